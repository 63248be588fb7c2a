"""Copies that nobody can write into, and whose size is known.

They are pickles, since only a pickle weighs what a compiled object such as a tree
holds, and since the pickling can be given up part-way if it proves too large or slow.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

# `clone` does not copy these either.
_NEVER_COPIED = type, FunctionType, ModuleType, FrozenEstimator

# The time to copy, roughly, as measured on arrays, lists of words and vocabularies.
_SECONDS_FOR_AN_ARRAY_BYTE = 0.5e-9
_SECONDS_FOR_A_PICKLED_BYTE = 5e-9
_SECONDS_FOR_AN_OBJECT = 2e-6

Charge = Callable[[int, float], None]


class Snapshot:
    """A deep copy of a value, from which any number of others can be made.

    Parameters
    ----------
    value : object
        What to copy. Pickle's error is raised if that is not possible.
    charge : callable
        Is told the bytes and seconds that the next piece will take, and may raise.
    """

    def __init__(self, value: Any, charge: Charge) -> None:
        self.size = 0

        def count(n_bytes: int, seconds: float) -> None:
            charge(n_bytes, seconds)
            self.size += n_bytes

        file = _ChargedFile(count)
        pickler = _Pickler(file, count)
        pickler.dump(value)
        self._pickled = file.getvalue()
        self._set_aside = pickler.set_aside

    def restore(self) -> Any:
        """Make a new copy, which the caller may write into."""
        return self._load(_copy_if_array)

    def digest(self) -> bytes:
        """The `digest` of the value."""
        return digest(self._load(lambda part: part))

    def _load(self, hand_out: Callable[[Any], Any]) -> Any:
        file = io.BytesIO(self._pickled)
        return _Unpickler(file, lambda i: hand_out(self._set_aside[i])).load()


def digest(value: Any) -> bytes:
    """Condense data, so that they can be compared bit for bit."""
    file = _HashingFile()
    pickler = _DigestPickler(file, protocol=pickle.HIGHEST_PROTOCOL)
    # The memo would tell one string that is used twice from two equal ones.
    pickler.fast = True
    pickler.dump(value)
    return file.hash.digest()


def _is_plain_array(value: Any) -> bool:
    return type(value) is np.ndarray and not value.dtype.hasobject


def _copy_if_array(value: Any) -> Any:
    """Copy an array with its layout, on which the rounding of later steps depends."""
    return value.copy(order="K") if _is_plain_array(value) else value


def _set_aside(index: int) -> Any:
    """Stand in a pickle for what was set aside. `_Unpickler` replaces it."""
    raise pickle.UnpicklingError("Only a snapshot can read its pickle.")


class _ChargedFile(io.BytesIO):
    def __init__(self, charge: Charge) -> None:
        super().__init__()
        self._charge = charge

    def write(self, data: Any) -> int:
        n_bytes = memoryview(data).nbytes
        # Twice, since a copy has its own strings where a step hands on the user's.
        self._charge(2 * n_bytes, n_bytes * _SECONDS_FOR_A_PICKLED_BYTE)
        return super().write(data)


class _Pickler(pickle.Pickler):
    """Sets aside copies of arrays, and the objects that are never copied."""

    def __init__(self, file: io.BytesIO, charge: Charge) -> None:
        super().__init__(file, protocol=pickle.HIGHEST_PROTOCOL)
        self.set_aside: list[Any] = []
        self._charge = charge

    def reducer_override(self, obj: Any) -> Any:
        if _is_plain_array(obj):
            self._charge(obj.nbytes, obj.nbytes * _SECONDS_FOR_AN_ARRAY_BYTE)
        elif obj is _set_aside or not isinstance(obj, _NEVER_COPIED):
            self._charge(0, _SECONDS_FOR_AN_OBJECT)
            return NotImplemented
        self.set_aside.append(_copy_if_array(obj))
        return _set_aside, (len(self.set_aside) - 1,)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, fetch: Callable[[int], Any]) -> None:
        super().__init__(file)
        self._fetch = fetch

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _set_aside.__name__):
            return self._fetch
        return super().find_class(module, name)


class _HashingFile:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, data: Any) -> None:
        self.hash.update(data)


class _DigestPickler(pickle.Pickler):
    """Writes an array whatever its layout, and a class or function by its address."""

    def reducer_override(self, obj: Any) -> Any:
        if _is_plain_array(obj):
            content = np.ascontiguousarray(obj).reshape(-1).view(np.uint8).data
            return tuple, (
                [str(obj.dtype), obj.shape, hashlib.sha256(content).digest()],
            )
        if isinstance(obj, _NEVER_COPIED) and obj is not tuple:
            return tuple, ([id(obj)],)
        return NotImplemented
