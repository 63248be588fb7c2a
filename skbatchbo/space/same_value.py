"""When two values are one choice."""

import copy
import math
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from inspect import ismethod
from typing import Any

import numpy as np
from sklearn import clone

from skbatchbo._checks import is_integer, is_number
from skbatchbo._compat.sklearn import metadata_requests, output_config

# Objects nested deeper than this in an estimator's parameter are known by address.
_DEEPEST_COPY = 4


def same_value(first: Any, second: Any) -> bool:
    """Whether two values are one choice, or numbers that differ only by rounding."""
    if is_number(first) and is_number(second):
        return math.isclose(first, second, rel_tol=1e-7, abs_tol=1e-300) or (
            0 in (first, second) and abs(first - second) < 1e-15
        )
    return first is second or choice_key(first) == choice_key(second)


def choice_key(value: Any, depth: int | None = None) -> tuple[Any, Any]:
    """A key that is equal for equal choices, and differs for 1, 1.0 and True.

    An estimator has the key of its clone. That holds copies of its parameters, so
    objects among those are known by what they hold, down to some `depth`.
    """
    key = partial(choice_key, depth=depth)
    if isinstance(value, bool | np.bool_):
        return bool, bool(value)
    if is_number(value):
        return (int if is_integer(value) else float), value if value == value else "nan"
    if isinstance(value, list | tuple):
        return type(value), tuple(map(key, value))
    if isinstance(value, Mapping):
        return dict, frozenset(map(key, value.items()))
    if isinstance(value, np.ndarray):
        return np.ndarray, key(value.tolist())
    if hasattr(value, "get_params") and not isinstance(value, type):
        return _estimator_key(value, _DEEPEST_COPY if depth is None else depth)
    if depth and (parts := _parts_of_a_copy(value)) is not None:
        return type(value), choice_key(parts, depth - 1)
    try:
        hash(value)
    except TypeError:
        return object, id(value)
    return object, value


def _estimator_key(estimator: Any, depth: int) -> tuple[Any, Any]:
    # Wrappers of fitted models survive cloning, so their settings don't name them.
    if hasattr(estimator, "__sklearn_clone__") and clone(estimator) is estimator:
        return type(estimator), id(estimator)
    params = estimator.get_params(deep=False)
    cloned = params, metadata_requests(estimator), output_config(estimator)
    return type(estimator), choice_key(cloned, depth)


def _parts_of_a_copy(value: Any) -> Any:
    """What `copy` builds an object from, unless it equals its copies as it is."""
    has_own_equality = type(value).__eq__ is not object.__eq__
    if has_own_equality and isinstance(value, Hashable) and not ismethod(value):
        return None
    try:
        if copy.copy(value) is value:  # as a function or a class is
            return None
        recipe = value.__reduce_ex__(4)
    except Exception:  # it cannot be copied, and so neither can its estimator
        return None
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
