"""The one way to fit and score a candidate on a fold."""

import math
import os
import time
import traceback
import warnings
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sklearn import config_context

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv.cache.memory import Allowance
from skbatchbo.cv.cache.store import Cache, Lease
from skbatchbo.cv.failure_site import FailureSite
from skbatchbo.cv.fit_warnings import WARNINGS, holding_back_warnings
from skbatchbo.cv.fold_model import FoldModel, SharingFoldModel
from skbatchbo.cv.global_random_state import (
    GlobalRandomState,
    leaving_the_generators_alone,
)
from skbatchbo.cv.outputs import describe_fit, describe_seeds
from skbatchbo.cv.problem import CVProblem, FitSpec, FoldData, Repeat
from skbatchbo.cv.rounds.fold_models import (
    LookingBackFoldModel,
    OutOfTimeError,
    ReadingFoldModel,
    TimedFoldModel,
    followed_rounds,
)
from skbatchbo.cv.rounds.separate_fits import read_rounds
from skbatchbo.cv.rounds.state import unread_in
from skbatchbo.cv.scoring import score_test_rows, with_train_scores
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.known.boosters.threads import sharing_the_cores
from skbatchbo.known.kernel_machines import seed_idle_draws


@dataclass(frozen=True)
class FoldTask:
    """What a worker runs. It is sent once, and then called for each fit."""

    problem: CVProblem
    cache_size: float | str
    cache: Cache | None = None
    n_fits_at_once: int = 1
    warning_filters: list[Any] = field(default_factory=lambda: list(warnings.filters))
    pid: int = field(default_factory=os.getpid)

    def for_workers(
        self, n_processes: int, n_threads: int = 1, memory_limit: int | None = None
    ) -> "FoldTask":
        """Give the task its part of the cores, and of the cache if processes last."""
        task = replace(self, n_fits_at_once=max(n_processes, 1) * n_threads)
        if not n_processes or not self.cache_size:
            return task
        allowance = Allowance(self.cache_size, n_processes, n_threads, memory_limit)
        return replace(task, cache=Cache(allowance))

    def __call__(self, spec: FitSpec, fold: int) -> FoldResult:
        """Fit and score, under the caller's configuration and warning filters."""
        with config_context(**self.problem.config):
            if os.getpid() == self.pid:
                return self._run(spec, fold)
            with warnings.catch_warnings():
                warnings.filters[:] = self.warning_filters  # type: ignore[index]
                return self._run(spec, fold)

    def _run(self, spec: FitSpec, fold: int) -> FoldResult:
        """Fit, and put any warnings into the result."""
        with holding_back_warnings() as kinds:
            fit = partial(self._within_memory, self.problem, fold=fold)
            if spec.repeat is not None:
                result = self._repeat(spec.repeat, spec, fold)
            elif rounds := unread_in(spec.params):
                result = read_rounds(fit, self.problem, spec, rounds)
            else:
                result = fit(spec)
        if not kinds:
            return result
        return replace(result, extras=result.extras | {WARNINGS: kinds})

    def _repeat(self, repeat: Repeat, spec: FitSpec, fold: int) -> FoldResult:
        """Fit as a stored fit was made."""
        problem = replace(
            self.problem,
            raise_errors=False,
            return_train_score=repeat.with_train_scores,
        )
        with leaving_the_generators_alone():
            GlobalRandomState.now().with_parts(repeat.generators or {}).restore()
            return self._within_memory(problem, spec, fold)

    def _within_memory(
        self, problem: CVProblem, spec: FitSpec, fold: int
    ) -> FoldResult:
        """Use the cache if there is one, and drop it for good if memory runs out."""
        if spec.sharing is not None and self.cache and self.cache.capacity:
            with suppress(MemoryError), closing(Lease(self.cache)) as lease:
                return fit_and_score(problem, spec, fold, lease, self.n_fits_at_once)
            self.cache.give_up()
        return fit_and_score(problem, spec, fold, None, self.n_fits_at_once)


def fit_and_score(
    problem: CVProblem,
    spec: FitSpec,
    fold: int,
    lease: Lease | None = None,
    n_fits_at_once: int = 1,
) -> FoldResult:
    """Fit a candidate on a fold's training rows, and score it on the test rows.

    With a `lease` on the cache, it shares what its spec allows. An error becomes a
    failed result, unless the problem asks for it to be raised.
    """
    generators = GlobalRandomState.now() if fold == spec.described_fold else None
    estimator = spec.new_estimator(problem.estimator)
    if spec.repeat is not None and spec.repeat.generators is None:
        seed_idle_draws(estimator)
    description = {} if generators is None else describe_seeds(estimator)
    model = _fold_model(estimator, FoldData(problem, spec, fold, estimator), lease)
    # A failure on a subsample may be due to its size, and so is never raised.
    raise_errors = problem.raise_errors and spec.subsample is None
    start = time.perf_counter()
    fit_time = None
    try:
        with sharing_the_cores(estimator, n_fits_at_once):
            model.fit()
        fitted_at = time.perf_counter()
        fit_time = fitted_at - start - model.seconds_checking
        result = score_test_rows(model)
        score_time = time.perf_counter() - fitted_at
        if result.error and raise_errors:
            raise ValueError(result.error)
    except Exception as raised:
        seconds = fit_time or time.perf_counter() - start
        spent = FoldResult(fit_time=seconds, seconds=seconds, extras=model.extras)
        if isinstance(raised, OutOfTimeError):
            return replace(spent, status=Status.ABANDONED, stopped=True)
        if isinstance(raised, problem.pruning_errors):
            return replace(spent, status=Status.PRUNED, stopped=True)
        if raise_errors or (lease and isinstance(raised, MemoryError)):
            raise
        site = FailureSite()
        with suppress(Exception):  # a broken estimator may not even be looked into
            site = FailureSite.find(raised, estimator, is_in_fit=fit_time is None)
        return replace(
            spent,
            status=Status.FAILED,
            error=traceback.format_exc(),
            extras=spent.extras | site.as_extras(),
        )

    result = replace(
        result,
        status=Status.FAILED if result.error else Status.COMPLETE,
        seconds=fit_time + score_time + model.seconds_saved,
        fit_time=fit_time,
        score_time=score_time,
    )
    if problem.return_train_score:
        result = with_train_scores(result, model, raise_errors)
    if generators is not None:
        description |= describe_fit(model, generators)
    model.finish()
    return replace(result, extras=model.extras | description | result.extras)


def _fold_model(estimator: Any, data: FoldData, lease: Lease | None) -> FoldModel:
    """Choose how to fit: to the best round, against time, by parts, or plainly."""
    spec = data.spec
    if compat.is_pairwise(estimator):
        lease = None
    if rounds := unread_in(spec.params):
        return ReadingFoldModel(estimator, data, lease, rounds)
    if spec.curve is not None:
        return LookingBackFoldModel(estimator, data, lease)
    if spec.time_limit < math.inf and followed_rounds(
        estimator, data.problem, data.score_params("test")
    ):
        return TimedFoldModel(estimator, data, lease)
    if lease is not None and spec.sharing:
        return SharingFoldModel(estimator, data, spec.sharing, lease)
    return FoldModel(estimator, data)
