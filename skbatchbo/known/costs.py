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
# A kernel machine's cost grows with the square of the rows, and so overtakes the rest.
_KERNEL_MACHINES = "kernel_ridge", "svm"
_MANY_ROWS = 5000


def usual_cost_rank(estimator: Any, n_rows: int) -> int:
    """Rank an estimator by its dearest member. One with code of its own comes last."""
    ranks = []
    for found in find(estimator):
        name = found.family.name
        if not found.family.is_unchanged(found.estimator):
            ranks.append(len(_CHEAPEST_FIRST) + 1)
        elif name in _KERNEL_MACHINES and n_rows > _MANY_ROWS:
            ranks.append(len(_CHEAPEST_FIRST))
        else:
            ranks.append(_CHEAPEST_FIRST.index(name))
    return max(ranks, default=len(_CHEAPEST_FIRST) + 1)
