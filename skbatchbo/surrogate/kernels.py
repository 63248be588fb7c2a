"""Correlation functions of the scaled distance r between two points.

Each takes r² and returns k and its slope dk/d(r²), which share most of their work.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from typing_extensions import override

from skbatchbo._typing import Array, Mask

_WORTH_A_MATRIX_PRODUCT = 70_000

Shape = Callable[[Array], tuple[Array, Array]]


def matern12(r2: Array) -> tuple[Array, Array]:
    """K = exp(-r). It has a kink at r = 0, where the slope is given as zero."""
    r = np.sqrt(r2)
    k = np.exp(-r)
    return k, np.divide(k, -2 * r, out=np.zeros_like(r), where=r > 1e-6)


def matern32(r2: Array) -> tuple[Array, Array]:
    """K = (1 + s) exp(-s), with s = √3 r."""
    s = np.sqrt(3 * r2)
    decay = np.exp(-s)
    return (1 + s) * decay, -1.5 * decay


def matern52(r2: Array) -> tuple[Array, Array]:
    """K = (1 + s + s²/3) exp(-s), with s = √5 r."""
    s = np.sqrt(5 * r2)
    decay = np.exp(-s)
    first_terms = (1 + s) * decay
    return first_terms + 5 / 3 * r2 * decay, -5 / 6 * first_terms


def gaussian(r2: Array) -> tuple[Array, Array]:
    """K = exp(-r²/2)."""
    k = np.exp(-0.5 * r2)
    return k, -0.5 * k


SHAPES: dict[str, Shape] = {
    shape.__name__: shape for shape in (matern12, matern32, matern52, gaussian)
}


@dataclass(frozen=True)
class Kernel:
    """k(r), where r² = Σ δⱼ²/ℓⱼ².

    δⱼ is the difference along an ordered axis. Along a categorical one it is 0 for
    the same choice and 1 for any other.
    """

    shape: Shape
    lengths: Array
    categorical: Mask

    @cached_property
    def _scale(self) -> Array:
        return ~self.categorical / self.lengths

    @cached_property
    def _choices(self) -> list[int]:
        return np.flatnonzero(self.categorical).tolist()

    def __call__(self, A: Array, B: Array) -> Array:
        """The correlation between all rows of A and of B."""
        return self.with_slope(A, B)[0]

    def with_slope(self, A: Array, B: Array) -> tuple[Array, Array]:
        """K and dk/d(r²) between all rows of A and of B."""
        return self.shape(self._squared_distances(A, B))

    def _squared_distances(self, A: Array, B: Array) -> Array:
        """r² between all rows of A and of B."""
        a, b = A * self._scale, B * self._scale
        if a.size * len(b) < _WORTH_A_MATRIX_PRODUCT:
            r2 = cdist(a, b, "sqeuclidean")
        else:
            r2 = a @ (-2 * b.T)
            r2 += np.einsum("ij,ij->i", a, a)[:, None]
            r2 += np.einsum("ij,ij->i", b, b)
            np.abs(r2, out=r2)
        for j in self._choices:
            r2 += (A[:, j, None] != B[:, j]) * self.lengths[j] ** -2
        return r2

    def gradient_in_points(self, A: Array, B: Array, weighted_slope: Array) -> Array:
        """Σₖ wᵢₖ ∂k(aᵢ, bₖ)/∂aᵢ, given w times the slope; shape (m, d)."""
        pull = A * weighted_slope.sum(axis=1)[:, None] - weighted_slope @ B
        return pull * (2 * self._scale**2)

    def gradient_in_log_lengths(self, X: Array, weighted_slope: Array) -> Array:
        """Σᵢₖ wᵢₖ ∂k(xᵢ, xₖ)/∂log ℓ, given symmetric w times the slope; shape (d,).

        Expanding the square makes this a matrix product, with no (n, n, d) array.
        """
        squares = 2 * (weighted_slope.sum(axis=1) @ X**2)
        squares -= 2 * np.einsum("ij,ij->j", X, weighted_slope @ X)
        for j in self._choices:
            squares[j] = np.vdot(weighted_slope, X[:, j, None] != X[:, j])
        return -2 * squares / self.lengths**2


class SeparableKernel(Kernel):
    """Πⱼ k(|δⱼ|/ℓⱼ). Its slope has a leading axis, for each δⱼ²/ℓⱼ² in turn."""

    def _along(self, j: int, A: Array, B: Array) -> Array:
        """δⱼ²/ℓⱼ² between all rows of A and of B."""
        if self.categorical[j]:
            return (A[:, j, None] != B[:, j]) / self.lengths[j] ** 2
        return (
            np.subtract.outer(A[:, j] / self.lengths[j], B[:, j] / self.lengths[j]) ** 2
        )

    @override
    def __call__(self, A: Array, B: Array) -> Array:
        product = np.ones((len(A), len(B)))
        for j in range(len(self.lengths)):
            product *= self.shape(self._along(j, A, B))[0]
        return product

    @override
    def with_slope(self, A: Array, B: Array) -> tuple[Array, Array]:
        product = np.ones((len(A), len(B)))
        log_slopes = np.empty((len(self.lengths), *product.shape))
        for j, log_slope in enumerate(log_slopes):
            k, slope = self.shape(self._along(j, A, B))
            np.divide(slope, k + 1e-300, out=log_slope)
            product *= k
        log_slopes *= product
        return product, log_slopes

    @override
    def gradient_in_points(self, A: Array, B: Array, weighted_slope: Array) -> Array:
        pull = (
            A * weighted_slope.sum(axis=2).T
            - (weighted_slope @ B.T[:, :, None])[..., 0].T
        )
        return pull * (2 * self._scale**2)

    @override
    def gradient_in_log_lengths(self, X: Array, weighted_slope: Array) -> Array:
        along = (self._along(j, X, X) for j in range(len(self.lengths)))
        return -2 * np.array(list(map(np.vdot, weighted_slope, along)))
