"""The default strategy. docs/benchmarks.md shows what each of its parts is worth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ConfidenceBound
from skbatchbo.acquisition.functions import Pointwise, Spaced, crowding
from skbatchbo.acquisition.maximiser import Maximiser
from skbatchbo.strategies.accelerated_ego import resample
from skbatchbo.strategies.base import Context, KrigingStrategy
from skbatchbo.strategies.improvement import expected_improvement

_POOL_SIZE = 256
_N_CENTRES = 5
_N_CHECKED_FOR_TIES = 10
_RADII = (0.01, 0.2)
_MAXIMISER = Maximiser(n_starts=3, n_neighbours=60, radii=(0.05,), gradient_steps=6)


@dataclass(frozen=True, kw_only=True)
class Auto(KrigingStrategy):
    """The default: accelerated EGO, adapted to cross-validated scores.

    A batch is the EI maximiser, then the point with the best predicted score, then
    points resampled by EI from a Sobol pool and from around the best results. When
    the best scores tie, points keep a tenth of a length-scale apart. Takes the options
    of `Strategy`, with ``kernel="matern32"``, ``warp=True`` and ``max_points=256`` as
    defaults.

    The recipe may be improved between releases, so a seed repeats a search only
    within one.

    Examples
    --------
    >>> from skbatchbo.strategies import Auto
    >>> strategy = Auto(min_improvement=1e-5)
    """

    name = "auto"
    _max_fit_points = 128
    _max_fit_steps = 15
    _exploits: ClassVar[bool] = True
    _spacing: ClassVar[float] = 0.1
    _local_pool_size: ClassVar[int] = _POOL_SIZE

    kernel: str = "matern32"
    warp: bool = True
    max_points: int = 256

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng = context.region, context.rng
        model = self._fit(context).believe(context.pending)
        self._stop_if_converged(context, expected_improvement(model))
        log_ei = context.weigh(expected_improvement(model))
        best_mean = Pointwise(model, ConfidenceBound(width=0))

        # Ties mean a stepped score, on which a near neighbour would only tie again.
        best = np.sort(context.targets.y)[:_N_CHECKED_FOR_TIES]
        spacing = self._spacing if (np.diff(best) == 0).any() else 0.0
        taken, pool = model.X, self._pool(context)

        for acquisition in (log_ei, best_mean) if self._exploits else (log_ei,):
            if spacing:
                acquisition = Spaced(acquisition, model.kernel, taken, spacing)
            point = _MAXIMISER(acquisition, region, region.fresh(pool), rng)
            yield point
            taken = np.vstack([taken, point])

        while True:
            pool = pool[region.is_fresh(pool)]
            scores = log_ei(pool) - crowding(pool, model.kernel, taken, spacing)
            # A large batch draws on several pools, not on the dregs of one.
            for _ in range(min(len(pool), _POOL_SIZE // 8)):
                chosen = resample(scores, rng)[0]
                yield pool[chosen]
                taken = np.vstack([taken, pool[chosen]])
                scores -= crowding(pool, model.kernel, taken[-1:], spacing)
                scores[chosen] = -np.inf
            pool = self._pool(context)

    def _pool(self, context: Context) -> Array:
        region, rng = context.region, context.rng
        local = region.near(
            context.best_points(_N_CENTRES), self._local_pool_size, _RADII, rng
        )
        return region.fresh(np.vstack([region.sobol(_POOL_SIZE, rng), local]))
