"""Kernel ridge regression."""

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.families.svm import kernel_space, linear_gamma
from skbatchbo.known.family import Family
from skbatchbo.known.penalties import l2_strengths
from skbatchbo.known.ranges import Ranges, log_range

_LOWEST_ALPHA = 1e-12  # a lower one is lost in rounding
# A mean variance this many times the median one is that of a few columns.
_DOMINANT = 30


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
    return max(1e-4 * min(smallest, 1.0), _LOWEST_ALPHA)


def _starts(params: Params, data: DataFacts) -> list[Params]:
    """Beside a column in large units, the others show only where the kernel is linear.

    Alpha is then 2 gamma times the penalty of a ridge regression.
    """
    if params["kernel"] != "rbf" or data.variance < _DOMINANT * data.usual_variance:
        return []
    gamma, penalty = linear_gamma(data), data.n_rows * data.usual_variance / 100
    alpha = max(2 * gamma * penalty, _LOWEST_ALPHA)
    gamma = min(alpha / (2 * penalty), 1000 * gamma)
    return [{"alpha": alpha * data.weight, "gamma": gamma}]


FAMILIES = [Family("kernel_ridge", "sklearn", ("KernelRidge",), _space, _starts)]
