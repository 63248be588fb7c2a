"""CatBoost, whose estimators list only the parameters that were set."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.family import Family
from skbatchbo.known.ranges import Range, Ranges, log_range
from skbatchbo.space.dimensions import Integer

_ALIASES = {
    "iterations": ("iterations", "n_estimators", "num_boost_round", "num_trees"),
    "learning_rate": ("learning_rate", "eta"),
    "depth": ("depth", "max_depth"),
    "l2_leaf_reg": ("l2_leaf_reg", "reg_lambda"),
}


def _space(params: Params, data: DataFacts) -> Ranges:
    """The number of trees stays, and the rate is tuned to suit it."""
    n_trees = CATBOOST.value_in_force("iterations", params) or 1000
    highest_rate = min(max(200 / n_trees, 0.05), 0.7)
    return {
        "learning_rate": log_range(
            0.03, 1, highest_rate, below=10, above=1 / highest_rate
        ),
        "depth": Range(Integer(2, 8), lowest=1, highest=10),
        "l2_leaf_reg": log_range(0.3, 30, below=100, above=100),
        "random_strength": log_range(0.1, 10, below=10, above=10),
    }


CATBOOST = Family(
    "catboost",
    "catboost",
    ("CatBoostClassifier", "CatBoostRegressor"),
    _space,
    aliases=_ALIASES,
    is_tree_ensemble=True,
)
FAMILIES = [CATBOOST]
