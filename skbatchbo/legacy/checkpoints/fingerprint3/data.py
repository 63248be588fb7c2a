"""What arrays and tables consist of, whatever their layout in memory."""

import datetime
import hashlib
import json
import zlib
from collections.abc import Callable
from enum import Enum
from functools import cache
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from scipy import sparse

# The objects of these modules have a repr that says all about them, and no more.
_MODULES_OF_VALUES = {"datetime", "decimal", "fractions", "ipaddress", "operator"}
_MODULES_OF_VALUES |= {"pathlib", "re", "uuid", "zoneinfo"}
_BUILT_IN_VALUES = complex, slice, range, bytes, bytearray, type(Ellipsis), np.dtype
_TABLE_PACKAGES = {"pandas", "polars", "pyarrow"}
_CELLS_AT_ONCE = 2**16
# For these types, a million reprs would take seconds.
_QUICK_SPELLINGS: dict[str, Callable[[Any], Any]] = {
    "bytes": bytes.hex,
    "date": datetime.date.toordinal,
    "datetime": datetime.datetime.isoformat,
    "time": datetime.time.isoformat,
    "timedelta": datetime.timedelta.total_seconds,
    "Decimal": str,
    "UUID": attrgetter("int"),
    "PosixPath": str,
    "WindowsPath": str,
    "Timestamp": methodcaller("timestamp"),
    "Timedelta": methodcaller("total_seconds"),
    "Period": attrgetter("ordinal"),
    "Interval": attrgetter("left", "right"),
}


def is_plain_value(value: Any) -> bool:
    """Whether an object, such as a date or a path, is known by its repr."""
    return _is_value_type(type(value))


def _is_value_type(cls: type) -> bool:
    is_pandas_scalar = cls.__module__.startswith("pandas") and cls.__name__ in (
        *("Timestamp", "Timedelta", "Period", "Interval", "NAType", "NaTType"),
    )
    package = cls.__module__.partition(".")[0]
    is_value = package in _MODULES_OF_VALUES or issubclass(cls, _BUILT_IN_VALUES)
    return is_value or is_pandas_scalar


def data_parts(value: Any, digest: Callable[[Any], bytes]) -> list[Any] | None:
    """A kind, followed by raw bytes or further objects; None if it is not data."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, copy=True)
        matrix.sum_duplicates()
        indices = [part.astype(np.int64) for part in (matrix.indptr, matrix.indices)]
        return ["sparse", matrix.shape, *indices, matrix.data]
    if isinstance(value, np.ma.MaskedArray):
        return ["masked", value.data, np.ma.getmaskarray(value)]
    if isinstance(value, np.ndarray | np.generic):
        return _array_parts(np.asarray(value), digest)
    cls = type(value)
    if not hasattr(cls, "__array__") or hasattr(cls, "get_params"):
        return None
    if not _TABLE_PACKAGES & {
        base.__module__.partition(".")[0] for base in cls.__mro__
    }:
        labels = {k: np.asarray(v) for k, v in getattr(value, "coords", {}).items()}
        return ["array-like", cls, np.asarray(value), labels]
    if hasattr(cls, "column_names"):
        return ["table", value.column_names, list(value.columns)]
    index = value.index if hasattr(cls, "iloc") else None
    if hasattr(cls, "columns"):
        by_position = value if index is None else value.iloc
        columns = [_column(by_position[:, i]) for i in range(len(value.columns))]
        return ["frame", list(value.columns), columns, index]
    if hasattr(cls, "levels"):
        return ["levels", list(value.levels), list(value.codes)]
    return ["column", getattr(value, "name", None), _column(value), index]


def _column(column: Any) -> list[Any]:
    """A column's type, and arrays that hold its values, with no object for each row."""
    if hasattr(column, "to_pylist"):
        return _arrow_column(column)
    kind = column.dtype
    values = getattr(column, "array", column)  # of a pandas Series or Index
    if hasattr(kind, "pyarrow_dtype"):
        return _arrow_column(values.__arrow_array__())
    if hasattr(values, "codes"):
        return [str(kind), values.categories, values.ordered, values.codes]
    if hasattr(values, "asi8"):  # times, durations and periods
        return [str(kind), values.asi8]
    if hasattr(values, "left"):
        return [str(kind), values.left, values.right]
    if hasattr(kind, "numpy_dtype") and kind.numpy_dtype.kind in "biuf":  # nullable
        numbers = kind.numpy_dtype
        filled = values.to_numpy(numbers, na_value=np.zeros((), numbers)[()])
        return [str(kind), filled, values.isna()]
    return [str(kind), np.asarray(values)]


def _arrow_column(column: Any) -> list[Any]:
    kind = str(column.type)
    if kind.startswith(("date", "time", "duration")):
        column = column.cast(f"int{column.type.bit_width}")
    elif kind.startswith("decimal"):
        column = column.cast("string")
    elif kind.startswith("dictionary"):
        column = column.cast(column.type.value_type)
    return [kind, column.to_pylist()]


def _array_parts(array: np.ndarray, digest: Callable[[Any], bytes]) -> list[Any]:
    if array.dtype.names:  # records have padding, whose bytes are arbitrary
        return [
            "records",
            array.dtype.names,
            [array[name] for name in array.dtype.names],
        ]
    if array.dtype.kind not in "biufcmM":
        return ["objects", array.shape, cells_digest(array.ravel().tolist(), digest)]
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return [
        "array",
        array.dtype.str,
        array.shape,
        array.reshape(-1).view(np.uint8).data,
    ]


def cells_digest(cells: list[Any], digest: Callable[[Any], bytes]) -> bytes:
    """Hash a long list through JSON, which is many times faster than cell by cell."""
    spelling = cache(_spelling)

    def spell(cell: Any) -> Any:
        """Spell an object that is inside a cell, or that has no quick spelling."""
        cls: Any = type(cell)
        spelled = spelling(cls)(cell)
        return digest(cell).hex() if spelled is cell else spelled

    total = hashlib.sha256()
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        chunk = cells[start : start + _CELLS_AT_ONCE]
        spellings = {cls: _spelling(cls) for cls in set(map(type, chunk))}
        # The first cell tells what a quick spelling leaves out, such as a time zone.
        total.update(digest(chunk[0]))
        total.update(str(sorted(cls.__name__ for cls in spellings)).encode())
        try:
            spelled = [spellings[type(cell)](cell) for cell in chunk]
            total.update(json.dumps(spelled, default=spell).encode())
        except (TypeError, ValueError, OverflowError):  # such as a key that is a tuple
            total.update(b"".join(map(digest, chunk)))
    return total.digest()


def _spelling(cls: type) -> Callable[[Any], Any]:
    """The quickest function from a cell of this type to what JSON can hold."""
    if issubclass(cls, set | frozenset):
        return sorted
    if issubclass(cls, Enum):
        return attrgetter("name")
    if cls is np.ndarray:
        return _spell_array
    if issubclass(cls, np.generic):
        return cls.item
    if _is_value_type(cls):
        return _QUICK_SPELLINGS.get(cls.__name__, repr)
    return lambda cell: cell


def _spell_array(array: np.ndarray) -> Any:
    return array.tolist() if array.dtype.hasobject else zlib.crc32(array.tobytes())
