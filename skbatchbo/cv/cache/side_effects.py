"""Noticing what a step does besides returning: warnings, and random draws."""

import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Warned = tuple[Any, type[Warning], str, int]

_hook_lock = threading.Lock()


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


def replay(heard: list[Warned]) -> None:
    """Warn again, as from the places where the warnings first came from."""
    for warning in heard:
        warnings.warn_explicit(*warning)


def global_random_state() -> tuple[Any, ...]:
    """Changes whenever something draws from NumPy's or Python's shared generator."""
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    parts = (np.asarray(part).tobytes() for part in state.pop("state").values())
    return *parts, state, random.getstate()
