"""XGBoost."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, counts, feature_shares, log_range
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Real

_ALIASES: dict[str, tuple[str, ...]] = {
    "learning_rate": ("eta",),
    "reg_lambda": ("lambda",),
    "reg_alpha": ("alpha",),
}


def _space(params: Params, data: View) -> dict[str, Any]:
    space: dict[str, Any] = {
        "n_estimators": counts(30, 500),
        "learning_rate": log_range(0.01, 0.5),
    }
    if params["booster"] == "gblinear":
        return space | {
            "reg_lambda": log_range(1e-5, 1, data.variance),
            "reg_alpha": log_range(1e-5, 0.1, data.y_scale * data.variance**0.5),
        }
    if params["booster"] == "dart":  # its time grows with the square of the rounds
        space["n_estimators"] = counts(30, 150)
    # A row of a classification weighs at most a quarter, and less once fitted.
    heaviest = min(30, data.n_rows / 10) / (4 if data.n_classes else 1)
    return space | {
        "max_depth": counts(1, 10),
        "min_child_weight": log_range(3e-3, 1, max(heaviest, 1)),
        "subsample": Real(0.5, 1.0),
        "colsample_bytree": feature_shares(data),
        "reg_lambda": log_range(1e-2, 30),
    }


FAMILIES = [
    Family(
        "xgboost",
        "xgboost",
        ("XGBClassifier", "XGBRegressor"),
        _space,
        aliases=_ALIASES,
    )
]
