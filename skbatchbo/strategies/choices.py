"""Rationing the categorical choices that have only ever done badly."""

from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import Smooth
from skbatchbo.space.cube import Cube
from skbatchbo.strategies.context import Context

_FEWEST_TRIES = 3
# Far beyond any difference in log EI, but finite, for where nothing else is left.
_PENALTY = 1e6


@dataclass(frozen=True)
class ChoicePenalty(Smooth):
    """A score that puts last the points with one of these `levels` in a column."""

    cube: Cube
    column: int
    levels: Array

    @override
    def __call__(self, points: Array) -> Array:
        is_chosen = (points[:, self.column, None] == self.levels).any(axis=1)
        return -_PENALTY * (is_chosen & self.cube.active(points)[:, self.column])

    @override
    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        return self(points), np.zeros_like(points)


def choice_penalties(context: Context) -> list[ChoicePenalty]:
    """Hold back any of k choices with no good result in √(2n/k) of the n tries.

    A good result is one in the better half, or on the front. A warp leaves a hopeless
    choice hardly worse than the others' poor results. So EI alone, once the search has
    converged, would explore it as keenly as any other.
    """
    cube = context.region.cube
    if not cube.categorical.any():
        return []
    tried = context.targets.X
    good = context.best_points(len(tried) // 2)
    is_active, is_active_in_good = cube.active(tried), cube.active(good)
    terms = []
    for column in np.flatnonzero(cube.categorical).tolist():
        levels, counts = np.unique(
            tried[is_active[:, column], column], return_counts=True
        )
        ration = max(np.sqrt(2 * counts.sum() / cube.sizes[column]), _FEWEST_TRIES)
        good_levels = good[is_active_in_good[:, column], column]
        is_spent = (counts >= ration) & ~np.isin(levels, good_levels)
        if is_spent.any() and len(good_levels):
            terms.append(ChoicePenalty(cube, column, levels[is_spent]))
    return terms
