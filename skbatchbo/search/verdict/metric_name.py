"""The name by which the user knows a search's metric."""

from typing import Any

from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsClassifier
from sklearn.pipeline import Pipeline

from skbatchbo._compat.sklearn import scorer_parts
from skbatchbo.search.result import SearchResult

_ACCURACIES = [
    cls.score
    for cls in (
        ClassifierMixin,
        DummyClassifier,
        KNeighborsClassifier,
        RadiusNeighborsClassifier,
    )
]
_R2S = [RegressorMixin.score, DummyRegressor.score]


def metric_name(estimator: Any, scoring: Any, result: SearchResult) -> str:
    """Name the steering metric, which ``cv_results_`` calls "score" if it is alone."""
    if result.metric_names:
        return result.metric
    if isinstance(scoring, str):
        return scoring
    if scoring is None:
        return _name_of_score_method(estimator)
    function, sign, *_ = scorer_parts(scoring) or (scoring, 1)
    name = getattr(function, "__name__", "")
    name = name if name.isidentifier() else "score"
    return name if sign > 0 else f"neg_{name}"


def has_a_usual_score(estimator: Any) -> bool:
    """Whether its ``score`` is known to be accuracy or R²."""
    return _name_of_score_method(estimator) != "score"


def _name_of_score_method(estimator: Any) -> str:
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    method = getattr(type(estimator), "score", None)
    if method in _ACCURACIES:
        return "accuracy"
    return "r2" if method in _R2S else "score"
