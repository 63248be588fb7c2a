"""A stand-in that predicts as a kernel machine would, from a precomputed kernel."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from skbatchbo._typing import Array
from skbatchbo.known.kernel_machines import (
    KernelFunction,
    TrainingRows,
    check_rows,
    row_blocks,
)

_FEWEST_ENTRIES_IN_A_BLOCK = 2**17


def entries_in_a_block(n_training_rows: int) -> int:
    """The size of a block of the kernel. Two fit where the training kernel was."""
    return max(n_training_rows**2 // 2, _FEWEST_ENTRIES_IN_A_BLOCK)


def matrix_in_blocks(rows: TrainingRows, X: Any) -> list[Array]:
    """The matrix of checked rows, in the blocks in which `KernelModel` computes it."""
    return [rows.matrix_of(X[block]) for block in _blocks(rows, X)]


def _blocks(rows: TrainingRows, X: Any) -> list[slice]:
    n_training_rows = rows.X.shape[0]
    shape = X.shape[0], n_training_rows
    return row_blocks(shape, entries_in_a_block(n_training_rows))


def _fitted_has(method: str) -> Callable[[Any], bool]:
    return lambda model: hasattr(model.fitted, method)


class KernelModel:
    """Takes rows, as the user's estimator does, and computes their kernel in blocks.

    Parameters
    ----------
    fitted : estimator object
        A copy of the user's estimator, fitted on the `kernel` of the training `rows`.
    given : array-like or sparse matrix
        Those rows before they were checked.
    fit_plainly : callable
        Fits the user's estimator itself. It gets any rows that are unlike the training
        rows, so that what happens to them, such as an error, is its own doing.

    Attributes
    ----------
    known_matrix : list of ndarray, optional
        The `matrix_in_blocks` of the rows that it will be asked about, if at hand.
    """

    def __init__(
        self,
        fitted: Any,
        kernel: KernelFunction,
        rows: TrainingRows,
        given: Any,
        fit_plainly: Callable[[], Any],
    ) -> None:
        self.fitted = fitted
        self.known_matrix: list[Array] | None = None
        self._kernel = kernel
        self._rows = rows
        self._columns = list(getattr(given, "columns", ()))
        self._fit_plainly = fit_plainly

    def __sklearn_tags__(self) -> Any:
        tags = get_tags(self.fitted)
        tags.input_tags.pairwise = False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, X: Any, y: Any) -> None:
        """Refuse. scikit-learn knows an estimator by this method."""
        raise TypeError("A KernelModel is made from an estimator that is fitted.")

    @property
    def classes_(self) -> Any:
        """The labels of a classifier."""
        return self.fitted.classes_

    def with_fitted(self, fitted: Any) -> "KernelModel":
        """Return the same with another view of the fitted estimator."""
        other = copy.copy(self)
        other.fitted = fitted
        return other

    def predict(self, X: Any) -> Any:
        """Predict classes or values."""
        return self._respond("predict", X)

    @available_if(_fitted_has("decision_function"))
    def decision_function(self, X: Any) -> Any:
        """Evaluate the decision function."""
        return self._respond("decision_function", X)

    @available_if(_fitted_has("predict_proba"))
    def predict_proba(self, X: Any) -> Any:
        """Predict the probability of each class."""
        return self._respond("predict_proba", X)

    @available_if(_fitted_has("predict_log_proba"))
    def predict_log_proba(self, X: Any) -> Any:
        """Predict the logarithm of that."""
        return self._respond("predict_log_proba", X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of a classifier, or else R²."""
        mixin = ClassifierMixin if is_classifier(self.fitted) else RegressorMixin
        return mixin.score(self, X, y, sample_weight)

    @cached_property
    def _plain(self) -> Any:
        return self._fit_plainly()

    def _respond(self, method: str, X: Any) -> Any:
        try:
            checked = self._check(X)
        except (TypeError, ValueError):
            return getattr(self._plain, method)(X)
        responses = []
        for number, block in enumerate(_blocks(self._rows, checked)):
            if self.known_matrix is None:
                values = self._kernel_of(self._rows.matrix_of(checked[block]))
            else:
                values = self._kernel_of(self.known_matrix[number])
            with config_context(assume_finite=self._kernel.is_bounded or None):
                responses.append(getattr(self.fitted, method)(values))
            del values  # before the next block is made
        return np.concatenate(responses)

    def _check(self, X: Any) -> Any:
        checked = check_rows(self.fitted, X)
        training = self._rows.X
        is_alike = (
            checked.shape[1] == training.shape[1]
            and sparse.issparse(checked) == sparse.issparse(training)
            and list(getattr(X, "columns", ())) == self._columns
        )
        if not is_alike:
            raise ValueError("These rows are unlike the training rows.")
        return checked

    def _kernel_of(self, matrix: Array) -> Array:
        return self._kernel.apply(matrix, out=np.empty_like(matrix))
