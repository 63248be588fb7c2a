"""Each family's classifier and regressor, as the benchmarks run them."""

from typing import Any

from sklearn import ensemble, linear_model, neighbors, svm, tree
from sklearn.kernel_ridge import KernelRidge
from sklearn.neural_network import MLPClassifier, MLPRegressor


def _pair(module: Any, stem: str, **params: Any) -> tuple[Any, Any]:
    classifier, regressor = (
        getattr(module, stem + k) for k in ("Classifier", "Regressor")
    )
    return classifier(**params), regressor(**params)


def estimators(family: str) -> tuple[Any, Any]:
    """The classifier and the regressor; None where the family has none."""
    if family == "lightgbm":
        import lightgbm

        return _pair(lightgbm, "LGBM", n_jobs=1, verbose=-1, random_state=0)
    if family == "xgboost":
        import xgboost

        return _pair(xgboost, "XGB", n_jobs=1, random_state=0)
    if family == "catboost":
        import catboost

        quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
        return _pair(catboost, "CatBoost", iterations=100, random_seed=0, **quiet)
    seeded = {"random_state": 0}
    return {
        "svm": (svm.SVC(), svm.SVR()),
        "linear_svm": (svm.LinearSVC(**seeded), svm.LinearSVR(**seeded)),
        "kernel_ridge": (None, KernelRidge(kernel="rbf")),
        "logistic": (linear_model.LogisticRegression(), None),
        "ridge": (linear_model.RidgeClassifier(), linear_model.Ridge()),
        "lasso": (None, linear_model.Lasso()),
        "elastic_net": (None, linear_model.ElasticNet()),
        "sgd": _pair(linear_model, "SGD", **seeded),
        "neighbours": _pair(neighbors, "KNeighbors"),
        "tree": _pair(tree, "DecisionTree", **seeded),
        "random_forest": _pair(ensemble, "RandomForest", n_estimators=40, **seeded),
        "extra_trees": _pair(ensemble, "ExtraTrees", n_estimators=40, **seeded),
        "gradient_boosting": _pair(ensemble, "GradientBoosting", **seeded),
        "hist_gradient_boosting": _pair(ensemble, "HistGradientBoosting", **seeded),
        "mlp": (MLPClassifier(**seeded), MLPRegressor(**seeded)),
    }[family]
