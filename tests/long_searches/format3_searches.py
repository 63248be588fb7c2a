"""The searches in the fixtures of checkpoint format 3, as commit 31f1db2 ran them.

Their code is part of what the files hash, so it must stay as it is. They were written
once, under Python 3.11, by ``python -m tests.long_searches.format3_searches``.
"""

import re
import shutil
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, StandardScaler

from skbatchbo import BatchBOSearchCV, Estimators, Real
from tests.helpers import ROOT

FIXTURES = ROOT / "tests/fixtures"
# Sixty-fourths, whose sums have the same bits on any machine.
ROWS = np.arange(3 * 1200).reshape(-1, 3) ** 2 % 127 / 64
TARGET = ROWS @ [1.0, 2.0, 3.0] + np.arange(1200) ** 3 % 113 / 64
X, y = ROWS[:90], TARGET[:90]


@dataclass(frozen=True)
class Config:
    name: str
    alpha: float

    def label(self):
        return self.name.title()


class Configured(RegressorMixin, BaseEstimator):
    def __init__(self, config=None, shift=0.0):
        self.config, self.shift = config, shift

    def fit(self, X, y):
        self.model_ = Ridge(self.config.alpha).fit(X, y)
        return self

    def predict(self, X):
        return self.model_.predict(X) + self.shift


def search(model, space, path, **options):
    options = {"n_iter": 6, "cv": 2, "random_state": 0, "refit": False} | options
    return BatchBOSearchCV(model, space, checkpoint=path, **options)


def automatic(path):
    return search(Lasso(), "auto", path).fit(X, y)


def unseeded(path):
    options = {"cv": KFold(2, shuffle=True), "random_state": None}
    return search(Ridge(), {"alpha": Real(0.1, 9)}, path, **options).fit(X, y)


def steps(path):
    model = Pipeline([("scale", StandardScaler()), ("ridge", Ridge())])
    scalers = [StandardScaler(), MinMaxScaler((0, 2)), "passthrough"]
    space = {"scale": scalers, "ridge__alpha": Real(0.1, 9)}
    starts = [{"scale": MinMaxScaler((0, 2))}]
    return search(model, space, path, initial_params=starts).fit(X, y)


def comparison(path):
    space = {"model": Estimators([Ridge(), KNeighborsRegressor()])}
    return search(Pipeline([("model", Ridge())]), space, path, n_iter=8).fit(X, y)


def rounds(path):
    model = HistGradientBoostingRegressor(random_state=0)
    return search(model, "auto", path, n_iter=3).fit(X, y)


def pruned(path):
    space = {"alpha": Real(1e-3, 1e4, log=True)}
    return search(Ridge(), space, path, prune=True, cv=5, n_iter=10).fit(ROWS, TARGET)


def frame(path, text=object):
    towns = pd.Series(["a", "b", "c"] * 30, dtype=text)
    table = pd.DataFrame(X).set_axis(pd.Index(["u", "v", "w"], object), axis=1)
    encoder = make_column_transformer((OneHotEncoder(), [3]), remainder="passthrough")
    model = make_pipeline(encoder, Ridge())
    space = {"ridge__alpha": Real(0.1, 9)}
    return search(model, space, path).fit(table.assign(town=towns), y)


def configs(path, alphas=(1.0, 30.0, 90.0, 900.0)):
    choices = [Config(name, alpha) for name, alpha in zip("abcd", alphas, strict=True)]
    return search(Configured(), {"config": choices}, path).fit(X, y)


def twins(path):
    """Two choices whose hashes were alike, since their reprs are cut."""
    patterns = [re.compile("a" * 300 + end) for end in "xy"]
    return search(Ignores(), {"pattern": patterns}, path).fit(X, y)


class Ignores(Ridge):
    def __init__(self, pattern=None):
        super().__init__()
        self.pattern = pattern


OF_LIBRARIES = [automatic, unseeded, steps, comparison, rounds, pruned, frame]
WITH_OWN_CODE = [configs, twins]


def write_fixtures():
    from tests.long_searches.test_migration import SPACES, with_choices

    warnings.simplefilter("ignore")
    for run in OF_LIBRARIES + WITH_OWN_CODE:
        path = FIXTURES / f"checkpoint-v3-{run.__name__}.db"
        path.touch(exist_ok=False)
        run(path)
    # A file of format 2, of whose searches only one has been resumed since.
    path = FIXTURES / "checkpoint-v3-from-v2.db"
    path.touch(exist_ok=False)
    shutil.copy(FIXTURES / "checkpoint-v2-choices.db", path)
    with_choices(path, SPACES["scalers"])


if __name__ == "__main__":
    from tests.long_searches import format3_searches

    format3_searches.write_fixtures()
