"""The default strategy. benchmarks/tuning/README.md shows what each part is worth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import add
from skbatchbo.acquisition.maximiser import Maximiser, RoughMaximiser
from skbatchbo.acquisition.region import Region
from skbatchbo.space.cube import point_keys
from skbatchbo.space.design import default_design_size
from skbatchbo.strategies.accelerated_ego import resample
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.choices import choice_penalties, try_neglected_choice
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.fitting import Prior
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.trend import Bowl, Trend

# These bound the time that a proposal takes.
_POOL_SIZE, _POOL_SIZE_PER_AXIS = 256, 64
_SHORTLIST = 128
_ROUGH_STEPS = 3
_MOST_BELIEVED = 8
_RESULTS_TO_SETTLE = 48
_SHARE_SEEN_WHEN_SETTLED = 0.8
_STEPS_WHEN_SETTLED = 3

_NEGLECTED_CHOICE_EVERY = 4
_N_CENTRES = 5
_RADII = (0.01, 0.2)


@dataclass(frozen=True, kw_only=True)
class Auto(KrigingStrategy):
    """The default: EGO on a surrogate that learns a slope and a bowl along each axis.

    Each point of a batch maximises EI, and is believed before the next is chosen. The
    surrogate starts from a shallow bowl at the level of the worst result, which takes
    the place of a "constant" `trend`. Results then tilt it, so a parameter goes to a
    bound where they lead there. Takes the options of `Strategy`, with ``warp=True`` and
    ``max_points=256`` as defaults.

    The recipe may be improved between releases, so a seed repeats a search only
    within one.

    Examples
    --------
    >>> from skbatchbo.strategies import Auto
    >>> strategy = Auto(min_improvement=1e-5)
    """

    name = "auto"
    _takes_several_objectives = True
    _prior = Prior(length=0.45)
    _max_fit_points = 128
    _max_fit_steps = 15
    _bowl_depth: ClassVar[float] = 0.4
    _bowl_spread: ClassVar[float] = 0.5
    # A model that is fitted to the points of its own choosing is too sure of itself.
    _variance_factor: ClassVar[float] = 2.0

    warp: bool = True
    max_points: int = 256

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng = context.region, context.rng
        outlook = self._outlook(context).less_sure(self._variance_factor)
        # A short design is enough to steer by, but not to give up on.
        if context.n_results >= default_design_size(region.n_dims):
            self._stop_if_converged(context, outlook.log_gain())
        is_single = len(outlook.models) == 1
        # Later points rest on made-up results, so precision is lost on them, unless
        # they must find a front or a constraint's edge.
        is_plain = is_single and not context.limits
        pool, penalties = self._pool(context), choice_penalties(context)
        n_before = context.n_results + len(context.pending)
        for place in range(_MOST_BELIEVED):
            score = context.weigh(add(outlook.log_gain(), *penalties))
            scores = score(pool)
            point = None
            if is_single and (n_before + place + 1) % _NEGLECTED_CHOICE_EVERY == 0:
                point = try_neglected_choice(context, outlook.models[0])
            if point is None:
                maximiser = _maximiser(region, is_rough=place > 0 and is_plain)
                point = maximiser(score, region, pool, rng, scores)
            yield point
            outlook = outlook.believe(point[None])
            if is_single:
                pool = pool[np.argsort(-scores)[:_SHORTLIST]]
            if not len(pool := pool[region.is_untaken(pool)]):
                pool = self._pool(context)
        score = context.weigh(add(outlook.log_gain(), *penalties))
        while True:
            # A large batch draws on several pools, not on the dregs of one.
            pool = self._pool(context)
            yield from pool[resample(score(pool), rng)[: len(pool) // 16 + 1]]

    def _trend(self, context: Context, order: int) -> Trend:
        """A pessimistic bowl, so that being far from all results is no attraction."""
        if self.trend != "constant":
            return super()._trend(context, order)
        return Bowl(
            columns=tuple(np.flatnonzero(~context.region.cube.categorical).tolist()),
            level=float(context.targets.y.max()),
            # A front runs out to the bounds, where each objective alone is best.
            depth=0.0 if context.more_targets else self._bowl_depth,
            spread=self._bowl_spread,
        )

    def _fit_steps(self, X: Array, last: Kriging | None) -> int:
        # A few results among many hardly move the length-scales, and what one refit
        # leaves undone the next takes up. With no prior, a fit also starts afresh.
        if last is None or len(X) < _RESULTS_TO_SETTLE or not self.length_prior:
            return self._max_fit_steps
        share_seen = np.isin(point_keys(X), point_keys(last.X)).mean()
        is_settled = share_seen >= _SHARE_SEEN_WHEN_SETTLED
        return _STEPS_WHEN_SETTLED if is_settled else self._max_fit_steps

    def _pool(self, context: Context) -> Array:
        """Points all over the region, and as many that resemble the best results."""
        region, rng = context.region, context.rng
        size = min(_POOL_SIZE_PER_AXIS * region.n_dims, _POOL_SIZE)
        centres = context.best_points(_N_CENTRES)
        parts = [
            region.sobol(size, rng),
            region.near(centres, size // 2, _RADII, rng),
            region.redrawn(centres, size // 2, rng),
        ]
        return region.fresh(np.vstack(parts))


class Impartial(Auto):
    """The default's surrogate with a constant mean, to describe and not to search."""

    _trend = KrigingStrategy._trend


def _maximiser(region: Region, is_rough: bool) -> Maximiser:
    """Choose a maximiser, with a local search first where gradients are of no use.

    They cannot move along choices and coarse steps, or along a rule's edge.
    """
    is_fine = region.cube.is_fine.all() and region.rule is None
    radii = () if is_fine else (0.05,)
    if is_rough:
        # In few dimensions, the pool is dense enough by itself.
        steps = min(region.n_dims - 1, _ROUGH_STEPS)
        return RoughMaximiser(
            n_starts=4, n_neighbours=60, radii=radii, gradient_steps=steps
        )
    return Maximiser(n_starts=4, n_neighbours=60, radii=radii, gradient_steps=20)
