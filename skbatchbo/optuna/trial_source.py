"""A study as the runner's source of candidates."""

import copy
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from optuna import Study, Trial, TrialPruned
from optuna.trial import FrozenTrial, TrialState
from sklearn import clone

from skbatchbo._compat import optuna as compat
from skbatchbo._compat.sklearn import metric_names
from skbatchbo._warnings import warn_user
from skbatchbo.cv.broken_setup import (
    SCORING_IS_AT_FAULT,
    fails_on_any_answers,
    shared_failures,
    stop_the_search,
    warn_if_all_fail_alike,
)
from skbatchbo.cv.cache.keys import Outline, Outliner
from skbatchbo.cv.problem import FitSpec, is_unseeded
from skbatchbo.cv.rounds.folds import has_enough_test_rows
from skbatchbo.cv.rounds.state import in_place_of_early_stopping
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.engine.record import FoldResult, Status, mean_score, status_of
from skbatchbo.execution.jobs import Candidate
from skbatchbo.optuna.attributes import (
    PAIRING,
    TRIAL_STATES,
    booster_attributes,
    mark_abandoned,
    user_attributes,
)
from skbatchbo.optuna.other_trials import OtherTrials
from skbatchbo.optuna.routing import Router

Callback = Callable[[Study, FrozenTrial], None]

_TRIALS_BEFORE_A_CHECK = 8


class TrialSource:
    """Asks a study for trials, and tells it their results.

    The splits depend on the kind of estimator, so `first_estimator` is called before
    there is a runner to `connect`.

    Attributes
    ----------
    results : list of list of FoldResult
        Those of each trial that it has finished.
    """

    def __init__(
        self,
        study: Study,
        make_estimator: Callable[[Trial], Any],
        n_trials: int,
        callbacks: list[Callback],
    ) -> None:
        self.results: list[list[FoldResult]] = []
        self._study = study
        self._make_estimator = make_estimator
        self._n_left = n_trials
        self._callbacks = callbacks
        self._n_batches = 0
        self._own: set[int] = set()
        self._running: dict[int, Trial] = {}
        self._heartbeats: dict[int, ExitStack] = {}
        self._prepared: list[tuple[Trial, Any, Outline]] = []  # with their estimators
        self._outliner = Outliner()

    def first_estimator(self) -> Any:
        """Begin the first trial and return its estimator, or None if there is none."""
        self._prepare(1)
        return self._prepared[0][1] if self._prepared else None

    def connect(self, runner: CVRunner, router: Router) -> None:
        """Take in the runner, and what routes each estimator's metadata."""
        self._runner = runner
        self._router = router
        self._metrics = metric_names(runner.problem.scorer)
        self._pairing_key = runner.problem.pairing_key(runner.metric)
        self._others = OtherTrials(
            runner.problem.n_folds, self._pairing_key, is_unseeded(router.splitter)
        )

    def ask(self, n: int) -> list[Proposal]:
        """Begin up to `n` trials, and show the runner those finished elsewhere."""
        if self._runner.follows_the_leader:
            self._runner.add_results(self._others.read_new(self._study, self._own))
        budget = self._runner.budget
        if budget.has_result and not budget.has_time_for(arm=0):
            return []
        self._prepare(n)
        batch, self._prepared = self._prepared[:n], self._prepared[n:]
        proposals = [self._proposal(*prepared) for prepared in batch]
        self._n_batches += bool(proposals)
        return proposals

    def check_metrics(self, scores: dict[str, float]) -> None:
        """Learn a callable scorer's metrics, and require one for each direction."""
        if not self._metrics:
            self._metrics = list(scores)
            check_metric_count(self._study, len(self._metrics))

    def tell(self, candidate: Candidate) -> None:
        """Finish a trial, and amend the candidate with the trial's constraints."""
        self.results.append(candidate.results)
        trial = self._running[candidate.number]
        n_objectives = len(self._study.directions)
        objectives: Sequence[str | None] = self._metrics[:n_objectives] or [None]
        attributes = user_attributes(candidate.results, candidate.batch, objectives[0])
        attributes |= booster_attributes(candidate.params)
        state = TRIAL_STATES[status_of(candidate.results, objectives)]
        # Another worker may have taken the trial for dead, and failed it.
        with compat.unless_already_finished():
            for name, value in attributes.items():
                trial.set_user_attr(name, value)
            compat.set_system_attr(self._study, trial, PAIRING, self._pairing_key)
            if state == TrialState.PRUNED:
                self._report_estimate(trial, candidate)
        values = None
        if state == TrialState.COMPLETE:
            values = [mean_score(candidate.results, metric) for metric in objectives]
        frozen = self._finish(trial, state, values)
        candidate.amend(constraints=compat.constraints(frozen))
        if frozen.state != state:  # the study has no such result, so it must not lead
            candidate.amend(status=Status.ABANDONED)
        if len(self.results) == _TRIALS_BEFORE_A_CHECK and self._n_left + len(
            self._running
        ):
            self._check_the_setup()

    def _check_the_setup(self) -> None:
        """Warn of an error that all fits share, or stop if the scorer is at fault."""
        problem, metric = self._runner.problem, self._runner.metric
        failures = shared_failures(self.results, metric)
        if failures and fails_on_any_answers(problem, failures):
            stop_the_search(self.results, SCORING_IS_AT_FAULT, failures[0])
        warn_if_all_fail_alike(self.results, metric, "raise_on_error=True")

    def close(self) -> None:
        """Leave no trial running."""
        for number in list(self._running):
            self._abandon(number)

    def give_up(self, candidate: Candidate) -> None:
        """Fail a trial that cannot end in time."""
        self._abandon(candidate.number)

    def _abandon(self, number: int) -> None:
        self._heartbeats.pop(number, ExitStack()).close()
        trial = self._running.pop(number)
        with compat.unless_already_finished():
            mark_abandoned(self._study, trial)
            self._study.tell(trial, state=TrialState.FAIL, skip_if_finished=True)

    def _prepare(self, n: int) -> None:
        """Begin trials until `n` have an estimator, or the study is to end."""
        while len(self._prepared) < n and self._n_left:
            study = self._study
            if compat.was_stopped(study) or compat.will_run_out(study, self._running):
                return
            trial = self._begin_trial()
            try:
                estimator = self._estimator_for(trial)
            except TrialPruned:
                self._finish(trial, TrialState.PRUNED)
                continue
            if estimator is None:
                self._finish(trial, TrialState.FAIL)
                continue
            # Both at once, since the next trial may edit the very same estimator.
            outline = self._outliner.by_parameters(estimator)
            self._prepared.append((trial, clone(estimator), outline))

    def _estimator_for(self, trial: Trial) -> Any:
        """Make a trial's estimator; None if another worker has failed the trial."""
        with compat.unless_already_finished():
            return _check_estimator(self._make_estimator(trial), trial)
        return None

    def _begin_trial(self) -> Trial:
        self._n_left -= 1
        compat.fail_stale_trials(self._study)
        trial = self._study.ask()
        self._own.add(trial.number)
        self._running[trial.number] = trial
        heartbeat = self._heartbeats[trial.number] = ExitStack()
        heartbeat.enter_context(compat.heartbeat(self._study, trial))
        return trial

    def _proposal(self, trial: Trial, estimator: Any, outline: Outline) -> Proposal:
        spec = FitSpec({}, estimator, self._router.routes(estimator))
        problem = self._runner.problem
        if stopping := in_place_of_early_stopping(estimator, problem.fit_params):
            spec = spec.with_params(stopping)
            if not has_enough_test_rows(problem.splits):
                warn_user(
                    "A booster's rounds are chosen on too few test rows to be sound. "
                    "Turn early stopping off, and let the trial suggest them."
                )
        return Proposal(trial.number, self._n_batches, spec, outline, is_final=True)

    def _report_estimate(self, trial: Trial, candidate: Candidate) -> None:
        """Report what a pruned trial would have scored, for other samplers."""
        race = self._runner.race
        estimate = np.nan if race is None else race.estimate(candidate)
        if np.isfinite(estimate):
            trial.report(estimate, step=0)

    def _finish(
        self, trial: Trial, state: TrialState, values: list[float] | None = None
    ) -> FrozenTrial:
        """Tell the study and the callbacks, and return the trial as it was stored."""
        try:
            with compat.unless_already_finished():
                self._study.tell(trial, values, state, skip_if_finished=True)
        except Exception:
            # Any sampler's constraints_func may read what a pruned trial lacks. The
            # trial is stored all the same, with no constraint measured.
            stored = compat.stored_trial(self._study, trial)
            if not state == stored.state == TrialState.PRUNED:
                raise
        frozen = copy.deepcopy(compat.stored_trial(self._study, trial))
        del self._running[trial.number]
        self._heartbeats.pop(trial.number).close()
        for callback in self._callbacks:
            callback(self._study, frozen)
        return frozen


def _check_estimator(estimator: Any, trial: Trial) -> Any:
    """Return what `make_estimator` returned, if that is an estimator."""
    if not hasattr(estimator, "fit") or isinstance(estimator, type):
        raise TypeError(
            f"make_estimator must return an unfitted estimator, got {estimator!r} for "
            f"trial {trial.number}. Is a return statement missing?"
        )
    return estimator


def check_metric_count(study: Study, n_metrics: int) -> None:
    """Require a metric for each of the study's directions."""
    if n_metrics < len(study.directions):
        raise ValueError(
            f"The study has {len(study.directions)} directions, but scoring has "
            f"{n_metrics} metric(s). Give a list or dict with one for each, in order."
        )
