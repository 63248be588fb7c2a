"""Estimating whether a precomputed kernel saves time, without a timer.

libsvm computes only the kernel's rows for its support vectors, though slowly, and we
compute all of them, quickly. So a pilot fit on a few rows counts the support vectors.
The choice changes a score's rounding, and therefore rests on the data and the setting
alone. The constants were fitted to timings of SVMs with 200 to 4,800 rows and 2 to 290
features; ``benchmarks.sharing`` measures what they achieve.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.kernel_ridge import KernelRidge

from skbatchbo._compat.sklearn import dual_coefficients
from skbatchbo.known.kernel_machines import KernelFunction, TrainingRows

FEWEST_ROWS = 100

# Nanoseconds for one entry of the kernel, and more for each value stored in a row.
_LIBSVM_ENTRY = {"linear": 5.0, "other": 22.0}
_LIBSVM_VALUE = {"dense": 0.45, "sparse": 12.0}
_OUR_FUNCTION = {"linear": 0.0, "other": 7.0}
_OUR_MATRIX_ENTRY = 4.0
_OUR_VALUE = {"dense": 0.035, "sparse": 0.35}
_PAGING = 3.0  # past 32 MB, the allocator gets each matrix afresh from the system
_ROWS_WITHOUT_PAGING = 2000
_RIDGE_ENTRY = 20.0
_RIDGE_ENTRY_FOR_EACH_ROW = 0.013
# A smaller gain does not pay for the check, or for the estimate's error.
_SMALLEST_GAIN = 0.3
_SMALLEST_GAIN_BY_REUSE = 0.15
# Where even the greatest gain is less, the pilot would slow easy fits too much.
_SECONDS_WORTH_A_PILOT = 0.006

# A first pilot on 4√n rows costs little beside even the easiest fit. A second, on a
# tenth of the rows, costs little beside the kernel that the first has called for.
_FIRST_PILOT_FACTOR = 4
_LARGEST_PILOT_FRACTION = 0.1
_PILOT_ITERATIONS_FOR_EACH_ROW = 5
# The odds that a row lies just on the margin fall with this power of the row count.
_THINNING_OF_THE_MARGIN = 0.9


def seconds_for_matrix(X: Any, n_rows: int) -> float:
    """The time to compute the matrix between `n_rows` rows and the rows of X."""
    return 1e-9 * n_rows * X.shape[0] * _matrix_nanoseconds(X)


def seconds_gained(
    estimator: Any, kernel: KernelFunction, rows: TrainingRows, y: Any, n_scored: int
) -> float:
    """The time that precomputing saves a fit and its scoring; 0 if too little."""
    X = rows.X
    n_rows = X.shape[0]
    to_seconds = 1e-9 * n_rows * (n_rows + n_scored)
    matrix = _matrix_nanoseconds(X)
    if isinstance(estimator, KernelRidge):  # it uses BLAS too, so only reuse gains
        plain = matrix + _RIDGE_ENTRY + _RIDGE_ENTRY_FOR_EACH_ROW * n_rows
        return to_seconds * matrix if matrix > _SMALLEST_GAIN_BY_REUSE * plain else 0.0

    function = "linear" if kernel.name == "linear" else "other"
    ours = matrix + _OUR_FUNCTION[function]
    theirs = _LIBSVM_ENTRY[function] + _LIBSVM_VALUE[_layout(X)] * _width(X)
    if to_seconds * (theirs - ours) < _SECONDS_WORTH_A_PILOT:
        return 0.0
    largest = round(_LARGEST_PILOT_FRACTION * n_rows)
    first = min(round(_FIRST_PILOT_FACTOR * math.sqrt(n_rows)), largest)
    for size in [first, largest] if largest > 1.5 * first else [first]:
        plain = theirs * _entries_computed(estimator, kernel, rows, y, size)
        if plain < (1 + _SMALLEST_GAIN) * ours:
            return 0.0
    return to_seconds * (plain - ours)


def _entries_computed(
    estimator: Any, kernel: KernelFunction, rows: TrainingRows, y: Any, size: int
) -> float:
    """How many times over libsvm computes the kernel, by a pilot of `size` rows."""
    if estimator.nu:  # at least this fraction of the rows are support vectors
        return estimator.nu
    n_rows = rows.X.shape[0]
    chosen = _pilot_rows(n_rows, size)
    targets = np.asarray(y).reshape(n_rows)[chosen]
    if is_classifier(estimator):
        classes, targets = np.unique(targets, return_inverse=True)
        if len(classes) == 1:
            return 0.0
    matrix = TrainingRows(rows.X[chosen], rows.by_distance).own_matrix()
    kernel.apply(matrix, out=matrix)
    if not np.isfinite(matrix).all() or not np.isfinite(targets.astype(float)).all():
        raise ValueError("The solver needs finite values.")
    # The penalty is a sum over the rows, so fewer rows need a larger C.
    C = estimator.C * n_rows / size
    coefficients = dual_coefficients(
        matrix,
        targets,
        C=C,
        epsilon=None if is_classifier(estimator) else estimator.epsilon,
        max_iter=_PILOT_ITERATIONS_FOR_EACH_ROW * size,
    )
    n_opponents = len(coefficients)
    n_places = size * n_opponents
    n_support = np.count_nonzero(coefficients)
    n_inside = np.count_nonzero(np.abs(coefficients) >= C)
    # Rows inside the margin stay the same fraction, and those on it thin out.
    on_margin = (n_support - n_inside) * (size / n_rows) ** _THINNING_OF_THE_MARGIN
    beyond = n_places - n_support + n_opponents
    inside = n_inside / n_places
    fraction = inside + (1 - inside) * on_margin / (on_margin + beyond)
    if estimator.max_iter > 0:  # an iteration looks at two rows
        fraction = min(fraction, estimator.max_iter * (n_opponents + 1) / n_rows)
    # Each pair of classes is fitted apart, and computes its own classes' entries again.
    return fraction * 2 * n_opponents / (n_opponents + 1)


@lru_cache(maxsize=16)
def _pilot_rows(n_rows: int, size: int) -> np.ndarray:
    return np.random.default_rng(0).choice(n_rows, size, replace=False)


def _matrix_nanoseconds(X: Any) -> float:
    paging = _PAGING if X.shape[0] > _ROWS_WITHOUT_PAGING else 0.0
    return _OUR_MATRIX_ENTRY + paging + _OUR_VALUE[_layout(X)] * _width(X)


def _layout(X: Any) -> str:
    return "sparse" if sparse.issparse(X) else "dense"


def _width(X: Any) -> float:
    """The number of values stored in an average row."""
    return X.nnz / X.shape[0] if sparse.issparse(X) else X.shape[1]
