"""A fold's model that predicts its test rows once, however often it is scored."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skbatchbo._compat import sklearn as compat

_METHODS = "predict", "predict_proba", "predict_log_proba", "decision_function"


class Predictions:
    """Stands in for a fitted estimator. For an X, it takes positions among its rows.

    Parameters
    ----------
    inputs : callable
        Returns the estimator and a copy of the rows, into which it may write.
    """

    def __init__(self, inputs: Callable[[], tuple[Any, Any]]) -> None:
        self._inputs = inputs
        self._estimator, X = inputs()
        self._unused = [X]
        self._outputs: dict[str, Any] = {}

    def suffice_for(self, scorer: Any, params: dict[str, Any]) -> bool:
        """Whether a scorer needs nothing else of the estimator."""
        if not compat.asks_for_predictions(scorer, params):
            return False
        return not compat.calls_score(scorer) or self._usual_score() is not None

    def score(self, rows: Any, y: Any, **params: Any) -> float:
        """Accuracy or R², whichever the estimator's own ``score`` is."""
        return self._usual_score()(self, rows, y, **params)

    def _usual_score(self) -> Any:
        final = self._estimator
        while (owner := _owner_of_score(final)) is Pipeline:
            final = final.steps[-1][1]
        return owner.score if owner in (ClassifierMixin, RegressorMixin) else None

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._estimator)

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._estimator, name)
        if name not in _METHODS:
            return attribute

        @wraps(attribute)
        def predict(rows: Any) -> Any:
            if name not in self._outputs:
                X = self._unused.pop() if self._unused else self._inputs()[1]
                self._outputs[name] = attribute(X)
            return _take(self._outputs[name], rows)

        return predict


def _owner_of_score(estimator: Any) -> Any:
    """The class that defines an estimator's ``score``, if any does."""
    return next((c for c in type(estimator).__mro__ if "score" in vars(c)), None)


def _take(outputs: Any, rows: Any) -> Any:
    """Copy some rows. Several targets give a list of arrays."""
    if isinstance(outputs, list) and hasattr(outputs[0], "shape") and outputs[0].ndim:
        return [compat.take(part, rows) for part in outputs]
    return compat.take(outputs, rows)
