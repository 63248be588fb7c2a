"""Putting fitted members into one of scikit-learn's voting estimators."""

import re
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skbatchbo.cv.problem import CVProblem
from skbatchbo.search.ensemble.refitting import Refit


def member_name(arm_name: str | None, index: int) -> str:
    """Name a member for its arm and its row. A voting estimator allows no "__"."""
    return re.sub("_+", "_", f"{arm_name or 'candidate'}_{index}")


def voting_estimator(
    refits: dict[str, Refit],
    unfitted: dict[str, Any],
    weights: list[float],
    problem: CVProblem,
) -> Any:
    """A voting estimator whose members, by their names, are fitted already.

    Its own ``fit`` would recode y, and refuse most fit parameters. So it is given
    frozen members. They are thawed afterwards, or a clone would learn nothing from new
    rows, and would seem to do well in a cross-validation on these.
    """
    fitted = {name: refit.model for name, refit in refits.items()}
    for name in (name for name, refit in refits.items() if refit.writes_into_X):
        # Each member is handed the same X, so the next would get this one's changes.
        copier = FunctionTransformer(deepcopy).fit(problem.X)
        fitted[name] = Pipeline([("copy", copier), ("member", fitted[name])])
        unfitted[name] = Pipeline([("copy", clone(copier)), ("member", unfitted[name])])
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
