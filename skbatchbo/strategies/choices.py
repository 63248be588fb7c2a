"""Rationing categorical choices: of n tries among k, each is due √(2n/k).

Every choice gets that many, and one that has only ever done badly gets no more.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from skbatchbo._typing import Array, Mask
from skbatchbo.acquisition.criteria import ExpectedImprovement
from skbatchbo.acquisition.functions import Pointwise, Smooth
from skbatchbo.space.cube import Cube
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.kriging import Kriging

_FEWEST_TRIES = 3
_POOL_SIZE = 128
_RADII = (0.03, 0.3)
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


def _ration(cube: Cube, column: int, n_tries: int) -> float:
    return float(np.sqrt(2 * n_tries / cube.sizes[column]))


def choice_penalties(context: Context) -> list[ChoicePenalty]:
    """Hold back each choice that has had its ration, and no good result.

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
        ration = max(_ration(cube, column, counts.sum()), _FEWEST_TRIES)
        good_levels = good[is_active_in_good[:, column], column]
        is_spent = (counts >= ration) & ~np.isin(levels, good_levels)
        if is_spent.any() and len(good_levels):
            terms.append(ChoicePenalty(cube, column, levels[is_spent]))
    return terms


def try_neglected_choice(context: Context, model: Kriging) -> Array | None:
    """A point for the choice that is furthest short of its ration, if any is.

    A choice that needs tuning begins behind one that does not. So it is measured
    against its own best result, from which it can climb.
    """
    region, rng = context.region, context.rng
    shortfall, column, level = max(_shortfalls(context, model.X), default=(0, 0, 0.0))
    if shortfall < 1:
        return None

    def has_the_choice(points: Array) -> Mask:
        return (points[:, column] == level) & region.cube.active(points)[:, column]

    own = has_the_choice(model.X)
    centres = np.vstack(
        [model.X[own][np.argsort(model.y[own])], context.best_points(1)]
    )
    near = region.near(centres[:2], _POOL_SIZE, _RADII, rng)
    pool = np.vstack([region.sobol(_POOL_SIZE, rng), near])
    pool[_POOL_SIZE:, column] = level
    pool = region.snap(pool)
    pool = pool[has_the_choice(pool) & region.is_fresh(pool)]
    if not len(pool):
        return None
    own_best = model.y[own].min(initial=model.y.max())
    score = context.weigh(Pointwise(model, ExpectedImprovement(own_best)))
    return pool[score(pool).argmax()]


def _shortfalls(context: Context, tried: Array) -> Iterator[tuple[float, int, float]]:
    """Yield how many tries each open choice lacks, with its column and its level."""
    region, cube = context.region, context.region.cube
    is_active = cube.active(tried)
    for column in np.flatnonzero(
        cube.categorical & (region.low < region.high)
    ).tolist():
        chosen = tried[is_active[:, column], column]
        ration = _ration(cube, column, len(chosen))
        for level in cube.axes[column].levels():
            yield ration - np.count_nonzero(chosen == level), column, level
