"""Sampling a kriging model's parameters (Tajbakhsh 2013, chapter 3).

The state is the mean μ and θ = (log φ, log σ², log τ²): the decay rates (inverse
length-scales), the process variance and the noise variance. μ has a flat prior, the
limit of the thesis's N(0, 10⁴⁰); each entry of θ has a centred normal one.
"""

from dataclasses import dataclass

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.surrogate.kernels import Kernel, Shape
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.linalg import JITTER, cholesky, solve_lower
from skbatchbo.surrogate.trend import Trend

_STEPS_BETWEEN_ADAPTATIONS = 50
_DRAWS_REMEMBERED = 3000
_TARGET_ACCEPTANCE = 0.3
_LARGEST_LOG = 50.0


@dataclass(frozen=True)
class _Conditional:
    """At one θ: its log posterior with μ integrated out, and the normal law of μ."""

    log_density: float
    mean: float
    deviation: float


class Chain:
    """A Markov chain that keeps its place and its proposal when results are added."""

    def __init__(
        self,
        shape: Shape,
        categorical: Mask,
        isotropic: bool,
        prior_variance: float,
        form: type[Kernel] = Kernel,
    ) -> None:
        self.shape, self.categorical, self.form = shape, categorical, form
        self.prior_variance = prior_variance
        n_rates = 1 if isotropic else len(categorical)
        self.theta = np.array([0.0] * n_rates + [0.0, -5.0])
        self._covariance = np.eye(len(self.theta))
        self._step_size = 0.5 / np.sqrt(len(self.theta))
        self._recent = np.empty((0, len(self.theta)))

    def _unpack(self, theta: Array) -> tuple[Kernel, float, float]:
        lengths = np.ones(len(self.categorical)) * np.exp(-theta[:-2])
        noise = np.exp(theta[-1] - theta[-2]) + JITTER
        return (
            self.form(self.shape, lengths, self.categorical),
            noise,
            np.exp(theta[-2]),
        )

    def model(self, draw: Array, X: Array, y: Array) -> Kriging:
        """The predictive distribution (20) at one draw of (μ, θ)."""
        kernel, noise, variance = self._unpack(draw[1:])
        return Kriging(X, y, kernel, noise, Trend(()), variance, offset=draw[0])

    def _condition(self, theta: Array, X: Array, ones_and_y: Array) -> _Conditional:
        kernel, noise, variance = self._unpack(theta)
        factor = cholesky(kernel(X, X), noise) * np.sqrt(variance)
        ones, y = solve_lower(factor, ones_and_y).T
        precision = ones @ ones
        mean = ones @ y / precision  # appendix C
        residual = y - mean * ones
        misfit = residual @ residual + theta @ theta / self.prior_variance  # appendix B
        volume = np.log(factor.diagonal()).sum() + 0.5 * np.log(precision)
        return _Conditional(-0.5 * misfit - volume, mean, precision**-0.5)

    def run(self, X: Array, y: Array, n_steps: int, rng: np.random.Generator) -> Array:
        """Draws of (μ, θ), one row a step: Metropolis for θ, then Gibbs for μ.

        The Metropolis step has μ integrated out. Given μ, θ could barely move, since
        the spread of μ grows with σ².
        """
        ones_and_y = np.column_stack([np.ones_like(y), y])
        current = self._condition(self.theta, X, ones_and_y)
        draws = np.empty((n_steps, 1 + len(self.theta)))
        for start in range(0, n_steps, _STEPS_BETWEEN_ADAPTATIONS):
            stop = min(start + _STEPS_BETWEEN_ADAPTATIONS, n_steps)
            jump = self._step_size * cholesky(self._covariance)
            accepted = 0
            for step in range(start, stop):
                theta = self.theta + jump @ rng.standard_normal(len(self.theta))
                if np.abs(theta).max() < _LARGEST_LOG:
                    proposed = self._condition(theta, X, ones_and_y)
                    gain = proposed.log_density - current.log_density
                    if gain > -rng.standard_exponential():
                        self.theta, current, accepted = theta, proposed, accepted + 1
                draws[step, 0] = rng.normal(current.mean, current.deviation)
                draws[step, 1:] = self.theta
            self._adapt(draws[start:stop, 1:], accepted / (stop - start))
        return draws

    def _adapt(self, draws: Array, acceptance: float) -> None:
        """Shape the proposal like the recent draws (Haario, Saksman and Tamminen 2001).

        Older ones are forgotten, because the posterior moves as results come in.
        """
        self._recent = np.vstack([self._recent, draws])[-_DRAWS_REMEMBERED:]
        if (n := len(self._recent)) > _STEPS_BETWEEN_ADAPTATIONS:
            self._covariance = np.cov(self._recent.T) + 10 / n * np.eye(len(self.theta))
        rate = np.sqrt(_STEPS_BETWEEN_ADAPTATIONS / max(n, _STEPS_BETWEEN_ADAPTATIONS))
        self._step_size *= np.exp(2 * rate * (acceptance - _TARGET_ACCEPTANCE))


def effective_sample_size(draws: Array) -> Array:
    """Independent draws that each column is worth (Geyer's initial positive sum)."""
    n = len(draws)
    spectrum = np.fft.rfft(draws - draws.mean(axis=0), 2 * n, axis=0)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[: n - n % 2]
    pairs = autocovariance[::2] + autocovariance[1::2]
    total = 2 * (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0) - autocovariance[0]
    moved = (np.ptp(draws, axis=0) > 0) & (total > 0)
    sizes = np.divide(n * autocovariance[0], total, np.ones_like(total), where=moved)
    return sizes.clip(1, n)
