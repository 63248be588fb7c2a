"""Which families are usually the cheaper to fit, for use where nothing is measured."""

from typing import Any

from skbatchbo.known.locate import find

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
