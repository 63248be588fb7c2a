"""What all strategies share, and the functions by which other modules run them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from skbatchbo._checks import check_between, check_count, check_option
from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import Acquisition
from skbatchbo.strategies.context import Context
from skbatchbo.strategies.improvement import Outlook
from skbatchbo.surrogate.fitting import FLAT, Fitter, Prior
from skbatchbo.surrogate.kernels import SHAPES, Kernel, SeparableKernel
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.targets import Targets, make_targets, representative_subset
from skbatchbo.surrogate.trend import ORDERS, Trend

STRATEGIES: dict[str, type["Strategy"]] = {}


class ConvergedError(Exception):
    """The best expected improvement is below the strategy's threshold."""


@dataclass(frozen=True, kw_only=True)
class Strategy(ABC):
    """A rule for choosing batches: the base of all strategies, not for subclassing.

    All take the options below, except that `BayesianEGO`, which samples its model,
    has no `trend`, `noise` or `length_prior`.

    Parameters
    ----------
    kernel : {"matern12", "matern32", "matern52", "gaussian"}, default="matern52"
        The correlation function.
    separable : bool, default=False
        Make the kernel a product over the axes, and not a function of distance.
    warp : bool, default=False
        Draw in wild results and model a Yeo-Johnson transform, which tames bad ones.
    max_points : int, default=512
        The most results and pending points in the model. Beyond it, the latest pending
        points get up to half of the room. Half of the rest goes to the best results,
        and half is spread evenly over the other ranks.
    min_improvement : float, optional
        Stop the search when no point's expected improvement reaches this, in the
        objective's units.
    trend : {"constant", "linear", "quadratic", "bic"}, default="constant"
        The model's mean. A lower order is used while results are too few. "bic"
        chooses among the others, for good once there are ten results a parameter.
    noise : bool, default=True
        Fit a noise term. False interpolates, as suits a smooth, exact function.
    length_prior : bool, default=True
        Put log-normal priors on the length-scales. False is maximum likelihood.
    """

    name: ClassVar[str]
    _takes_several_objectives: ClassVar[bool] = False
    _batches_by_pretending: ClassVar[bool] = True

    kernel: str = "matern52"
    separable: bool = False
    warp: bool = False
    max_points: int = 512
    min_improvement: float | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            STRATEGIES[cls.name] = cls

    def __post_init__(self) -> None:
        check_option("kernel", self.kernel, SHAPES)
        check_option("separable", self.separable, (False, True))
        check_option("warp", self.warp, (False, True))
        check_count("max_points", self.max_points, least=8)
        if self.min_improvement is not None:
            check_between("min_improvement", self.min_improvement, 0)

    @abstractmethod
    def _batch(self, context: Context) -> Iterator[Array]:
        """Fit once, then yield fresh points for as long as they are asked for.

        The caller takes each point out of ``context.region`` before the next.
        """

    @property
    def _kernel_form(self) -> type[Kernel]:
        return SeparableKernel if self.separable else Kernel

    def _targets(self, X: Array, values: Array, n_pending: int = 0) -> Targets:
        room = self.max_points - min(n_pending, self.max_points // 2)
        return make_targets(X, values, warp=self.warp, max_points=room)

    def _risk(self, context: Context, X: Array) -> Array | None:
        """What to rank evaluated points by, if not by their own results."""
        return None

    def _stop_if_converged(self, context: Context, log_ei: Acquisition) -> None:
        if not self.min_improvement or not context.may_stop:
            return
        units = [targets.unit for targets in (context.targets, *context.more_targets)]
        threshold = np.log(self.min_improvement) - np.log(units).sum()
        context = replace(context, cost_terms=())
        feasible_ei = context.weigh(log_ei)
        glance = context.region.sobol(64, context.rng)
        if (feasible_ei(glance)[context.region.is_fresh(glance)] >= threshold).any():
            return
        if feasible_ei(context.maximise(log_ei)[None])[0] < threshold:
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
        if "order" in context.memory:
            return context.memory["order"]
        order = int(np.argmin([self._fit(context, o).bic for o in ORDERS.values()]))
        n_ordered = int((~context.region.cube.categorical).sum())
        if len(context.targets.y) >= min(10 * n_ordered, self.max_points):
            context.memory["order"] = order
        return order

    def _trend(self, context: Context, order: int) -> Trend:
        X, y = context.targets.X, context.targets.y
        fitted_on = X[representative_subset(y, self._max_fit_points)]
        return Trend.of_order(order, fitted_on, context.region.cube.categorical)

    def _fitter(self, context: Context, order: int) -> Fitter:
        categorical, trend = (
            context.region.cube.categorical,
            self._trend(context, order),
        )
        prior = self._prior if self.length_prior else FLAT
        shape = SHAPES[self.kernel]
        return Fitter(shape, categorical, trend, self.noise, prior, self._kernel_form)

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
        theta = fitter.fit(X[subset], y[subset], starts, self._fit_steps(X, last))
        model = context.memory[f"model{order}"] = fitter.model(theta, X, y)
        return model

    def _fit_steps(self, X: Array, last: Kriging | None) -> int:
        """The most steps of a fit to results at X, which may start from the `last`."""
        return self._max_fit_steps

    def _outlook(self, context: Context) -> Outlook:
        """A model of each objective, which believes its predictions where pending."""
        more = enumerate(context.more_targets, 1)
        contexts = [context] + [
            replace(
                context.about(f"objective {j}", t), more_targets=context.more_targets
            )
            for j, t in more
        ]
        return Outlook(context, list(map(self._fit, contexts))).believe(context.pending)


# A strategy's methods are private so that users rely on its options alone.


def targets_of(
    strategy: Strategy, X: Array, values: Array, n_pending: int = 0
) -> Targets:
    """Results as the strategy would model them, leaving room for pending points."""
    return strategy._targets(X, values, n_pending)


def model_of(strategy: KrigingStrategy, context: Context) -> Kriging:
    """The strategy's model of the context's targets."""
    return strategy._fit(context)


def batch_of(strategy: Strategy, context: Context) -> Iterator[Array]:
    """The points of one batch, for as long as they are asked for."""
    return strategy._batch(context)


def risk_of(strategy: Strategy, context: Context, X: Array) -> Array | None:
    """What the strategy ranks evaluated points by, if not by their own results."""
    return strategy._risk(context, X)


def batches_by_pretending(strategy: Strategy) -> bool:
    """Whether a batch's later points are chosen just as beside pending ones."""
    return strategy._batches_by_pretending


def check_objectives(strategy: Strategy, n_objectives: int) -> None:
    """Refuse several objectives to a strategy that is defined for one."""
    if n_objectives > 1 and not strategy._takes_several_objectives:
        able = [
            name for name, cls in STRATEGIES.items() if cls._takes_several_objectives
        ]
        raise ValueError(
            f"{type(strategy).__name__} cannot do multi-objective optimisation. For "
            f"{n_objectives} objectives, use one of the strategies {sorted(able)}."
        )


def as_strategy(strategy: str | Strategy) -> Strategy:
    """The strategy that a ``strategy=`` argument stands for."""
    if isinstance(strategy, Strategy):
        return strategy
    label = "strategy, unless it is an instance from skbatchbo.strategies,"
    check_option(label, strategy, STRATEGIES)
    return STRATEGIES[strategy]()
