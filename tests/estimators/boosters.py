"""The four boosters whose rounds are read off one fit, and ways to check a search."""

import lightgbm
import numpy as np
import xgboost
from sklearn import ensemble
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.model_selection import cross_val_score

from skbatchbo import BatchBOSearchCV, Integer, Real

ROUNDS = {
    "lightgbm": "n_estimators",
    "xgboost": "n_estimators",
    "classic": "n_estimators",
    "histogram": "max_iter",
}
X, y = make_friedman1(150, 5, noise=3, random_state=0)
RATES = {"learning_rate": Real(0.2, 0.6)}
SPACE = RATES | {"n_estimators": Integer(2, 60)}


def booster(library, kind="Regressor", **params):
    params = {"random_state": 0, "max_depth": 3} | params
    if library == "lightgbm":
        quiet = {"n_jobs": 1, "verbose": -1, "min_child_samples": 5}
        return getattr(lightgbm, f"LGBM{kind}")(**quiet | params)
    if library == "xgboost":
        return getattr(xgboost, f"XGB{kind}")(**{"n_jobs": 1, "max_bin": 16} | params)
    if library == "classic":
        return getattr(ensemble, f"GradientBoosting{kind}")(**params)
    return getattr(ensemble, f"HistGradientBoosting{kind}")(max_bins=16, **params)


def search_of(model, space=SPACE, **options):
    defaults = {"n_iter": 3, "cv": 2, "prune": True, "error_score": "raise"}
    return BatchBOSearchCV(model, space, random_state=0, **defaults | options)


def column(search, name):
    return [params[name] for params in search.cv_results_["params"]]


def times_said(caught, words):
    """How many of some recorded warnings have these words. Libraries add their own."""
    return sum(words in str(warning.message) for warning in caught)


def assert_rows_are_plain(search, X=X, y=y, metric="score", scoring=None, **params):
    """Each fold that ran has the score of `cross_val_score`, to the last bit."""
    options = {"cv": search.cv, "scoring": scoring or search.scoring, "params": params}
    for row, setting in enumerate(search.cv_results_["params"]):
        model = clone(search.estimator).set_params(**clone(setting, safe=False))
        expected = cross_val_score(model, X, y, error_score="raise", **options)
        names = [f"split{i}_test_{metric}" for i in range(len(expected))]
        found = np.array([search.cv_results_[name][row] for name in names])
        ran = ~np.isnan(found)
        assert ran[0] and found[ran].tolist() == expected[ran].tolist()
