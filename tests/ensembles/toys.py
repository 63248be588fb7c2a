"""Models whose errors are known, so that their best blend is too."""

import os

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from skbatchbo import BatchBOSearchCV, Ensemble

MSE = "neg_mean_squared_error"


class Column(RegressorMixin, BaseEstimator):
    """Predicts one column of X. It may fail, or die, on `fails_on` training rows."""

    def __init__(self, column=0, fails_on=None, dies=False):
        self.column, self.fails_on, self.dies = column, fails_on, dies

    def fit(self, X, y):
        if len(X) == self.fails_on and self.column == 1:
            if self.dies:
                os._exit(1)
            raise RuntimeError("too many rows")
        self.pid_ = os.getpid()
        return self

    def predict(self, X):
        return X[:, self.column]


def noisy_copies(scales, n_rows=600, seed=0):
    """Columns that are y with independent errors of these sizes."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=n_rows)
    return y[:, None] + rng.normal(size=(n_rows, len(scales))) * scales, y


def of_columns(n_columns, model=None, **options):
    defaults = {"scoring": MSE, "refit": Ensemble(), "n_iter": n_columns}
    space = {"column": list(range(n_columns))}
    return BatchBOSearchCV(model or Column(), space, **defaults | options)


def by_column(search):
    columns = search.cv_results_["param_column"].astype(int)
    return search.ensemble_weights_[np.argsort(columns)]


def told(search):
    return search.summary().to_dict()["ensemble"]
