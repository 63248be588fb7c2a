"""Kernel ridge regression."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.families.svm import kernel_space
from skbatchbo.known.family import Family, log_range
from skbatchbo.known.view import View


def _space(params: Params, data: View) -> dict[str, Any]:
    kernel = params["kernel"]
    if kernel == "linear":
        return {"alpha": log_range(1e-6, 10, data.n_rows * data.square)}
    space = {"alpha": log_range(1e-4, 30)}
    if kernel in ("laplacian", "chi2"):
        space["gamma"] = log_range(3e-3, 30, 1 / (data.n_features * data.variance**0.5))
    return space | kernel_space(params, data)


FAMILIES = [
    Family("kernel_ridge", "sklearn", ("KernelRidge",), _space, {"kernel": "rbf"})
]
