"""From raw results to what a model is fitted to: bounded in number, finite, scaled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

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

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """The distinct successful values in rising order, and their `y`."""
        succeeded = ~np.isnan(self.values)
        values, first = np.unique(self.values[succeeded], return_index=True)
        return values, self.y[succeeded][first]

    @cached_property
    def unit(self) -> float:
        """Raw units in one unit of `y`; under a warp, over the better half."""
        values, y = self._curve
        middle = len(values) // 2
        if y[middle] == y[0]:
            middle = -1
        rise = float(y[middle] - y[0])
        return (float(values[middle]) - float(values[0])) / rise if rise else 1.0

    def scale(self, raw: Any) -> Any:
        """Raw values in the units of `y`."""
        values, y = self._curve
        with np.errstate(over="ignore"):
            beyond = (raw - np.clip(raw, values[0], values[-1])) / self.unit
        return np.interp(raw, values, y) + np.clip(beyond, -1e6, 1e6)

    def unscale(self, y: Array) -> Array:
        """Raw values for `y`, kept within the range that was observed."""
        values, known = self._curve
        return np.interp(y, known, values)

    def extrapolate(self, y: Array) -> Array:
        """The same, but going on straight beyond that range."""
        _, known = self._curve
        return self.unscale(y) + self.unit * (y - y.clip(known[0], known[-1]))

    def unscale_freely(self, y: Array) -> Array:
        """The same again, counted from the best value in units of `unit`.

        Below the best it keeps the slope that it has there. A warp stretches the best
        results apart, so any wider slope would promise gains that cannot be had.
        """
        values, known = self._curve
        with np.errstate(over="ignore"):
            spaced = np.minimum((values - values[0]) / self.unit, 1e12)
        third = min(2, len(known) - 1)
        rise = known[third] - known[0]
        below = np.minimum(y - known[0], 0) * (spaced[third] / rise if rise else 1.0)
        return np.interp(y, known, spaced) + below + np.maximum(y - known[-1], 0)

    def are_those_of(self, model: Kriging) -> bool:
        """Whether `model` was fitted to exactly these."""
        return np.array_equal(model.y, self.y) and np.array_equal(model.X, self.X)


def make_targets(X: Array, values: Array, *, warp: bool, max_points: int) -> Targets:
    """Prepare results, where NaN marks a failure and at least one is a success."""
    kept = representative_subset(values, max_points)
    X, values = X[kept], values[kept]
    succeeded = ~np.isnan(values)
    good = standardise(compress(values[succeeded]) if warp else values[succeeded])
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


def compress(values: Array) -> Array:
    """Draw in the values far above the bulk, keeping their order.

    One diverged loss would otherwise leave all the others equal once standardised.
    """
    values = values / 64  # so that no difference overflows
    distinct = np.unique(values)
    if len(distinct) < 3:
        return values
    best, last = distinct[0], len(distinct) - 1
    middle, upper = distinct[last // 2], distinct[3 * last // 4]
    reach = min(3 * (upper - best), 30 * (middle - best))
    # More than half can be wild, with a gap between them and the rest.
    spans = distinct[2:] - best
    if (
        len(gaps := np.flatnonzero(spans[1:] / 1e3 > spans[:-1]))
        and gaps[-1] + 3 > last / 4
    ):
        reach = min(reach, 3 * spans[gaps[gaps + 3 > last / 4][0]])
    wild = values > best + reach
    excess = np.log(values[wild] - best) - np.log(reach)
    values[wild] = best + reach * (1 + np.log1p(4 * np.maximum(excess, 0)) / 4)
    return values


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
