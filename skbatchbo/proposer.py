"""From results to the next points, in the unit cube, for every front end."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from skbatchbo._typing import Array
from skbatchbo.acquisition.region import NoFreshPointError, Region
from skbatchbo.strategies import KrigingBeliever, Strategy
from skbatchbo.strategies.base import Context
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.targets import Targets, representative_subset

_MAX_COST_POINTS = 128
_blas_lock = threading.RLock()


@dataclass(frozen=True)
class History:
    """Finished points with their values (NaN for a failure), and running ones.

    `seconds`, when given, is what each finished point cost, and makes proposals
    weigh predicted time.
    """

    X: Array
    values: Array
    pending: Array
    seconds: Array | None = None

    def is_informative(self) -> bool:
        """Whether two results differ, without which there is nothing to model."""
        succeeded = self.values[~np.isnan(self.values)]
        return len(succeeded) > 0 and bool((self.values != succeeded[0]).any())


class Proposer:
    """A strategy, with what it remembers between the batches of one search."""

    def __init__(self, strategy: Strategy, sign: int) -> None:
        self.strategy, self.sign = strategy, sign
        self._memory: dict[str, Any] = {}

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reported about its latest fit."""
        return dict(self._memory.get("diagnostics", {}))

    def batch(
        self, history: History, region: Region, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Yield the points of one batch until `region` has none left.

        Raises `ConvergedError` if the strategy has a threshold and it is reached.
        """
        points = self._points(history, region, rng)
        while True:
            with one_blas_thread():
                point = next(points, None)
            if point is None:
                return
            region.take(point)
            yield point

    def _points(
        self, history: History, region: Region, rng: np.random.Generator
    ) -> Iterator[Array]:
        if history.is_informative():
            targets = self.strategy._targets(history.X, history.values)
            context = Context(
                targets, history.pending, region, rng, self._memory, self.sign
            )
            if history.seconds is not None:
                context.log_cost = self._cost_model(history.X, history.seconds, context)
            with suppress(NoFreshPointError):
                yield from self.strategy._batch(context)
        yield from region.leftovers(rng)

    def _cost_model(self, X: Array, seconds: Array, context: Context) -> Kriging:
        # The slowest are kept in full: it is they that must be avoided.
        kept = representative_subset(-seconds, _MAX_COST_POINTS)
        log_seconds = np.log(seconds[kept] + 1e-3)
        targets = Targets(X[kept], log_seconds, log_seconds)
        memory = self._memory.setdefault("cost", {})
        about_cost = Context(
            targets, context.pending, context.region, context.rng, memory
        )
        return KrigingBeliever(kernel="matern32")._fit(about_cost)

    def best(self, history: History, region: Region, rng: np.random.Generator) -> int:
        """The index of the success to recommend."""
        risk = None
        if history.is_informative():
            targets = self.strategy._targets(history.X, history.values)
            # A memory of its own, so that asking does not change later proposals.
            context = Context(targets, history.pending, region, rng)
            with one_blas_thread():
                risk = self.strategy._risk(context, history.X)
        risk = history.values if risk is None else risk
        return int(np.argmin(np.where(np.isnan(history.values), np.inf, risk)))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep the model's algebra off the workers' cores, and its rounding repeatable."""
    with _blas_lock, _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
