"""A compact form for the indices of a split."""

import zlib
from typing import Any

import numpy as np

PackedRows = tuple[str, bytes]


def pack_rows(rows: Any) -> PackedRows:
    """Compress indices: to a bit for each row if they rise, and otherwise whole."""
    rows = np.asarray(rows, dtype="<i8")
    if len(rows) and rows[0] >= 0 and (np.diff(rows) > 0).all():
        mask = np.zeros(rows[-1] + 1, dtype=bool)
        mask[rows] = True
        return "mask", zlib.compress(np.packbits(mask).tobytes(), 1)
    return "list", zlib.compress(rows.tobytes(), 1)


def unpack_rows(packed: PackedRows) -> np.ndarray:
    """The inverse of `pack_rows`."""
    form, data = packed
    if form == "mask":
        return np.flatnonzero(
            np.unpackbits(np.frombuffer(zlib.decompress(data), np.uint8))
        )
    return np.frombuffer(zlib.decompress(data), "<i8").astype(np.intp)
