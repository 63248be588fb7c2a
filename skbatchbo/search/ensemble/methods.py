"""Offering, before ``fit``, only those methods that an ensemble is sure to have."""

from contextlib import suppress
from typing import Any

from sklearn.utils.metaestimators import available_if

from skbatchbo._compat.sklearn import SearchBase
from skbatchbo.cv.problem import configure
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.written_arms import list_arms


def unless_blended(name: str) -> Any:
    """A method of scikit-learn's searches, less where an `Ensemble` may lack it."""
    inherited = vars(SearchBase.__base__)[name]

    def check(search: Any) -> bool:
        inherited.__get__(search, type(search))  # raises where it is not offered
        if not isinstance(search.refit, Ensemble) or "best_estimator_" in vars(search):
            return True
        return name == "predict_proba" and _every_choice_has(search, name)

    return available_if(check)(getattr(SearchBase, name))


def _every_choice_has(search: Any, name: str) -> bool:
    """Any of them may win, and one with no probabilities is refitted alone."""
    with suppress(TypeError, ValueError):  # a bad space is for `fit` to refuse
        arms = list_arms(search.estimator, search.param_distributions)
        return all(hasattr(configure(search.estimator, a.chosen), name) for a in arms)
    return True
