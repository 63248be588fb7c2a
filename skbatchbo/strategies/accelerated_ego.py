"""Accelerated EGO: algorithm 2 of Ning, Xiao and Xiong (2020)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skbatchbo._checks import check_count
from skbatchbo._typing import Array
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context


@dataclass(frozen=True, kw_only=True)
class AcceleratedEGO(KrigingStrategy):
    """The EI maximiser, then points resampled in proportion to EI.

    Also takes the options of `Strategy`.

    Parameters
    ----------
    pool_size : int, optional
        Points in the Sobol pool. The default, 100 for each parameter, is the upper
        end of the paper's advice.

    References
    ----------
    Ning, Xiao and Xiong (2020), Batch Sequential Adaptive Designs for Global
    Optimization.

    Examples
    --------
    >>> from skbatchbo.strategies import AcceleratedEGO
    >>> strategy = AcceleratedEGO(pool_size=100, kernel="matern32")
    """

    name = "accelerated_ego"
    _takes_several_objectives = True
    _batches_by_pretending = False

    pool_size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pool_size is not None:
            check_count("pool_size", self.pool_size, most=10**7)

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng = context.region, context.rng
        log_ei = self._outlook(context).log_gain()  # (5)
        self._stop_if_converged(context, log_ei)
        yield context.maximise(log_ei)  # (6)
        while True:
            pool = region.sobol(self.pool_size or 100 * region.n_dims, rng)  # (7)
            pool = region.fresh(pool)
            yield from pool[resample(context.weigh(log_ei)(pool), rng)]  # (8)


def resample(log_weights: Array, rng: np.random.Generator) -> np.ndarray:
    """Indices as drawn without replacement, in proportion to the weights.

    Sorting by log weight plus Gumbel noise is exactly that, and never leaves log space.
    """
    return np.argsort(-(log_weights + rng.gumbel(size=len(log_weights))))
