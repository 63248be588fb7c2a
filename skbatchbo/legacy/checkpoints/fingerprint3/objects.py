"""What estimators, scorers, callbacks and other objects consist of."""

import argparse
import functools
import inspect
import os
import sys
from collections.abc import Callable
from enum import Enum
from types import SimpleNamespace
from typing import Any

import numpy as np
from joblib import Memory
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skbatchbo._compat import sklearn as compat
from skbatchbo.legacy.checkpoints.fingerprint3 import code
from skbatchbo.legacy.checkpoints.fingerprint3.bytecode import Usage
from skbatchbo.legacy.checkpoints.fingerprint3.data import is_plain_value
from skbatchbo.legacy.checkpoints.fingerprint3.fields import as_read, stored_fields

_WITHOUT_EFFECT = {
    *("n_jobs", "nthread", "num_threads", "thread_count", "pre_dispatch"),
    *("verbose", "verbosity", "silent", "logging_level"),
}
_WITHOUT_EFFECT_IN_LIBRARIES = {"cache_size", "train_dir", "allow_writing_files"}
_ABOUT_LOGGING_IN_CALLBACKS = {"period", "show_stdv"}
_NAMESPACES = argparse.Namespace, SimpleNamespace


def object_parts(value: Any, usage: Usage, digest: Callable[[Any], bytes]) -> list[Any]:
    """A kind, followed by further objects. `digest` compares the parts of a part."""
    cls = type(value)
    scorer = compat.scorer_parts(value)
    if scorer is not None:
        function, sign, options, response = scorer
        options = keywords_as_read(function, options, usage)
        requests = compat.metadata_requests(value)
        return ["scorer", function, sign, options, response, requests]
    if hasattr(cls, "get_params"):
        return ["estimator", *_estimator_parts(value, usage, digest)]
    if hasattr(cls, "get_n_splits"):
        return ["splitter", cls, _public(vars(value))]
    if isinstance(value, Enum):
        return ["member", code.public_name(cls), value.name, value.value]
    if is_plain_value(value):
        return ["value", repr(value)]
    if "__wrapped__" in getattr(value, "__dict__", ()):  # a cached or compiled function
        return ["wrapper", value.__wrapped__]
    if isinstance(value, _NAMESPACES) or not code.is_library(cls.__module__):
        return ["instance", *_instance_parts(value, usage)]
    if cls.__module__.partition(".")[0] in sys.stdlib_module_names or cls is Memory:
        return ["object", cls]  # a lock, a logger, a connection or the like
    return ["object", cls, _arguments(value)]


def keywords_as_read(function: Any, keywords: dict[str, Any], usage: Usage) -> Any:
    """The keyword arguments that are bound to a function, as far as it reads them."""
    return as_read(keywords, usage) if code.is_own_function(function) else keywords


def _public(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if not name.startswith("_")}


def _instance_parts(value: Any, usage: Usage) -> list[Any]:
    """An own object's methods, and the fields that the user's code names."""
    methods, constants = code.members(type(value), with_constructors=False)
    fields = constants | stored_fields(value)
    named = {name: fields[name] for name in fields if name in usage.all_attributes}
    # If the user's code names none of them, it is a library that reads them.
    if usage.reflects or not named:
        named |= _public(fields)
    # What a scorer or a callback sets on itself as it is called is its memory.
    calls = Usage()
    call: Any = inspect.getattr_static(value, "__call__", None)
    if code.is_own_function(call):
        calls.add(call.__code__)
    state = usage.fields | calls.writes_to_fields_of("self")
    return [code.public_name(type(value)), methods, as_read(named, usage, state)]


def _arguments(value: Any) -> dict[str, Any]:
    """What an object was made with, as far as it keeps that under the same names."""
    try:
        names = inspect.signature(type(value)).parameters
    except (TypeError, ValueError):  # a compiled class
        return {}
    fields = getattr(value, "__dict__", {})
    return {name: fields[name] for name in names if name in fields}


def _estimator_parts(
    estimator: Any, usage: Usage, digest: Callable[[Any], bytes]
) -> list[Any]:
    """Defaults are left out, so that what an upgrade adds changes nothing."""
    cls = type(estimator)
    params = estimator.get_params(deep=False)
    signature = inspect.signature(cls.__init__).parameters

    def is_default(name: str, value: Any) -> bool:
        default = signature[name].default if name in signature else None
        return type(value) is type(default) and digest(value) == digest(default)

    settings = without_idle_settings(params, cls)
    changed = {k: v for k, v in settings.items() if not is_default(k, v)}
    fields = {k: v for k, v in stored_fields(estimator).items() if k not in params}
    # A fitted estimator is frozen, or is one that the user's code reads.
    learnt = {k: v for k, v in _public(fields).items() if _is_learnt(k, v)}
    if cls is FunctionTransformer and isinstance(changed.get("kw_args"), dict):
        changed["kw_args"] = keywords_as_read(params["func"], params["kw_args"], usage)
    if not code.is_library(cls.__module__):
        changed = as_read(changed, usage)
        named = (fields.keys() & usage.all_attributes) - usage.initialised
        learnt |= as_read(
            {name: fields[name] for name in sorted(named)}, usage, usage.fields
        )
    requests = compat.metadata_requests(estimator)
    return [cls, changed, learnt, requests, compat.output_config(estimator)]


def _is_learnt(name: str, value: Any) -> bool:
    """Whether it is fitted state of the stable kinds: no times, no addresses."""
    if isinstance(value, list | tuple) and value:
        value = value[0]
    is_model = hasattr(type(value), "get_params") or compat.is_tree(value)
    is_stable = is_model or isinstance(value, np.ndarray) or name == "vocabulary_"
    return name.endswith("_") and is_stable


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
            kept[name] = [_as_configured(callback) for callback in value]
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
