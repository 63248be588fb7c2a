"""Fitting an ensemble's members on all the rows, side by side."""

import time
import traceback
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from typing_extensions import override

from skbatchbo._compat.joblib import cloudpickle
from skbatchbo.cv.fold import FoldTask
from skbatchbo.cv.fold_model import FoldModel
from skbatchbo.cv.problem import CVProblem, FitSpec, FoldData
from skbatchbo.cv.runner import RunOptions
from skbatchbo.cv.scoring import differ
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.budget import Budget
from skbatchbo.execution.jobs import Candidate, Job
from skbatchbo.execution.pools import open_pool
from skbatchbo.known.boosters.threads import sharing_the_cores, thread_settings_restored
from skbatchbo.known.data_facts import count_rows
from skbatchbo.known.labels import labels_of

ROWS_TO_TIME = 1000
_QUICK = 0.02  # seconds
_REFIT = "refit"  # among a result's extras


@dataclass(frozen=True)
class Refit:
    """A member's fitted `model`, and what its ``predict`` does with some rows.

    To a `share_relabelled` of them, a vote would give another class than it does.
    """

    model: Any
    seconds: float
    writes_into_X: bool
    share_relabelled: float

    def __reduce__(self) -> tuple[Any, ...]:
        """Come back from a worker, even with a class that was defined in a script."""
        return _load_refit, (cloudpickle.dumps(vars(self)),)


def _load_refit(pickled: bytes) -> Refit:
    return Refit(**cloudpickle.loads(pickled))


class _RefitTask(FoldTask):
    """Fits on the problem's one split, and times a prediction for its test rows."""

    @override
    def _run(self, spec: FitSpec, fold: int) -> FoldResult:
        model = spec.new_estimator(self.problem.estimator)
        try:
            data = FoldData(self.problem, spec, fold, model)
            with (
                thread_settings_restored(model),
                sharing_the_cores(model, self.n_fits_at_once),
            ):
                FoldModel(model, data).fit()
                refit = _try_out(model, data)
        except Exception:
            return FoldResult(status=Status.FAILED, error=traceback.format_exc())
        return FoldResult(extras={_REFIT: refit})


def _try_out(model: Any, data: FoldData) -> Refit:
    """Predict the test rows. A first call can be slow, so a quick one is repeated."""
    timings: list[float] = []
    while len(timings) < 2 and sum(timings) < _QUICK:
        X, start = data.X("test"), time.perf_counter()
        predicted = model.predict(X)
        timings.append(time.perf_counter() - start)
    relabelled = 0.0
    if is_classifier(model):
        voted = labels_of(
            model.predict_proba(data.X("test")), np.asarray(model.classes_)
        )
        relabelled = float(np.mean(voted != np.ravel(predicted)))
    return Refit(model, min(timings), differ(X, data.X("test")), relabelled)


def refit_in(result: FoldResult) -> Refit:
    """What came of a refit that succeeded."""
    return result.extras[_REFIT]


def refit_members(
    members: Sequence[Candidate],
    problem: CVProblem,
    options: RunOptions,
    budget: Budget,
    callback_context: Any,
) -> dict[int, FoldResult]:
    """Refit them in this order, and return the results by their numbers.

    The first is waited for, however late. Any other that there is no time for has none.
    """
    rows = np.arange(count_rows(problem.X))
    # Given a column, some regressors predict one, which a voting estimator cannot read.
    y = np.ravel(problem.y) if np.ndim(problem.y) > 1 else problem.y
    task = _RefitTask(replace(problem, y=y, splits=[(rows, rows[:ROWS_TO_TIME])]), 0)
    n_jobs = options.n_jobs if len(members) > 1 else 1
    waiting, n_running = deque(members), 0
    results: dict[int, FoldResult] = {}
    with open_pool(task, n_jobs, pre_dispatch=options.pre_dispatch) as pool:
        while waiting or n_running:
            may_hurry = members[0].number in results
            if may_hurry and budget.is_overdue(0):
                break
            while waiting and n_running < pool.n_workers:
                member = waiting.popleft()
                if may_hurry and budget.is_overdue(budget.seconds_for_refit(member)):
                    continue
                pool.submit(Job(member, 0, _spec(member, callback_context)))
                n_running += 1
            for job, result in pool.collect() if n_running else ():
                results[job.candidate.number] = result
                n_running -= 1
    return results


def _spec(member: Candidate, callback_context: Any) -> FitSpec:
    if callback_context is None:
        return FitSpec(member.params)
    own = callback_context.subcontext(task_name="refit-member", task_id=member.number)
    return FitSpec(member.params, callback_contexts=[own])
