"""optim-MICE and GP-UCB-PE: algorithm 1 of Mathikolonis and Guillas (2019).

The paper maximises. Here the objective is minimised, so its bounds change places.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skbatchbo._checks import check_between, check_count, check_option
from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ConfidenceBound
from skbatchbo.acquisition.exploration import EXPLORATIONS, explore
from skbatchbo.acquisition.functions import Pointwise
from skbatchbo.acquisition.maximiser import Maximiser
from skbatchbo.space.design import latin_hypercube
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context
from skbatchbo.strategies.improvement import expected_improvement

_DELTA = 0.05
_BETA_SHARE = 0.03


@dataclass(frozen=True, kw_only=True)
class OptimMICE(KrigingStrategy):
    """The UCB point, then the most informative points that could hold the optimum.

    Also takes the options of `Strategy`.

    Parameters
    ----------
    exploration : {"mice", "alm", "alc"}, default="mice"
        What the later points maximise: mutual information, their own variance, or
        the variance that they remove from the other candidates.
    beta : float, optional
        The confidence bounds lie ``sqrt(beta)`` deviations from the mean. The
        default is 0.03 times GP-UCB-PE's ``2 log(n_search π² t² / (6 δ))``, with t
        the number of results and δ = 0.05.
    n_search : int, default=10000
        Points in the Latin hypercube from which the relevant region is cut.
    n_candidates : int, optional
        Points of the region that are examined. The default is all for "alm", and
        otherwise the paper's 50 (d - 1), kept between 50 and 500.
    nugget : float, default=1.0
        τ² in the denominator of MICE.

    References
    ----------
    Mathikolonis and Guillas (2019), Surrogate-based Optimization using Mutual
    Information for Computer Experiments.

    Examples
    --------
    >>> from skbatchbo.strategies import OptimMICE
    >>> strategy = OptimMICE(beta=4.0, n_candidates=100)
    """

    name = "optim_mice"
    _batches_by_pretending = False

    exploration: str = "mice"
    beta: float | None = None
    n_search: int = 10_000
    n_candidates: int | None = None
    nugget: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("exploration", self.exploration, EXPLORATIONS)
        check_count("n_search", self.n_search, most=10**7)
        check_between("nugget", self.nugget, 1e-8, 1e8)
        if self.beta is not None:
            check_between("beta", self.beta, 0, 1e12)
        if self.n_candidates is not None:
            check_count("n_candidates", self.n_candidates, most=10**7)

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng = context.region, context.rng
        model = self._fit(context)
        self._stop_if_converged(context, expected_improvement(model, context))
        width = np.sqrt(self._beta(len(model.y)))
        model = model.believe(context.pending)

        search = latin_hypercube(self.n_search, region.n_dims, rng)
        search = region.fresh(region.place(search))
        mean, std = model.predict(search)
        for limit in context.limits:
            mean -= limit.log_chance(search)
        hopeful, cautious = mean - width * std, mean + width * std  # (17)

        bound = context.weigh(Pointwise(model, ConfidenceBound(width)))
        first = Maximiser()(bound, region, search, rng, -hopeful)  # (18)
        yield first
        model = model.believe(first[None])

        fresh = region.is_fresh(search)
        relevant = hopeful <= cautious.min()  # (19)
        inside = rng.permutation(np.flatnonzero(fresh & relevant))
        # Should the region run out, the points that missed it most narrowly follow.
        outside = np.flatnonzero(fresh & ~relevant)
        outside = outside[np.argsort(hopeful[outside])]
        for group, size in ((inside, self._n_candidates(region.n_dims)), (outside, 8)):
            for start in range(0, len(group), size):
                candidates = search[group[start : start + size]]
                yield from explore(
                    model, candidates, self.exploration, self.nugget
                )  # (20)
                model = model.believe(candidates)

    def _beta(self, n_results: int) -> float:
        if self.beta is not None:
            return self.beta
        events = self.n_search * (np.pi * n_results) ** 2 / (6 * _DELTA)
        return _BETA_SHARE * 2 * np.log(events)

    def _n_candidates(self, n_dims: int) -> int:
        if self.n_candidates is not None:
            return self.n_candidates
        if self.exploration == "alm":
            return self.n_search
        return min(max(50 * (n_dims - 1), 50), 500)


@dataclass(frozen=True, kw_only=True)
class UCBPE(OptimMICE):
    """GP-UCB-PE: the UCB point, then the points of highest variance in the region.

    This is `OptimMICE` with ``exploration="alm"``, and takes the same options.

    Examples
    --------
    >>> from skbatchbo.strategies import UCBPE
    >>> strategy = UCBPE(exploration="alc")
    """

    name = "ucb_pe"

    exploration: str = "alm"
