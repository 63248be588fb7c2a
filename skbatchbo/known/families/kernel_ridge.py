"""Kernel ridge regression."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.families.svm import kernel_space
from skbatchbo.known.family import Family
from skbatchbo.known.penalties import l2_strengths
from skbatchbo.known.ranges import Ranges, log_range


def _space(params: Params, data: DataFacts) -> Ranges:
    kernel = params["kernel"]
    if kernel == "linear":
        # With no intercept, the features' means are shrunk as well.
        weakest, strongest = l2_strengths(data)
        strongest = max(strongest, 10 * data.square)
        return {"alpha": log_range(weakest, strongest, data.total_weight)}
    space: Ranges = {"alpha": log_range(_weakest_alpha(data), 30, data.weight)}
    if kernel in ("laplacian", "chi2"):
        space["gamma"] = log_range(3e-3, 30, 1 / (data.n_features * data.variance**0.5))
    return space | kernel_space(params, data)


def _weakest_alpha(data: DataFacts) -> float:
    """Lower where a feature is so small that it hardly moves the kernel."""
    fitted = data.variances[: data.n_rows]
    smallest = fitted[-1] / data.variance if len(fitted) else 1.0
    return max(1e-4 * min(smallest, 1.0), 1e-12)


FAMILIES = [Family("kernel_ridge", "sklearn", ("KernelRidge",), _space)]
