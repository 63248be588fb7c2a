"""Searches whose scores are given as a table."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

from skbatchbo import BatchBOSearchCV


class ByRow(BaseEstimator):
    """X has a column for each candidate, with what each row adds to its score."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y=None):
        self.is_fitted_ = True
        return self

    def score(self, X, y=None):
        return X[:, self.column].mean()


def search_table(table, first=0, rows_a_fold=1, **options):
    """Search scores of shape (candidates, folds), from the `first` candidate on."""
    table = np.asarray(table, dtype=float)
    options = {"cv": KFold(table.shape[1]), "random_state": 0} | options
    search = BatchBOSearchCV(ByRow(), {"column": range(first, len(table))}, **options)
    return search.fit(np.repeat(table.T, rows_a_fold, axis=0))


def held_out_picks(table):
    """The definition, written out."""
    table = np.asarray(table)
    picks = [np.delete(table, k, 1).mean(1).argmax() for k in range(table.shape[1])]
    return np.array([table[pick, k] for k, pick in enumerate(picks)])
