"""CatBoost, whose estimators list only the parameters that were set."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, log_range
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Integer

_ALIASES = {
    "iterations": ("n_estimators", "num_boost_round", "num_trees"),
    "learning_rate": ("eta",),
    "depth": ("max_depth",),
    "l2_leaf_reg": ("reg_lambda",),
}


def _space(params: Params, data: View) -> dict[str, Any]:
    """The number of trees stays, and the rate is tuned to suit it."""
    spellings = ("iterations", *_ALIASES["iterations"])
    n_trees = next((params[name] for name in spellings if params.get(name)), 1000)
    highest_rate = min(max(200 / n_trees, 0.05), 0.7)
    return {
        "learning_rate": log_range(0.03, 1, highest_rate),
        "depth": Integer(2, 8),
        "l2_leaf_reg": log_range(0.3, 30),
        "random_strength": log_range(0.1, 10),
    }


FAMILIES = [
    Family(
        "catboost",
        "catboost",
        ("CatBoostClassifier", "CatBoostRegressor"),
        _space,
        aliases=_ALIASES,
    )
]
