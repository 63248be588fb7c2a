"""Estimators with a known score and a known cost, to compare."""

from collections import Counter

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from skbatchbo import BatchBOSearchCV, Estimators, Real

X, y = np.arange(1000.0)[:, None], np.zeros(1000)
UNIT = {"a": Real(0, 1)}


class Bowl(BaseEstimator):
    """Scores `top` at a=0.8. A fit advances the made-up time by cost × (rows/500)²."""

    now = 0.0
    fits = Counter()  # noqa: RUF012

    def __init__(self, top=1.0, depth=1.0, a=0.0, cost=0.0, error=None, fixed=0.0):
        self.top, self.depth, self.a = top, depth, a
        self.cost, self.error, self.fixed = cost, error, fixed

    def fit(self, X, y=None):
        Bowl.now += self.fixed + self.cost * (len(X) / 500) ** 2
        Bowl.fits[self.top, len(X)] += 1
        if self.error and self.a < 0.1:
            raise ValueError(self.error)
        self.is_fitted_ = True
        return self

    def score(self, X, y=None):
        return self.top - self.depth * (self.a - 0.8) ** 2 + 1e-7 * self.a * X.mean()


def compare(*choices, **options):
    choices = [(c, UNIT) if isinstance(c, Bowl) else c for c in choices]
    options = {"n_iter": 24, "cv": 2, "random_state": 0, "refit": False} | options
    space = {"m": Estimators(choices)}
    return BatchBOSearchCV(Pipeline([("m", Bowl())]), space, **options)


def tops(search):
    return [params["m"].top for params in search.cv_results_["params"]]


def board(search):
    return {row["name"]: row for row in search.summary().to_dict()["leaderboard"]}


def n_fits(top):
    return sum(n for (own, _), n in Bowl.fits.items() if own == top)
