"""Steps that tempt a cache into a wrong score. Each entry makes a step and its grid."""

import importlib
import random
import sys
import threading

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    StandardScaler,
    TargetEncoder,
)
from sklearn.random_projection import GaussianRandomProjection

# A generator that nothing watches. A test seeds it, so that two searches draw alike.
PRIVATE = np.random.RandomState()


def seed_everything(seed):
    PRIVATE.seed(seed)
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


class Step(TransformerMixin, BaseEstimator):
    def __init__(self, memory=1):
        self.memory = memory

    def fit(self, X, y=None):
        self.fitted_ = True
        return self

    def transform(self, X):
        return X * self.memory


class EditsY(Step):
    def fit(self, X, y):
        np.clip(y, *np.percentile(y, [10 * self.memory, 80]), out=y)
        return super().fit(X)


class CountsTransforms(Step):
    def fit(self, X, y=None):
        self.n_calls_ = 0
        return self

    def transform(self, X):
        self.n_calls_ += 1
        return X + self.n_calls_ % (self.memory + 1)


class DrawsInFit(Step):
    def fit(self, X, y=None):
        self.weights_ = PRIVATE.rand(X.shape[1]) + self.memory
        return self

    def transform(self, X):
        return X * self.weights_


class DrawsInTransform(Step):
    def transform(self, X):
        return X + random.random()


class Uncopyable(Step):
    def fit(self, X, y=None):
        self.lock_ = threading.Lock()
        return self


class ForgetsWhenCopied(Step):
    def fit(self, X, y=None):
        self.offset_ = X.mean()
        return self

    def transform(self, X):
        return X - self.offset_

    def __getstate__(self):
        return vars(self) | {"offset_": 0.0}


def raising_to(power):
    return lambda X: np.abs(X) ** power


def double_in_place(X):
    X *= 2
    return X


def installed(folder):
    """Import two lambdas from a package that lies under site-packages."""
    site = folder / "site-packages"
    site.mkdir()
    source = "FUNCTIONS = [lambda X: X, lambda X: X * abs(X)]"
    (site / "installed_project.py").write_text(source)
    sys.path.insert(0, str(site))
    try:
        return importlib.import_module("installed_project").FUNCTIONS
    finally:
        sys.path.remove(str(site))


def catalogue(installed_functions):
    memory = {"memory": [1, 2]}
    encoder = TargetEncoder(target_type="continuous", cv=3)
    return {
        "edits y": (EditsY(), memory),
        "state in transform": (CountsTransforms(), memory),
        "private draws": (DrawsInFit(), memory),
        "Python's draws": (DrawsInTransform(), {}),
        "NumPy's draws": (GaussianRandomProjection(3), {"n_components": [3, 4]}),
        "seeded": (
            GaussianRandomProjection(4, random_state=0),
            {"random_state": [1, 2]},
        ),
        "uncopyable": (Uncopyable(), memory),
        "badly copied": (ForgetsWhenCopied(), {}),
        "closures": (FunctionTransformer(), {"func": [raising_to(1), raising_to(0.5)]}),
        "installed": (FunctionTransformer(), {"func": installed_functions}),
        "float32": (FunctionTransformer(np.float32), {}),
        "skipped": ("passthrough", {}),
        # The full solver may return a view with gaps, whose copy rounds differently.
        "PCA": (PCA(3, svd_solver="covariance_eigh"), {"whiten": [True, False]}),
        "union": (make_union(StandardScaler(), PCA(2)), {"pca__n_components": [1, 2]}),
        "nested": (
            make_pipeline(StandardScaler(), Step()),
            {"standardscaler": ["passthrough", MinMaxScaler()]},
        ),
        "cross-fitted": (
            make_pipeline(
                FunctionTransformer(np.round),
                make_column_transformer(
                    (encoder.set_params(**_seeded_folds()), [0]),
                    remainder="passthrough",
                ),
            ),
            {"columntransformer__targetencoder__smooth": [0.5, 5.0]},
        ),
        "edits X": (FunctionTransformer(double_in_place), {}),
        "edits X too": (StandardScaler(copy=False), {"with_mean": [True, False]}),
    }


def _seeded_folds():
    """The encoder's arguments for folds that repeat, which have changed their name."""
    takes_a_splitter = TargetEncoder().shuffle is not True
    return {"cv": KFold(3)} if takes_a_splitter else {"shuffle": False}
