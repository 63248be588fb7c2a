"""What is known of a family's cost before any fit has been timed."""

from typing import Any

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo.known.locate import find

_TREE_COUNTS = "n_estimators", "max_iter", "iterations"
_MOST_TREES = 100
_CHEAPEST_FIRST = [
    "ridge",
    "lasso",
    "elastic_net",
    "logistic",
    "sgd",
    "neighbours",
    "tree",
    "linear_svm",
    "kernel_ridge",
    "svm",
    "lightgbm",
    "xgboost",
    "hist_gradient_boosting",
    "extra_trees",
    "random_forest",
    "gradient_boosting",
    "mlp",
    "catboost",
]


def usual_cost_rank(estimator: Any) -> int:
    """Rank an estimator by its dearest member. One with code of its own comes last."""
    last = len(_CHEAPEST_FIRST)
    ranks = (
        _CHEAPEST_FIRST.index(found.family.name)
        if found.family.is_unchanged(found.estimator)
        else last
        for found in find(estimator)
    )
    return max(ranks, default=last)


def fewer_trees(estimator: Any) -> tuple[Params, float]:
    """What shrinks a large ensemble, which is slow even on few rows, and the factor."""
    members, given = find(estimator), estimator.get_params()
    if len(members) == 1 and members[0].family.is_tree_ensemble:
        for name in (members[0].prefix + count for count in _TREE_COUNTS):
            if is_integer(given.get(name)) and given[name] > _MOST_TREES:
                return {name: _MOST_TREES}, given[name] / _MOST_TREES
    return {}, 1.0
