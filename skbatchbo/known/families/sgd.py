"""Linear models fitted by stochastic gradient descent."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.family import Family
from skbatchbo.known.penalties import l1_strengths, l2_strengths
from skbatchbo.known.ranges import Ranges, interval, log_range


def _space(params: Params, data: DataFacts) -> Ranges:
    space: Ranges = {}
    schedule = params["learning_rate"]
    if params["penalty"] is not None or schedule == "optimal":
        weakest, strongest = l2_strengths(data)
        if params["penalty"] in ("l1", "elasticnet"):
            l1_weakest, l1_strongest = l1_strengths(data)
            weakest, strongest = min(weakest, l1_weakest), max(strongest, l1_strongest)
        space["alpha"] = log_range(weakest, strongest, data.weight)
    if params["penalty"] == "elasticnet":
        space["l1_ratio"] = interval(0.0, 1.0)
    if schedule != "optimal":
        # Steps of more than one unit diverge under a squared loss.
        unit = 1 / (data.n_features * data.square * data.weight)
        space["eta0"] = log_range(1e-3, 1, unit, above=100)
    if schedule == "invscaling":
        space["power_t"] = interval(0.1, 0.5, lowest=0.0, highest=1.0)
    if params["loss"] in (
        "huber",
        "epsilon_insensitive",
        "squared_epsilon_insensitive",
    ):
        space["epsilon"] = log_range(0.01, 2, data.y_scale, below=10, above=10)
    return space


FAMILIES = [Family("sgd", "sklearn", ("SGDClassifier", "SGDRegressor"), _space)]
