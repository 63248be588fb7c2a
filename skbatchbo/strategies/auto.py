"""The default strategy. docs/benchmarks.md shows what it is worth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import NearCentre, add
from skbatchbo.acquisition.maximiser import Maximiser, RoughMaximiser
from skbatchbo.acquisition.region import Region
from skbatchbo.space.cube import point_keys
from skbatchbo.space.design import default_design_size
from skbatchbo.strategies.accelerated_ego import resample
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context
from skbatchbo.strategies.escapes import escape, explore
from skbatchbo.strategies.improvement import Outlook
from skbatchbo.surrogate.fitting import Prior
from skbatchbo.surrogate.kriging import Kriging

_POOL_SIZE, _POOL_SIZE_PER_AXIS = 256, 64
_N_CENTRES = 5
_RADII = (0.01, 0.2)
_MOST_BELIEVED = 8
_SHORTLIST = 128
_RESULTS_TO_SETTLE = 48
_SHARE_SEEN_WHEN_SETTLED = 0.8
_STEPS_WHEN_SETTLED = 3


@dataclass(frozen=True, kw_only=True)
class Auto(KrigingStrategy):
    """The default: EGO that maximises on smooth results, and resamples on noisy ones.

    A batch begins with the EI maximiser, and each point is believed before the next is
    chosen. Where the model finds noise, the others are resampled by EI, as in
    accelerated EGO. Every fourth point may be spent on leaving a local optimum. While
    results are few, it prefers the middle of the box. Takes the options of `Strategy`,
    with ``warp=True`` and ``max_points=256`` as defaults.

    The recipe may be improved between releases, so a seed repeats a search only
    within one.

    Examples
    --------
    >>> from skbatchbo.strategies import Auto
    >>> strategy = Auto(min_improvement=1e-5)
    """

    name = "auto"
    _takes_several_objectives = True
    # Choices differ more than the two ends of a range do.
    _prior = Prior(choice_ratio=0.5)
    _max_fit_points = 128
    _max_fit_steps = 15
    # Noise that stays under its prior's median has not shown in the results.
    _most_noise_when_smooth: ClassVar[float] = 1.05e-3
    _escapes_every: ClassVar[int] = 4
    # Chosen on the design tasks, where 25 to 60 did equally well.
    _pull_to_centre: ClassVar[float] = 40.0

    warp: bool = True
    max_points: int = 256

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng, outlook = context.region, context.rng, self._outlook(context)
        # A short design is enough to steer by, but not to give up on.
        if context.n_results >= default_design_size(region.n_dims):
            self._stop_if_converged(context, outlook.log_gain())
        # A front's many trade-offs keep its points apart, noise or not.
        is_single = len(outlook.models) == 1
        is_noisy = is_single and outlook.models[0].noise >= self._most_noise_when_smooth
        # Later points rest on made-up results, so precision is lost on them, unless
        # they must find a front or a constraint's edge.
        is_plain = is_single and not context.limits
        pool, prior = self._pool(context), self._location_prior(context)
        for place in range(_MOST_BELIEVED):
            point = self._escape(context, outlook)
            if point is None:
                score = context.weigh(add(outlook.log_gain(), prior))
                scores = score(pool)
                if place == 0 or not is_noisy:
                    maximiser = _maximiser(region, is_rough=place > 0 and is_plain)
                    point = maximiser(score, region, pool, rng, scores)
                else:
                    point = pool[resample(scores, rng)[0]]
                if len(pool) > _SHORTLIST and is_single:
                    pool = pool[np.argsort(-scores)[:_SHORTLIST]]
            yield point
            outlook = outlook.believe(point[None])
            if not len(pool := pool[region.is_untaken(pool)]):
                pool = self._pool(context)
        score = context.weigh(outlook.log_gain())
        while True:
            # A large batch draws on several pools, not on the dregs of one.
            pool = self._pool(context)
            yield from pool[resample(score(pool), rng)[: len(pool) // 16 + 1]]

    def _fit_steps(self, X: Array, last: Kriging | None) -> int:
        # A few results among many hardly move the length-scales, and what one refit
        # leaves undone the next takes up. With no prior, a fit also starts afresh.
        if last is None or len(X) < _RESULTS_TO_SETTLE or not self.length_prior:
            return self._max_fit_steps
        share_seen = np.isin(point_keys(X), point_keys(last.X)).mean()
        is_settled = share_seen >= _SHARE_SEEN_WHEN_SETTLED
        return _STEPS_WHEN_SETTLED if is_settled else self._max_fit_steps

    def _escape(self, context: Context, outlook: Outlook) -> Array | None:
        model = outlook.models[0]
        turn = context.n_results + len(model.y) - len(context.targets.y) + 1
        if context.front is not None:
            return None
        if turn % self._escapes_every == 0:
            return escape(context, model, _maximiser(context.region, is_rough=True))
        return explore(context, model) if turn % self._escapes_every == 1 else None

    def _location_prior(self, context: Context) -> NearCentre:
        """A preference for the middle of the box, which fades as results come in.

        With few results, EI is highest in the corners, for no reason but that they are
        far from everything. The form is that of πBO (Hvarfner et al. 2022).
        """
        region = context.region
        widths = region.high - region.low
        is_ordered = ~region.cube.categorical & (widths > 0)
        # The ends of a front lie on the bounds more often than one optimum does.
        pull = self._pull_to_centre / (4 if context.more_targets else 1)
        weights = np.zeros(region.n_dims)
        weights[is_ordered] = pull / widths[is_ordered] ** 2
        return NearCentre(region.low + widths / 2, weights / context.n_results)

    def _pool(self, context: Context) -> Array:
        region, rng = context.region, context.rng
        size = min(_POOL_SIZE_PER_AXIS * region.n_dims, _POOL_SIZE)
        local = region.near(context.best_points(_N_CENTRES), size, _RADII, rng)
        return region.fresh(np.vstack([region.sobol(size, rng), local]))


def _maximiser(region: Region, is_rough: bool) -> Maximiser:
    """Choose a maximiser, with a local search first where gradients are of no use.

    They cannot move along choices and coarse steps, or along a rule's edge.
    """
    is_fine = region.cube.is_fine.all() and region.rule is None
    radii = () if is_fine else (0.05,)
    if is_rough:
        return RoughMaximiser(
            n_starts=4, n_neighbours=60, radii=radii, gradient_steps=4
        )
    return Maximiser(n_starts=4, n_neighbours=60, radii=radii, gradient_steps=20)
