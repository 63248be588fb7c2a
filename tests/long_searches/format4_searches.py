"""The searches in the fixtures of checkpoint format 4.

They were written once, by ``python -m tests.long_searches.format4_searches``.
"""

import warnings

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline

from skbatchbo import Ensemble, Estimators
from tests.long_searches.format3_searches import FIXTURES, OF_LIBRARIES, X, search, y


def blend(path):
    """Named choices, a single split's blocks, and kept predictions."""
    choices = {"linear": Ridge(), "near": KNeighborsRegressor()}
    options = {"cv": [(np.arange(60), np.arange(60, 90))], "refit": Ensemble()}
    model = Pipeline([("model", Ridge())])
    return search(model, {"model": Estimators(choices)}, path, **options).fit(X, y)


SEARCHES = [*OF_LIBRARIES, blend]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for run in SEARCHES:
        path = FIXTURES / f"checkpoint-v4-{run.__name__}.db"
        path.touch(exist_ok=False)
        run(path)
