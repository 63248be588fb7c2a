"""What estimators, scorers, callbacks and other objects consist of."""

import argparse
import copyreg
import functools
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, IntEnum
from types import SimpleNamespace
from typing import Any

from joblib import Memory
from sklearn.pipeline import Pipeline

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv.checkpoint.identity import code
from skbatchbo.cv.checkpoint.identity.bytecode import Usage
from skbatchbo.cv.checkpoint.identity.data import has_a_whole_repr
from skbatchbo.cv.checkpoint.identity.fields import as_read, stored_fields
from skbatchbo.cv.global_random_state import leaving_the_generators_alone

_WITHOUT_EFFECT = {
    *("n_jobs", "nthread", "num_threads", "thread_count", "pre_dispatch"),
    *("verbose", "verbosity", "silent", "logging_level"),
}
_WITHOUT_EFFECT_IN_LIBRARIES = {"cache_size", "train_dir", "allow_writing_files"}
_ABOUT_LOGGING_IN_CALLBACKS = {"period", "show_stdv"}
_NAMESPACES = argparse.Namespace, SimpleNamespace
# Fitted state that holds an address or a time.
_VOLATILE = {"_stop_words_id", "cv_results_", "refit_time_", *compat.BOOKKEEPING}

Digest = Callable[[Any], bytes]


class Extent(IntEnum):
    """How much of an object is hashed."""

    # Own objects lack the fields that code writes to, which may be the fits' logs.
    # Those of libraries are known by the arguments that they were made with.
    AS_READ = 0
    # The same, but those of installed libraries are whole.
    AS_READ_BY_A_PARAMETER = 1
    WHOLE = 2


@dataclass(frozen=True)
class ReadByCode:
    """Marks a value that is shared with the fits, and so is not hashed whole."""

    value: Any
    extent: Extent = Extent.AS_READ


def object_parts(value: Any, extent: Extent, usage: Usage, digest: Digest) -> list[Any]:
    """A kind, followed by further objects. `digest` compares the parts of a part."""
    cls, whole = type(value), extent is Extent.WHOLE
    is_own = not code.is_library(cls.__module__)
    if scorer := compat.scorer_parts(value):
        return ["scorer", *scorer, compat.metadata_requests(value)]
    if hasattr(cls, "get_params"):
        return ["estimator", *_estimator_parts(value, whole, usage, digest)]
    if isinstance(value, Enum):
        methods, _ = code.members(cls)
        fields = {k: v for k, v in vars(value).items() if not k.endswith("_")}
        return ["member", cls.__name__, methods, value.name, value.value, fields]
    if has_a_whole_repr(cls):
        return ["value", repr(value)]
    if cls is Memory:
        return ["cache"]
    if not is_own and "__wrapped__" in getattr(value, "__dict__", ()):
        return ["cached or compiled function", value.__wrapped__]
    if whole or cls is slice or cls.__module__ in ("re", "operator"):
        return ["object", cls, _state(value)]
    if is_own or isinstance(value, _NAMESPACES) or hasattr(cls, "get_n_splits"):
        return ["instance", *_instance_parts(value, usage)]
    if _is_standard(cls):
        return ["object", cls, {}]
    parts = _arguments(value) if extent is Extent.AS_READ else _state(value)
    return ["object", cls, parts]


def _is_standard(cls: type) -> bool:
    return cls.__module__.partition(".")[0] in sys.stdlib_module_names


def _state(value: Any) -> Any:
    """All that a copy of an object is made from, and so all that a fit can see."""
    reduce = copyreg.dispatch_table.get(type(value))
    try:
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        if _is_standard(type(value)) or not stored_fields(value):  # such as a lock
            raise
        return stored_fields(value)
    if isinstance(recipe, str):  # it is copied by its name
        return recipe, stored_fields(value)
    return recipe[:3], [list(items or ()) for items in recipe[3:5]]


def _instance_parts(value: Any, usage: Usage) -> list[Any]:
    """An object's methods and fields, less those that code writes to."""
    methods, constants = code.members(type(value), with_constructors=False)
    # What a scorer or a callback sets on itself as it is called is its memory.
    calls = Usage()
    call: Any = inspect.getattr_static(value, "__call__", None)
    if code.is_own_function(call):
        calls.add(call.__code__)
    state = usage.fields | calls.writes_to_fields_of("self")
    fields = as_read(constants | stored_fields(value), usage, state)
    return [code.public_name(type(value)), methods, fields]


def _arguments(value: Any) -> dict[str, Any]:
    """What an object was made with, as far as it keeps that under the same names."""
    try:
        names = inspect.signature(type(value)).parameters
    except (TypeError, ValueError):  # a compiled class
        return {}
    fields = getattr(value, "__dict__", {})
    return {name: fields[name] for name in names if name in fields}


def _estimator_parts(
    estimator: Any, whole: bool, usage: Usage, digest: Digest
) -> list[Any]:
    """Defaults are left out, so that what an upgrade adds changes nothing."""
    cls = type(estimator)
    params = estimator.get_params(deep=False)
    signature = inspect.signature(cls.__init__).parameters

    def is_default(name: str, value: Any) -> bool:
        default = signature[name].default if name in signature else None
        # An own class's default may hold more than its constructor's hash sees.
        is_atom = isinstance(value, str | int | float | None)
        is_known = is_atom or code.is_library(cls.__module__)
        is_same = type(value) is type(default) and digest(value) == digest(default)
        return is_known and is_same

    settings = sorted(without_idle_settings(params, cls).items())
    changed = {name: value for name, value in settings if not is_default(name, value)}
    if code.is_library(cls.__module__):
        changed = {name: _without_order(value) for name, value in changed.items()}
    learnt = _learnt_state(estimator, params, digest)
    return [
        ReadByCode(cls),
        changed,
        learnt if whole else as_read(learnt, usage, usage.fields),
        compat.metadata_requests(estimator),
        compat.output_config(estimator),
    ]


def _without_order(value: Any) -> Any:
    """Sort a lookup table, such as class weights, which may be built from a set."""
    if type(value) is not dict:
        return value
    return {key: value[key] for key in sorted(value, key=str)}


def _learnt_state(
    estimator: Any, params: dict[str, Any], digest: Digest
) -> dict[str, Any]:
    """The fields that a new instance lacks, as those of a frozen model."""

    def fields_of(instance: Any) -> dict[str, Any]:
        state = instance.__getstate__()
        return state if isinstance(state, dict) else stored_fields(instance)

    fields = fields_of(estimator)
    names = sorted(fields.keys() - params.keys() - _VOLATILE)
    new: dict[str, Any] = {}
    other: dict[str, Any] = {}
    if names:
        with suppress(Exception), leaving_the_generators_alone():
            new, other = (fields_of(type(estimator)(**params)) for _ in range(2))

    def is_learnt(name: str) -> bool:
        if name not in new:
            return True
        # What two new instances differ in, such as a time, is not learnt.
        return digest(fields[name]) != digest(new[name]) == digest(other.get(name))

    return {name: fields[name] for name in names if is_learnt(name)}


def without_idle_settings(
    params: dict[str, Any], owner: type = object
) -> dict[str, Any]:
    """Arguments, less those that cannot change a score and what callbacks remember."""
    idle = set(_WITHOUT_EFFECT)
    is_library = code.is_library(owner.__module__)
    if is_library:
        idle |= _WITHOUT_EFFECT_IN_LIBRARIES
    kept = {}
    for name, value in params.items():
        short = name.rpartition("__")[2]
        is_folder = isinstance(value, str | os.PathLike | Memory | None)
        is_cache = short == "memory" and is_folder and issubclass(owner, Pipeline)
        if short == "callbacks" and isinstance(value, list | tuple):
            kept[name] = ReadByCode([_as_configured(callback) for callback in value])
        elif short not in idle and not is_cache:
            kept[name] = value
    return kept


def _as_configured(callback: Any) -> Any:
    """A callback's class and arguments, if it keeps them under their own names."""
    cls = type(callback)
    if inspect.isroutine(callback) or isinstance(callback, functools.partial):
        return callback
    arguments = _arguments(callback)
    signature = inspect.signature(cls).parameters if arguments else {}
    if not code.is_library(cls.__module__):
        is_known = len(arguments) == len(inspect.signature(cls).parameters)
        return (cls, without_idle_settings(arguments)) if is_known else callback
    # A library's callback that is handed a dict writes its records into it.
    given = {
        name: value
        for name, value in arguments.items()
        if not isinstance(value, dict)
        or signature[name].kind is inspect.Parameter.VAR_KEYWORD
    }
    given = {k: v for k, v in given.items() if k not in _ABOUT_LOGGING_IN_CALLBACKS}
    return cls, without_idle_settings(given)
