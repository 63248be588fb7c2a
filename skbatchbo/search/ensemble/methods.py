"""Offering, before ``fit``, only those methods that an ensemble is sure to have."""

from collections.abc import Iterator
from contextlib import suppress
from inspect import getattr_static
from typing import Any

from skbatchbo._compat.sklearn import SearchBase
from skbatchbo._typing import Params
from skbatchbo.cv.problem import configure
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.written_arms import WrittenArm, list_arms
from skbatchbo.space.axes import Choices
from skbatchbo.space.named import Space


class UnlessBlended:
    """A method of scikit-learn's searches, hidden where an `Ensemble` may lack it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        self._inherited = getattr_static(SearchBase, name)

    def __get__(self, search: Any, owner: type | None = None) -> Any:
        method = self._inherited.__get__(search, owner)
        is_blended = isinstance(getattr(search, "refit", None), Ensemble)
        if not is_blended or "best_estimator_" in vars(search):
            return method
        if self._name == "predict_proba" and _every_choice_has(search, self._name):
            return method
        raise AttributeError(
            f"The search has no {self._name} yet, since its ensemble may lack it."
        )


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
