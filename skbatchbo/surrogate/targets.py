"""From raw results to what a model is fitted to: bounded in number, finite, scaled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import boxcox1p

from skbatchbo._typing import Array
from skbatchbo.surrogate.kriging import Kriging

_POWERS = np.linspace(-4, 2, 25)[:, None]


@dataclass(frozen=True)
class Targets:
    """Points with their raw values, and `y`: those values standardised."""

    X: Array
    values: Array
    y: Array

    def _curve(self) -> tuple[Array, Array]:
        """The distinct successful values in rising order, and their `y`."""
        succeeded = ~np.isnan(self.values)
        values, first = np.unique(self.values[succeeded], return_index=True)
        return values, self.y[succeeded][first]

    @cached_property
    def unit(self) -> float:
        """Raw units in one unit of `y`; under a warp, over the better half."""
        values, y = self._curve()
        middle = len(values) // 2
        if y[middle] == y[0]:
            middle = -1
        rise = float(y[middle] - y[0])
        return (float(values[middle]) - float(values[0])) / rise if rise else 1.0

    def scale(self, value: float) -> float:
        """A raw value in the units of `y`."""
        values, y = self._curve()
        beyond = value - min(max(value, float(values[0])), float(values[-1]))
        return float(
            np.interp(value, values, y) + np.clip(beyond / self.unit, -1e6, 1e6)
        )

    def unscale(self, y: Array) -> Array:
        """Raw values for `y`, kept within the range that was observed."""
        values, known = self._curve()
        return np.interp(y, known, values)

    def are_those_of(self, model: Kriging) -> bool:
        """Whether `model` was fitted to exactly these."""
        return np.array_equal(model.y, self.y) and np.array_equal(model.X, self.X)


def make_targets(X: Array, values: Array, *, warp: bool, max_points: int) -> Targets:
    """Prepare results, where NaN marks a failure and at least one is a success."""
    kept = representative_subset(values, max_points)
    X, values = X[kept], values[kept]
    succeeded = ~np.isnan(values)
    good = standardise(values[succeeded])
    if warp and good.any():
        good = standardise(yeo_johnson(good))
    # A failure counts as the worst success, so it repels without stretching the scale.
    y = np.full(len(values), good.max() if good.any() else 1.0)
    y[succeeded] = good
    return Targets(X, values, y)


def representative_subset(values: Array, size: int) -> np.ndarray:
    """Indices of the best size/2 results, and as many spread over the other ranks."""
    if len(values) <= size:
        return np.arange(len(values))
    ranked = np.argsort(values, kind="stable")
    n_best = size // 2
    others = np.linspace(n_best, len(values) - 1, size - n_best).astype(int)
    return np.sort(np.concatenate([ranked[:n_best], ranked[others]]))


def standardise(values: Array) -> Array:
    """Values with mean 0 and deviation 1 or, if they are equal, all zero."""
    if values.min() == values.max():
        return np.zeros_like(values)
    centred = values / np.abs(values).max()  # squares of huge values would overflow
    centred -= centred.mean()
    return centred / (centred.std() or 1.0)


def yeo_johnson(values: Array) -> Array:
    """The Yeo-Johnson transform whose power, on a grid, is most likely."""
    size, sign = np.abs(values), np.sign(values)
    warped = sign * boxcox1p(size, np.where(values >= 0, _POWERS, 2 - _POWERS))
    log_jacobian = (_POWERS[:, 0] - 1) * (sign @ np.log1p(size))
    return warped[np.argmax(log_jacobian - len(values) * np.log(warped.std(axis=1)))]
