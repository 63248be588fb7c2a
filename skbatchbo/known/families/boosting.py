"""scikit-learn's two gradient boosters."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, counts, feature_shares, log_range
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Real


def _classic(params: Params, data: View) -> dict[str, Any]:
    return {
        "n_estimators": counts(30, 300),
        "learning_rate": log_range(0.01, 0.5),
        "max_depth": counts(1, 8),
        "min_samples_leaf": counts(1, 64, data.n_rows / 5),
        "subsample": Real(0.5, 1.0),
        "max_features": feature_shares(data),
    }


def _histogram(params: Params, data: View) -> dict[str, Any]:
    return {
        "max_iter": counts(30, 300),
        "learning_rate": log_range(0.01, 0.5),
        "max_leaf_nodes": counts(3, 128, max(data.n_rows / 10, 31)),
        "min_samples_leaf": counts(2, 100, data.n_rows / 5),
        "l2_regularization": log_range(1e-3, 30),
        "max_features": feature_shares(data),
    }


FAMILIES = [
    Family(
        "gradient_boosting",
        "sklearn",
        ("GradientBoostingClassifier", "GradientBoostingRegressor"),
        _classic,
    ),
    Family(
        "hist_gradient_boosting",
        "sklearn",
        ("HistGradientBoostingClassifier", "HistGradientBoostingRegressor"),
        _histogram,
    ),
]
