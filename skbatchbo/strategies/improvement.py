"""The choice of criterion that EGO's variants share."""

import numpy as np
from scipy.special import ndtri

from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ExpectedImprovement, QuantileImprovement
from skbatchbo.acquisition.functions import Pointwise
from skbatchbo.surrogate.kriging import Kriging


def expected_improvement(model: Kriging) -> Pointwise:
    """Log EI over the best value that the model has been given."""
    return Pointwise(model, ExpectedImprovement(model.y.min()))


def posterior_quantile(model: Kriging, X: Array, level: float) -> Array:
    """The value that the function stays under with probability `level`."""
    mean, std = model.predict(X)
    return mean + ndtri(level) * std


def quantile_improvement(model: Kriging, level: float) -> Pointwise:
    """Log EQI over the best quantile at the model's own points."""
    best = float(np.min(posterior_quantile(model, model.X, level)))
    noise_variance = model.noise * model.variance
    return Pointwise(model, QuantileImprovement(best, noise_variance, level))
