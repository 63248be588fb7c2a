"""Judging by the data's shape and the support vectors if a precomputed kernel gains.

libsvm computes only the kernel's rows for its support vectors, though slowly, and we
compute all of them, quickly. Our lead grows with the width of the rows, while more rows
leave a smaller share of support vectors. The choice changes a score's rounding, and so
never rests on a timer. ``benchmarks.sharing`` measures what these thresholds achieve.
"""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.kernel_ridge import KernelRidge

_FEWEST_ROWS = 100
_NARROWEST = 12
_MOST_ROWS_FOR_EACH_COLUMN = 200
_COLUMNS_FOR_A_SPARSE_VALUE = 25  # by what they cost libsvm
# The width, times the share of the rows that are support vectors.
_LEAST_WORK_FOR_LIBSVM = 3

# For one entry of the kernel. They only set what memory the gain is worth.
_SECONDS_FOR_AN_ENTRY = 4e-9
_SECONDS_FOR_A_COLUMN = 0.035e-9
_SECONDS_GAINED_FOR_A_COLUMN = 0.2e-9


def seconds_for_matrix(X: Any, n_rows: int) -> float:
    """The time to compute the matrix between `n_rows` rows and the rows of X."""
    seconds = _SECONDS_FOR_AN_ENTRY + _SECONDS_FOR_A_COLUMN * _width(X)
    return n_rows * np.shape(X)[0] * seconds


def seconds_gained(estimator: Any, X: Any, n_scored: int) -> float:
    """Roughly what precomputing saves a fit and its scoring; 0 if it is not to be."""
    n_train, width = np.shape(X)[0], _width(X)
    n_rows = n_train + n_scored
    is_wide = width >= max(_NARROWEST, n_rows / _MOST_ROWS_FOR_EACH_COLUMN)
    if n_train < _FEWEST_ROWS or not is_wide:
        return 0.0
    if isinstance(estimator, KernelRidge):  # it uses BLAS too, so only reuse gains
        return seconds_for_matrix(X, n_rows)
    return n_rows * n_train * width * _SECONDS_GAINED_FOR_A_COLUMN


def has_few_support_vectors(fitted: Any, X: Any) -> bool:
    """Whether an SVM needed so little of its kernel that libsvm alone is faster."""
    if isinstance(fitted, KernelRidge):
        return False
    return _width(X) * len(fitted.support_) / np.shape(X)[0] < _LEAST_WORK_FOR_LIBSVM


def _width(X: Any) -> float:
    """The number of columns, or of those that cost as much as a sparse row."""
    n_rows, n_columns = np.shape(X)
    if sparse.issparse(X):
        return _COLUMNS_FOR_A_SPARSE_VALUE * X.nnz / max(n_rows, 1)
    return n_columns
