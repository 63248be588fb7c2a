"""Estimating length-scales and noise, with the trend and variance profiled out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import fmin_l_bfgs_b

from skbatchbo._typing import Array, Mask
from skbatchbo.surrogate.kernels import Kernel, Shape
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.linalg import JITTER, cholesky, inverse_factor, solve_lower
from skbatchbo.surrogate.trend import Trend

_LOG_LENGTH_BOUNDS = (np.log(5e-3), np.log(100.0))
_LOG_NOISE_BOUNDS = (np.log(1e-8), np.log(10.0))


@dataclass(frozen=True)
class Prior:
    """Independent log-normal priors, as a median and the deviation of the log.

    The median length is for one dimension and grows as √d, as distances do.
    """

    length: float = 0.35
    length_spread: float = 1.0
    noise: float = 1e-3
    noise_spread: float = 3.0


FLAT = Prior(length_spread=np.inf)


@dataclass(frozen=True)
class Fitter:
    """Finds the most probable θ: the log length-scales, then the log noise if any."""

    shape: Shape
    categorical: Mask
    trend: Trend
    noisy: bool
    prior: Prior
    form: type[Kernel] = Kernel

    def _per_parameter(self, length: object, noise: object) -> Array:
        return np.array([length] * len(self.categorical) + [noise] * self.noisy)

    def prior_median(self) -> Array:
        """The θ from which a first fit starts."""
        length = self.prior.length * np.sqrt(len(self.categorical))
        return np.log(self._per_parameter(length, self.prior.noise))

    def _unpack(self, theta: Array) -> tuple[Kernel, float]:
        lengths = np.exp(theta[: len(self.categorical)])
        noise = float(np.exp(theta[-1])) if self.noisy else JITTER
        return self.form(self.shape, lengths, self.categorical), noise

    def theta_of(self, model: Kriging) -> Array:
        """The θ at which a model was built."""
        return np.log([*model.kernel.lengths, *[model.noise] * self.noisy])

    def model(self, theta: Array, X: Array, y: Array) -> Kriging:
        """The posterior at θ."""
        return Kriging(X, y, *self._unpack(theta), self.trend)

    def loss(self, theta: Array, X: Array, y: Array) -> tuple[float, Array]:
        """Negative profile log-likelihood, up to a constant, and its gradient."""
        kernel, noise = self._unpack(theta)
        correlation, slope = kernel.with_slope(X, X)
        factor = cholesky(correlation, noise)
        basis, white_y = solve_lower(factor, self.trend(X)), solve_lower(factor, y)
        prior = self.trend.prior
        if prior is not None:
            white_y -= basis @ prior[0]
        whiten_trend = inverse_factor(basis.T @ basis, prior[1] if prior else 0.0)
        orthonormal = basis @ whiten_trend.T
        residual = white_y - orthonormal @ (white_y @ orthonormal)
        misfit = residual @ (white_y if prior else residual)
        variance = max(float(misfit) / len(y), 1e-14)
        loss = 0.5 * len(y) * np.log(variance) + np.log(factor.diagonal()).sum()

        # d loss = ½ Σ W ∘ dK, where W = K⁻¹ - α αᵀ / σ² and α = K⁻¹ (y - P β).
        whiten = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        alpha = residual @ whiten
        W = whiten.T @ whiten
        W -= np.outer(alpha, alpha / variance)
        if prior is not None:  # such coefficients are integrated out, not profiled
            loss -= np.log(whiten_trend.diagonal()).sum()
            explained = orthonormal.T @ whiten
            W -= explained.T @ explained
        gradient = kernel.gradient_in_log_lengths(X, W * slope)
        if self.noisy:
            gradient = np.append(gradient, noise * W.trace())
        return float(loss), 0.5 * gradient

    def fit(self, X: Array, y: Array, starts: list[Array], max_steps: int) -> Array:
        """The best θ that L-BFGS-B reaches from any of `starts`."""
        median = self.prior_median()
        spread = self._per_parameter(self.prior.length_spread, self.prior.noise_spread)
        bounds = self._per_parameter(_LOG_LENGTH_BOUNDS, _LOG_NOISE_BOUNDS)
        # L-BFGS-B's first step is the whole gradient, which grows with n.
        weight = 1 / len(y)

        def objective(theta: Array) -> tuple[Any, Array]:
            loss, gradient = self.loss(theta, X, y)
            z = (theta - median) / spread
            return weight * (loss + 0.5 * z @ z), weight * (gradient + z / spread)

        results = [
            fmin_l_bfgs_b(
                objective,
                start,
                bounds=bounds,
                maxfun=max_steps,
                maxls=8,
                factr=1e10,
                pgtol=0.05 * weight,
            )
            for start in starts
        ]
        return min(results, key=lambda result: result[1])[0]
