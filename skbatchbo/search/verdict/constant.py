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
    """Each fold's score for the best of its class shares, a class, its mean or median.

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
            guesses = [[n / n.sum() for n in counts]]
            if len(classes) == 2:  # F1 and recall can favour the rarer one
                guesses += [[certain] * len(trains) for certain in np.eye(2)]
        elif is_regressor(estimator):
            classes = None
            guesses = [[f(y[rows]) for rows in trains] for f in (np.mean, np.median)]
        else:
            return None
        scores = (_scores(problem, metric, each, classes) for each in guesses)
        return max(scores, key=math.fsum)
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
    problem: CVProblem, metric: str, constants: list[Any], classes: Any
) -> list[float]:
    return [
        RowScorer(problem, metric, test, classes)(np.repeat([constant], len(test), 0))
        for (_, test), constant in zip(problem.splits, constants, strict=True)
    ]
