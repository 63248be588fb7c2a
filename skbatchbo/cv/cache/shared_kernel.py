"""A kernel machine on one fold: fitted on a precomputed kernel where that gains."""

import copy
import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._typing import Array
from skbatchbo.cv.cache.pipelines import PipelineStep
from skbatchbo.cv.cache.plan import SharingPlan, SharingReport
from skbatchbo.cv.cache.shared_steps import SharedSteps
from skbatchbo.cv.cache.store import Lease
from skbatchbo.cv.problem import FoldData, Part
from skbatchbo.known import kernel_costs
from skbatchbo.known.kernel_machines import (
    SVMS,
    KernelFunction,
    TrainingRows,
    check_rows,
    drops_rows,
    fit_precomputed,
    is_expanded,
)
from skbatchbo.known.kernel_model import (
    KernelModel,
    entries_in_a_block,
    matrix_in_blocks,
)

_BYTES_OF_A_FLOAT = 8
_ROWS_TO_COMPARE = 200
# Outputs may differ by this part of the largest, and an SVM's by a few times its `tol`
# as well, since rounding can send its solver down another path.
_ROUNDING = 1e-6
_TOLERANCES_OF_THE_SOLVER = 10
_DIFFERS = "its outputs differ from a plain fit's by more than rounding"
_NO_GAIN = "with so few support vectors, a plain fit is faster"


@dataclass(frozen=True)
class _Matrices:
    """A cache entry: the distances or products of a fold's training and test rows."""

    train: Array
    test: list[Array]
    seconds: float


class SharedKernel:
    """Fits the final step on a kernel that is computed from shared matrices.

    Attributes
    ----------
    model : KernelModel or None
        What to score in place of the final step, once `fit` has succeeded.
    seconds_saved : float
        What the matrices that were taken from the cache had cost.
    seconds_checking : float
        The time of the plain fit with which it was compared, if any.
    """

    def __init__(
        self,
        final: PipelineStep,
        steps: SharedSteps,
        data: FoldData,
        plan: SharingPlan,
        lease: Lease,
        report: SharingReport,
    ) -> None:
        self.model: KernelModel | None = None
        self.seconds_saved = 0.0
        self.seconds_checking = 0.0
        self._estimator = final.estimator
        self._params = final.params["fit"]
        self._steps = steps
        self._data = data
        self._plan = plan
        self._lease = lease
        self._report = report
        self._test_matrix: list[Array] | None = None

    def fit(self, X: Any, y: Any) -> bool:
        """Fit, and say whether that was done. If not, the plain fit is called for."""
        key = self._plan.kernel
        if key is None:
            return False
        # On bad input, the plain fit has the better message.
        with suppress(TypeError, ValueError):
            model = self._fit(X, y)
            if model is not None and self._passes(key, model, X, y):
                self._report.used.add(key)
                self.model = model
        if self.model is None:
            self.seconds_saved = 0.0
        return self.model is not None

    def model_for(self, part: Part) -> KernelModel | None:
        """The model, if there is one, made ready for the rows of a part."""
        if self.model is not None:
            self.model.known_matrix = self._test_matrix if part == "test" else None
        return self.model

    def _fit(self, X: Any, y: Any) -> KernelModel | None:
        estimator = self._estimator
        most_bytes = self._lease.cache.capacity / self._lease.cache.allowance.n_threads
        n_scored = sum(map(self._data.n_rows, self._data.scored_parts))
        gain = kernel_costs.seconds_gained(estimator, X, n_scored)
        too_large = _BYTES_OF_A_FLOAT * np.shape(X)[0] ** 2 > most_bytes
        if not gain or too_large or drops_rows(estimator, self._params):
            return None
        rows = TrainingRows(check_rows(estimator, X), estimator.kernel == "rbf")
        kernel = KernelFunction.of(estimator, rows)
        n_bytes = _working_bytes(rows.X, self._data.n_rows("test"))
        if n_bytes > most_bytes or not self._reserve(n_bytes, gain):
            return None

        matrices = self._shared_matrices(rows)
        if matrices is None:
            values = rows.own_matrix()
            kernel.apply(values, out=values)
        else:
            values = kernel.apply(matrices.train, out=np.empty_like(matrices.train))
            self._test_matrix = matrices.test
        fitted = fit_precomputed(estimator, kernel, values, y, self._params)
        return KernelModel(
            fitted, kernel, rows, X, lambda: estimator.fit(X, y, **self._params)
        )

    def _reserve(self, n_bytes: int, gain: float) -> bool:
        """Reserve working space for the rest of this fit, if it pays for its size."""
        cache = self._lease.cache
        if not cache.allowance.pays(n_bytes, gain, total_bytes=n_bytes):
            return False
        return cache.reserve(self._lease.begin(None, gain), n_bytes, urgent=True)

    def _shared_matrices(self, rows: TrainingRows) -> _Matrices | None:
        """Take the fold's matrices from the cache, or else put them there."""
        key = self._matrices_key(rows)
        if key is None:
            return None
        entry = self._lease.take(key)
        if entry is not None:
            self.seconds_saved = entry.value.seconds
            return entry.value
        test_rows = check_rows(self._estimator, self._steps.reused_output("test"))
        if sparse.issparse(test_rows) != sparse.issparse(rows.X):
            return None
        n_rows = rows.X.shape[0] + test_rows.shape[0]
        entry = self._lease.begin(key, kernel_costs.seconds_for_matrix(rows.X, n_rows))
        cache = self._lease.cache
        if not cache.reserve(entry, _BYTES_OF_A_FLOAT * n_rows * rows.X.shape[0]):
            return None
        start = time.perf_counter()
        train, test = rows.own_matrix(), matrix_in_blocks(rows, test_rows)
        entry.value = _Matrices(train, test, time.perf_counter() - start)
        cache.keep(entry)
        return entry.value

    def _matrices_key(self, rows: TrainingRows) -> Hashable | None:
        """Name the fold's matrices, unless other fits may see other rows."""
        n_steps = len(self._steps.steps)
        if self._steps.n_reused < n_steps:
            return None
        last_step = self._plan.steps[n_steps - 1] if n_steps else None
        place = self._data.fold, self._data.spec.train_fraction, last_step
        return "matrices", rows.by_distance, *place

    def _passes(self, key: int, model: KernelModel, X: Any, y: Any) -> bool:
        """If this fit is to check the kernel, see that it gains and that it agrees."""
        if key not in self._plan.to_check:
            return True
        if kernel_costs.has_few_support_vectors(model.fitted, X):
            self._report.refused[key] = _NO_GAIN
            return False
        start = time.perf_counter()
        plain = _without_chance(self._estimator).fit(X, y, **self._params)
        method = "predict"
        if hasattr(plain, "decision_function"):
            method = "decision_function"
            model = model.with_fitted(_without_chance(model.fitted))
        stride = max(np.shape(y)[0] // _ROWS_TO_COMPARE, 1)
        rows = X.tocsr()[::stride] if sparse.issparse(X) else X[::stride]
        expected = getattr(plain, method)(rows)
        allowed = _ROUNDING * np.abs(expected).max()
        allowed += _TOLERANCES_OF_THE_SOLVER * getattr(plain, "tol", 0)
        passes = np.abs(getattr(model, method)(rows) - expected).max() <= allowed
        if passes:
            self._report.passed.add(key)
        else:
            self._report.refused[key] = _DIFFERS
        self.seconds_checking = time.perf_counter() - start
        return passes


def _without_chance(estimator: Any) -> Any:
    """Copy an estimator so that it draws nothing, and its outputs hold no votes."""
    estimator = copy.copy(estimator)
    if isinstance(estimator, SVMS):
        estimator.random_state = 0
        estimator.decision_function_shape = "ovo"
        if estimator.probability is True:
            estimator.probability = False
    return estimator


def _working_bytes(X: Any, n_test_rows: int) -> int:
    """The most that a fit on the kernel takes: the kernel, and checked rows."""
    n_rows, n_features = X.shape
    n_values = n_rows * n_features
    if sparse.issparse(X):  # it is also transposed, and has indices
        n_values = 4 * X.nnz + (2 * n_values if is_expanded(X) else 0)
    n_values += n_values * n_test_rows // n_rows
    return _BYTES_OF_A_FLOAT * (2 * entries_in_a_block(n_rows) + n_values)
