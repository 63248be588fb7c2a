"""Multi-layer perceptrons."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.family import Family
from skbatchbo.known.ranges import Ranges, log_range


def _space(params: Params, data: DataFacts) -> Ranges:
    space: Ranges = {"alpha": log_range(1e-5, 10, data.weight, below=1)}
    if params["solver"] != "lbfgs":
        # Plain gradient descent diverges on a target far from scale one.
        top = (
            0.1 / max(data.y_scale * data.square, 1)
            if params["solver"] == "sgd"
            else 0.05
        )
        space["learning_rate_init"] = log_range(4e-3, 1, top, below=100, above=100)
    if params["hidden_layer_sizes"] == (100,):
        space["hidden_layer_sizes"] = [(32,), (100,), (64, 64)]
    return space


FAMILIES = [Family("mlp", "sklearn", ("MLPClassifier", "MLPRegressor"), _space)]
