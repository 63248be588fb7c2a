"""A pytest plug-in that puts our search in the place of scikit-learn's two."""

import os

import numpy as np
from sklearn import model_selection

from skbatchbo import BatchBOSearchCV


class GridSearchCV(BatchBOSearchCV):
    def __init__(
        self,
        estimator,
        param_grid,
        *,
        scoring=None,
        n_jobs=None,
        refit=True,
        cv=None,
        verbose=0,
        pre_dispatch="2*n_jobs",
        error_score=np.nan,
        return_train_score=False,
    ):
        arguments = {
            k: v for k, v in locals().items() if k not in ("self", "__class__")
        }
        self.param_grid = arguments.pop("param_grid")
        super().__init__(n_iter=1000, **arguments)

    param_distributions = property(lambda self: self.param_grid, lambda self, _: None)


if "IN_PLACE_OF_SKLEARN" in os.environ:  # and not when it is collected for doctests
    model_selection.GridSearchCV = GridSearchCV
    model_selection.RandomizedSearchCV = BatchBOSearchCV
