"""The universal kriging posterior, for given length-scales and noise.

Equation numbers are those of Chen, Mak and Wu (2023). K is the correlation matrix of
the results with the noise on its diagonal, L its Cholesky factor, P the trend basis
and G = Pᵀ K⁻¹ P, plus the precision of any prior on the trend. Multiplying by L⁻¹ is
called whitening.
"""

import copy

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.surrogate.kernels import Kernel
from skbatchbo.surrogate.linalg import JITTER, inverse_factor
from skbatchbo.surrogate.trend import Trend

_SMALLEST_VARIANCE = 1e-14
_PRETENDED_NOISE = 1e-8
_ENTRIES_IN_CACHE = 16_384


class Kriging:
    """A Gaussian process with a trend, conditioned on results.

    `noise` is the noise variance as a share of the process `variance`, which by
    default is its maximum-likelihood estimate. `offset` is a known part of the mean.
    Predictions are of the function without noise.
    """

    def __init__(
        self,
        X: Array,
        y: Array,
        kernel: Kernel,
        noise: float = JITTER,
        trend: Trend = Trend(),  # noqa: B008 (frozen)
        variance: float | None = None,
        offset: float = 0.0,
    ) -> None:
        self.kernel, self.noise, self.trend, self.offset = kernel, noise, trend, offset
        self._condition(X, y, inverse_factor(kernel(X, X), noise))
        if variance is None:
            variance = max(self.residual_sum / len(y), _SMALLEST_VARIANCE)  # (7)
        self.variance = variance

    def _condition(self, X: Array, y: Array, whiten: Array) -> None:
        self.X, self.y, self._whiten = X, y, whiten
        self._basis = whiten @ self.trend(X)
        expected, precision = self.trend.prior or (0.0, 0.0)
        self._whiten_trend = inverse_factor(self._basis.T @ self._basis, precision)
        white_y = whiten @ (y - self.offset)
        white_beta = self._whiten_trend @ (white_y @ self._basis + precision * expected)
        self._beta = self._whiten_trend.T @ white_beta
        residual = white_y - self._basis @ self._beta
        self._weights = residual @ whiten
        surprise = np.sum(precision * (self._beta - expected) ** 2)
        self.residual_sum = float(residual @ residual + surprise)

    @property
    def log_likelihood(self) -> float:
        """Log density of the results, at the fitted trend and `variance`."""
        misfit = self.residual_sum / self.variance
        size = len(self.y) * np.log(2 * np.pi * self.variance)
        return float(np.log(self._whiten.diagonal()).sum() - 0.5 * (size + misfit))

    @property
    def bic(self) -> float:
        """The Bayesian information criterion of the trend: (22)."""
        return -2 * self.log_likelihood + len(self.trend.terms) * np.log(len(self.y))

    def leave_one_out_errors(self) -> Array:
        """Each result less its prediction from all the others (Dubrule 1983)."""
        on_trend = self._whiten_trend @ self._basis.T @ self._whiten
        precision = (self._whiten**2).sum(axis=0) - (on_trend**2).sum(axis=0)
        return self._weights / precision

    def with_variance(self, variance: float) -> "Kriging":
        """The same model under another estimate of the process variance."""
        model = copy.copy(self)
        model.variance = variance
        return model

    def pretend(self, X: Array, y: Array) -> "Kriging":
        """Add exact, made-up results by extending the factor.

        Length-scales and the variance estimate stay as real results left them.
        """
        if not len(X):
            return self
        cross = self.kernel(X, self.X) @ self._whiten.T
        corner = inverse_factor(self.kernel(X, X) - cross @ cross.T, _PRETENDED_NOISE)
        n = len(self.X)
        whiten = np.zeros((n + len(X), n + len(X)))
        whiten[:n, :n], whiten[n:, n:] = self._whiten, corner
        whiten[n:, :n] = -corner @ (cross @ self._whiten)
        model = copy.copy(self)
        model._condition(np.vstack([self.X, X]), np.concatenate([self.y, y]), whiten)
        return model

    def believe(self, X: Array) -> "Kriging":
        """Pretend that the results at X came out as predicted."""
        return self.pretend(X, self.mean(X)) if len(X) else self

    def mean(self, X: Array) -> Array:
        """Posterior mean, shape (m,)."""
        return self._mean(self.kernel(X, self.X), self.trend(X))

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Posterior mean and standard deviation, each of shape (m,)."""
        mean, std = np.empty((2, len(X)))
        rows = max(_ENTRIES_IN_CACHE // len(self.X), 64)
        for start in range(0, len(X), rows):
            part = slice(start, start + rows)
            k, p = self.kernel(X[part], self.X), self.trend(X[part])
            mean[part], std[part] = self._mean(k, p), self._std(*self._project(k, p))
        return mean, std

    def predict_with_gradient(self, X: Array) -> tuple[Array, Array, Array, Array]:
        """Mean and standard deviation, then their gradients of shape (m, d)."""
        k, slope = self.kernel.with_slope(X, self.X)
        p = self.trend(X)
        v, u = self._project(k, p)
        std = self._std(v, u)
        d_mean = self.kernel.gradient_in_points(X, self.X, slope * self._weights)
        d_mean += self.trend.gradient(X, self._beta)
        on_trend = u @ self._whiten_trend
        on_kernel = (v + on_trend @ self._basis.T) @ self._whiten
        d_std = self.trend.gradient(X, on_trend)
        d_std -= self.kernel.gradient_in_points(X, self.X, slope * on_kernel)
        return self._mean(k, p), std, d_mean, d_std * (self.variance / std)[:, None]

    def covariance(self, A: Array, B: Array) -> Array:
        """Posterior covariance between the rows of A and of B."""
        return JointPosterior(self, A).covariance_with(B)

    def project(self, X: Array) -> tuple[Array, Array]:
        """V and u such that the covariance is σ² (k - v vᵀ + u uᵀ)."""
        return self._project(self.kernel(X, self.X), self.trend(X))

    def _project(self, k: Array, p: Array) -> tuple[Array, Array]:
        v = k @ self._whiten.T
        return v, (p - v @ self._basis) @ self._whiten_trend.T

    def _mean(self, k: Array, p: Array) -> Array:
        return self.offset + p @ self._beta + k @ self._weights  # (4)

    def _std(self, v: Array, u: Array) -> Array:
        share = 1 - np.einsum("ij,ij->i", v, v) + np.einsum("ij,ij->i", u, u)  # (5)
        return np.sqrt(self.variance * np.maximum(share, _SMALLEST_VARIANCE))


class JointPosterior:
    """Covariances with a fixed set of points, whose whitening is done once."""

    def __init__(self, model: Kriging, points: Array) -> None:
        self.model, self.points = model, points
        self._v, self._u = model.project(points)

    def covariance_with(self, others: Array) -> Array:
        """Posterior covariance, shape (len(points), len(others))."""
        v, u = self.model.project(others)
        prior = self.model.kernel(self.points, others)
        return self.model.variance * (prior - self._v @ v.T + self._u @ u.T)
