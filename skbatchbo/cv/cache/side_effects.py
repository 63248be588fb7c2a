"""Noticing what a step does besides returning: time, warnings, edits to metadata."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Warned = tuple[Any, type[Warning], str, int]

_hook_lock = threading.Lock()


@dataclass
class Cost:
    """The time that some work took, and the warnings that it gave."""

    seconds: float = 0.0
    warnings: list[Warned] = field(default_factory=list)

    def copy(self) -> "Cost":
        """Return a cost to which more can be added."""
        return Cost(self.seconds, list(self.warnings))

    def warn_again(self) -> None:
        """Repeat the warnings, as from the places where they first came from."""
        for warning in self.warnings:
            warnings.warn_explicit(*warning)


class _Listener:
    """A ``showwarning`` hook that notes one thread's warnings, and passes all on."""

    def __init__(self) -> None:
        self.heard: list[Warned] = []
        self.thread: int | None = threading.get_ident()
        self.previous = warnings.showwarning

    def __call__(self, *warning: Any, **options: Any) -> None:
        if threading.get_ident() == self.thread:
            message, category, filename, lineno = warning[:4]
            self.heard.append((message, category, filename, lineno))
        self.previous(*warning, **options)


@contextmanager
def recording_warnings() -> Iterator[list[Warned]]:
    """List this thread's warnings, which are filtered and shown as ever.

    `catch_warnings` would swallow them, and is not safe among threads.
    """
    with _hook_lock:
        listener = warnings.showwarning = _Listener()
    try:
        yield listener.heard
    finally:
        with _hook_lock:
            listener.thread = None
            # Threads end in any order, so a hook under a live one waits for its turn.
            hook: Any = warnings.showwarning
            while isinstance(hook, _Listener) and hook.thread is None:
                hook = hook.previous
            warnings.showwarning = hook


def row_metadata(params: Any) -> list[bytes]:
    """Copy the vectors among a step's fit parameters, to see if it edits them."""
    values = {id(v): v for given in params.values() for v in given.values()}.values()
    arrays = (np.asarray(v) for v in values if getattr(v, "ndim", None) == 1)
    return [array.tobytes() for array in arrays]


def holds_any_of(estimator: Any, outputs: tuple[Any, ...]) -> bool:
    """Whether writing into one of a step's outputs would change the step itself."""
    arrays = [output for output in outputs if isinstance(output, np.ndarray)]
    for field_value in getattr(estimator, "__dict__", {}).values():
        if isinstance(field_value, np.ndarray):
            if any(np.may_share_memory(field_value, array) for array in arrays):
                return True
        elif field_value is not None and any(field_value is out for out in outputs):
            return True
    return False
