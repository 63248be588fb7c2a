"""Support vector machines."""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.family import Family
from skbatchbo.known.penalties import l1_strengths, l2_strengths
from skbatchbo.known.ranges import Range, Ranges, interval, log_range

_DEFAULT_TOL = 1e-3
_RARE = 0.05  # as a share of the rows


def linear_gamma(data: DataFacts) -> float:
    """A gamma so far below the usual ones that an RBF kernel acts as a linear one."""
    return 1e-6 / (data.n_features * data.variance)


def kernel_space(params: Params, data: DataFacts) -> Ranges:
    """Gamma, around the value that makes the kernel's argument about one."""
    kernel = params["kernel"]
    if kernel == "rbf":
        return {"gamma": log_range(3e-3, 30, 1 / (data.n_features * data.variance))}
    unit = 1 / (data.n_features * data.square)
    if kernel in ("poly", "polynomial"):
        # A large kernel acts as a large C, under which the solver all but hangs.
        return {
            "gamma": log_range(0.05, 2, unit, below=100, above=1),
            "coef0": interval(0.0, 2.0),
        }
    if kernel == "sigmoid":
        return {
            "gamma": log_range(3e-3, 3, unit, below=100, above=10),
            "coef0": interval(-1.0, 0.0, lowest=-2.0, highest=1.0),
        }
    return {}


def _kernel_svm(params: Params, data: DataFacts) -> Ranges:
    space: Ranges = {}
    if "C" in params:
        space["C"] = _kernel_costs(params["kernel"], data)
    if "nu" in params:
        # Above twice the rarest class's share, a classifier's problem has no solution.
        highest = min(0.9, 1.6 * data.rarest_class) if data.n_classes else 0.9
        space["nu"] = log_range(0.05, 1, highest, below=10, above=1.1)
    if "epsilon" in params:
        space["epsilon"] = log_range(0.01, 1, data.y_scale, below=10, above=2)
    # The solver's tolerance is in the target's units: on tiny ones it stops at once,
    # and on huge ones it works for digits that change nothing.
    if params["tol"] == _DEFAULT_TOL and not 0.1 <= data.y_scale <= 1000:
        space["tol"] = [float(f"{_DEFAULT_TOL * data.y_scale:.1g}")]
    return space | kernel_space(params, data)


def _kernel_svm_starts(params: Params, data: DataFacts) -> list[Params]:
    """A hinge loss all but ignores a rare class, and so may rank its rows by chance.

    Under a very wide kernel, it still ranks them along the classes' difference.
    """
    is_ignored = data.rarest_class < _RARE and params.get("class_weight") is None
    is_rbf = params["kernel"] == "rbf"
    return [{"gamma": linear_gamma(data)}] if is_rbf and is_ignored else []


def _kernel_costs(kernel: Any, data: DataFacts) -> Range:
    """C, in proportion to which the solver slows, the more so with many rows."""
    highest = min(max(3e5 / data.n_rows, 30), 1000) / (1 if data.n_classes else 3)
    unit = data.y_scale / data.weight
    if kernel == "linear":
        unit /= data.n_features * data.variance
        return log_range(0.01, highest / 3, unit, below=100, above=10)
    if kernel == "poly":
        highest /= 10
    return log_range(0.05, highest, unit, below=100, above=10)


def _linear_svm(params: Params, data: DataFacts) -> Ranges:
    """C is about one over the penalty on a sum of losses."""
    if params.get("penalty") == "l1":
        weakest, strongest = l1_strengths(data)
    else:
        weakest, strongest = l2_strengths(data)
    is_squared = params["loss"].startswith("squared")
    unit = (1 if is_squared else data.y_scale) / data.total_weight
    # The solver stops converging well before the penalty is too weak to matter.
    space: Ranges = {"C": log_range(0.1 / strongest, 0.02 / weakest, unit, above=100)}
    if "epsilon" in params:
        space["epsilon"] = log_range(1e-3, 1.5, data.y_scale, below=1, above=2)
    return space


FAMILIES = [
    Family(
        "svm",
        "sklearn",
        ("SVC", "SVR", "NuSVC", "NuSVR"),
        _kernel_svm,
        _kernel_svm_starts,
    ),
    Family("linear_svm", "sklearn", ("LinearSVC", "LinearSVR"), _linear_svm),
]
