"""Multi-point expected improvement, the qEGO of Mathikolonis and Guillas (2019)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skbatchbo._checks import check_count
from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import Acquisition, AddedImprovement
from skbatchbo.space.design import shifted_sobol
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context
from skbatchbo.strategies.improvement import expected_improvement


@dataclass(frozen=True, kw_only=True)
class QEI(KrigingStrategy):
    """Each point adds the most to the expected improvement of the whole batch.

    Also takes the options of `Strategy`.

    Parameters
    ----------
    n_samples : int, default=64
        Quasi-Monte Carlo draws of the results at the points already in the batch.

    Examples
    --------
    >>> from skbatchbo.strategies import QEI
    >>> strategy = QEI(n_samples=256)
    """

    name = "qei"

    n_samples: int = 64

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("n_samples", self.n_samples, most=10**6)

    def _batch(self, context: Context) -> Iterator[Array]:
        model, batch = self._fit(context), context.pending
        gain: Acquisition = expected_improvement(model, context)
        self._stop_if_converged(context, gain)
        while True:
            # A point that is likely infeasible raises no bar for the others.
            if len(rivals := batch[context.looks_feasible(batch)]):
                uniforms = shifted_sobol(self.n_samples, len(rivals), context.rng)
                gain = AddedImprovement(
                    model, rivals, context.incumbent(model), uniforms
                )
            point = context.maximise(gain)
            yield point
            batch = np.vstack([batch, point])
