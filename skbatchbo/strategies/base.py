"""What every strategy is given, and what they all share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from skbatchbo._checks import check_between, check_count, check_option
from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import Acquisition, PerCost
from skbatchbo.acquisition.maximiser import Maximiser
from skbatchbo.acquisition.region import Region
from skbatchbo.surrogate.fitting import FLAT, Fitter, Prior
from skbatchbo.surrogate.kernels import SHAPES
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.targets import Targets, make_targets, representative_subset
from skbatchbo.surrogate.trend import ORDERS, Trend

STRATEGIES: dict[str, type["Strategy"]] = {}


class ConvergedError(Exception):
    """The best expected improvement is below the strategy's threshold."""


@dataclass
class Context:
    """The state of a search when a batch is asked for.

    `memory` lasts from one batch to the next, so that a strategy holds options alone
    and one instance can serve many searches.
    """

    targets: Targets
    pending: Array
    region: Region
    rng: np.random.Generator
    memory: dict[str, Any] = field(default_factory=dict)
    sign: int = 1  # the user's objective times this is what is minimised
    log_cost: Kriging | None = None

    def best_points(self, n: int) -> Array:
        """Where the `n` best results were found."""
        return self.targets.X[np.argsort(self.targets.y, kind="stable")[:n]]

    def weigh(self, acquisition: Acquisition) -> Acquisition:
        """The same scores per unit of time, if time is limited."""
        if self.log_cost is None or not acquisition.logarithmic:
            return acquisition
        return PerCost(acquisition, self.log_cost)

    def maximise(self, acquisition: Acquisition) -> Array:
        """The fresh point with the highest score."""
        region, rng = self.region, self.rng
        spread = region.sobol(min(256 * region.n_dims, 1024), rng)
        local = region.near(self.best_points(5), 128, (0.002, 0.2), rng)
        pool = region.fresh(np.vstack([spread, local]))
        return Maximiser()(self.weigh(acquisition), region, pool, rng)


@dataclass(frozen=True, kw_only=True)
class Strategy(ABC):
    """A rule for choosing batches: the base of all strategies, not for subclassing.

    All take the options below, except that `BayesianEGO`, which samples its model,
    has no `trend`, `noise` or `length_prior`.

    Parameters
    ----------
    kernel : {"matern12", "matern32", "matern52", "gaussian"}, default="matern52"
        The correlation function.
    warp : bool, default=False
        Model a Yeo-Johnson transform of the results, which tames very bad ones.
    max_points : int, default=512
        The most results in the model. Beyond it the model sees the best
        ``max_points / 2`` and as many again, spread evenly over the other ranks.
    min_improvement : float, optional
        Stop the search when no point's expected improvement reaches this, in the
        objective's units.
    trend : {"constant", "linear", "quadratic", "bic"}, default="constant"
        The model's mean. A lower order is used while results are too few. "bic"
        chooses among the others once, from the first results.
    noise : bool, default=True
        Fit a noise term. False interpolates, as suits a smooth, exact function.
    length_prior : bool, default=True
        Put log-normal priors on the length-scales. False is maximum likelihood.
    """

    name: ClassVar[str]

    kernel: str = "matern52"
    warp: bool = False
    max_points: int = 512
    min_improvement: float | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            STRATEGIES[cls.name] = cls

    def __post_init__(self) -> None:
        check_option("kernel", self.kernel, SHAPES)
        check_option("warp", self.warp, (False, True))
        check_count("max_points", self.max_points, least=8)
        if self.min_improvement is not None:
            check_between("min_improvement", self.min_improvement, 0)

    @abstractmethod
    def _batch(self, context: Context) -> Iterator[Array]:
        """Fit once, then yield fresh points for as long as they are asked for.

        The caller takes each point out of ``context.region`` before the next.
        """

    def _targets(self, X: Array, values: Array) -> Targets:
        return make_targets(X, values, warp=self.warp, max_points=self.max_points)

    def _risk(self, context: Context, X: Array) -> Array | None:
        """What to rank evaluated points by, if not by their own results."""
        return None

    def _stop_if_converged(self, context: Context, log_ei: Acquisition) -> None:
        if not self.min_improvement:
            return
        threshold = np.log(self.min_improvement) - np.log(context.targets.unit)
        glance = context.region.sobol(64, context.rng)
        if (log_ei(glance)[context.region.is_fresh(glance)] >= threshold).any():
            return
        if log_ei(context.maximise(log_ei)[None])[0] < threshold:
            raise ConvergedError


@dataclass(frozen=True, kw_only=True)
class KrigingStrategy(Strategy):
    """A strategy on one fitted kriging model. `Strategy` documents the options."""

    _prior: ClassVar[Prior] = Prior()
    _max_fit_points: ClassVar[int] = 320
    _max_fit_steps: ClassVar[int] = 40

    trend: str = "constant"
    noise: bool = True
    length_prior: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("trend", self.trend, (*ORDERS, "bic"))
        check_option("noise", self.noise, (False, True))
        check_option("length_prior", self.length_prior, (False, True))

    def _order(self, context: Context) -> int:
        if self.trend != "bic":
            return ORDERS[self.trend]
        if "order" not in context.memory:
            criteria = [self._fit(context, order).bic for order in ORDERS.values()]
            context.memory["order"] = int(np.argmin(criteria))
        return context.memory["order"]

    def _fitter(self, context: Context, order: int) -> Fitter:
        X, y = context.targets.X, context.targets.y
        categorical = context.region.cube.categorical
        fitted_on = X[representative_subset(y, self._max_fit_points)]
        trend = Trend.of_order(order, fitted_on, categorical)
        prior = self._prior if self.length_prior else FLAT
        return Fitter(SHAPES[self.kernel], categorical, trend, self.noise, prior)

    def _fit(self, context: Context, order: int | None = None) -> Kriging:
        """The model of the results, warm-started from the last one of this order."""
        order = self._order(context) if order is None else order
        X, y = context.targets.X, context.targets.y
        last = context.memory.get(f"model{order}")
        if last and context.targets.are_those_of(last):
            return last
        fitter = self._fitter(context, order)
        starts = [fitter.theta_of(last) if last else fitter.prior_median()]
        if not self.length_prior:
            # With no prior to pull it back, a fit can stay stuck on a plateau.
            starts.append(fitter.prior_median() - context.rng.uniform(0, 1.5))
        subset = representative_subset(y, self._max_fit_points)
        theta = fitter.fit(X[subset], y[subset], starts, self._max_fit_steps)
        model = context.memory[f"model{order}"] = fitter.model(theta, X, y)
        return model


def as_strategy(strategy: str | Strategy) -> Strategy:
    """The strategy that a ``strategy=`` argument stands for."""
    if isinstance(strategy, Strategy):
        return strategy
    label = "strategy, unless it is an instance from skbatchbo.strategies,"
    check_option(label, strategy, STRATEGIES)
    return STRATEGIES[strategy]()
