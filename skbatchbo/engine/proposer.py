"""From a history to the next points, in the unit cube, for every front end."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from skbatchbo._typing import Array
from skbatchbo.acquisition.functions import Acquisition, Constant
from skbatchbo.acquisition.region import NoFreshPointError, Region
from skbatchbo.engine.history import History
from skbatchbo.strategies import Strategy
from skbatchbo.strategies.auto import Impartial
from skbatchbo.strategies.base import batch_of, model_of, risk_of, targets_of
from skbatchbo.strategies.context import Context, Limit

# Results on a subsample lie this far from the full ones, along an axis of
# their own. Its length-scale then learns how well the two agree.
_DISTANCE_OF_SUBSAMPLES = 0.3
_blas_lock = threading.RLock()


class Proposer:
    """A strategy, with what it remembers between the batches of one search."""

    def __init__(self, strategy: Strategy, signs: Sequence[int]) -> None:
        self.strategy, self.signs = strategy, signs
        self.memory: dict[str, Any] = {}

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reported about its latest fit."""
        return dict(self.memory.get("diagnostics", {}))

    def batch(
        self,
        history: History,
        region: Region,
        rng: np.random.Generator,
        may_stop: bool = True,
        cost_terms: Sequence[Acquisition] = (),
    ) -> Iterator[Array]:
        """Yield the points of one batch until `region` has none left.

        Raises `ConvergedError` if it `may_stop` and the strategy's threshold is met.
        """
        points = self._modelled(history, region, rng, may_stop, cost_terms)
        while True:
            with one_blas_thread():
                point = next(points, None)
            if point is None:
                break
            region.take(point)
            yield point
        for point in region.leftovers(rng):
            region.take(point)
            yield point

    def _modelled(
        self,
        history: History,
        region: Region,
        rng: np.random.Generator,
        may_stop: bool,
        cost_terms: Sequence[Acquisition],
    ) -> Iterator[Array]:
        """Yield the strategy's points, if the results are enough for a model."""
        if not history.is_informative():
            return
        n_dims, memory = region.n_dims, self.memory
        if history.subsampled.any():
            history = _with_fidelity_axis(history)
            region = region.extended(1.0)
            memory = memory.setdefault("with samples", {})
        context = self._context(history, region, rng, memory)
        context.may_stop, context.cost_terms = may_stop, cost_terms
        if history.feasible[history.succeeded].any():
            points = batch_of(self.strategy, context)
        else:
            points = _most_likely_feasible(context)
        with suppress(NoFreshPointError):
            for point in points:
                yield point[:n_dims]
                if region.n_dims > n_dims:
                    region.take(point)
                context.limits = [
                    limit.believe(point[None]) for limit in context.limits
                ]

    def _context(
        self,
        history: History,
        region: Region,
        rng: np.random.Generator,
        memory: dict[str, Any],
    ) -> Context:
        """Gather what a strategy needs: its targets, and a model of each constraint."""
        values = np.where(history.succeeded[:, None], history.values, np.nan)
        strategy, n_pending = self.strategy, len(history.pending)
        targets = [targets_of(strategy, history.X, v, n_pending) for v in values.T]
        room = strategy.max_points - len(targets[0].y)
        pending = history.pending[-room:]  # the latest
        context = Context(targets[0], pending, region, rng, memory, self.signs[0])
        context.more_targets, context.n_results = targets[1:], len(values)
        # Not failing is one more constraint.
        failing = np.where(history.succeeded, -1.0, 1.0)
        for j, measured in enumerate([failing, *history.constraints.T]):
            model = _constraint_model(history.X, measured, f"constraint {j}", context)
            if model is not None:
                context.limits.append(model.believe(pending))
        lowest_eligible = values[history.eligible, 0].min(initial=np.inf)
        lowest_is_best = lowest_eligible == np.nanmin(values[:, 0])
        if len(targets) > 1 or history.constraints.size or not lowest_is_best:
            leaders = _leaders(history)
            context.leaders = history.X[leaders]
            context.front = np.column_stack(
                [t.scale(values[leaders, j]) for j, t in enumerate(targets)]
            )
        return context

    def risks(
        self, history: History, others: Array, region: Region, rng: np.random.Generator
    ) -> Array | None:
        """What the strategy ranks a history's points by, if not by their own results.

        They are in the units of a loss. Those of `others`, which have no point, follow.
        """
        if not history.is_informative():
            return None
        targets = targets_of(self.strategy, history.X, history.values[:, 0])
        # A memory of its own, so that asking does not change later proposals.
        context = Context(targets, history.pending, region, rng)
        with one_blas_thread():
            risks = risk_of(self.strategy, context, history.X)
        return None if risks is None else np.append(targets.extrapolate(risks), others)


def predict(
    history: History, points: Array, region: Region, rng: np.random.Generator
) -> Array:
    """The first objective at some points, by the default strategy's model.

    It is NaN until two results differ.
    """
    if not history.is_informative():
        return np.full(len(points), np.nan)
    strategy = Impartial()
    targets = targets_of(strategy, history.X, history.values[:, 0])
    with one_blas_thread():
        model = model_of(strategy, Context(targets, history.pending, region, rng))
        return targets.unscale(model.mean(points))


def _leaders(history: History) -> np.ndarray:
    """The points to search around: the front, the best, or the nearest to feasible."""
    rows = np.flatnonzero(history.eligible)
    rows = rows if len(rows) else np.flatnonzero(history.succeeded & history.feasible)
    if history.values.shape[1] > 1 and history.eligible.any():
        return history.front()
    if len(rows):
        return rows[np.argsort(history.values[rows, 0], kind="stable")]
    rows = np.flatnonzero(history.succeeded)
    violation = np.nan_to_num(history.constraints[rows], posinf=1e300).clip(0)
    return rows[np.argsort(violation.max(axis=1), kind="stable")]


def _constraint_model(
    X: Array, measured: Array, topic: str, context: Context
) -> Limit | None:
    """The model of one constraint, unless its values are all alike."""
    X, values = X[~np.isnan(measured)], measured[~np.isnan(measured)]
    size = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    values = values.clip(-size, size)  # where measuring failed, it is far from met
    if not len(values) or values.min() == values.max():
        return None
    threshold = 0.0
    if (values == 0).sum() > 1 and values.max() > 0:
        threshold = values[values > 0].min() / 2  # zero is how "met" is written
    strategy = Impartial()
    targets = targets_of(strategy, X, values, len(context.pending))
    model = model_of(strategy, context.about(topic, targets))
    return Limit(model, float(targets.scale(threshold)))


def _most_likely_feasible(context: Context) -> Iterator[Array]:
    """Yield the points most likely to meet the constraints, while none is known to."""
    while context.limits:
        yield context.maximise(Constant())


def _with_fidelity_axis(history: History) -> History:
    """Add a column that sets the results on a subsample apart from the full ones."""
    X = np.column_stack([history.X, 1 - _DISTANCE_OF_SUBSAMPLES * history.subsampled])
    pending = np.column_stack([history.pending, np.ones(len(history.pending))])
    return replace(history, X=X, pending=pending)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep the model's algebra off the workers' cores, and its rounding repeatable."""
    with _blas_lock, _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
