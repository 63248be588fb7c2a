"""Expected hypervolume improvement, in closed form for independent objectives.

A result y adds the volume of the points z ≥ y that nothing dominates yet. So its
expectation is the integral of Πⱼ P(yⱼ ≤ zⱼ) over the undominated region. Cut into
boxes, that is a sum of products of one-dimensional integrals, and each of those is a
difference of two expected improvements (Emmerich, Deutz and Klinkenberg 2011).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr
from typing_extensions import override

from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import Smooth
from skbatchbo.surrogate.kriging import Kriging

_TINY = 1e-300
_ENTRIES_AT_A_TIME = 2**18


class HypervolumeImprovement(Smooth):
    """log EHVI over `front`, of shape (p, k), up to the point `reference`.

    Both are in the models' units. `measures` turn those into the units in which the
    volume counts, and are taken to be linear between the front's values.
    """

    def __init__(
        self,
        models: Sequence[Kriging],
        front: Array,
        reference: Array,
        measures: Sequence[Callable[[Array], Array]],
    ) -> None:
        self.models, front = models, front[(front < reference).all(axis=1)]
        self._edges = [np.unique(column) for column in np.vstack([front, reference]).T]
        self._slopes = []
        for edges, measure in zip(self._edges, measures, strict=True):
            ends = np.append(edges[0] - 1, edges)
            self._slopes.append(np.diff(measure(ends)) / np.diff(ends))
        # Corners are counted along the edges from 1; 0 stands for minus infinity.
        corners = [
            e.searchsorted(c) + 1 for e, c in zip(self._edges, front.T, strict=True)
        ]
        top = np.array([len(edges) for edges in self._edges])
        self._low, self._high = undominated_boxes(np.transpose(corners), top)

    def _sides(self, j: int, at_edges: Array) -> Array:
        """Each box's integral along objective j, given the antiderivative."""
        totals = np.zeros((len(at_edges), at_edges.shape[1] + 1))
        steps = np.diff(at_edges, axis=1, prepend=0) * self._slopes[j]
        np.cumsum(steps, axis=1, out=totals[:, 1:])
        return totals[:, self._high[:, j]] - totals[:, self._low[:, j]]

    def _improvements(self, j: int, mean: Array, std: Array) -> tuple[Array, ...]:
        """EI over each edge, and its derivatives in the mean and the deviation."""
        z = (self._edges[j] - mean[:, None]) / std[:, None]
        cdf, pdf = ndtr(z), np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
        return std[:, None] * (z * cdf + pdf), -cdf, pdf

    @override
    def __call__(self, points: Array) -> Array:
        n_parts = 1 + len(points) * len(self._low) // _ENTRIES_AT_A_TIME
        return np.concatenate([self._score(p) for p in np.array_split(points, n_parts)])

    def _score(self, points: Array) -> Array:
        volumes: Array | float = 1.0
        for j, model in enumerate(self.models):
            volumes = volumes * self._sides(
                j, self._improvements(j, *model.predict(points))[0]
            )
        return np.log(np.maximum(np.sum(volumes, axis=1), _TINY))

    @override
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        predictions = [model.predict_with_gradient(points) for model in self.models]
        sides = [
            [self._sides(j, part) for part in self._improvements(j, mean, std)]
            for j, (mean, std, _, _) in enumerate(predictions)
        ]
        lengths = np.array([side[0] for side in sides])
        total = np.maximum(lengths.prod(axis=0).sum(axis=1), _TINY)
        gradient = np.zeros_like(points)
        for j, (_, _, d_mean, d_std) in enumerate(predictions):
            others = np.delete(lengths, j, axis=0).prod(axis=0)
            gradient += (others * sides[j][1]).sum(axis=1)[:, None] * d_mean
            gradient += (others * sides[j][2]).sum(axis=1)[:, None] * d_std
        return np.log(total), gradient * ((total > _TINY) / total)[:, None]


def undominated_boxes(front: np.ndarray, top: np.ndarray) -> tuple[np.ndarray, ...]:
    """The corners of disjoint boxes that fill what `front` leaves of [0, top]."""
    low, high = np.zeros_like(top)[None], top[None]
    for point in front[np.argsort(front[:, 0])]:
        hit = (high > point).all(axis=1)
        lows, highs = [low[~hit]], [high[~hit]]
        rest_low, rest_high = low[hit], high[hit]
        for j, level in enumerate(point):
            below = rest_low[:, j] < level
            lows.append(rest_low[below])
            highs.append(rest_high[below])
            highs[-1][:, j] = rest_low[below, j] = level
        low, high = np.vstack(lows), np.vstack(highs)
    return low, high
