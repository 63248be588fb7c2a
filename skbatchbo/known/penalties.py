"""The strengths between which a linear model's penalty makes a difference.

Each is for a loss that is a mean over the rows. A penalty acts on a feature according
to that feature's own scale, so the weak end comes from the smallest feature, and the
strong end from the largest.
"""

import math

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.known.data_facts import DataFacts


def l2_strengths(data: DataFacts) -> tuple[float, float]:
    """From a ridge penalty that shrinks no feature, to one that shrinks them all."""
    variances = _variances(data)
    fitted, surplus = variances[: data.n_rows], variances[data.n_rows :]
    # Features beyond the number of rows act as a ridge penalty of their own.
    weakest = max(1e-6 * fitted[-1], 1e-3 * surplus.sum() / data.n_rows)
    strongest = 10 * max(variances[0], variances.sum() / data.n_rows)
    return float(weakest), float(strongest)


def l1_strengths(data: DataFacts) -> tuple[float, float]:
    """From a lasso penalty that drops no feature, to the least that drops them all.

    The latter is the top of `LassoCV`'s path, and gives `l1_min_c`.
    """
    variances = _variances(data)
    # Unless it is known, a feature is taken to explain the whole of the target.
    correlation = data.correlation or (0.5 if data.n_classes else data.y_scale)
    strongest = data.covariance or correlation * math.sqrt(variances[0])
    # With more features than rows, a weak penalty only interpolates, and slowly.
    depth = 1e-4 if len(variances) <= data.n_rows else 1e-2
    weakest = depth * correlation * math.sqrt(variances[: data.n_rows][-1])
    return weakest, strongest


def _variances(data: DataFacts) -> Array:
    if len(data.variances):
        return data.variances
    return np.broadcast_to(data.variance, data.n_features)
