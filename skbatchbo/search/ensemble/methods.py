"""Offering, before ``fit``, only those methods that an ensemble is sure to have."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sklearn.utils.metaestimators import available_if

from skbatchbo._compat.sklearn import SearchBase
from skbatchbo._typing import Params
from skbatchbo.cv.problem import configure
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.written_arms import WrittenArm, list_arms
from skbatchbo.space.axes import Choices
from skbatchbo.space.named import Space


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
        settings = (params for arm in arms for params in _listed_settings(arm))
        return all(hasattr(configure(search.estimator, p), name) for p in settings)
    return True


def _listed_settings(arm: WrittenArm) -> Iterator[Params]:
    """Yield the arm's estimator with each listed value, one at a time."""
    for branch in Space(arm.dimensions({})).branches:
        listed = {k: a.values for k, a in branch.items() if isinstance(a, Choices)}
        first = {name: values[0] for name, values in listed.items()}
        for name, values in listed.items():
            yield from (first | {name: value} for value in values)
