"""The default strategy. docs/benchmarks.md shows what it is worth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.acquisition.maximiser import Maximiser
from skbatchbo.strategies.accelerated_ego import resample
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context
from skbatchbo.strategies.escapes import escape, explore
from skbatchbo.strategies.improvement import Outlook

_POOL_SIZE = 256
_N_CENTRES = 5
_RADII = (0.01, 0.2)
_MOST_BELIEVED = 8
_SHORTLIST = 128
_CLIMBER = Maximiser(n_starts=4, radii=(), gradient_steps=20)
_CLIMBER_ON_STEPS = Maximiser(
    n_starts=4, n_neighbours=60, radii=(0.05,), gradient_steps=20
)


@dataclass(frozen=True, kw_only=True)
class Auto(KrigingStrategy):
    """The default: EGO that maximises on smooth results, and resamples on noisy ones.

    A batch begins with the EI maximiser, and each point is believed before the next is
    chosen. Where the model finds noise, the others are resampled by EI, as in
    accelerated EGO. Every fourth point may be spent on leaving a local optimum. Takes
    the options of `Strategy`, with ``warp=True`` and ``max_points=256`` as defaults.

    The recipe may be improved between releases, so a seed repeats a search only
    within one.

    Examples
    --------
    >>> from skbatchbo.strategies import Auto
    >>> strategy = Auto(min_improvement=1e-5)
    """

    name = "auto"
    _takes_several_objectives = True
    _max_fit_points = 128
    _max_fit_steps = 15
    # Noise that stays under its prior's median has not shown in the results.
    _most_noise_when_smooth: ClassVar[float] = 1.05e-3
    _escapes_every: ClassVar[int] = 4

    warp: bool = True
    max_points: int = 256

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng, outlook = context.region, context.rng, self._outlook(context)
        self._stop_if_converged(context, outlook.log_gain())
        # A front's many trade-offs keep its points apart, noise or not.
        is_single = len(outlook.models) == 1
        is_noisy = is_single and outlook.models[0].noise >= self._most_noise_when_smooth
        pool = self._pool(context)
        for place in range(_MOST_BELIEVED):
            point = self._escape(context, outlook)
            if point is None:
                score = context.weigh(outlook.log_gain())
                scores = score(pool)
                if place == 0 or not is_noisy:
                    point = _maximiser(context)(score, region, pool, rng, scores)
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
            yield from pool[resample(score(pool), rng)[: _POOL_SIZE // 8]]

    def _escape(self, context: Context, outlook: Outlook) -> Array | None:
        model = outlook.models[0]
        turn = context.n_results + len(model.y) - len(context.targets.y) + 1
        if context.front is not None:
            return None
        if turn % self._escapes_every == 0:
            return escape(context, model, _maximiser(context))
        return explore(context, model) if turn % self._escapes_every == 1 else None

    def _pool(self, context: Context) -> Array:
        region, rng = context.region, context.rng
        local = region.near(context.best_points(_N_CENTRES), _POOL_SIZE, _RADII, rng)
        return region.fresh(np.vstack([region.sobol(_POOL_SIZE, rng), local]))


def _maximiser(context: Context) -> Maximiser:
    """Gradients cannot move along choices and coarse steps, or along a rule's edge."""
    is_fine = (context.region.cube.sizes > 32).all() and context.region.rule is None
    return _CLIMBER if is_fine else _CLIMBER_ON_STEPS
