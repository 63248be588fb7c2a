"""Changing how `fetch_openml` works for one thread, and for no other."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sklearn.datasets import _openml
from sklearn.externals import _arff as arff

__all__ = ["arff", "overriding"]

_NAMES = {
    "open": "urlopen",
    "describe": "_get_data_features",
    "parse": "load_arff_from_gzip_file",
}
_overrides: dict[int, dict[str, Callable[..., Any]]] = {}  # by thread
_originals: dict[str, Any] = {}
_lock = threading.Lock()


def _call(role: str, original: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    if override := _overrides.get(threading.get_ident(), {}).get(role):
        return override(original, *args, **kwargs)
    return original(*args, **kwargs)


@contextmanager
def overriding(**overrides: Callable[..., Any]) -> Iterator[None]:
    """Wrap how it `open`s a URL, `describe`s the columns and `parse`s the file.

    Each override takes scikit-learn's own function, and then that one's arguments.
    """
    with _lock:
        if not _overrides:
            for role, name in _NAMES.items():
                _originals[name] = getattr(_openml, name)
                setattr(_openml, name, partial(_call, role, _originals[name]))
        _overrides[threading.get_ident()] = overrides
    try:
        yield
    finally:
        with _lock:
            del _overrides[threading.get_ident()]
            if not _overrides:
                vars(_openml).update(_originals)
