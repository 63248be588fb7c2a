"""Linear models fitted by stochastic gradient descent."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, log_range
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Real


def _space(params: Params, data: View) -> dict[str, Any]:
    space: dict[str, Any] = {}
    schedule = params["learning_rate"]
    if params["penalty"] is not None or schedule == "optimal":
        space["alpha"] = log_range(1e-6, 1, data.variance)
    if params["penalty"] == "elasticnet":
        space["l1_ratio"] = Real(0.0, 1.0)
    if schedule != "optimal":
        # Steps of more than one unit diverge under a squared loss.
        space["eta0"] = log_range(1e-3, 1, 1 / (data.n_features * data.square))
    if schedule == "invscaling":
        space["power_t"] = Real(0.1, 0.5)
    if params["loss"] in (
        "huber",
        "epsilon_insensitive",
        "squared_epsilon_insensitive",
    ):
        space["epsilon"] = log_range(0.01, 2, data.y_scale)
    return space


FAMILIES = [Family("sgd", "sklearn", ("SGDClassifier", "SGDRegressor"), _space)]
