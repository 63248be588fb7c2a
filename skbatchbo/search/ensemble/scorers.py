"""Scoring an average of predictions as the search's scorer would score a model."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Array
from skbatchbo.cv.problem import CVProblem
from skbatchbo.search.ensemble.formulas import CLASSIFICATION, REGRESSION
from skbatchbo.search.ensemble.selection import Metric


class RowScorer:
    """Scores predictions for some `rows` by one of a problem's metrics.

    With `classes`, the predictions are their probabilities.
    """

    def __init__(
        self, problem: CVProblem, metric: str, rows: np.ndarray, classes: Any
    ) -> None:
        params = compat.index_params(problem.X, problem.score_params, rows)
        self._scorer = compat.scorer_of(problem.scorer, metric, params)
        self._metric = metric
        self._classes = classes
        self._weights = params.get("sample_weight")
        self._y = compat.take(problem.y, rows)
        looks_at_x = not compat.asks_for_predictions(problem.scorer, params)
        self._X = compat.take(problem.X, rows) if looks_at_x else rows

    def __call__(self, predictions: Array) -> float:
        """The score, or whatever the scorer raises."""
        kind = _Regressor if self._classes is None else _Classifier
        model = kind(self._X, predictions, self._classes)
        score = self._scorer(model, self._X, self._y)
        return float(score[self._metric] if isinstance(score, dict) else score)

    def or_nan(self, predictions: Array) -> float:
        """The score, or NaN if the scorer fails."""
        with suppress(Exception):
            return self(predictions)
        return math.nan

    def by_formula(self, formula: Callable[..., float]) -> Metric:
        """One of the `formulas`, for these rows."""
        y, classes = np.ravel(self._y), self._classes
        y = y.astype(float) if classes is None else y[:, None] == classes
        weights = np.ones(len(y)) if self._weights is None else self._weights
        return partial(formula, y, np.divide(np.asarray(weights), np.sum(weights)))

    @property
    def formulas(self) -> list[Callable[..., float]]:
        """Those that the metric may be."""
        return REGRESSION if self._classes is None else CLASSIFICATION


def quickest_metrics(
    scorers: Sequence[RowScorer], examples: Sequence[Sequence[Array]]
) -> list[Metric]:
    """A formula if one gives the scorers' own scores on their `examples`, or else they.

    A selection takes thousands of scores, and scikit-learn spends about a millisecond
    on checking the arguments of each.
    """

    def scores(metrics: Sequence[Metric]) -> list[float]:
        pairs = zip(metrics, examples, strict=True)
        return [metric(example) for metric, own in pairs for example in own]

    plain: list[Metric] = [scorer.or_nan for scorer in scorers]
    expected = scores(plain)
    for formula in scorers[0].formulas:
        with suppress(TypeError, ValueError), np.errstate(all="ignore"):
            metrics = [scorer.by_formula(formula) for scorer in scorers]
            if np.allclose(scores(metrics), expected, rtol=1e-6, atol=0):
                return metrics
    return plain


class _Blend(BaseEstimator):
    """Stands in for a voting estimator, whose `predictions` for `X` are known."""

    def __init__(self, X: Any, predictions: Array, classes_: Any) -> None:
        self.X = X
        self.predictions = predictions
        self.classes_ = classes_

    def _predictions_for(self, X: Any) -> Array:
        if X is not self.X:
            raise ValueError("it asks for predictions of other rows than it was given")
        return self.predictions.copy()


class _Regressor(RegressorMixin, _Blend):
    def predict(self, X: Any) -> Array:
        return self._predictions_for(X)


class _Classifier(ClassifierMixin, _Blend):
    def predict_proba(self, X: Any) -> Array:
        return self._predictions_for(X)

    def predict(self, X: Any) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]
