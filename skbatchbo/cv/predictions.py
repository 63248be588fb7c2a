"""A fold's model that predicts its test rows once, however often it is scored."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skbatchbo._compat import sklearn as compat
from skbatchbo.known.family import owner_of
from skbatchbo.known.labels import shortcut_to

KEPT_METHODS = "predict_proba", "decision_function", "predict"
# Among a result's predictions: the model's ``classes_``, which name their columns.
CLASSES = "classes"

_METHODS = *KEPT_METHODS, "predict_log_proba"


class PredictsOnce:
    """Stands in for a fitted estimator. For an X, it takes positions among its rows.

    Parameters
    ----------
    inputs : callable
        Returns the estimator and a copy of the rows, into which it may write.
    kept_methods : list of str
        Those whose outputs are to be kept.
    """

    def __init__(
        self, inputs: Callable[[], tuple[Any, Any]], kept_methods: Sequence[str]
    ) -> None:
        self._inputs = inputs
        self._kept_methods = kept_methods
        self._estimator, X = inputs()
        self._unused = [X]
        self._outputs: dict[str, Any] = {}

    def suffices_for(self, scorer: Any, params: dict[str, Any]) -> bool:
        """Whether a scorer needs nothing else of the estimator."""
        if not compat.asks_for_predictions(scorer, params):
            return False
        return not compat.calls_score(scorer) or self._usual_score() is not None

    def score(self, rows: Any, y: Any, **params: Any) -> float:
        """Accuracy or R², whichever the estimator's own ``score`` is."""
        return self._usual_score()(self, rows, y, **params)

    def _usual_score(self) -> Any:
        owner = owner_of("score", self._final("score"))
        return owner.score if owner in (ClassifierMixin, RegressorMixin) else None

    def _final(self, method: str) -> Any:
        """The estimator to which any pipelines hand a method on."""
        final = self._estimator
        while owner_of(method, final) is Pipeline:
            final = final.steps[-1][1]
        return final

    def has_more_to_predict(self) -> bool:
        """Whether `to_keep` will call on the estimator."""
        lacking = (name for name in self._kept_methods if name not in self._outputs)
        with suppress(Exception):  # a property may raise anything
            return any(
                hasattr(self._estimator, name) and not self._shortcut_to(name)
                for name in lacking
            )
        return True

    def to_keep(self) -> dict[str, Any]:
        """Each method's output, and the classes. What the model cannot give is None."""
        kept = dict.fromkeys([*self._kept_methods, CLASSES])
        with suppress(Exception):
            kept[CLASSES] = _as_arrays(self._estimator.classes_)
        for method in self._kept_methods:
            with suppress(Exception):  # the scorer had no need of it, so no fit fails
                kept[method] = _as_arrays(self._output(method))
        return kept

    def _output(self, method: str) -> Any:
        if method not in self._outputs:
            self._outputs[method] = self._compute(method)
        return self._outputs[method]

    def _shortcut_to(self, method: str) -> tuple[str, Callable[[Any], Any]] | None:
        """Any that starts from a method which is to be called anyway."""
        shortcut = shortcut_to(method, self._final(method))
        return shortcut if shortcut and shortcut[0] in self._kept_methods else None

    def _compute(self, method: str) -> Any:
        if shortcut := self._shortcut_to(method):
            source, convert = shortcut
            return convert(self._output(source))
        predict = getattr(self._estimator, method)
        return predict(self._unused.pop() if self._unused else self._inputs()[1])

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._estimator)

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._estimator, name)
        if name not in _METHODS:
            return attribute

        @wraps(attribute)
        def predict(rows: Any) -> Any:
            return _take(self._output(name), rows)

        return predict


def _is_by_target(outputs: Any) -> bool:
    """Whether it is a list with an array for each of several targets."""
    return isinstance(outputs, list) and getattr(outputs[0], "ndim", 0) > 0


def _take(outputs: Any, rows: Any) -> Any:
    """Copy some rows."""
    if isinstance(outputs, np.ndarray):
        return outputs[rows]
    if _is_by_target(outputs):
        return [compat.take(part, rows) for part in outputs]
    return compat.take(outputs, rows)


def _as_arrays(outputs: Any) -> Any:
    """Copy them, since a view would keep alive all that it is a view of."""
    if _is_by_target(outputs):
        return list(map(_as_arrays, outputs))
    return outputs.toarray() if sparse.issparse(outputs) else np.array(outputs)


def count_bytes(predictions: dict[str, Any]) -> int:
    """The size of one fold's predictions."""
    parts = (v if isinstance(v, list) else [v] for v in predictions.values())
    return sum(array.nbytes for part in parts for array in part if array is not None)
