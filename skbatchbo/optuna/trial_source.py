"""A study as the loop's source of candidates."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna import Study, Trial, TrialPruned
from optuna.trial import FrozenTrial, TrialState

from skbatchbo._compat import optuna as compat
from skbatchbo.cv.failures import raise_if_failed
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.racing import Race
from skbatchbo.engine.reader import Reader, status_of
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.jobs import Candidate, mean_score
from skbatchbo.execution.progress import Progress
from skbatchbo.optuna.attributes import mark_abandoned, user_attributes

Callback = Callable[[Study, FrozenTrial], None]


@dataclass
class TrialSource:
    """Asks for trials and tells their results. `peek` comes first, and then `begin`."""

    study: Study
    make_estimator: Callable[[Trial], Any]
    n_left: int
    callbacks: list[Callback]
    raises: bool
    progress: Progress
    told: list[Candidate] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self._n_batches = 0
        self._running: dict[int, tuple[Trial, ExitStack]] = {}
        self._prepared: list[tuple[Trial, Any]] = []

    def peek(self) -> Any:
        """The first estimator, or None if there is to be none."""
        self._prepare(1)
        return self._prepared[0][1] if self._prepared else None

    def begin(
        self,
        n_folds: int,
        metrics: list[str],
        as_setting: Callable[[Any], FitSpec],
        race: Race | None,
    ) -> None:
        """Take in what depends on the first estimator. A callable has no `metrics`."""
        self._n_folds, self._metrics = n_folds, metrics
        self._as_setting, self._race = as_setting, race

    def _prepare(self, n: int) -> None:
        while (
            len(self._prepared) < n
            and self.n_left
            and not compat.was_stopped(self.study)
        ):
            self.n_left -= 1
            compat.fail_stale_trials(self.study)
            trial, heartbeat = self.study.ask(), ExitStack()
            self._running[trial.number] = trial, heartbeat
            heartbeat.enter_context(compat.heartbeat(self.study, trial))
            try:
                estimator = self.make_estimator(trial)
            except TrialPruned:
                self._finish(trial, None, TrialState.PRUNED)
                continue
            if not hasattr(estimator, "fit") or isinstance(estimator, type):
                raise TypeError(
                    "make_estimator must return an unfitted estimator, got "
                    f"{estimator!r} for trial {trial.number}. Is a return "
                    "statement missing?"
                )
            self._prepared.append((trial, estimator))

    def ask(self, n: int) -> list[Candidate]:
        self._prepare(n)
        prepared, self._prepared, candidates = self._prepared, [], []
        for trial, estimator in prepared:
            setting, folds = self._as_setting(estimator), range(self._n_folds)
            candidate = Candidate(
                trial.number, self._n_batches, trial.params, setting, folds
            )
            candidate.uses_cache = setting.cache_keys is not None
            candidates.append(candidate)
        self._n_batches += 1
        return candidates

    def fold_finished(self, candidate: Candidate, row: FoldResult) -> None:
        if self.raises:
            raise_if_failed(row)
        if row.scores and not self._metrics:
            self._metrics = list(row.scores)
            check_metric_count(self.study, len(self._metrics))

    @property
    def objectives(self) -> list[str | None]:
        """The metrics that are the trials' values."""
        return [*self._metrics[: len(self.study.directions)]] or [None]

    def tell(self, candidate: Candidate) -> None:
        self.told.append(candidate)
        trial, rows = self._running[candidate.number][0], candidate.results
        for name, value in user_attributes(
            rows, candidate.batch, self.objectives[0]
        ).items():
            trial.set_user_attr(name, value)
        status = status_of(rows, self.objectives)
        if status == Status.COMPLETE:
            values = [mean_score(rows, metric) for metric in self.objectives]
            candidate.feasible = self._finish(trial, values, TrialState.COMPLETE)
        elif status == Status.PRUNED:
            if self._race and np.isfinite(estimate := self._race.estimate(candidate)):
                trial.report(
                    estimate, step=0
                )  # other samplers rank pruned trials by it
            self._finish(trial, None, TrialState.PRUNED)
        else:
            self._finish(trial, None, TrialState.FAIL)

    def _finish(
        self, trial: Trial, values: list[float] | None, state: TrialState
    ) -> bool:
        """Tell the study, and return whether the trial proved feasible."""
        # Another worker may have taken the trial for dead, and failed it.
        frozen = self.study.tell(trial, values, state, skip_if_finished=True)
        self._running.pop(trial.number)[1].close()
        feasible = all(value <= 0 for value in compat.constraints(frozen).values())
        is_shown = feasible and len(self.study.directions) == 1
        self.progress.candidate_finished(values[0] if values and is_shown else np.nan)
        for callback in self.callbacks:
            callback(self.study, frozen)
        return feasible

    def dead_folds(self) -> list[int]:
        """The folds that failed for every trial."""
        reader = Reader([-1] * len(self.objectives), self.objectives)
        for number, candidate in enumerate(self.told):
            reader.put(number, candidate.results)
        return reader.read(np.zeros((len(reader), 1))).dead_folds

    def close(self) -> None:
        """Leave no trial running."""
        stored = compat.all_trials(self.study)
        for _, heartbeat in self._running.values():
            heartbeat.close()
        for trial, _ in self._running.values():
            if not stored[trial.number].state.is_finished():
                mark_abandoned(self.study, trial)
                self.study.tell(trial, state=TrialState.FAIL)


def check_metric_count(study: Study, n_metrics: int) -> None:
    """Require a metric for each of the study's directions."""
    if n_metrics < len(study.directions):
        raise ValueError(
            f"The study has {len(study.directions)} directions, but scoring has "
            f"{n_metrics} metric(s). Give a list or dict with one for each, in order."
        )
