"""Linear models with a penalty."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, log_range
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Real


def _logistic(params: Params, data: View) -> dict[str, Any]:
    if params.get("penalty", "l2") is None or params["C"] == float("inf"):
        return {}
    space: dict[str, Any] = {"C": log_range(1e-3, 1e3, 1 / data.variance)}
    # Since scikit-learn 1.8, a ratio of 0 or 1 is how the penalty is chosen.
    penalty, is_mixed = params.get("penalty"), 0 < (params["l1_ratio"] or 0) < 1
    if penalty == "elasticnet" or (is_mixed and penalty not in ("l1", "l2")):
        space["l1_ratio"] = Real(0.0, 1.0)
    return space


def _ridge(params: Params, data: View) -> dict[str, Any]:
    return {"alpha": log_range(1e-6, 10, data.n_rows * data.variance)}


def _lasso(params: Params, data: View) -> dict[str, Any]:
    """At one unit, every coefficient is zero."""
    space = {"alpha": log_range(1e-4, 1, data.y_scale * data.variance**0.5)}
    return space | ({"l1_ratio": Real(0.05, 1.0)} if "l1_ratio" in params else {})


FAMILIES = [
    Family("logistic", "sklearn", ("LogisticRegression",), _logistic),
    Family("ridge", "sklearn", ("Ridge", "RidgeClassifier"), _ridge),
    Family("lasso", "sklearn", ("Lasso", "MultiTaskLasso"), _lasso),
    Family("elastic_net", "sklearn", ("ElasticNet", "MultiTaskElasticNet"), _lasso),
]
