"""Warnings that point at the user's own line."""

import inspect
import warnings

# Besides our own frames: `with` blocks, and the wrapper that scikit-learn puts on fit.
_BETWEEN_THE_USER_AND_US = "skbatchbo", "contextlib", "sklearn.base"


def warn_user(
    message: str, category: type[Warning] = UserWarning, module: str | None = None
) -> None:
    """Warn from the line that called into this package, however deep we are.

    Filters take a warning that we only pass on to be from its own `module`.
    """
    frame = inspect.currentframe()
    stacklevel = 1
    while frame is not None and _is_inside(frame.f_globals.get("__name__", "")):
        frame = frame.f_back
        stacklevel += 1
    if module is None or frame is None:
        warnings.warn(message, category, stacklevel=stacklevel)
    else:
        place = frame.f_code.co_filename, frame.f_lineno
        warnings.warn_explicit(message, category, *place, module)


def _is_inside(module: str) -> bool:
    return any(f"{module}.".startswith(f"{name}.") for name in _BETWEEN_THE_USER_AND_US)
