"""Hearing one thread's warnings. `catch_warnings` is not safe among threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

# The message, its category, and the file and line that it came from.
Warned = tuple[Any, type[Warning], str, int]


class _Listener(NamedTuple):
    heard: list[Warned]
    holds_back: bool


# This thread's, the innermost first.
_listeners: ContextVar[tuple[_Listener, ...]] = ContextVar("listeners", default=())
_lock = threading.Lock()
_n_listening = 0


class _Hook:
    """Stands in for `warnings.showwarning`, and so comes after the user's filters."""

    def __init__(self) -> None:
        self.previous = warnings.showwarning

    def __call__(self, *warning: Any, **options: Any) -> None:
        message, category, filename, lineno = warning[:4]
        for listener in _listeners.get():
            listener.heard.append((message, category, filename, lineno))
            if listener.holds_back:
                return
        self.previous(*warning, **options)


@contextmanager
def recording_warnings(*, hold_back: bool = False) -> Iterator[list[Warned]]:
    """List this thread's warnings. They go on as ever, unless told to `hold_back`."""
    global _n_listening
    with _lock:
        _n_listening += 1
        if not isinstance(warnings.showwarning, _Hook):
            warnings.showwarning = _Hook()
    listener = _Listener([], hold_back)
    token = _listeners.set((listener, *_listeners.get()))
    try:
        yield listener.heard
    finally:
        _listeners.reset(token)
        with _lock:
            _n_listening -= 1
            if not _n_listening and isinstance(warnings.showwarning, _Hook):
                warnings.showwarning = warnings.showwarning.previous
