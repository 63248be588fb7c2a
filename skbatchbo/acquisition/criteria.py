"""Pointwise criteria. Those that can underflow are computed as logarithms.

Each maps a predicted mean and deviation to its value, higher being better, and to
the value's derivatives in the mean and in the deviation.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy import special

from skbatchbo._typing import Array

Scored = tuple[Array, Array, Array]

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Criterion(Protocol):
    """The form of every criterion."""

    logarithmic: ClassVar[bool]

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Score predictions, with the derivatives by their means and deviations."""


@dataclass(frozen=True)
class ExpectedImprovement:
    """log EI, where EI = s (z Φ(z) + φ(z)) and z = (best - mean) / s."""

    best: float | Array
    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Return the score, and its derivatives by `mean` and by `std`."""
        z = (self.best - mean) / std
        size = np.abs(z)
        log_pdf = -0.5 * z**2 - _LOG_ROOT_2PI
        # With h(z) = z Φ(z) + φ(z): h(-|z|) = φ(z) (1 - |z| Φ(-|z|) / φ(z)), which is
        # φ(z) / z² far out, and h(|z|) = |z| + h(-|z|).
        mills = np.sqrt(np.pi / 2) * special.erfcx(size / np.sqrt(2))
        tail = np.where(size < 1e4, 1 - size * mills, 1 / (size**2 + 3))
        pdf = np.exp(log_pdf)
        ahead = z > 0
        h = np.where(ahead, size + pdf * tail, tail)  # divided by φ(z) where behind
        value = np.log(std * h) + np.where(ahead, 0, log_pdf)
        d_mean = -np.where(ahead, 1 - pdf * mills, mills) / (h * std)
        return value, d_mean, np.where(ahead, pdf, 1) / (h * std)


@dataclass(frozen=True)
class StudentImprovement:
    """log HEI: equation 15 of Chen, Mak and Wu (2023), for ν > 2 degrees of freedom.

    HEI = s (z T(z) + (ν + z²) / (ν - 1) t(z)), with T and t the distribution and
    density for ν. The second term equals the paper's m t'(z / m), t' being for ν - 2.
    """

    best: float
    dof: float
    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Return the score, and its derivatives by `mean` and by `std`."""
        nu, z = self.dof, (self.best - mean) / std
        log_pdf = -0.5 * (nu + 1) * np.log1p(z**2 / nu)
        log_pdf -= 0.5 * np.log(nu) + special.betaln(0.5, nu / 2)
        weight = (nu + z**2) / (nu - 1)
        # Everything is divided by t(z) where z < 0. Where that underflows, T / t comes
        # from the leading terms of its hypergeometric series.
        log_scale = np.where(z < 0, log_pdf, 0)
        cdf = special.stdtr(nu, z) * np.exp(-np.maximum(log_scale, -600))
        if (far := log_scale < -600).any():
            w, a = nu / z[far] ** 2, nu / 2
            series = 1 - w / (2 * a + 2) * (
                1 - 3 * w / (2 * a + 4) * (1 - 5 * w / (2 * a + 6))
            )
            cdf[far] = -z[far] * (1 + w) / nu * series
        exploration = weight * np.exp(log_pdf - log_scale)
        h = z * cdf + exploration
        return np.log(std * h) + log_scale, -cdf / (h * std), exploration / (h * std)


@dataclass(frozen=True)
class QuantileImprovement:
    """log EQI: the expected fall of the lowest posterior quantile.

    One more result with noise variance τ² makes the quantile at x normal, with mean
    m + Φ⁻¹(level) τ s / √(s² + τ²) and deviation s² / √(s² + τ²).
    """

    best_quantile: float
    noise_variance: float
    level: float
    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Return the score, and its derivatives by `mean` and by `std`."""
        tau2 = self.noise_variance
        total = np.sqrt(std**2 + tau2)
        shift = special.ndtri(self.level) * np.sqrt(tau2)
        improvement = ExpectedImprovement(self.best_quantile)
        value, d_mean, d_std = improvement(mean + shift * std / total, std**2 / total)
        chained = d_mean * shift * tau2 + d_std * std * (std**2 + 2 * tau2)
        return value, d_mean, chained / total**3


@dataclass(frozen=True)
class ProbabilityOfImprovement:
    """log PI, where PI = Φ((best - mean) / s)."""

    best: float
    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Return the score, and its derivatives by `mean` and by `std`."""
        z = (self.best - mean) / std
        slope = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2)) / std
        return special.log_ndtr(z), -slope, -slope * z


@dataclass(frozen=True)
class ConfidenceBound:
    """width · s - mean: the upper confidence bound of the negated objective."""

    width: float
    logarithmic: ClassVar[bool] = False

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Return the score, and its derivatives by `mean` and by `std`."""
        ones = np.ones_like(mean)
        return self.width * std - mean, -ones, self.width * ones


@dataclass(frozen=True)
class LowMean:
    """-weight · mean. For a model of log cost, this divides a gain by cost^weight."""

    weight: float = 1.0
    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Return the score, and its derivatives by `mean` and by `std`."""
        return -self.weight * mean, np.full_like(mean, -self.weight), 0 * mean


@dataclass(frozen=True)
class WithNoise:
    """A criterion applied to the next result, noise included, not to the function."""

    criterion: Criterion
    noise_variance: float
    logarithmic: ClassVar[bool] = True

    def __call__(self, mean: Array, std: Array) -> Scored:
        """Return the score, and its derivatives by `mean` and by `std`."""
        total = np.sqrt(std**2 + self.noise_variance)
        value, d_mean, d_total = self.criterion(mean, total)
        return value, d_mean, d_total * std / total
