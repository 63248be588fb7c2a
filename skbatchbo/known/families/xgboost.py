"""XGBoost."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.families.boosting import (
    column_shares,
    learning_rates,
    quick_starts,
    rounds,
    row_shares,
)
from skbatchbo.known.family import Family
from skbatchbo.known.penalties import l1_strengths, l2_strengths
from skbatchbo.known.ranges import Ranges, counts, log_range


def _space(params: Params, data: DataFacts) -> Ranges:
    space: Ranges = {"n_estimators": rounds(500), "learning_rate": learning_rates(data)}
    if params["booster"] == "gblinear":
        return space | {
            "reg_lambda": log_range(*l2_strengths(data)),
            "reg_alpha": log_range(*l1_strengths(data), unit=0.1, above=10),
        }
    if params["booster"] == "dart":  # its time grows with the square of the rounds
        space["n_estimators"] = counts(30, 150)
    # A row of a classification weighs at most a quarter, and less once fitted.
    heaviest = max(min(30, data.n_rows / 10) / (4 if data.n_classes else 1), 1)
    return space | {
        "max_depth": counts(1, 10, highest=16),
        "min_child_weight": log_range(
            3e-3, 1, heaviest * data.weight, below=10, above=30
        ),
        "subsample": row_shares(),
        "colsample_bytree": column_shares(data),
        "reg_lambda": log_range(1e-2, 30, data.weight, below=10, above=100),
    }


def _starts(params: Params, data: DataFacts) -> list[Params]:
    if params["booster"] == "gblinear":
        return []
    usual = {"min_child_weight": data.weight, "subsample": 1.0}
    return quick_starts(
        data,
        "reg_lambda",
        usual | {"max_depth": 9, "colsample_bytree": 0.7},
        usual | {"max_depth": 4, "colsample_bytree": 0.5},
    )


XGBOOST = Family(
    "xgboost",
    "xgboost",
    ("XGBClassifier", "XGBRegressor", "XGBRanker"),
    _space,
    _starts,
    aliases={
        "learning_rate": ("learning_rate", "eta"),
        "reg_lambda": ("reg_lambda", "lambda"),
        "reg_alpha": ("reg_alpha", "alpha"),
    },
    is_tree_ensemble=True,
)
FAMILIES = [XGBOOST]
