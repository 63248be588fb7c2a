"""Noticing what a step does besides returning: warnings, and random draws."""

import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Warned = tuple[Any, type[Warning], str, int]

_listeners: dict[int, list[list[Warned]]] = {}  # by thread
_lock = threading.Lock()
_module: Any = warnings
_shown_by: list[Any] = []


def _show(message: warnings.WarningMessage) -> None:
    for heard in _listeners.get(threading.get_ident(), ()):
        heard.append(
            (message.message, message.category, message.filename, message.lineno)
        )
    _shown_by[0](message)


@contextmanager
def recording_warnings() -> Iterator[list[Warned]]:
    """List this thread's warnings, which are filtered and shown as ever.

    `catch_warnings` would swallow them, and is not safe among threads.
    """
    heard: list[Warned] = []
    thread = threading.get_ident()
    with _lock:
        if not _listeners:
            _shown_by[:], _module._showwarnmsg = [_module._showwarnmsg], _show
        _listeners[thread] = [*_listeners.get(thread, ()), heard]
    try:
        yield heard
    finally:
        with _lock:
            if outer := _listeners.pop(thread)[:-1]:
                _listeners[thread] = outer
            if not _listeners:
                _module._showwarnmsg = _shown_by[0]


def replay(heard: list[Warned]) -> None:
    """Warn again, as from the places where the warnings first came from."""
    for warning in heard:
        warnings.warn_explicit(*warning)


def global_random_state() -> tuple[Any, ...]:
    """Changes whenever something draws from NumPy's or Python's shared generator."""
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    parts = (np.asarray(part).tobytes() for part in state.pop("state").values())
    return *parts, state, random.getstate()
