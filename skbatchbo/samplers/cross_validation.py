"""`optimize_cv`: an Optuna study whose folds run in parallel."""

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

import numpy as np
from optuna import Study, Trial, TrialPruned
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from skbatchbo._checks import check_count, check_option, check_seconds
from skbatchbo._compat import optuna as compat
from skbatchbo.evaluation.folds import CrossValidation, Setting, list_splits
from skbatchbo.evaluation.jobs import Candidate, report_failures
from skbatchbo.evaluation.loop import Loop, resolve_batch_size
from skbatchbo.evaluation.pools import open_pool
from skbatchbo.evaluation.progress import Progress
from skbatchbo.samplers.notes import mark_abandoned

Callback = Callable[[Study, FrozenTrial], None]


def optimize_cv(
    study: Study,
    make_estimator: Callable[[Trial], Any],
    X: Any,
    y: Any = None,
    *,
    n_trials: int,
    batch_size: int | str = "auto",
    cv: Any = None,
    scoring: Any = None,
    n_jobs: int | None = None,
    groups: Any = None,
    params: dict[str, Any] | None = None,
    timeout: float | None = None,
    fit_timeout: float | None = None,
    asynchronous: bool = False,
    raise_on_error: bool = False,
    callbacks: Iterable[Callback] | None = None,
    show_progress_bar: bool = False,
) -> Study:
    """Maximise a cross-validated score, running each batch's fits in parallel.

    Works with any sampler. Each trial gets the user attributes ``test_scores``,
    ``fit_times``, ``score_times`` and ``batch``, and ``error`` if it failed. However
    the call ends, it leaves no trial running.

    Parameters
    ----------
    study : optuna.Study
        A study with ``direction="maximize"``.
    make_estimator : callable
        Takes a trial and returns an unfitted estimator. It is called in this process.
    X : array-like or sparse matrix
        Training data.
    y : array-like, optional
        Targets.
    n_trials : int
        The most trials to add.
    batch_size : int or "auto", default="auto"
        Trials asked for together. "auto" is 4, or more if workers would stand idle.
    cv : int, cross-validation generator or iterable, optional
        As in `sklearn.model_selection.cross_validate`; drawn once, for all trials.
    scoring : str, callable, list or dict, optional
        As in `cross_validate`. Of several metrics, the first is the trial's value.
    n_jobs : int, optional
        Workers, as in joblib.
    groups : array-like, optional
        Group labels for the splitter.
    params : dict, optional
        Arguments for each estimator's ``fit``.
    timeout : float, optional
        Seconds after which no new fit starts.
    fit_timeout : float, optional
        Seconds after which one fit is stopped and its trial fails.
    asynchronous : bool, default=False
        Give a free worker a new trial at once, without waiting for a batch to end.
    raise_on_error : bool, default=False
        Raise the first failed fit's error. By default its trial fails, and one
        warning at the end sums up all failures.
    callbacks : list of callable, optional
        Called with the study and each finished trial, as by `Study.optimize`.
    show_progress_bar : bool, default=False
        Show a bar with the best score so far.

    Returns
    -------
    optuna.Study
        The study that was passed in.

    Examples
    --------
    >>> import optuna
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skbatchbo import BatchBOSampler, optimize_cv
    >>> def make_estimator(trial):
    ...     return SVC(C=trial.suggest_float("C", 0.01, 100, log=True))
    >>> sampler = BatchBOSampler(seed=0)
    >>> study = optuna.create_study(direction="maximize", sampler=sampler)
    >>> X, y = load_iris(return_X_y=True)
    >>> study = optimize_cv(study, make_estimator, X, y, n_trials=12)
    >>> study.best_value > 0.97
    True
    """
    if study.directions != [StudyDirection.MAXIMIZE]:
        raise ValueError(
            "scikit-learn's scores are greater-is-better, so optimize_cv needs a study "
            "with one objective to maximise: use create_study(direction='maximize'), "
            "with a scorer such as 'neg_log_loss' for a loss."
        )
    check_count("n_trials", n_trials)
    check_count("batch_size", batch_size, auto=True)
    check_seconds("timeout", timeout)
    check_seconds("fit_timeout", fit_timeout)
    check_option("asynchronous", asynchronous, (False, True))
    X, y, groups = indexable(X, y, groups)

    progress = Progress(n_trials, show_progress_bar)
    source = _Trials(
        study, make_estimator, n_trials, list(callbacks or ()), raise_on_error, progress
    )
    with compat.optimize_loop(study), closing(progress), closing(source):
        # Whether folds are stratified depends on the kind of estimator.
        if (first := source.peek()) is None:
            return study
        splitter = check_cv(cv, y, classifier=is_classifier(first))
        splits = list_splits(splitter, X, y, {"groups": groups})
        scorer = check_scoring(first, scoring)
        task = CrossValidation(
            None, X, y, splits, scorer, params or {}, raises=raise_on_error
        )
        source.n_folds = len(splits)
        with open_pool(task, n_jobs, fit_timeout) as pool:
            Loop(
                source,
                pool,
                n_folds=len(splits),
                batch_size=resolve_batch_size(batch_size, pool.n_workers, len(splits)),
                timeout=timeout,
                asynchronous=asynchronous,
            ).run(math.inf)
    report_failures(source.told, "Their trials are marked as failed.")
    return study


class _Trials:
    """A study as the loop's source of candidates."""

    def __init__(
        self,
        study: Study,
        make_estimator: Callable[[Trial], Any],
        n_trials: int,
        callbacks: list[Callback],
        raises: bool,
        progress: Progress,
    ) -> None:
        self.study, self.make_estimator, self.n_left = study, make_estimator, n_trials
        self.callbacks, self.raises, self.progress = callbacks, raises, progress
        self.n_folds = self.n_batches = 0
        self.told: list[Candidate] = []
        self._running: dict[int, Trial] = {}
        self._prepared: list[tuple[int, Any]] = []

    def _prepare(self, n: int) -> None:
        while (
            len(self._prepared) < n
            and self.n_left
            and not compat.was_stopped(self.study)
        ):
            self.n_left -= 1
            trial = self.study.ask()
            self._running[trial.number] = trial
            try:
                self._prepared.append((trial.number, self.make_estimator(trial)))
            except TrialPruned:
                self._finish(trial.number, np.nan, TrialState.PRUNED)

    def peek(self) -> Any:
        self._prepare(1)
        return self._prepared[0][1] if self._prepared else None

    def ask(self, n: int) -> list[Candidate]:
        self._prepare(n)
        prepared, self._prepared = self._prepared, []
        self.n_batches += 1
        return [
            Candidate(number, self.n_batches - 1, Setting({}, estimator), self.n_folds)
            for number, estimator in prepared
        ]

    def fold_finished(self, candidate: Candidate, fold: int) -> None:
        if self.raises:
            candidate.folds[fold].raise_if_failed()

    def tell(self, candidate: Candidate) -> None:
        self.told.append(candidate)
        for name, value in candidate.summary().items():
            self._running[candidate.number].set_user_attr(name, value)
        score = candidate.mean_score()
        state = TrialState.FAIL if np.isnan(score) else TrialState.COMPLETE
        self._finish(candidate.number, score, state)

    def _finish(self, number: int, score: float, state: TrialState) -> None:
        trial = self.study.tell(number, None if np.isnan(score) else score, state)
        del self._running[number]
        self.progress.candidate_finished(score)
        for callback in self.callbacks:
            callback(self.study, trial)

    def close(self) -> None:
        stored = compat.all_trials(self.study)
        for number, trial in self._running.items():
            if not stored[number].state.is_finished():
                mark_abandoned(self.study, trial)
                self.study.tell(trial, state=TrialState.FAIL)
