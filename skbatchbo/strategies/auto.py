"""The default strategy. docs/benchmarks.md shows what each of its parts is worth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.acquisition.maximiser import Maximiser
from skbatchbo.strategies.accelerated_ego import resample
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context

_POOL_SIZE = 256
_MOST_BELIEVED = 8
_N_CENTRES = 5
_RADII = (0.01, 0.2)
_MAXIMISER = Maximiser(n_starts=3, n_neighbours=60, radii=(0.05,), gradient_steps=6)


@dataclass(frozen=True, kw_only=True)
class Auto(KrigingStrategy):
    """The default: accelerated EGO, adapted to cross-validated scores.

    A batch is the EI maximiser, then points resampled by EI from a Sobol pool and from
    around the best results. Takes the options of `Strategy`, with
    ``kernel="matern32"``, ``warp=True`` and ``max_points=256`` as defaults.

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
    _maximiser: ClassVar[Maximiser] = _MAXIMISER
    _local_pool_size: ClassVar[int] = _POOL_SIZE

    kernel: str = "matern32"
    warp: bool = True
    max_points: int = 256

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng = context.region, context.rng
        outlook = self._outlook(context)
        self._stop_if_converged(context, outlook.log_gain())
        pool = self._pool(context)
        for place in range(_MOST_BELIEVED):
            score = context.weigh(outlook.log_gain())
            if place == 0 or self._trusts(outlook):
                point = self._maximiser(score, region, pool, rng)
            else:
                point = pool[resample(score(pool), rng)[0]]
            yield point
            outlook = outlook.believe(point[None])
            if not len(pool := pool[region.is_untaken(pool)]):
                pool = self._pool(context)
        score = context.weigh(outlook.log_gain())
        while True:
            # A large batch draws on several pools, not on the dregs of one.
            yield from pool[resample(score(pool), rng)[: _POOL_SIZE // 8]]
            pool = self._pool(context)

    def _trusts(self, outlook):
        return False

    def _pool(self, context: Context) -> Array:
        region, rng = context.region, context.rng
        local = region.near(
            context.best_points(_N_CENTRES), self._local_pool_size, _RADII, rng
        )
        return region.fresh(np.vstack([region.sobol(_POOL_SIZE, rng), local]))
