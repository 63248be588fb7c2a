"""Nearest neighbours."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.family import Family
from skbatchbo.known.ranges import Ranges, counts


def _space(params: Params, data: DataFacts) -> Ranges:
    most = min(data.n_rows / 2, 400)
    space: Ranges = {"n_neighbors": counts(1, 100, highest=most)}
    if params["weights"] == "uniform":
        space["weights"] = ["uniform", "distance"]
    if (
        params["metric"] == "minkowski"
        and params["p"] == 2
        and not params["metric_params"]
    ):
        space["p"] = [1, 2]
    return space


FAMILIES = [
    Family(
        "neighbours",
        "sklearn",
        ("KNeighborsClassifier", "KNeighborsRegressor"),
        _space,
    )
]
