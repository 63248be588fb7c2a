"""What estimators, scorers, callbacks and other objects consist of."""

import copyreg
import inspect
import io
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

from joblib import Memory

from skbatchbo._compat import sklearn as compat
from skbatchbo.legacy.checkpoints.fingerprint2.code import is_library

_WITHOUT_EFFECT = {
    *("n_jobs", "nthread", "num_threads", "thread_count", "pre_dispatch"),
    *("verbose", "verbosity", "silent", "logging_level"),
}
_WITHOUT_EFFECT_IN_LIBRARIES = {"cache_size", "train_dir", "allow_writing_files"}
_LOCKS = type(threading.Lock()), type(threading.RLock())
_IMMUTABLE_TYPE, _HEAP_TYPE = 1 << 8, 1 << 9


class UnidentifiableError(Exception):
    """An object keeps state that cannot be seen, so it is never equal to another."""


def object_parts(value: Any, digest: Callable[[Any], bytes]) -> tuple[Any, ...]:
    """A kind, followed by further objects. `digest` compares the parts of a part."""
    if parts := compat.scorer_parts(value):
        return "scorer", *parts, compat.metadata_requests(value)
    if hasattr(value, "get_params"):
        return _estimator_parts(value, digest)
    if hasattr(value, "get_n_splits"):
        return (
            "splitter",
            type(value),
            {k: v for k, v in vars(value).items() if k[0] != "_"},
        )
    if isinstance(value, _LOCKS) or (
        isinstance(value, io.IOBase) and not _is_read(value)
    ):
        return "object", public_kind(value)
    if not is_library(type(value).__module__) and _is_all_python(value):
        return "object", type(value), object.__getstate__(value)
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        if _is_all_python(value):
            return "object", type(value), object.__getstate__(value)
        raise UnidentifiableError(public_kind(value)) from None
    if isinstance(reduced, str):  # pickled by name, as a cached function is
        return "object", type(value), reduced, getattr(value, "__wrapped__", None)
    state = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    return "object", type(value), *state


def public_kind(value: Any) -> str:
    """The name of an object's class, for a message."""
    return f"{type(value).__module__}.{type(value).__qualname__}"


def _is_read(file: io.IOBase) -> bool:
    return not file.closed and file.readable()


def _is_all_python(value: Any) -> bool:
    """Whether no compiled base class can hold state besides the attributes."""
    flags = (
        cls.__flags__ & (_IMMUTABLE_TYPE | _HEAP_TYPE)
        for cls in type(value).__mro__[:-1]
    )
    has_attributes = hasattr(value, "__dict__") or hasattr(value, "__slots__")
    return has_attributes and all(flag == _HEAP_TYPE for flag in flags)


def _estimator_parts(estimator: Any, digest: Callable[[Any], bytes]) -> tuple[Any, ...]:
    """Defaults are left out, so that what an upgrade adds changes nothing."""
    cls, params = type(estimator), estimator.get_params(deep=False)
    signature = inspect.signature(cls.__init__).parameters

    def differs(value: Any, default: Any) -> bool:
        if value is default:
            return False
        return type(value) is not type(default) or digest(value) != digest(default)

    changed = {
        name: value
        for name, value in sorted(without_idle_settings(params, cls).items())
        if name not in signature or differs(value, signature[name].default)
    }
    # What a new instance lacks was learnt, or set by a method such as set_output.
    try:
        new = _state(cls(**params))
    except Exception:
        new = {}
    learnt = {
        name: value
        for name, value in sorted(_state(estimator).items())
        if name not in params and name not in compat.BOOKKEEPING
        if name not in new or differs(value, new[name])
    }
    return "estimator", cls, changed, learnt, compat.metadata_requests(estimator)


def _state(estimator: Any) -> dict[str, Any]:
    state = estimator.__getstate__() if is_library(type(estimator).__module__) else None
    return state if isinstance(state, dict) else vars(estimator)


def without_idle_settings(
    params: dict[str, Any], owner: type = object
) -> dict[str, Any]:
    """Arguments, less those that cannot change a score and what callbacks remember."""
    idle = set(_WITHOUT_EFFECT)
    if is_library(owner.__module__):
        idle |= _WITHOUT_EFFECT_IN_LIBRARIES
    kept = {}
    for name, value in params.items():
        short = name.rpartition("__")[2]
        is_folder = isinstance(value, str | os.PathLike | Memory | None)
        if short == "callbacks" and isinstance(value, list | tuple):
            kept[name] = [_as_configured(callback) for callback in value]
        elif short not in idle and not (short == "memory" and is_folder):
            kept[name] = value
    return kept


def _as_configured(callback: Any) -> Any:
    """A callback's class and arguments, if it keeps them under their own names."""
    if inspect.isroutine(callback) or not _is_all_python(callback):
        return callback
    library = is_library(type(callback).__module__)
    names = list(inspect.signature(type(callback)).parameters)
    if not all(hasattr(callback, name) for name in names):
        return callback
    arguments = {name: getattr(callback, name) for name in names}
    # A library's callback that is handed a dict writes its records into it.
    given = {
        k: v for k, v in arguments.items() if not (library and isinstance(v, dict))
    }
    return type(callback), without_idle_settings(given)
