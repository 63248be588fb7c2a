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

    There are none for a metric of the user's, which is called only for their models.
    """
    scorer, estimator = problem.scorer, problem.estimator
    metric = metric or next(iter(compat.metric_names(scorer)), "score")
    if not _is_a_known_metric(problem, metric):
        return None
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


def _is_a_known_metric(problem: CVProblem, metric: str) -> bool:
    scorer = problem.scorer
    if compat.metric_names(scorer):
        scorer = compat.named_scorers(scorer).get(metric)
    if compat.calls_score(scorer):
        return has_a_usual_score(problem.estimator)
    function, *_ = compat.scorer_parts(scorer) or (None,)
    return str(getattr(function, "__module__", "")).startswith("sklearn.")


def _scores(
    problem: CVProblem, metric: str, constants: list[Any], classes: Any = None
) -> list[float]:
    return [
        RowScorer(problem, metric, test, classes)(np.repeat([constant], len(test), 0))
        for (_, test), constant in zip(problem.splits, constants, strict=True)
    ]
