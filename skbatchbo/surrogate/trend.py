"""Polynomial trends, whose coefficients are free or have a normal prior."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from typing_extensions import override

from skbatchbo._typing import Array, Mask

ORDERS = {"constant": 0, "linear": 1, "quadratic": 2}
_HELD = 1e3  # the precision of a coefficient that results hardly move


@dataclass(frozen=True)
class Trend:
    """A basis p(x) of monomials; each term lists the columns that it multiplies."""

    terms: tuple[tuple[int, ...], ...] = ((),)

    @property
    def prior(self) -> tuple[Array, Array] | None:
        """The coefficients' means, and their precisions times the process variance."""
        return None

    @classmethod
    def of_order(cls, order: int, X: Array, categorical: Mask) -> "Trend":
        """The complete polynomial in the ordered columns that vary in X.

        The order drops until the results outnumber the terms by three, which a
        Student-t posterior needs, and determine all of them.
        """
        if order == 0:
            return cls()
        n_values = [len(np.unique(column)) for column in X.T]
        columns = [j for j, n in enumerate(n_values) if n > 1 and not categorical[j]]
        trend = cls(
            tuple(
                term
                for degree in range(order + 1)
                for term in combinations_with_replacement(columns, degree)
                if all(term.count(j) < n_values[j] for j in term)
            )
        )
        q = len(trend.terms)
        if q + 3 <= len(X) and np.linalg.matrix_rank(trend(X), tol=1e-4) == q:
            return trend
        return cls.of_order(order - 1, X, categorical)

    def __call__(self, X: Array) -> Array:
        """Evaluate each term at each row of X; shape (n, q)."""
        basis = np.ones((len(X), len(self.terms)))
        for i, term in enumerate(self.terms):
            for j in term:
                basis[:, i] *= X[:, j] - 0.5
        return basis

    def gradient(self, X: Array, weights: Array) -> Array:
        """Σᵢ wᵢ ∂pᵢ/∂x at each row of X, for weights of shape (q,) or (m, q)."""
        gradient = np.zeros_like(X)
        for i, term in enumerate(self.terms):
            for place, j in enumerate(term):
                partner = X[:, term[1 - place]] - 0.5 if len(term) == 2 else 1.0
                gradient[:, j] += weights[..., i] * partner
        return gradient


@dataclass(frozen=True, kw_only=True)
class Bowl(Trend):
    """c + Σⱼ (aⱼ zⱼ + bⱼ zⱼ²) over the d `columns`, where z = 2x - 1.

    The constant c is held at `level`. Each a has a normal prior about 0, and each b
    one about `depth` / √d. Both have a deviation of `spread` / √d, in units of the
    process's own. So any number of results can be fitted, and enough of them can tilt
    or flatten the bowl along any axis.
    """

    columns: tuple[int, ...]
    level: float
    depth: float
    spread: float

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.array(self.columns, dtype=int)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The coefficients' means, and their precisions times the process variance."""
        d = len(self.columns)
        means = np.repeat([self.level, 0, self.depth / np.sqrt(d or 1)], [1, d, d])
        return means, np.repeat([_HELD, d / self.spread**2], [1, 2 * d])

    @override
    def __call__(self, X: Array) -> Array:
        z = 2 * X.take(self._columns, axis=1) - 1
        return np.concatenate([np.ones((len(X), 1)), z, z * z], axis=1)

    @override
    def gradient(self, X: Array, weights: Array) -> Array:
        d, z = len(self.columns), 2 * X.take(self._columns, axis=1) - 1
        gradient = np.zeros(X.shape)
        slopes, curvatures = weights[..., 1 : d + 1], weights[..., d + 1 :]
        gradient[:, self._columns] = 2 * slopes + 4 * curvatures * z
        return gradient
