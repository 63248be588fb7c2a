"""Polynomial trends."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from skbatchbo._typing import Array, Mask

ORDERS = {"constant": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True)
class Trend:
    """A basis p(x) of monomials; each term lists the columns that it multiplies."""

    terms: tuple[tuple[int, ...], ...] = ((),)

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
