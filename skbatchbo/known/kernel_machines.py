"""Fitting SVMs and kernel ridge on a kernel that is computed from shared matrices.

Each kernel is an elementwise function of either the squared distances or the dot
products between rows. Neither depends on a parameter, and BLAS makes them fast.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.kernel_ridge import KernelRidge
from sklearn.svm import SVC, SVR, NuSVC, NuSVR
from sklearn.utils import check_array
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from skbatchbo._checks import is_number
from skbatchbo._typing import Params

_MACHINES = SVC, NuSVC, SVR, NuSVR, KernelRidge
_KERNELS = "rbf", "poly", "polynomial", "sigmoid", "linear"

# libsvm computes only the rows of the kernel that it needs, which wins on narrow data
# as it grows. docs/benchmarks.md has the measurements behind these sizes.
_FEWEST_ROWS = 100
_ROWS_AT_ANY_WIDTH = 2000
_ROWS_FOR_EACH_FEATURE = 100
_FEATURES_WORTH_REPEATING = 48
_ENTRIES_IN_CACHE = 2**15
_LARGEST_ROUNDING = 1e-9
_LOWEST_EXPONENT = -700  # below it, exp is slow and its result is nothing


def is_kernel_machine(estimator: Any) -> bool:
    """Whether it is one of scikit-learn's own, with a kernel that we can compute."""
    kernel = estimator.kernel if type(estimator) in _MACHINES else None
    return isinstance(kernel, str) and kernel in _KERNELS


@dataclass(frozen=True)
class KernelPlan:
    """Which matrix to share, and the memory that a fit needs on top of it."""

    kind: str
    keeps_float32: bool
    working_bytes: int


def plan_kernel(
    estimator: Any,
    X: Any,
    params: Params,
    capacity: int,
    n_folds_held: int | None,
    n_threads: int,
) -> KernelPlan | None:
    """How to go about it, or None where the plain fit is faster or alone is right."""
    if not is_kernel_machine(estimator) or len(shape := _shape(X)) != 2:
        return None
    n_rows, is_ridge = shape[0], isinstance(estimator, KernelRidge)
    width = X.nnz / max(n_rows, 1) if sparse.issparse(X) else shape[1]
    most_rows = _ROWS_AT_ANY_WIDTH + _ROWS_FOR_EACH_FEATURE * width
    if n_rows < _FEWEST_ROWS or (n_rows > most_rows and not is_ridge):
        return None
    if not is_ridge and _drops_rows(estimator, params):
        return None
    working = 8 * n_rows**2
    one_fold = 3 * working // 2 + int(12 * n_rows * width)
    held = n_folds_held and n_folds_held * one_fold + n_threads * working <= capacity
    repeats = width >= _FEATURES_WORTH_REPEATING and not is_ridge
    if not held and not (repeats and n_threads * (one_fold + working) <= capacity):
        return None
    kind = "distances" if estimator.kernel == "rbf" else "products"
    return KernelPlan(f"{kind} for ridge" if is_ridge else kind, is_ridge, working)


def _shape(X: Any) -> tuple[int, ...]:
    if hasattr(X, "shape"):
        return X.shape
    is_table = isinstance(X, list) and X and isinstance(X[0], list | tuple | np.ndarray)
    return (len(X), len(X[0])) if is_table else ()


def _drops_rows(estimator: Any, params: Params) -> bool:
    """Libsvm drops rows of no weight, and then misreads a precomputed kernel."""
    weights = params.get("sample_weight")
    by_class = getattr(estimator, "class_weight", None)
    if isinstance(by_class, dict) and not all(
        is_number(w) and w > 0 for w in by_class.values()
    ):
        return True
    return weights is not None and not np.all(np.asarray(weights, dtype=object) > 0)


class Pairs:
    """Squared distances or dot products between the training rows, as `matrix`."""

    def __init__(self, X: Any, plan: KernelPlan) -> None:
        self.kind, self._distances = plan.kind, plan.kind.startswith("distances")
        self._dtype = [np.float64, np.float32] if plan.keeps_float32 else np.float64
        self.X = X = self._checked(X)
        self._norms = row_norms(X, squared=True)
        if sparse.issparse(X):
            self.variance = X.multiply(X).mean() - X.mean() ** 2
        else:
            self.variance = X.var()
        self.largest_norm = self._norms.max()
        self.matrix = self._between(X, self._norms)
        if self._distances:
            np.fill_diagonal(self.matrix, 0)
        self.largest_entry = self.matrix.max()

    def _checked(self, X: Any) -> Any:
        return check_array(X, accept_sparse="csr", dtype=self._dtype, order="C")

    def against(self, rows: Any) -> np.ndarray:
        """The same between other rows and the training rows."""
        rows = self._checked(rows)
        return self._between(rows, row_norms(rows, squared=True))

    def _between(self, rows: Any, norms: np.ndarray) -> np.ndarray:
        others = self.X
        if sparse.issparse(others) and 10 * others.nnz > np.prod(others.shape):
            others = others.toarray()
            rows = rows.toarray() if sparse.issparse(rows) else rows
        matrix = np.ascontiguousarray(
            safe_sparse_dot(rows, others.T, dense_output=True)
        )
        if self._distances:
            for part in _blocks(matrix):
                block = matrix[part]
                block *= -2
                block += norms[part, None] + self._norms
                np.maximum(block, 0, out=block)
        return matrix


@dataclass
class Precomputed:
    """A stand-in for the user's estimator, fitted on the kernel that it would use."""

    estimator: Any
    kind: str
    name: str
    gamma: float
    underflows: bool

    @classmethod
    def fit(cls, estimator: Any, pairs: Pairs, y: Any, params: Params) -> "Precomputed":
        """Raises `ValueError` or `TypeError` wherever the plain fit might differ."""
        gamma, n_features = estimator.gamma, pairs.X.shape[1]
        if isinstance(gamma, str) and gamma == "scale":
            gamma = 1 / (n_features * pairs.variance) if pairs.variance else 1.0
        elif gamma is None or (isinstance(gamma, str) and gamma == "auto"):
            gamma = 1 / n_features
        # Far from the origin, a distance is the small difference of large numbers.
        rounding = gamma * pairs.largest_norm * np.finfo(float).eps
        if estimator.kernel == "rbf" and rounding > _LARGEST_ROUNDING:
            raise ValueError("The distances are not exact enough for this gamma.")
        if estimator.kernel == "polynomial" and not isinstance(estimator, KernelRidge):
            raise ValueError("Only kernel ridge knows this name.")
        stand_in = copy.copy(estimator)
        stand_in.kernel = "precomputed"
        underflows = gamma * pairs.largest_entry > -_LOWEST_EXPONENT
        self = cls(stand_in, pairs.kind, estimator.kernel, gamma, underflows)
        bounded = (
            self.name in ("rbf", "sigmoid")
            and np.isfinite(gamma)
            and _is_finite(y, params)
        )
        with config_context(assume_finite=bounded or None):
            stand_in.fit(self._kernel(pairs.matrix), y, **params)
        return self

    def kernel_to_score(self, between: np.ndarray) -> np.ndarray:
        """The kernel from other rows; exact where a support vector needs it."""
        support = getattr(self.estimator, "support_", None)
        if support is None or 2 * len(support) > between.shape[1]:
            return self._kernel(between)
        kernel = np.zeros_like(between)
        kernel[:, support] = self._kernel(between[:, support])
        return kernel

    def _kernel(self, matrix: np.ndarray) -> np.ndarray:
        kernel = np.empty_like(matrix)
        for part in _blocks(matrix):
            with np.errstate(all="ignore"):
                self._apply(matrix[part], kernel[part])
        return kernel

    def _apply(self, block: np.ndarray, out: np.ndarray) -> None:
        if self.name == "linear":
            out[:] = block
        elif self.name == "rbf":
            np.multiply(block, -self.gamma, out=out)
            if self.underflows:
                np.maximum(out, _LOWEST_EXPONENT, out=out)
            np.exp(out, out=out)
        else:
            np.multiply(block, self.gamma, out=out)
            out += self.estimator.coef0
            if self.name == "sigmoid":
                np.tanh(out, out=out)
            else:
                _raise_to(self.estimator.degree, out)


def _raise_to(degree: float, values: np.ndarray) -> None:
    """Repeated products are many times faster than NumPy's power."""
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


def _blocks(matrix: np.ndarray) -> list[slice]:
    """Runs of rows that stay in the processor's cache through several passes."""
    size = max(_ENTRIES_IN_CACHE // matrix.shape[1], 1)
    return [slice(start, start + size) for start in range(0, len(matrix), size)]
