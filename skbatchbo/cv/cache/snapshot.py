"""Copies that nobody can write into, and whose size is known.

They are pickles, since only a pickle weighs what a compiled object such as a tree
holds, and since the pickling can be given up part-way if it proves too large or slow.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from sklearn.frozen import FrozenEstimator

# `clone` does not copy these either.
_NEVER_COPIED = type, FunctionType, ModuleType, FrozenEstimator

# The time to copy, roughly, as measured on arrays, lists of words and vocabularies.
_SECONDS_FOR_AN_ARRAY_BYTE = 0.5e-9
_SECONDS_FOR_A_PICKLED_BYTE = 5e-9
_SECONDS_FOR_AN_OBJECT = 2e-6

# A short string takes about this many times its pickle, once restored or in the memo.
_GROWTH_OF_A_PICKLE = 10
_BYTES_HASHED_AT_ONCE = 2**18


class Price(NamedTuple):
    """What one piece of a snapshot takes: to hold, to make, and to use for a moment."""

    size: int
    seconds: float
    working_size: int = 0


Charge = Callable[[Price], None]


class Snapshot:
    """A deep copy of a value, from which any number of others can be made.

    Parameters
    ----------
    value : object
        What to copy. Pickle's error is raised if that is not possible.
    charge : callable
        Is told the `Price` of each piece before that is copied, and may raise.
    """

    def __init__(self, value: Any, charge: Charge) -> None:
        self.size = 0

        def count(price: Price) -> None:
            charge(price)
            self.size += price.size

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
    _DigestPickler(file).dump(value)
    return file.hash.digest()


def _is_plain_array(value: Any) -> bool:
    return type(value) is np.ndarray and not value.dtype.hasobject


def _copy_if_array(value: Any) -> Any:
    """Copy an array in its own order, on which later steps' rounding depends."""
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
        seconds = n_bytes * _SECONDS_FOR_A_PICKLED_BYTE
        self._charge(Price(n_bytes, seconds, _GROWTH_OF_A_PICKLE * n_bytes))
        return super().write(data)


class _Pickler(pickle.Pickler):
    """Sets aside copies of arrays, and the objects that are never copied."""

    def __init__(self, file: io.BytesIO, charge: Charge) -> None:
        super().__init__(file, protocol=pickle.HIGHEST_PROTOCOL)
        self.set_aside: list[Any] = []
        self._charge = charge

    def reducer_override(self, obj: Any) -> Any:
        if _is_plain_array(obj):
            self._charge(Price(obj.nbytes, obj.nbytes * _SECONDS_FOR_AN_ARRAY_BYTE))
        elif obj is _set_aside or not isinstance(obj, _NEVER_COPIED):
            self._charge(Price(0, _SECONDS_FOR_AN_OBJECT))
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

    def __init__(self, file: _HashingFile) -> None:
        super().__init__(file, protocol=pickle.HIGHEST_PROTOCOL)
        self._file = file
        # The memo would tell one string that is used twice from two equal ones.
        self.fast = True

    def reducer_override(self, obj: Any) -> Any:
        if _is_plain_array(obj):
            return tuple, ([str(obj.dtype), obj.shape, _digest_of_array(obj)],)
        if isinstance(obj, _NEVER_COPIED):
            return NotImplemented if obj is tuple else (tuple, ([id(obj)],))
        # A frame's pickle drops attributes that were set on it, and so does a snapshot.
        names = [name for name in getattr(obj, "__dict__", ()) if name[:1] != "_"]
        self._file.write(str(sorted(names)).encode())
        return NotImplemented


def _digest_of_array(array: np.ndarray) -> bytes:
    """Hash the values in C order, with no copy of more than a block of rows."""
    array = np.atleast_1d(array)
    n_rows = max(_BYTES_HASHED_AT_ONCE * len(array) // max(array.nbytes, 1), 1)
    content = hashlib.sha256()
    for start in range(0, len(array), n_rows):
        content.update(array[start : start + n_rows].tobytes())
    return content.digest()
