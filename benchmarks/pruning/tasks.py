"""Tasks of 3,000 to 16,000 rows. Pruning was designed on DESIGN alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn.base import clone, is_classifier
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from xgboost import XGBClassifier, XGBRegressor

from benchmarks import data

Finish = tuple[float, dict[str, Any], float]  # seconds, setting, CV score


@dataclass
class Task:
    """A tuning problem, and the `budget` of one run in seconds of processor time."""

    data: str
    n_rows: int | None
    estimator: Any
    scoring: str
    space: dict[str, Any]
    budget: float = 24.0

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """X and y to tune on, then the quarter of the rows that no tuner sees."""
        classes = is_classifier(self.estimator)
        by_sign = classes and self.data in ("electrical_grid_stability", "hidden")
        if self.data == "hidden":
            X, y = _hidden_feature(self.n_rows)
        else:
            X, y = data.load_arrays(self.data, classes and not by_sign, self.n_rows)
        if by_sign:
            y = y > 0
        elif not classes:
            y = (y - y.mean()) / y.std()
        X, X_test, y, y_test = train_test_split(X, y, random_state=0)
        return [X, y, X_test, y_test]

    @property
    def rounds(self) -> str | None:
        """The name of the number of rounds, if the estimator is a booster."""
        return next((n for n in ("n_estimators", "max_iter") if n in self.space), None)

    @property
    def cv(self) -> Any:
        kind = StratifiedKFold if is_classifier(self.estimator) else KFold
        return kind(5, shuffle=True, random_state=0)

    @cached_property
    def splits(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return list(self.cv.split(*self.parts[:2]))

    def fold_score(self, params: dict[str, Any], fold: int) -> float:
        (X, y), (train, test) = self.parts[:2], self.splits[fold]
        return self._score(params, X[train], y[train], X[test], y[test])

    def cv_score(self, params: dict[str, Any]) -> float:
        return float(np.mean([self.fold_score(params, fold) for fold in range(5)]))

    def test_score(self, params: dict[str, Any]) -> float:
        return self._score(params, *self.parts)

    def _score(self, params: dict[str, Any], *parts: np.ndarray) -> float:
        model = clone(self.estimator).set_params(**params).fit(*parts[:2])
        return float(get_scorer(self.scoring)(model, *parts[2:]))


def _hidden_feature(n_rows: int | None) -> tuple[np.ndarray, np.ndarray]:
    """A set on which scouts mislead: a filter needs many rows to find feature 1."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (n_rows, 24))
    y = X[:, 0] * (0.4 + np.cos(np.pi * X[:, 1])) + 0.04 * X[:, 1]
    return X, y + rng.normal(0, 0.15, n_rows)


def _log(low: float, high: float) -> Float:
    return Float(low, high, log=True)


SVC_SPACE = {"svc__C": _log(2**-5, 2**12), "svc__gamma": _log(2**-13, 2**2)}
SVR_SPACE = {
    "svr__C": _log(2**-5, 2**6),
    "svr__gamma": _log(2**-11, 2**2),
    "svr__epsilon": _log(0.02, 1),
}
BOOSTING = {
    "n_estimators": Int(10, 400, log=True),
    "learning_rate": _log(0.005, 1),
    "num_leaves": Int(4, 128, log=True),
    "min_child_samples": Int(2, 200, log=True),
    "colsample_bytree": Float(0.2, 1),
    "reg_lambda": _log(1e-3, 100),
}
XGBOOST = {
    "n_estimators": Int(10, 400, log=True),
    "learning_rate": _log(0.005, 1),
    "max_depth": Int(1, 10),
    "min_child_weight": _log(0.01, 100),
    "subsample": Float(0.4, 1),
    "colsample_bytree": Float(0.2, 1),
    "reg_lambda": _log(1e-3, 100),
}
HISTOGRAM = {
    "max_iter": Int(10, 400, log=True),
    "learning_rate": _log(0.005, 1),
    "max_leaf_nodes": Int(4, 64, log=True),
    "min_samples_leaf": Int(2, 200, log=True),
    "max_features": Float(0.2, 1),
    "l2_regularization": _log(1e-3, 100),
}
FOREST = {
    "max_features": Float(0.05, 1),
    "min_samples_leaf": Int(1, 64, log=True),
    "max_depth": Int(2, 32, log=True),
    "max_samples": Float(0.1, 1),
}
_QUIET = {"n_jobs": 1, "verbose": -1, "random_state": 0, "force_col_wise": True}

DESIGN = {
    "svr-abalone": Task(
        "abalone", None, make_pipeline(StandardScaler(), SVR()), "r2", SVR_SPACE
    ),
    "boosting-casp": Task("casp", 16_000, LGBMRegressor(**_QUIET), "r2", BOOSTING),
    "boosting-twonorm": Task(
        "twonorm", 4000, LGBMClassifier(**_QUIET), "neg_log_loss", BOOSTING
    ),
    "xgboost-abalone": Task(
        "abalone", None, XGBRegressor(n_jobs=1, random_state=0), "r2", XGBOOST
    ),
    "xgboost-chess": Task(
        "chess", None, XGBClassifier(n_jobs=1, random_state=0), "neg_log_loss", XGBOOST
    ),
    "histogram-marketing": Task(
        "marketing",
        4000,
        HistGradientBoostingRegressor(random_state=0),
        "r2",
        HISTOGRAM,
    ),
    "histogram-casp": Task(
        "casp", 4000, HistGradientBoostingRegressor(random_state=0), "r2", HISTOGRAM
    ),
    "forest-penbased": Task(
        "penbased", None, RandomForestClassifier(20, random_state=0), "accuracy", FOREST
    ),
    "pipeline-optdigits": Task(
        "optdigits",
        None,
        make_pipeline(StandardScaler(), PCA(svd_solver="covariance_eigh"), SVC()),
        "accuracy",
        SVC_SPACE | {"pca__n_components": Int(4, 60, log=True)},
    ),
    "filter-svc": Task(
        "hidden",
        3200,
        make_pipeline(StandardScaler(), SelectKBest(), SVC()),
        "accuracy",
        SVC_SPACE | {"selectkbest__k": Int(1, 24, log=True)},
        budget=16,
    ),
    "filter-svr": Task(
        "hidden",
        3200,
        make_pipeline(StandardScaler(), SelectKBest(f_regression), SVR()),
        "r2",
        SVR_SPACE | {"selectkbest__k": Int(1, 24, log=True)},
        budget=16,
    ),
}
# Each budget here pays for at least 30 candidates in plain TPE's median run.
HELD_OUT = {
    "svc-letter": Task(
        "letter",
        4000,
        make_pipeline(StandardScaler(), SVC()),
        "accuracy",
        SVC_SPACE,
        budget=66,
    ),
    "boosting-electrical": Task(
        "electrical_grid_stability",
        None,
        LGBMClassifier(**_QUIET),
        "neg_log_loss",
        BOOSTING,
        budget=53,
    ),
    "xgboost-ada": Task(
        "ada",
        None,
        XGBClassifier(n_jobs=1, random_state=0),
        "neg_log_loss",
        XGBOOST,
        budget=23.5,
    ),
    "histogram-skillcraft": Task(
        "skillcraft1",
        None,
        HistGradientBoostingRegressor(random_state=0),
        "r2",
        HISTOGRAM,
        budget=36,
    ),
    "forest-wine": Task(
        "winequality_white",
        None,
        RandomForestRegressor(30, random_state=0),
        "r2",
        FOREST,
        budget=41,
    ),
    "pipeline-puma": Task(
        "puma32h",
        4000,
        make_pipeline(StandardScaler(), SelectKBest(f_regression), SVR()),
        "r2",
        SVR_SPACE | {"selectkbest__k": Int(1, 32, log=True)},
        budget=84,
    ),
}
TASKS = DESIGN | HELD_OUT
