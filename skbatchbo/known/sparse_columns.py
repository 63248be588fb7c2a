"""Working on the columns of sparse data that hold values, however many are empty."""

from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._typing import Array


def occupied_columns(X: Any) -> Array:
    """Return the sorted numbers of a CSR matrix's columns that store a value."""
    return np.unique(X.indices)


def take_columns(X: Any, columns: Array) -> Any:
    """Return ``X[:, columns]`` for sorted columns of a CSR matrix.

    SciPy's own indexing makes an array as long as X is wide.
    """
    is_kept = np.isin(X.indices, columns, kind="sort")
    indices = np.searchsorted(columns, X.indices[is_kept])
    row_starts = np.append(0, np.cumsum(is_kept))[X.indptr]
    parts = X.data[is_kept], indices, row_starts
    return sparse.csr_array(parts, shape=(X.shape[0], len(columns)))
