"""Which choices may have been edited without changing their hash in format 3."""

from collections.abc import Mapping
from numbers import Number
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

from skbatchbo._compat.sklearn import is_cloned_from_its_parameters
from skbatchbo.legacy.checkpoints.fingerprint3.code import is_library


def was_hashed_whole(value: Any) -> bool:
    """Whether it holds only plain values, and libraries' functions and estimators."""
    if isinstance(value, Number | str | bytes | np.ndarray | np.ufunc | None):
        return True
    if isinstance(value, type | FunctionType | BuiltinFunctionType):
        return is_library(value.__module__)
    if not is_library(type(value).__module__):
        return False
    if is_cloned_from_its_parameters(value):
        value = value.get_params(deep=False)
    if isinstance(value, Mapping):
        value = list(value.items())
    is_container = isinstance(value, list | tuple | set | frozenset)
    return is_container and all(map(was_hashed_whole, value))
