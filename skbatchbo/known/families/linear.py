"""Linear models with a penalty."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.family import Family
from skbatchbo.known.penalties import l1_strengths, l2_strengths
from skbatchbo.known.ranges import Ranges, interval, log_range


def _logistic(params: Params, data: DataFacts) -> Ranges:
    """C is one over the penalty on a sum of losses."""
    penalty, l1_ratio = params.get("penalty", "unset"), params["l1_ratio"] or 0
    if penalty is None or params.get("C") == float("inf") or params.get("alpha") == 0:
        return {}
    # Since scikit-learn 1.8, a ratio of 0 or 1 is how the penalty is chosen.
    if penalty not in ("l1", "l2", "elasticnet"):
        penalty = {0: "l2", 1: "l1"}.get(l1_ratio, "elasticnet")
    weakest, strongest = l1_strengths(data) if penalty == "l1" else l2_strengths(data)
    strongest *= 2  # training sets have up to twice the rows of the smallest
    space: Ranges = {}
    # scikit-learn 1.10 adds alpha = 1 / C, and refuses a model that sets both.
    if "C" in params and params.get("alpha", 1) == 1:
        space["C"] = log_range(1 / strongest, 1 / weakest, 1 / data.total_weight)
    else:
        space["alpha"] = log_range(weakest, strongest, data.total_weight)
    if penalty == "elasticnet":
        space["l1_ratio"] = interval(0.0, 1.0)
    return space


def _ridge(params: Params, data: DataFacts) -> Ranges:
    return {"alpha": log_range(*l2_strengths(data), data.total_weight)}


def _lasso(params: Params, data: DataFacts) -> Ranges:
    return {"alpha": log_range(*l1_strengths(data), below=100, above=10)}


def _elastic_net(params: Params, data: DataFacts) -> Ranges:
    """One alpha sets both penalties, and only the lasso's grows with the target."""
    weakest, strongest = l1_strengths(data)
    weakest = min(weakest, 100 * l2_strengths(data)[0])
    return {
        "alpha": log_range(weakest, 2 * strongest, below=100, above=10),
        "l1_ratio": interval(0.05, 1.0, lowest=0.01),
    }


FAMILIES = [
    Family("logistic", "sklearn", ("LogisticRegression",), _logistic),
    Family("ridge", "sklearn", ("Ridge", "RidgeClassifier"), _ridge),
    Family("lasso", "sklearn", ("Lasso", "MultiTaskLasso"), _lasso),
    Family(
        "elastic_net", "sklearn", ("ElasticNet", "MultiTaskElasticNet"), _elastic_net
    ),
]
