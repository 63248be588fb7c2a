"""Points that the best result would keep expected improvement from ever choosing."""

from contextlib import suppress

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ExpectedImprovement
from skbatchbo.acquisition.functions import Pointwise
from skbatchbo.acquisition.maximiser import Maximiser
from skbatchbo.acquisition.region import NoFreshPointError, Region
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.kriging import Kriging

_FEWEST_RESULTS = 12
_NEGLECT = 0.6  # of an even share of the results
_STALLED_FOR = 12
_LEAST_GAIN = 0.01  # in deviations of the results, as is the next
_LEAP = 0.5
# Among choices, a stall is taken seriously sooner.
_STALLED_AMONG_CHOICES_FOR = 8
_LEAST_GAIN_AMONG_CHOICES = 0.05
_POOL_OF_THE_UNKNOWN = 64


def escape(context: Context, model: Kriging, maximiser: Maximiser) -> Array | None:
    """A try at a neglected choice or, after a stall, at a far better result."""
    y = context.targets.y
    if len(y) < _FEWEST_RESULTS:
        return None
    region, centres = context.region, context.best_points(3)
    if (choice := _neglected_choice(region, model.X)) is not None:
        # A choice is often given up after a few tries with poor company. So it is
        # measured against its own best result, from which it can climb.
        region, own = region.fixed_at(*choice), model.X[:, choice[0]] == choice[1]
        bar = model.y[own].min(initial=np.median(y))
        centres = np.vstack([centres, model.X[own][np.argsort(model.y[own])[:3]]])
    elif _has_stalled(y, _STALLED_FOR, _LEAST_GAIN):
        bar = model.y.min() - _LEAP
    else:
        return None
    score, rng = context.weigh(Pointwise(model, ExpectedImprovement(bar))), context.rng
    with suppress(NoFreshPointError):
        local = region.near(centres, 64, (0.03, 0.3), rng)
        pool = region.fresh(np.vstack([region.sobol(128, rng), local]))
        return maximiser(score, region, pool, rng)
    return None


def _has_stalled(y: Array, n_results: int, least_gain: float) -> bool:
    """Whether the last `n_results` have gained less than `least_gain`."""
    return bool(y[:-n_results].min(initial=np.inf) < y.min() + least_gain)


def explore(context: Context, model: Kriging) -> Array | None:
    """After a stall among categorical choices, a point where the model knows least.

    A choice can change what the other parameters do. The model then misjudges it from
    the other choices' results, and any criterion keeps to the values that suit those.
    """
    y, region = context.targets.y, context.region
    has_choices = (region.cube.categorical & (region.cube.sizes > 1)).any()
    if not has_choices or len(y) < _FEWEST_RESULTS:
        return None
    if not _has_stalled(y, _STALLED_AMONG_CHOICES_FOR, _LEAST_GAIN_AMONG_CHOICES):
        return None
    pool = region.sobol(_POOL_OF_THE_UNKNOWN, context.rng)
    pool = pool[region.is_fresh(pool) & context.looks_feasible(pool)]
    if not len(pool):
        return None
    if context.log_cost is not None:
        costs = context.log_cost.mean(pool)
        pool = pool[costs <= np.median(costs)]
    return pool[model.kernel(pool, model.X).max(axis=1).argmin()]


def _neglected_choice(region: Region, X: Array) -> tuple[int, float] | None:
    """The column and position of the choice that has had the least of its share."""
    cube, found, least = region.cube, None, _NEGLECT
    active = cube.active(X)
    for column in np.flatnonzero(
        cube.categorical & (region.low < region.high)
    ).tolist():
        tried, levels = X[active[:, column], column], list(cube.axes[column].levels())
        for level in levels if len(tried) >= 2 * len(levels) else ():
            if (share := len(levels) * np.mean(tried == level)) < least:
                found, least = (column, float(level)), share
    return found
