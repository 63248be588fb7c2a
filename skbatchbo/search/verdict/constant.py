"""What a model scores that predicts the same for every row."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv.fit_warnings import holding_back_warnings
from skbatchbo.cv.problem import CVProblem
from skbatchbo.known.data_facts import count_rows
from skbatchbo.search.ensemble.scorers import RowScorer
from skbatchbo.search.verdict.metric_name import has_a_usual_score


def constant_scores(problem: CVProblem, metric: str | None) -> list[float] | None:
    """Each fold's score for its training rows' class shares, or their mean or median.

    There are none for a scorer of the user's, which may need a real model.
    """
    scorer, estimator = problem.scorer, problem.estimator
    if not compat.asks_for_predictions(scorer, problem.score_params) or (
        compat.calls_score(scorer) and not has_a_usual_score(estimator)
    ):
        return None
    metric = metric or next(iter(compat.metric_names(scorer)), "score")
    trains = [train for train, _ in problem.splits]
    # No search must fail for these, whatever its y or its metric.
    with suppress(Exception), holding_back_warnings():
        y = np.asarray(problem.y).reshape(count_rows(problem.X))
        if is_classifier(estimator):
            classes, codes = np.unique(y, return_inverse=True)
            counts = (np.bincount(codes[rows], None, len(classes)) for rows in trains)
            return _scores(problem, metric, [n / n.sum() for n in counts], classes)
        if is_regressor(estimator):
            means = [np.mean(y[rows]) for rows in trains]
            medians = [np.median(y[rows]) for rows in trains]
            both = (_scores(problem, metric, each) for each in (means, medians))
            return max(both, key=math.fsum)
    return None


def _scores(
    problem: CVProblem, metric: str, constants: list[Any], classes: Any = None
) -> list[float]:
    return [
        RowScorer(problem, metric, test, classes)(np.repeat([constant], len(test), 0))
        for (_, test), constant in zip(problem.splits, constants, strict=True)
    ]
