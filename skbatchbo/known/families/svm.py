"""Support vector machines."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.family import Family, log_range
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Real


def kernel_space(params: Params, data: View) -> dict[str, Any]:
    """Gamma, around the value that makes the kernel's argument about one."""
    kernel = params["kernel"]
    if kernel == "rbf":
        return {"gamma": log_range(3e-3, 30, 1 / (data.n_features * data.variance))}
    unit = 1 / (data.n_features * data.square)
    if kernel in ("poly", "polynomial"):
        # A large kernel acts as a large C, under which the solver all but hangs.
        return {"gamma": log_range(0.05, 2, unit), "coef0": Real(0.0, 2.0)}
    if kernel == "sigmoid":
        return {"gamma": log_range(3e-3, 3, unit), "coef0": Real(-1.0, 0.0)}
    return {}


def _kernel_svm(params: Params, data: View) -> dict[str, Any]:
    space: dict[str, Any] = {}
    if "C" in params:
        # The solver slows in proportion to C, the more so with many rows.
        highest = min(max(3e5 / data.n_rows, 30), 1000) / (
            3 if not data.n_classes else 1
        )
        if params["kernel"] == "linear":
            unit = data.y_scale / (data.n_features * data.variance)
            space["C"] = log_range(0.01, highest / 3, unit)
        else:
            space["C"] = log_range(
                0.05, highest / (10 if params["kernel"] == "poly" else 1), data.y_scale
            )
    if "nu" in params:
        # Above twice the rarest class's share, a classifier's problem has no solution.
        highest = min(0.9, 1.6 * data.rarest_class) if data.n_classes else 0.9
        space["nu"] = log_range(0.05, 1, highest)
    if "epsilon" in params:
        space["epsilon"] = log_range(0.01, 1, data.y_scale)
    return space | kernel_space(params, data)


def _linear_svm(params: Params, data: View) -> dict[str, Any]:
    squared = params["loss"].startswith("squared")
    space = {"C": log_range(1e-4, 30, (1 if squared else data.y_scale) / data.variance)}
    if "epsilon" in params:
        space["epsilon"] = log_range(1e-3, 1.5, data.y_scale)
    return space


FAMILIES = [
    Family(
        "svm",
        "sklearn",
        ("SVC", "SVR", "NuSVC", "NuSVR"),
        _kernel_svm,
        {"kernel": "rbf"},
    ),
    Family("linear_svm", "sklearn", ("LinearSVC", "LinearSVR"), _linear_svm),
]
