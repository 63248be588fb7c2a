"""Where a fit failed: in which step, in whose code, and whether it got to scoring."""

import traceback
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, Self

from sklearn.pipeline import Pipeline

from skbatchbo.engine.record import FoldResult
from skbatchbo.known.locate import WRAPPED
from skbatchbo.space.same_value import same_value

_SITE = "site"  # among a result's extras
_MODEL_LIBRARIES = {"sklearn", "imblearn", "lightgbm", "xgboost", "catboost"}
# What these raise is put down to whoever called them.
_ARRAY_LIBRARIES = {"numpy", "scipy", "pandas"}


@dataclass(frozen=True)
class FailureSite:
    """What the frames of an exception show. The defaults are for where they do not.

    Attributes
    ----------
    origin : str
        The exception's type, and the module and line that raised it.
    step : str
        The name of the pipeline's step that raised it.
    later_steps : tuple of str
        The names of the steps that come after that.
    is_in_fit : bool
        Whether ``fit`` raised it, and not the scoring.
    is_in_a_library : bool
        Whether the code of scikit-learn or a booster did, and not the user's own.
    """

    origin: str = ""
    step: str = ""
    later_steps: tuple[str, ...] = ()
    is_in_fit: bool = False
    is_in_a_library: bool = False

    @classmethod
    def find(cls, error: Exception, estimator: Any, is_in_fit: bool) -> Self:
        """Read the frames of an error that an estimator, or its scoring, has raised."""
        frames = list(traceback.walk_tb(error.__traceback__))
        running = [frame.f_locals.get("self") for frame, _ in frames]
        places = [f"{f.f_globals.get('__name__')}:{line}" for f, line in frames]
        place = [p for p in places if _package_of(p) not in _ARRAY_LIBRARIES][-1]
        # Wrappers and caches run clones. Of steps that are alike, the last is safest.
        step = ""
        later: tuple[str, ...] = ()
        for name, each, after in _steps_in(estimator):
            if any(type(r) is type(each) and same_value(r, each) for r in running):
                step, later = name, after
        origin = f"{type(error).__name__} at {place}"
        is_in_a_library = _package_of(place) in _MODEL_LIBRARIES
        return cls(origin, step, later, is_in_fit, is_in_a_library)

    @classmethod
    def of(cls, result: FoldResult) -> Self:
        """The site that a failed result holds."""
        fields = result.extras.get(_SITE, {})
        return cls(**fields | {"later_steps": tuple(fields.get("later_steps", ()))})

    def as_extras(self) -> dict[str, Any]:
        """The site as plain data, for a result."""
        return {_SITE: asdict(self)}

    def is_affected_by(self, parameter: str) -> bool:
        """Whether a parameter acts before the failure, as far as is known."""
        return not f"{parameter}__".startswith(
            tuple(f"{s}__" for s in self.later_steps)
        )


def _package_of(place: str) -> str:
    return place.partition(":")[0].partition(".")[0]


def _steps_in(
    estimator: Any, prefix: str = "", later: tuple[str, ...] = ()
) -> Iterator[tuple[str, Any, tuple[str, ...]]]:
    """Yield the name, the object and the later steps' names, for each step inside."""
    if isinstance(estimator, Pipeline):
        names = [prefix + name for name, _ in estimator.steps]
        for i, (_, step) in enumerate(estimator.steps):
            after = (*names[i + 1 :], *later)
            if hasattr(step, "fit"):
                yield names[i], step, after
                yield from _steps_in(step, f"{names[i]}__", after)
    for name in WRAPPED:
        if hasattr(inner := getattr(estimator, name, None), "fit"):
            yield from _steps_in(inner, f"{prefix}{name}__", later)
