"""`BatchBOSearchCV`."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.validation import check_is_fitted

from skbatchbo._compat.sklearn import SearchBase, fit_context, metric_names
from skbatchbo._typing import Params
from skbatchbo.cv import callbacks
from skbatchbo.cv.cache.keys import CacheKeys
from skbatchbo.cv.checkpoint.database import Database
from skbatchbo.cv.failures import describe_dead_folds, report_failures
from skbatchbo.cv.fold import FoldTask
from skbatchbo.cv.problem import (
    CVProblem,
    check_split_count,
    configure,
    list_splits,
)
from skbatchbo.execution.interrupts import reraising_interrupts
from skbatchbo.execution.loop import Clock, resolve_batch_size
from skbatchbo.execution.pools import open_pool
from skbatchbo.execution.progress import Progress
from skbatchbo.optuna.export import trace_to_study
from skbatchbo.search import cv_results as results
from skbatchbo.search import validation
from skbatchbo.search.driver import Stages
from skbatchbo.search.fits import Fits
from skbatchbo.search.planning import make_plan
from skbatchbo.search.resume import open_checkpoint
from skbatchbo.search.tracking import tracked
from skbatchbo.strategies.base import Strategy

if TYPE_CHECKING:
    from optuna import Study

_RESULTS = {
    *("cv_results_", "param_distributions_", "batch_size_", "diagnostics_", "scorer_"),
    *("n_splits_", "refit_time_", "multimetric_", "feature_names_in_", "_trace"),
}


class BatchBOSearchCV(SearchBase):
    """Cross-validated hyperparameter search by batch Bayesian optimisation.

    A replacement for `sklearn.model_selection.RandomizedSearchCV` that learns from
    each batch of candidates where to put the next. The fits of a batch, one for each
    candidate and fold, run in parallel.

    Parameters
    ----------
    estimator : estimator object
        The model to tune.
    param_distributions : "auto", dict or list of dict, default="auto"
        Parameter names with their dimensions: `Real`, `Integer`, `Log2`,
        `Categorical`, lists, ranges, or distributions of SciPy, Optuna or
        scikit-optimize. With a list of dicts, the budget flows to the most promising.
        "auto" is `suggest_space`, with the estimator as given for a first candidate.
    n_iter : int, default=50
        The most candidates to evaluate, the initial design included.
    strategy : str or Strategy, default="auto"
        The rule for choosing batches: a name, or an instance from
        `skbatchbo.strategies`.
    batch_size : int or "auto", default="auto"
        Candidates between two fits of the model. "auto" is 4, or more if workers
        would stand idle.
    n_initial : int or "auto", default="auto"
        Candidates in the space-filling design that comes before any model.
    initial_params : list of dict, fitted search, cv_results_ or Study, optional
        Settings to try first, which may leave parameters out, or an earlier search
        whose best are tried again. They count towards `n_initial` and `n_iter`. By
        default a known estimator starts from learned settings; ``[]`` is a plain
        design.
    constraint : callable, optional
        Takes a setting, and returns whether it may be tried.
    prune : bool, default=False
        Scout on a sample of the rows first, and stop a candidate once its first folds
        show that it will lose. Data of under 1,000 rows are never pruned.
    n_iter_no_change : int, optional
        Stop once this many candidates in a row, after the initial design, have not
        beaten the best by more than `tol`.
    tol : float, default=0.0
        The gain in mean score that does not count as one.
    cache_size : float or "auto", default="auto"
        Megabytes, over all of a machine's workers, for pipeline steps and kernels that
        fits share. "auto" is a fifth of the available memory, and 0 shares nothing.
    timeout : float, optional
        Seconds after which no new fit starts. Proposals then also weigh predicted
        fit time. The refit comes on top.
    fit_timeout : float, optional
        Seconds after which one fit, with its scoring, is stopped and its candidate
        counts as failed.
    asynchronous : bool, default=False
        Give a free worker a new candidate at once, without waiting for the rest of a
        batch. Results then depend on timing.
    checkpoint : str or path-like, optional
        An SQLite file in which each finished fit is stored, and from which any search
        of the same problem takes it.
    scoring : str, callable, list, tuple or dict, optional
        As in `RandomizedSearchCV`. Of several metrics, the one that `refit` names
        steers the search, or else the first.
    n_jobs : int, optional
        Workers, as in joblib.
    refit : bool, str or callable, default=True
        Whether to fit the best candidate on all the data; or the name of the metric
        that says which is best; or a function from ``cv_results_`` to its index.
    cv : int, cross-validation generator or iterable, optional
        As in `RandomizedSearchCV`. The splits are drawn once, for all candidates.
    verbose : int, default=0
        1 shows a progress bar with the best score so far, and says why the search
        ended; 2 adds a line for each fit.
    pre_dispatch : int or str, default="2*n_jobs"
        The most fits handed out at once. It is never more than one for each worker.
    random_state : int or RandomState, optional
        Makes the candidates repeatable for a given batch size, whatever `n_jobs` is.
    error_score : "raise" or float, default=np.nan
        The score recorded where a fit fails or a score is not finite. The model sees
        a failure there, never this number.
    return_train_score : bool, default=False
        Also score the training folds.

    Attributes
    ----------
    cv_results_ : dict of ndarray
        The columns of `RandomizedSearchCV`, and ``batch``; with `prune`, ``pruned``.
    param_distributions_ : dict or list of dict
        The space that was searched.
    best_estimator_ : estimator
        The best candidate, fitted on all the data. Absent if ``refit=False``.
    best_score_ : float
        Its mean cross-validated score. Absent if `refit` is a function.
    best_params_ : dict
        Its parameters.
    best_index_ : int
        Its row in ``cv_results_``.
    batch_size_ : int
        The batch size used.
    diagnostics_ : dict
        What the strategy reports of its last fit, such as an effective sample size.
    scorer_ : callable or dict
        The scorer, or one for each metric.
    n_splits_ : int
        The number of folds.
    refit_time_ : float
        Seconds spent on the refit.
    multimetric_ : bool
        Whether there are several metrics.
    classes_ : ndarray
        The class labels of `best_estimator_`.
    n_features_in_ : int
        The number of features seen by `best_estimator_`.
    feature_names_in_ : ndarray
        Their names, if it has them.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skbatchbo import BatchBOSearchCV, Log2
    >>> search = BatchBOSearchCV(SVC(), n_iter=8).fit(*load_iris(return_X_y=True))
    >>> list(search.best_params_)
    ['C', 'gamma']
    >>> space = {"C": Log2(-5, 15), "gamma": Log2(-15, 3)}
    >>> search = BatchBOSearchCV(SVC(), space, n_iter=20, random_state=0)
    >>> search = search.fit(*load_iris(return_X_y=True))
    >>> print(search.best_score_ > 0.97)
    True
    """

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any = "auto",
        *,
        n_iter: int = 50,
        strategy: str | Strategy = "auto",
        batch_size: int | str = "auto",
        n_initial: int | str = "auto",
        initial_params: Any = None,
        constraint: Callable[[Params], bool] | None = None,
        prune: bool = False,
        n_iter_no_change: int | None = None,
        tol: float = 0.0,
        cache_size: float | str = "auto",
        timeout: float | None = None,
        fit_timeout: float | None = None,
        asynchronous: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.strategy = strategy
        self.batch_size = batch_size
        self.n_initial = n_initial
        self.initial_params = initial_params
        self.constraint = constraint
        self.prune = prune
        self.n_iter_no_change = n_iter_no_change
        self.tol = tol
        self.cache_size = cache_size
        self.timeout = timeout
        self.fit_timeout = fit_timeout
        self.asynchronous = asynchronous
        self.checkpoint = checkpoint
        self.random_state = random_state

    def __sklearn_clone__(self) -> Self:
        if isinstance(self.initial_params, list | None):
            return super().__sklearn_clone__()
        # Cloning an earlier search would strip it of its results.
        bare = copy(self)
        bare.initial_params = None
        return clone(bare).set_params(initial_params=self.initial_params)

    @fit_context
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and refit the best candidate.

        After Ctrl-C or an error, ``cv_results_`` and ``best_params_`` describe the
        candidates that had finished.

        Parameters
        ----------
        X : array-like or sparse matrix
            Training data, or a precomputed kernel.
        y : array-like, optional
            Targets.
        **params : dict
            For the estimator's ``fit``, the scorer and the splitter (``groups``), as
            in `RandomizedSearchCV`.

        Returns
        -------
        self : BatchBOSearchCV
            The fitted search.
        """
        clock = Clock()
        self._forget_results()
        validation.check_arguments(self)
        scorer, scorer_attribute = self._scorer_and_attribute()
        X, y = indexable(X, y)
        fit_params, score_params, split_params = self._route(X, params)
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        splits = list_splits(cv, X, y, split_params)
        check_split_count(cv, X, y, split_params, splits)
        root = self._root_callback_context(n_subtasks=1 + bool(self.refit))
        task = CVProblem(
            clone(self.estimator),
            X,
            y,
            splits,
            scorer,
            fit_params,
            score_params,
            return_train_score=self.return_train_score,
            raise_errors=self.error_score == "raise",
            callback_owner=None if root is None else self,
        )
        with (
            tracked(self) as untracked,
            callbacks.callback_task(root, self, X, y, fit_params),
        ):
            with untracked():
                self._search(task, split_params, scorer_attribute, clock, root)
            if self.refit:
                self._refit(task, root)
        return self

    def to_study(
        self, storage: Any = None, *, study_name: str | None = None
    ) -> "Study":
        """Copy the results into an Optuna study, for Optuna's plots and dashboard.

        Parameters
        ----------
        storage : str or optuna.storages.BaseStorage, optional
            Where to keep the study. By default, in memory.
        study_name : str, optional
            Its name there.

        Returns
        -------
        optuna.Study
            One trial for each candidate, maximising the metric that steered. Choices
            that Optuna cannot store appear as their ``repr``.
        """
        return trace_to_study(trace_of(self), storage, study_name)

    def _forget_results(self) -> None:
        for name in [
            name for name in vars(self) if name in _RESULTS or name.startswith("best_")
        ]:
            delattr(self, name)

    def _search(
        self,
        task: CVProblem,
        split_params: Params,
        scorer: Any,
        clock: Clock,
        root: Any,
    ) -> None:
        dimensions, plan = make_plan(self, task)
        with ExitStack() as stack:
            progress = stack.enter_context(closing(Progress(self.n_iter, self.verbose)))
            checkpoint = None
            if self.checkpoint is not None:
                db = stack.enter_context(closing(Database(self.checkpoint)))
                checkpoint = open_checkpoint(db, self, task, plan, split_params)
                progress.say(checkpoint.summary())
                plan = replace(plan, seed=checkpoint.seed)
                task = replace(task, splits=checkpoint.splits or task.splits)
            context = root and root.subcontext(
                task_name="search",
                max_subtasks=self.n_iter * len(task.splits),
                sequential_subtasks=False,
            )
            stack.enter_context(callbacks.callback_task(context, self))
            sharer = CacheKeys(plan.space.continuous_names) if self.cache_size else None
            groups = split_params.get("groups")
            fits = Fits(
                task,
                groups,
                sharer,
                checkpoint,
                progress,
                self._require_refit_among,
                context,
            )
            stages = Stages(
                fits,
                plan,
                clock,
                self.n_iter,
                self.timeout,
                self.asynchronous,
                self.prune,
                self.n_iter_no_change,
                self.tol,
            )
            try:
                with open_pool(
                    FoldTask(task, self.cache_size),
                    self.n_jobs,
                    self.fit_timeout,
                    self.pre_dispatch,
                ) as pool:
                    size = resolve_batch_size(
                        self.batch_size, pool.n_workers, len(task.splits)
                    )
                    self.batch_size_ = size
                    progress.finish(stages.run(pool, size))
            except BaseException:
                with suppress(Exception):  # the first error is the one to report
                    self._store_results(stages, dimensions, scorer)
                raise
        self._report(stages)
        self._store_results(stages, dimensions, scorer)

    def _report(self, stages: Stages) -> None:
        if not (source := stages.source) or not source.finished:
            raise TimeoutError(
                f"No candidate finished within timeout={self.timeout} seconds. Raise "
                "timeout, or use fewer folds or more workers."
            )
        consequence = f"Their scores are set to error_score={self.error_score}."
        consequence += describe_dead_folds(source.campaign.history().dead_folds)
        rows = [row for candidate in source.finished for row in candidate.results]
        report_failures(rows, consequence, stages.plan.metric)

    def _store_results(self, stages: Stages, dimensions: Any, scorer: Any) -> None:
        if not (source := stages.source) or not (finished := source.finished):
            return
        names = metric_names(stages.fits.task.scorer) or results.names_in(finished)
        metric = (stages.plan.metric or names[0]) if names else "score"
        self.param_distributions_ = dimensions
        self.scorer_, self.n_splits_ = scorer, len(stages.fits.task.splits)
        self.multimetric_ = bool(names)
        self.diagnostics_ = source.campaign.proposer.diagnostics
        self._trace = trace = results.Trace.of(source, stages.scouts, metric)
        self.cv_results_ = table = self._tabulate(
            [candidate.params for candidate in finished],
            self.n_splits_,
            results.fold_table(trace, names, self.error_score),
            batch=trace.batches,
        )
        if self.prune:
            results.allow_for_pruning(table, trace, source)
        if self.multimetric_ and not self.refit:
            return
        if callable(self.refit):
            # It must not choose a pruned candidate, and np.argmax would take its NaN.
            rows = np.flatnonzero(~trace.pruned)
            shown = results.only_rows(table, rows) if trace.pruned.any() else table
            self.best_index_ = int(rows[self._choose_by_function(shown)])
        else:
            self.best_index_ = results.best_row(source)
            self.best_score_ = table[f"mean_test_{metric}"][self.best_index_]
        self.best_params_ = table["params"][self.best_index_]

    def _refit(self, task: CVProblem, root: Any) -> None:
        estimator = configure(task.estimator, self.best_params_)
        context = root and root.subcontext(task_name="refit-with-best-params")
        start = time.perf_counter()
        with reraising_interrupts():
            callbacks.fit(estimator, task.X, task.y, task.fit_params, self, context)
        self.refit_time_ = time.perf_counter() - start
        self.best_estimator_ = estimator
        if hasattr(estimator, "feature_names_in_"):
            self.feature_names_in_ = estimator.feature_names_in_


def trace_of(search: BatchBOSearchCV) -> results.Trace:
    """The record of a fitted search."""
    check_is_fitted(search, "cv_results_")
    return search._trace
