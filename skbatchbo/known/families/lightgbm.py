"""LightGBM."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, counts, feature_shares, log_range
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Real

_ALIASES = {
    "n_estimators": (
        "num_iterations",
        "num_boost_round",
        "num_trees",
        "num_rounds",
        "max_iter",
    ),
    "learning_rate": ("eta", "shrinkage_rate"),
    "num_leaves": ("max_leaves", "max_leaf_nodes"),
    "min_child_samples": ("min_data_in_leaf", "min_data", "min_samples_leaf"),
    "colsample_bytree": ("feature_fraction", "sub_feature"),
    "subsample": ("bagging_fraction", "sub_row"),
    "subsample_freq": ("bagging_freq",),
    "reg_lambda": ("lambda_l2", "lambda", "l2_regularization"),
    "reg_alpha": ("lambda_l1", "l1_regularization"),
}


def _space(params: Params, data: View) -> dict[str, Any]:
    depth = params["max_depth"] or -1
    most_leaves = min(max(data.n_rows / 10, 31), 2**depth if depth > 0 else 256)
    space: dict[str, Any] = {
        "n_estimators": counts(30, 500),
        "learning_rate": log_range(0.01, 0.5),
        "num_leaves": counts(2, 256, most_leaves),
        "min_child_samples": counts(2, 100, data.n_rows / 5),
        "colsample_bytree": feature_shares(data),
        "reg_lambda": log_range(1e-3, 30),
    }
    kinds = {
        params.get(k) for k in ("boosting_type", "boosting", "data_sample_strategy")
    }
    if "rf" in kinds:  # a forest has no rate, and must leave some rows out
        del space["learning_rate"]
        space["colsample_bytree"] = Real(0.1, 0.99)
    elif "goss" not in kinds:
        space["subsample"] = Real(0.5, 1.0)
        if not (params.get("subsample_freq") or params.get("bagging_freq")):
            space["subsample_freq"] = [1]
    return space


FAMILIES = [
    Family(
        "lightgbm",
        "lightgbm",
        ("LGBMClassifier", "LGBMRegressor"),
        _space,
        aliases=_ALIASES,
    )
]
