"""Putting fitted members into one of scikit-learn's voting estimators."""

import re
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator

from skbatchbo.cv.problem import CVProblem


def member_name(arm_name: str | None, index: int) -> str:
    """Name a member for its arm and its row. A voting estimator allows no "__"."""
    return re.sub("_+", "_", f"{arm_name or 'candidate'}_{index}")


def voting_estimator(
    fitted: dict[str, Any],
    unfitted: dict[str, Any],
    weights: list[float],
    problem: CVProblem,
) -> Any:
    """A voting estimator whose members, by their names, are `fitted` already.

    Its own ``fit`` would recode y, and refuse most fit parameters. So it is given
    frozen members. They are thawed afterwards, or a clone would learn nothing from new
    rows, and would seem to do well in a cross-validation on these.
    """
    frozen = [(name, FrozenEstimator(model)) for name, model in fitted.items()]
    if is_classifier(problem.estimator):
        voting = VotingClassifier(frozen, voting="soft", weights=weights)
    else:
        voting = VotingRegressor(frozen, weights=weights)
    voting.fit(problem.X, np.ravel(problem.y))
    for model in fitted.values() if is_classifier(voting) else ():
        if not np.array_equal(model.classes_, voting.classes_):
            raise ValueError("a member's classes_ are not the sorted labels of y")
    voting.estimators = list(unfitted.items())
    voting.estimators_ = list(fitted.values())
    voting.named_estimators_.update(fitted)
    return voting
