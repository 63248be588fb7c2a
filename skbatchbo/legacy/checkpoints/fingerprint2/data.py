"""What arrays and tables consist of, whatever their layout in memory."""

from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo.legacy.checkpoints.fingerprint2.code import is_library


def data_parts(value: Any) -> tuple[Any, ...] | None:
    """A kind, followed by raw bytes or further objects; None if it is not data."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, copy=True)
        matrix.sum_duplicates()
        indices = [part.astype(np.int64) for part in (matrix.indptr, matrix.indices)]
        return "sparse", matrix.shape, *indices, matrix.data
    if isinstance(value, np.ma.MaskedArray):
        return "masked", value.data, np.ma.getmaskarray(value)
    if isinstance(value, np.ndarray | np.generic):
        return _array_parts(np.asarray(value))
    packages = {cls.__module__.partition(".")[0] for cls in type(value).__mro__}
    if not hasattr(value, "__array__") or hasattr(value, "get_params"):
        return None
    if not packages & {"pandas", "polars", "pyarrow"}:
        # A tensor's pickle holds its address, and a data set on disk has none.
        labels = [(k, np.asarray(v)) for k, v in getattr(value, "coords", {}).items()]
        known = is_library(type(value).__module__)
        return ("array-like", type(value), np.asarray(value), labels) if known else None
    if hasattr(value, "column_names"):
        return "table", value.column_names, list(value.columns)
    index = value.index if hasattr(value, "iloc") else None
    if hasattr(value, "columns"):
        by_position = value if index is None else value.iloc
        columns = [_column(by_position[:, i]) for i in range(len(value.columns))]
        return "frame", list(value.columns), columns, index
    names = getattr(value, "names", None) or getattr(value, "name", None)
    return "column", names, *_column(value), index


def _column(column: Any) -> list[Any]:
    """The type goes with the values, for it holds time zones and categories."""
    kind = getattr(column, "dtype", None) or getattr(column, "type", None)
    categories = getattr(kind, "categories", None) if hasattr(kind, "ordered") else None
    if getattr(kind, "tz", None) and hasattr(column, "dtype"):
        column = column.values  # in UTC, and not one object for each time
    values = column.to_pylist() if hasattr(column, "to_pylist") else np.asarray(column)
    return [str(kind), categories, getattr(kind, "ordered", None), values]


def _array_parts(array: np.ndarray) -> tuple[Any, ...]:
    if array.dtype.names:  # records have padding, whose bytes are arbitrary
        return "records", array.dtype.names, [array[name] for name in array.dtype.names]
    if array.dtype.kind not in "biufcmM":
        return "objects", array.shape, array.ravel().tolist()
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return "array", array.dtype.str, array.shape, array.reshape(-1).view(np.uint8).data
