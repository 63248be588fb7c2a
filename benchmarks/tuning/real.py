"""Real models on small data sets, with the ranges that a user might give them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sklearn
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy.stats import rankdata
from sklearn import datasets
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from benchmarks import data


class Boosting:
    """LightGBM's boosted trees without its scikit-learn wrapper's overhead."""

    def __init__(self, objective: str, n_estimators: int = 100, **params: Any) -> None:
        self.n_estimators = n_estimators
        self.params = params | {
            "objective": objective,
            "bagging_freq": 1,
            "max_bin": 31,
            "num_threads": 1,
            "force_col_wise": True,
            "verbose": -1,
        }

    def fit(self, X: np.ndarray, y: np.ndarray) -> "Boosting":
        import lightgbm

        self.booster = lightgbm.Booster(
            self.params, lightgbm.Dataset(X, y, params=self.params)
        )
        for _ in range(self.n_estimators):
            self.booster.update()
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.booster.predict(X, num_threads=1)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        positive = self.predict(X)
        return np.column_stack([1 - positive, positive])


def accuracy(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    return np.mean(model.predict(X) == y)


def auc(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    if hasattr(model, "decision_function"):
        ranks = rankdata(model.decision_function(X))
    else:
        ranks = rankdata(model.predict_proba(X)[:, 1])
    return (ranks[y == 1].mean() - (y.sum() + 1) / 2) / (len(y) - y.sum())


def log_loss(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    return np.log(model.predict_proba(X)[np.arange(len(y)), y].clip(1e-15)).mean()


def squared_error(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    return -np.mean((model.predict(X) - y) ** 2)


@dataclass(frozen=True)
class RealTask:
    """A model family on a data set. Every metric is signed so that higher is better."""

    data: str
    model: Callable[..., Any]
    metric: Callable[..., float]
    space: dict[str, Any]
    n_folds: int = 5

    @property
    def estimator(self) -> Any:
        """The model as a user would hand it to a search."""
        if not isinstance(model := self.model(), Boosting):
            return model
        import lightgbm

        binary = model.params["objective"] == "binary"
        return (lightgbm.LGBMClassifier if binary else lightgbm.LGBMRegressor)()

    def cv_score(self, params: dict[str, Any]) -> float:
        """Mean over fixed folds of the training part."""
        folds = splits(self.data)[: self.n_folds]
        return float(np.mean([self._score(params, fold) for fold in folds]))

    def test_score(self, params: dict[str, Any]) -> float:
        """Score on the quarter of the rows that no tuner sees."""
        return float(self._score(params, splits(self.data)[-1]))

    def _score(self, params: dict[str, Any], fold: tuple[np.ndarray, ...]) -> float:
        X_train, y_train, X_test, y_test = fold
        with (
            warnings.catch_warnings(action="ignore"),
            sklearn.config_context(assume_finite=True, skip_parameter_validation=True),
        ):
            model = self.model(**params).fit(X_train, y_train)
            return self.metric(model, X_test, y_test)


@cache
def splits(name: str) -> list[tuple[np.ndarray, ...]]:
    if name == "refraction":  # glass's refractive index from its oxide contents
        X = data.load("glass_scale")[0]
        X, y = X[:, 1:], X[:, 0]
    elif name in data.SVM_BOXES:
        X, y = data.load(name)
    else:
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    regression = name in ("refraction", "diabetes")
    y = (y - y.mean()) / y.std() if regression else np.unique(y, return_inverse=True)[1]
    train, test = train_test_split(
        np.arange(len(y)), random_state=0, stratify=None if regression else y
    )
    cv = (KFold if regression else StratifiedKFold)(5, shuffle=True, random_state=0)
    pairs = [(train[a], train[b]) for a, b in cv.split(train, y[train])]
    folds = []
    for a, b in [*pairs, (train, test)]:
        scaler = StandardScaler().fit(X[a])
        folds.append((scaler.transform(X[a]), y[a], scaler.transform(X[b]), y[b]))
    return folds


def _with(model: Callable[..., Any], **fixed: Any) -> Callable[..., Any]:
    return lambda **params: model(**fixed, **params)


def _log(low: float, high: float) -> Float:
    return Float(low, high, log=True)


RBF = {"C": _log(2**-5, 2**15), "gamma": _log(2**-15, 2**3)}
KERNELS = {
    "kernel": Choice(["rbf", "poly", "sigmoid"]),
    "C": _log(1e-3, 1e3),
    "gamma": _log(1e-4, 10),
    "degree": Int(2, 5),
    "coef0": Float(-1, 1),
}
BOOSTING = {
    "n_estimators": Int(5, 60, log=True),
    "learning_rate": _log(0.005, 1),
    "num_leaves": Int(2, 16, log=True),
    "min_data_in_leaf": Int(2, 60, log=True),
    "feature_fraction": Float(0.1, 1),
    "bagging_fraction": Float(0.3, 1),
    "lambda_l2": _log(1e-3, 100),
}
WIDE_BOOSTING = BOOSTING | {
    "lambda_l1": _log(1e-3, 10),
    "min_gain_to_split": _log(1e-4, 3),
    "extra_trees": Choice(["false", "true"]),
}
TREE = {
    "max_depth": Int(1, 15),
    "min_samples_split": Int(2, 100, log=True),
    "min_samples_leaf": Int(1, 60, log=True),
    "max_features": Float(0.1, 1),
    "ccp_alpha": _log(1e-5, 0.1),
    "splitter": Choice(["best", "random"]),
}
NEIGHBOURS = {
    "n_neighbors": Int(1, 100, log=True),
    "weights": Choice(["uniform", "distance"]),
    "metric": Choice(["euclidean", "manhattan", "chebyshev", "cosine"]),
}
SGD = {
    "alpha": _log(1e-6, 10),
    "l1_ratio": Float(0, 1),
    "eta0": _log(1e-4, 1),
    "power_t": Float(0.1, 0.9),
    "learning_rate": Choice(["constant", "optimal", "invscaling"]),
    "loss": Choice(["log_loss", "modified_huber"]),
    "max_iter": Int(2, 20, log=True),
}
KERNEL_RIDGE = {
    "kernel": Choice(["rbf", "laplacian", "poly"]),
    "alpha": _log(1e-5, 100),
    "gamma": _log(1e-4, 10),
    "degree": Int(2, 4),
}
MLP = {
    "hidden_layer_sizes": Int(4, 128, log=True),
    "max_iter": Int(2, 20, log=True),
    "batch_size": Int(32, 128, log=True),
    "learning_rate_init": _log(1e-4, 0.3),
    "alpha": _log(1e-5, 10),
    "beta_1": Float(0.1, 0.99),
    "beta_2": Float(0.5, 0.999),
}

svc = _with(SVC, max_iter=5000)
svr = _with(SVR, max_iter=5000)
boosted_classes = _with(Boosting, objective="binary")
boosted_values = _with(Boosting, objective="regression")
tree_classes = _with(DecisionTreeClassifier, random_state=0)
tree_values = _with(DecisionTreeRegressor, random_state=0)
knn = _with(KNeighborsClassifier, algorithm="brute")
sgd = _with(SGDClassifier, penalty="elasticnet", tol=None, random_state=0)
mlp_classes = _with(MLPClassifier, random_state=0)
mlp_values = _with(MLPRegressor, random_state=0)

TASKS = {
    "svm-svmguide2": RealTask("svmguide2", svc, accuracy, RBF),
    "kernels-heart": RealTask("heart", svc, auc, KERNELS),
    "boosting-australian": RealTask("australian", boosted_classes, log_loss, BOOSTING),
    "boosting-refraction": RealTask(
        "refraction", boosted_values, squared_error, WIDE_BOOSTING
    ),
    "tree-german": RealTask("german_numer", tree_classes, auc, TREE),
    "knn-svmguide2": RealTask("svmguide2", knn, accuracy, NEIGHBOURS),
    "sgd-cancer": RealTask("breast_cancer", sgd, log_loss, SGD),
    "svr-diabetes": RealTask(
        "diabetes", svr, squared_error, RBF | {"epsilon": _log(1e-3, 2)}
    ),
    "svm-glass": RealTask("glass_scale", svc, accuracy, RBF),
    "kernels-svmguide2": RealTask("svmguide2", svc, accuracy, KERNELS),
    "boosting-heart": RealTask("heart", boosted_classes, auc, WIDE_BOOSTING),
    "boosting-diabetes": RealTask("diabetes", boosted_values, squared_error, BOOSTING),
    "tree-diabetes": RealTask("diabetes", tree_values, squared_error, TREE),
    "knn-australian": RealTask("australian", knn, auc, NEIGHBOURS),
    "sgd-german": RealTask("german_numer", sgd, log_loss, SGD),
    "ridge-refraction": RealTask(
        "refraction", KernelRidge, squared_error, KERNEL_RIDGE
    ),
    "mlp-svmguide2": RealTask("svmguide2", mlp_classes, log_loss, MLP, n_folds=2),
    "mlp-refraction": RealTask("refraction", mlp_values, squared_error, MLP, n_folds=2),
}
