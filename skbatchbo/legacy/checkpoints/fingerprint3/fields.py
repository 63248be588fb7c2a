"""Cutting a value down to what the user's code reads of it."""

import inspect
from collections import deque
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from sklearn import clone

from skbatchbo.legacy.checkpoints.fingerprint3.bytecode import Usage, Writes

_CONTAINERS = list, dict, set, deque
_MISSING = object()
_DEEPEST_NESTING = 8


def as_read(
    values: Mapping[str, Any], usage: Usage, state: Writes | None = None, depth: int = 0
) -> dict[str, Any]:
    """Cut named values down to the fields that are read, and leave out any `state`."""
    state = state or Writes()
    kept = {}
    for name, value in values.items():
        is_mutated = name in state.mutated
        if name in state.rebound or (is_mutated and isinstance(value, _CONTAINERS)):
            continue
        fields = _fields_read(name, value, usage) if depth < _DEEPEST_NESTING else None
        if is_mutated and _is_estimator(value):
            kept[name] = clone(value)
        elif fields is None:
            kept[name] = value
        else:
            kept[name] = as_read(
                fields, usage, usage.writes_to_fields_of(name), depth + 1
            )
    return kept


def _is_estimator(value: Any) -> bool:
    return hasattr(type(value), "get_params")


def _fields_read(name: str, value: Any, usage: Usage) -> dict[str, Any] | None:
    """The fields that are read from a value, if nothing else is done with it."""
    attributes, keys = usage.attributes.get(name, set()), usage.keys.get(name, set())
    is_known = (attributes or keys) and name not in usage.used_whole
    if not is_known or isinstance(value, ModuleType) or is_environment(value):
        return None
    if isinstance(value, Mapping):
        if not all(attribute in value for attribute in attributes):  # it is a method
            return None
        return {key: value[key] for key in sorted(attributes | keys) if key in value}
    fields = {field: _stored_field(value, field) for field in sorted(attributes)}
    is_plain = not keys and all(field is not _MISSING for field in fields.values())
    return fields if is_plain else None


def is_environment(value: Any) -> bool:
    """Whether it is ``os.environ``, much of which changes from one run to the next."""
    return type(value).__module__ == "os"


def _stored_field(value: Any, name: str) -> Any:
    """An attribute that is data. A method or a property may read any of the others."""
    found = inspect.getattr_static(value, name, _MISSING)
    is_slot = inspect.ismemberdescriptor(found) or name in getattr(value, "_fields", ())
    if is_slot:
        return getattr(value, name, _MISSING)
    return _MISSING if hasattr(type(found), "__get__") else found


def stored_fields(value: Any) -> dict[str, Any]:
    """All the attributes that an instance holds, in its dict or in slots."""
    slots = (
        name
        for cls in type(value).__mro__
        for name, member in vars(cls).items()
        if inspect.ismemberdescriptor(member) and hasattr(value, name)
    )
    return {name: getattr(value, name) for name in slots} | getattr(
        value, "__dict__", {}
    )
