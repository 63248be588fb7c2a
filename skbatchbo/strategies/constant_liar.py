"""Constant Liar and Kriging Believer: EGO, told a made-up result after each point."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbatchbo._checks import check_between, check_option, is_number
from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ConfidenceBound, ProbabilityOfImprovement
from skbatchbo.acquisition.functions import Acquisition, Pointwise, Stabilised
from skbatchbo.strategies.base import KrigingStrategy
from skbatchbo.strategies.context import Context
from skbatchbo.strategies.improvement import (
    expected_improvement,
    posterior_quantile,
    quantile_improvement,
)
from skbatchbo.surrogate.kriging import Kriging

_LIES: dict[str, Callable[[Array], Any]] = {
    "best": np.min,
    "mean": np.mean,
    "worst": np.max,
}


@dataclass(frozen=True, kw_only=True)
class _Pretender(KrigingStrategy):
    criterion: str = "ei"
    quantile: float = 0.75
    width: float = 2.96
    epsilon: float = 0.0
    stability: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("criterion", self.criterion, ("ei", "pi", "ucb", "eqi"))
        check_between("quantile", self.quantile, 0.5, 0.999)
        check_between("width", self.width, 0, 1e6)
        check_between("epsilon", self.epsilon, 0, 1)
        check_between("stability", self.stability, 0, 1)

    @abstractmethod
    def _pretend(self, context: Context, model: Kriging, points: Array) -> Kriging:
        """The model after made-up results at `points`."""

    def _batch(self, context: Context) -> Iterator[Array]:
        region, rng = context.region, context.rng
        model = self._fit(context)
        self._stop_if_converged(context, expected_improvement(model, context))
        if self.epsilon:
            model = model.with_variance(len(model.y) * model.variance)
        model = self._pretend(context, model, context.pending)
        while True:
            if rng.random() < self.epsilon:
                point = region.fresh(region.place(rng.random((64, region.n_dims))))[0]
            else:
                point = context.maximise(self._acquisition(context, model))
            yield point
            model = self._pretend(context, model, point[None])

    def _acquisition(self, context: Context, model: Kriging) -> Acquisition:
        if self.criterion == "ei":
            score = expected_improvement(model, context)
        elif self.criterion == "eqi":
            score = quantile_improvement(model, context, self.quantile)
        elif self.criterion == "pi":
            score = Pointwise(model, ProbabilityOfImprovement(context.incumbent(model)))
        else:
            score = Pointwise(model, ConfidenceBound(self.width))
        if not self.stability:
            return score
        n_probes = min(10 ** (context.region.n_dims + 2), 4096)
        largest = model.predict(context.region.sobol(n_probes, context.rng))[1].max()
        return Stabilised(score, self.stability * largest)

    def _risk(self, context: Context, X: Array) -> Array | None:
        if self.criterion != "eqi":
            return None
        return posterior_quantile(self._fit(context), X, self.quantile)


@dataclass(frozen=True, kw_only=True)
class KrigingBeliever(_Pretender):
    """EGO that takes its own prediction as the result of each chosen point.

    At batch size 1 this is plain EGO. Also takes the options of `Strategy`.

    Parameters
    ----------
    criterion : {"ei", "pi", "ucb", "eqi"}, default="ei"
        Expected improvement, probability of improvement, a confidence bound, or
        expected quantile improvement. "eqi" is for noisy objectives: it also
        recommends the point with the best posterior quantile, not the luckiest.
    quantile : float, default=0.75
        The level of the quantile for "eqi".
    width : float, default=2.96
        Standard deviations in the bound for "ucb".
    epsilon : float, default=0
        Above 0, ε-greedy EI: each point is uniformly random with this probability,
        and the variance estimate is multiplied by the number of results.
    stability : float, default=0
        Above 0, stabilised EI: a point's deviation must be at least this share of
        the largest in the space.

    Examples
    --------
    >>> from skbatchbo.strategies import KrigingBeliever
    >>> strategy = KrigingBeliever(criterion="eqi", quantile=0.9)
    """

    name = "kriging_believer"

    def _pretend(self, context: Context, model: Kriging, points: Array) -> Kriging:
        return model.believe(points)


@dataclass(frozen=True, kw_only=True)
class ConstantLiar(_Pretender):
    """EGO that takes one fixed lie as the result of each chosen point.

    At batch size 1 this is plain EGO. Also takes the options of `KrigingBeliever`.

    Parameters
    ----------
    lie : {"best", "mean", "worst"} or float, default="best"
        A summary of the results so far, or a value of the objective. A worse lie
        spreads the batch wider.

    Examples
    --------
    >>> from skbatchbo.strategies import ConstantLiar
    >>> strategy = ConstantLiar(lie="mean")
    """

    name = "constant_liar"

    lie: str | float = "best"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (is_number(self.lie) and np.isfinite(self.lie)):
            check_option("lie, unless it is a finite number,", self.lie, _LIES)

    def _pretend(self, context: Context, model: Kriging, points: Array) -> Kriging:
        if isinstance(self.lie, str):
            lie = _LIES[self.lie](context.targets.y)
        else:
            lie = context.targets.scale(context.sign * self.lie)
        return model.pretend(points, np.full(len(points), lie))
