"""The parametric bootstrap of the kriging variance (Tajbakhsh 2013, section 2.3)."""

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.surrogate.fitting import Fitter
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.linalg import cholesky
from skbatchbo.surrogate.trend import Trend


class Bootstrap:
    """Models refitted to data simulated from `model`.

    The data are simulated with no trend, since a kriging error does not depend on it.
    """

    def __init__(
        self, model: Kriging, fitter: Fitter, n_samples: int, rng: np.random.Generator
    ) -> None:
        self.model, X = model, model.X
        factor = cholesky(model.kernel(X, X), model.noise) * np.sqrt(model.variance)
        normals = rng.standard_normal((len(X), n_samples))
        start = fitter.theta_of(model)
        self._refits = [
            fitter.model(fitter.fit(X, y, [start], max_steps=15), X, y)
            for y in (factor @ normals).T
        ]
        self._truth = Kriging(X, model.y, model.kernel, model.noise, Trend(()))
        self._whitened_samples = normals * np.sqrt(model.variance)

    def variance(self, points: Array) -> Array:
        """Mean squared error of the refitted models: equation 16.

        The simulated value at a new point is integrated out instead of drawn, which
        has the same expectation and is smooth in the point.
        """
        v = self._truth.project(points)[0]
        unexplained = self.model.variance * np.maximum(1 - (v**2).sum(axis=1), 1e-14)
        predictions = np.column_stack([refit.mean(points) for refit in self._refits])
        return unexplained + ((predictions - v @ self._whitened_samples) ** 2).mean(
            axis=1
        )
