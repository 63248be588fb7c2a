"""Fitting SVMs and kernel ridge on a kernel that we compute.

Each kernel is an elementwise function of either the squared distances or the dot
products between rows. Neither depends on a parameter, and BLAS makes them fast.
"""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.kernel_ridge import KernelRidge
from sklearn.svm import SVC, SVR, NuSVC, NuSVR
from sklearn.utils import check_array
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from skbatchbo._checks import is_number
from skbatchbo._compat.sklearn import has_callbacks
from skbatchbo._typing import Array, Params
from skbatchbo.known.sparse_columns import occupied_columns, take_columns

SVMS = SVC, NuSVC, SVR, NuSVR
_KERNELS = "rbf", "poly", "sigmoid", "linear"

_ENTRIES_IN_THE_PROCESSOR_CACHE = 2**15
_ENTRIES_IN_A_SPARSE_PRODUCT = 2**17
# Denser than this, a sparse product is slower than a dense one.
_DENSITY_TO_EXPAND = 0.1
_LARGEST_ROUNDING = 1e-9
_LARGEST_ROUNDING_OF_RIDGE = 1e-7
_LOWEST_EXPONENT = -700  # below it, exp is slow and its result is nothing


def kernel_of(estimator: Any, chosen: Any = None) -> str | None:
    """Name the estimator's kernel, or the `chosen` one, if we can compute it."""
    kind = type(estimator)
    if kind not in (*SVMS, KernelRidge) or has_callbacks(estimator):
        return None
    name = estimator.kernel if chosen is None else chosen
    names = (*_KERNELS, "polynomial") if kind is KernelRidge else _KERNELS
    is_known = isinstance(name, str) and name in names
    return f"{name} kernel of {kind.__name__}" if is_known else None


def seed_idle_draws(estimator: Any) -> None:
    """Seed the SVMs in an estimator that would draw a seed, and then not use it."""
    for part in [estimator, *estimator.get_params(deep=True).values()]:
        is_libsvm = isinstance(part, SVMS) and type(part).fit is SVC.fit
        if not is_libsvm or hasattr(part, "support_"):  # a frozen one is the user's own
            continue
        if part.probability is not True and part.random_state is None:
            part.random_state = 0


def check_rows(estimator: Any, X: Any) -> Any:
    """Return rows in float64, or raise where the estimator would do otherwise."""
    # The usual case is told at once, since this also delays the fits that stay plain.
    is_table = type(X) is np.ndarray and X.ndim == 2 and X.size > 0
    if is_table and X.dtype == np.float64 and np.isfinite(X).all():
        return np.ascontiguousarray(X)
    if not isinstance(estimator, KernelRidge):  # libsvm converts whatever it gets
        return check_array(X, accept_sparse="csr", dtype=np.float64, order="C")
    X = check_array(X, accept_sparse="csr")
    if X.dtype.kind == "f" and X.dtype != np.float64:
        raise ValueError("Kernel ridge would compute this kernel with fewer digits.")
    return X.astype(np.float64, copy=False)


def drops_rows(estimator: Any, params: Params) -> bool:
    """Whether libsvm drops rows of no weight, and so misreads a precomputed kernel."""
    if isinstance(estimator, KernelRidge):
        return False
    by_class = getattr(estimator, "class_weight", None)
    class_weights = by_class.values() if isinstance(by_class, dict) else ()
    if not all(is_number(weight) and weight > 0 for weight in class_weights):
        return True
    weights = params.get("sample_weight")
    return weights is not None and not np.all(np.asarray(weights, dtype=object) > 0)


def is_expanded(X: Any) -> bool:
    """Whether sparse rows are made dense for their products."""
    return sparse.issparse(X) and X.nnz > _DENSITY_TO_EXPAND * math.prod(X.shape)


class TrainingRows:
    """Checked training rows, to which the matrix of any other rows is computed.

    That is their squared distances if `by_distance`, and else their dot products.
    """

    def __init__(self, X: Any, by_distance: bool) -> None:
        self.X = X
        self.by_distance = by_distance
        self.norms = row_norms(X, squared=True)

    def variance(self) -> float:
        """The variance of all the values, as ``gamma="scale"`` has it."""
        if not sparse.issparse(self.X):
            return self.X.var()
        n_values = math.prod(self.X.shape)
        return self.norms.sum() / n_values - (self.X.data.sum() / n_values) ** 2

    def own_matrix(self) -> Array:
        """The matrix of the training rows themselves."""
        matrix = self.matrix_of(self.X)
        if self.by_distance:
            np.fill_diagonal(matrix, 0)
        return matrix

    def matrix_of(self, rows: Any) -> Array:
        """The matrix of checked rows, with a column for each training row."""
        matrix = self._products(rows)
        if self.by_distance:
            norms = row_norms(rows, squared=True)
            for part in row_blocks(matrix.shape, _ENTRIES_IN_THE_PROCESSOR_CACHE):
                block = matrix[part]
                block *= -2
                block += norms[part, None]
                block += self.norms
                np.maximum(block, 0, out=block)
        return matrix

    def _products(self, rows: Any) -> Array:
        if not sparse.issparse(self.X):
            return rows @ self.X.T
        expands = is_expanded(self.X)
        columns, factor = self._sparse_factor
        rows = take_columns(rows, columns)
        matrix = np.empty((rows.shape[0], self.X.shape[0]))
        # In blocks, since a sparse product is first made whole in a larger form.
        for part in row_blocks(matrix.shape, _ENTRIES_IN_A_SPARSE_PRODUCT):
            block = rows[part].toarray() if expands else rows[part]
            matrix[part] = safe_sparse_dot(block, factor, dense_output=True)
        return matrix

    @cached_property
    def _sparse_factor(self) -> tuple[Array, Any]:
        """The only columns that add to a product, and their transpose."""
        columns = occupied_columns(self.X)
        X = take_columns(self.X, columns)
        return columns, X.toarray().T if is_expanded(self.X) else X.T.tocsr()


@dataclass(frozen=True)
class KernelFunction:
    """An estimator's kernel, as a function of the matrix of `TrainingRows`."""

    name: str
    gamma: float
    coef0: float
    degree: float
    underflows: bool

    @classmethod
    def of(cls, estimator: Any, rows: TrainingRows) -> Self:
        """Raises `ValueError` or `TypeError` wherever the plain fit might differ."""
        gamma = estimator.gamma
        n_features = rows.X.shape[1]
        if isinstance(gamma, str) and gamma == "scale":
            variance = rows.variance()
            gamma = 1 / (n_features * variance) if variance else 1.0
        elif gamma is None or (isinstance(gamma, str) and gamma == "auto"):
            gamma = 1 / n_features
        # Far from the origin, a distance is the small difference of large numbers.
        scale = gamma * rows.norms.max()
        is_exact = scale * np.finfo(float).eps <= _LARGEST_ROUNDING
        if estimator.kernel == "rbf" and not is_exact:
            raise ValueError("The distances are not exact enough for this gamma.")
        underflows = 4 * scale > -_LOWEST_EXPONENT  # |a - b|² ≤ 4 max(|a|², |b|²)
        options = estimator.coef0, estimator.degree, underflows
        kernel = cls(estimator.kernel, gamma, *options)
        if isinstance(estimator, KernelRidge):
            # Its solution magnifies rounding by up to the kernel's trace over alpha.
            largest = np.array([[0.0 if rows.by_distance else rows.norms.max()]])
            trace = len(rows.norms) * np.abs(kernel.apply(largest, out=largest)).item()
            rounding = trace * np.finfo(float).eps
            if not rounding <= _LARGEST_ROUNDING_OF_RIDGE * np.min(estimator.alpha):
                raise ValueError("The kernel is not exact enough for this alpha.")
        return kernel

    @property
    def is_bounded(self) -> bool:
        """Whether its values are sure to be finite, and so need no check."""
        return self.name in ("rbf", "sigmoid") and bool(np.isfinite(self.gamma))

    def apply(self, matrix: Array, out: Array) -> Array:
        """Write the kernel into `out`, which may be the matrix itself."""
        with np.errstate(all="ignore"):
            for part in row_blocks(matrix.shape, _ENTRIES_IN_THE_PROCESSOR_CACHE):
                self._apply_to_block(matrix[part], out[part])
        return out

    def _apply_to_block(self, block: Array, out: Array) -> None:
        if self.name == "linear":
            out[:] = block
        elif self.name == "rbf":
            np.multiply(block, -self.gamma, out=out)
            if self.underflows:
                np.maximum(out, _LOWEST_EXPONENT, out=out)
            np.exp(out, out=out)
        else:
            np.multiply(block, self.gamma, out=out)
            out += self.coef0
            if self.name == "sigmoid":
                np.tanh(out, out=out)
            else:
                _raise_to(self.degree, out)


def fit_precomputed(
    estimator: Any, kernel: KernelFunction, values: Array, y: Any, params: Params
) -> Any:
    """Fit a copy of an estimator on the `values` of its kernel."""
    stand_in = copy.copy(estimator)
    stand_in.kernel = "precomputed"
    is_finite = kernel.is_bounded and _is_finite(y, params)
    with config_context(assume_finite=is_finite or None):
        return stand_in.fit(values, y, **params)


def row_blocks(shape: tuple[int, ...], n_entries: int) -> list[slice]:
    """Cut the rows of a matrix into runs of about `n_entries` entries."""
    size = max(n_entries // max(shape[1], 1), 1)
    return [slice(start, start + size) for start in range(0, shape[0], size)]


def _raise_to(degree: float, values: Array) -> None:
    """Raise values to a power, by products if it is small: NumPy's own is slow."""
    if degree not in range(1, 9):
        values **= degree
        return
    base = values.copy()
    for _ in range(int(degree) - 1):
        values *= base


def _is_finite(y: Any, params: Params) -> bool:
    """Whether skipping the kernel's check for NaN hides none anywhere else."""
    arrays = [np.asarray(y), *(np.asarray(v) for v in params.values() if v is not None)]
    return all(
        a.dtype.kind in "biuU" or (a.dtype.kind == "f" and np.isfinite(a).all())
        for a in arrays
    )
