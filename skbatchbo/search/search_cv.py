"""`BatchBOSearchCV`."""

import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from optuna import Study
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.validation import check_is_fitted

from skbatchbo._compat.sklearn import (
    SearchBase,
    fit_context,
    has_callbacks,
    named_scorers,
    with_options,
)
from skbatchbo._typing import Params
from skbatchbo.cv import callbacks
from skbatchbo.cv.failures import report_failures
from skbatchbo.cv.fit_arguments import is_routed
from skbatchbo.cv.predictions import KEPT_METHODS
from skbatchbo.cv.problem import CVProblem, check_split_count, configure, list_splits
from skbatchbo.cv.splits import AutoSplit
from skbatchbo.execution.budget import Clock
from skbatchbo.execution.interrupts import reraising_interrupts
from skbatchbo.known.boosters.early_stopping import without_idle_early_stopping
from skbatchbo.legacy.pickles.searches import migrate_search
from skbatchbo.optuna.export import export_study
from skbatchbo.pickling.plain import State, with_version, without_version
from skbatchbo.pickling.rows import unpack_rows
from skbatchbo.search import cv_results
from skbatchbo.search.closing_warnings import warn_of_lost_members, warn_of_the_fits
from skbatchbo.search.config import SearchConfig, steering_metric
from skbatchbo.search.driver import SearchDriver
from skbatchbo.search.ensemble.members import blended_method
from skbatchbo.search.ensemble.methods import UnlessBlended
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.fit_params import requested_by_choices
from skbatchbo.search.out_of_fold import OutOfFold
from skbatchbo.search.plan import SearchPlan
from skbatchbo.search.planning import plan_search
from skbatchbo.search.refit_function import ask_refit_function
from skbatchbo.search.result import Blend, SearchResult, result_of
from skbatchbo.search.resume import open_checkpoint
from skbatchbo.search.tracking import tracked
from skbatchbo.search.verdict.display import as_text
from skbatchbo.search.verdict.findings import Findings
from skbatchbo.search.verdict.metric_name import metric_name
from skbatchbo.search.verdict.next_steps import NextSteps
from skbatchbo.search.verdict.notices import warn_if_all_tie
from skbatchbo.search.verdict.summary import Summary
from skbatchbo.search.written_arms import (
    WrittenArm,
    list_arms,
    with_placeholders_filled,
)
from skbatchbo.strategies.base import Strategy

_FITTED_ATTRIBUTES = (
    "_result",
    "batch_size_",
    "best_estimator_",
    "best_index_",
    "best_params_",
    "best_score_",
    "cv_results_",
    "diagnostics_",
    "ensemble_weights_",
    "feature_names_in_",
    "multimetric_",
    "n_splits_",
    "param_distributions_",
    "refit_time_",
    "scorer_",
)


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
        `Estimators` compares several estimators in one step of a pipeline.
        "auto" is `suggest_space`, with the estimator as given for a first candidate.
        Its ranges widen where the best results lie on a bound. With the default
        strategy, a booster's number of rounds is read off each candidate's first fit.
    n_iter : int or None, default=50
        The most candidates to evaluate, the initial design included. None is no limit,
        and needs another way to end, such as `timeout`.
    strategy : str or Strategy, default="auto"
        The rule for choosing batches: a name, or an instance from
        `skbatchbo.strategies`.
    batch_size : int or "auto", default="auto"
        Candidates between two fits of the model. "auto" is 4, or more if workers
        would stand idle.
    n_initial : int or "auto", default="auto"
        Candidates in the space-filling design that comes before any model. With
        `prune`, the best scouts may take two of its places.
    initial_params : list of dict, fitted search, cv_results_ or Study, optional
        Settings to try first, which may leave parameters out, or an earlier search
        whose best are tried again. They count towards `n_initial` and `n_iter`. By
        default a booster's automatic space starts from learned settings. ``[]`` turns
        those off, and the automatic space's untuned candidate too.
    constraint : callable, optional
        Takes a setting, and returns whether it may be tried.
    prune : bool, default=False
        Scout on a subsample first, and stop a candidate once its first folds show that
        it will lose. This needs at least 1,000 rows, and 30 test rows of each class.
        With the default strategy, it also reads a booster's rounds off each candidate's
        first fit, if the space has a range for them.
    baseline : bool, default=False
        Also cross-validate the estimator as given, for `summary` to compare with. It
        is no candidate, and cannot win. The automatic space begins with it anyway.
    n_iter_no_change : int, optional
        Stop once this many candidates in a row, after the warm-up, have not
        beaten the best by more than `tol`.
    tol : float, default=0.0
        `n_iter_no_change` ignores gains in the mean score of up to this size.
    cache_size : float or "auto", default="auto"
        Megabytes, over all of a machine's workers, for pipeline steps and kernels that
        fits share. "auto" takes what pays for its size, up to a fifth of the available
        memory. 0 shares nothing.
    timeout : float, optional
        Seconds for the whole of `fit`, with its refit. Cheap settings come first, none
        starts that is unlikely to end in time, and a booster stops at its best round so
        far. Any other fit runs to its end, unless there is a `fit_timeout`.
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
    refit : bool, str, callable or Ensemble, default=True
        Whether to fit the best candidate on all the data; or the name of the metric
        that says which is best; or a function from ``cv_results_`` to its index. With
        an `Ensemble`, several candidates are refitted, and their predictions averaged.
    cv : int, "auto", cross-validation generator or iterable, optional
        As in `RandomizedSearchCV`. The splits are drawn once, for all candidates.
        "auto" is five shuffled folds or, on large data, one hold-out. They are
        stratified for a classifier, keep ``groups`` whole, and follow `random_state`.
        They do not suit a time series.
    verbose : int, default=0
        1 shows a progress bar with the best score so far, and ends with a short
        `summary`; 2 adds a line for each fit.
    pre_dispatch : int or str, default="2*n_jobs"
        The most fits handed out at once. It is never more than one for each worker.
    random_state : int or RandomState, optional
        Makes the candidates repeatable for a given batch size, whatever `n_jobs` is.
        `timeout` and `asynchronous` make them depend on the clock.
    error_score : "raise" or float, default=np.nan
        The score recorded where a fit fails or a score is not finite. The model sees
        a failure there, never this number.
    return_train_score : bool, default=False
        Also score the training folds.
    return_predictions : bool, default=False
        Keep what each candidate predicts for the test rows, for `cv_predict`. Beyond
        500 MB, only the best candidates' are kept.

    Attributes
    ----------
    cv_results_ : dict of ndarray
        The columns of `RandomizedSearchCV`, and ``batch``; with `prune`, ``pruned``.
        The ranks put complete candidates first, then pruned ones, and failures last.
    param_distributions_ : dict or list of dict
        The space that was searched, as it was at the end. `Estimators` is spelt out
        as one dict for each choice.
    best_estimator_ : estimator
        The best candidate, fitted on all the data. Absent if ``refit=False``. With an
        `Ensemble` it is a voting estimator, which `best_params_` does not rebuild.
    ensemble_weights_ : ndarray
        With an `Ensemble`, the weight of each row of ``cv_results_``. They sum to 1.
    best_score_ : float
        Its mean cross-validated score. Absent if `refit` is a function. With several
        metrics and ``refit=False``, this and the next three are absent.
    expected_score_ : float
        `best_score_`, corrected for the luck of having been picked. It is NaN where it
        cannot be computed, and `summary` says why. An `Ensemble` gives the blend's.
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
    splits_ : list of (ndarray, ndarray)
        The training and test rows of each, so that ``cv=search.splits_`` repeats them.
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

    _parameter_constraints = with_options(SearchBase, cv="auto", refit=Ensemble)

    # For an old pickle, even of a subclass whose own __setstate__ migrates nothing.
    baseline = return_predictions = False

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any = "auto",
        *,
        n_iter: int | None = 50,
        strategy: str | Strategy = "auto",
        batch_size: int | str = "auto",
        n_initial: int | str = "auto",
        initial_params: Any = None,
        constraint: Callable[[Params], bool] | None = None,
        prune: bool = False,
        baseline: bool = False,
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
        return_predictions: bool = False,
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
        self.baseline = baseline
        self.n_iter_no_change = n_iter_no_change
        self.tol = tol
        self.cache_size = cache_size
        self.timeout = timeout
        self.fit_timeout = fit_timeout
        self.asynchronous = asynchronous
        self.checkpoint = checkpoint
        self.random_state = random_state
        self.return_predictions = return_predictions

    def __getstate__(self) -> State:
        return with_version(super().__getstate__())

    def __setstate__(self, state: State) -> None:
        super().__setstate__(migrate_search(without_version(state, self)))

    def __sklearn_tags__(self) -> Any:
        with suppress(TypeError, ValueError):  # a bad space is for `fit` to refuse
            search = self._with_placeholders_filled()
            if search is not self:
                return search.__sklearn_tags__()
        return super().__sklearn_tags__()

    def _with_placeholders_filled(self) -> Self:
        """Itself or, where only `Estimators` say what it predicts, a copy with one."""
        estimator = with_placeholders_filled(self.estimator, self.param_distributions)
        if estimator is self.estimator:
            return self
        return copy(self).set_params(estimator=estimator)

    def _for_sklearn(self, seed: int = 0) -> Self:
        """Itself, or a copy with a `cv` and a `refit` that scikit-learn can read."""
        changes: Params = {}
        if isinstance(self.cv, str):
            changes["cv"] = AutoSplit(is_classifier(self.estimator), seed)
        if isinstance(self.refit, Ensemble):
            changes["refit"] = steering_metric(self.refit, self.scoring) or True
        return copy(self).set_params(**changes) if changes else self

    decision_function = UnlessBlended()
    inverse_transform = UnlessBlended()
    predict_log_proba = UnlessBlended()
    predict_proba = UnlessBlended()
    score_samples = UnlessBlended()
    transform = UnlessBlended()

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score `best_estimator_` by the metric that chose it.

        Parameters
        ----------
        X : array-like or sparse matrix
            The rows to score on.
        y : array-like, optional
            Their targets.
        **params : dict
            For the scorer, under metadata routing.

        Returns
        -------
        score : float
            The higher, the better.
        """
        if not isinstance(self.refit, Ensemble):
            return super().score(X, y, **params)
        search = copy(self).set_params(refit=result_of(self).metric)
        return SearchBase.score(search, X, y, **params)

    def get_metadata_routing(self) -> Any:
        """Say where metadata go, as in `RandomizedSearchCV`.

        Returns
        -------
        routing : sklearn.utils.metadata_routing.MetadataRouter
            The routes to the estimator, the scorer and the splitter.
        """
        return SearchBase.get_metadata_routing(self._for_sklearn())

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
        self._forget_result()
        config = SearchConfig.of(self)
        written = list_arms(self.estimator, config.dimensions)
        problem = self._make_problem(X, y, params, written, config.seed)
        root = self._root_callback_context(n_subtasks=1 + bool(self.refit))
        with (
            tracked(self) as untracked,
            callbacks.callback_task(
                root, self, problem.X, problem.y, problem.callback_params
            ),
        ):
            with untracked():
                plan = plan_search(config, problem, written)
                driver, result = self._search(problem, config, plan, clock, root)
            if isinstance(self.refit, Ensemble):
                build = partial(driver.build_ensemble, result)
                self._refit_ensemble(build, untracked, problem, root)
            elif self.refit:
                self._refit(problem, root)
        if self.verbose:
            print(as_text(self.summary().to_dict(), short=True))
        else:
            warn_if_all_tie(NextSteps(self, result_of(self)))
        return self

    # The refit's attribute hides this, so it is reached only where there was no refit.
    @cached_property
    def best_estimator_(self) -> Any:
        """The best candidate, fitted on all the data."""
        if self.refit and "best_params_" in vars(self):
            raise NotFittedError(
                "The search has best_params_ but no model, since it was interrupted, "
                "or failed, before its refit ended. To get one:\n"
                + NextSteps(self, result_of(self)).fit_candidate(self.best_index_)
            )
        raise AttributeError(
            f"{type(self).__name__!r} object has no attribute 'best_estimator_'"
        )

    @property
    def expected_score_(self) -> float:
        """What to expect of the best candidate on new rows."""
        check_is_fitted(self, "cv_results_")
        if not hasattr(self, "best_index_"):
            raise AttributeError(
                "There is no expected_score_, since the search has no best_index_."
            )
        return Findings(self).held_out.mean

    @property
    def splits_(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The training and test rows of each split."""
        packed = result_of(self).splits
        if packed is None:
            raise AttributeError(
                "There is no splits_, since an earlier release ran this search, and "
                "did not keep its splits. Fit it again to have them."
            )
        return [(unpack_rows(train), unpack_rows(test)) for train, test in packed]

    def cv_predict(self, index: int | None = None, *, method: str = "predict") -> Any:
        """Return a candidate's out-of-fold predictions. It fits nothing.

        This needs ``return_predictions=True``. A pruned or failed candidate has none.

        Parameters
        ----------
        index : int, optional
            A row of ``cv_results_``. By default, the model that `predict` uses.
        method : {"predict", "predict_proba", "decision_function"}, default="predict"
            The estimator's method.

        Returns
        -------
        predictions : ndarray
            What ``cross_val_predict`` gives, if the splits test each row once.
            Otherwise, a row for each test index, in the order of `splits_`.
        """
        result = result_of(self)
        out_of_fold = OutOfFold(result)
        if index is None and result.blend and result.blend.members:
            return out_of_fold.of_blend(result.blend.members, method)
        if index is None and not hasattr(self, "best_index_"):
            raise ValueError("The search has no best_index_. Pass an index.")
        return out_of_fold.of_candidate(
            self.best_index_ if index is None else index, method
        )

    def summary(self) -> Summary:
        """Say what the search found, and how far to trust it. It fits nothing.

        Returns
        -------
        summary : object
            It prints as text, and shows as HTML in a notebook. Its ``to_dict()`` gives
            the same as plain data.
        """
        return Summary(Findings(self))

    def to_study(self, storage: Any = None, *, study_name: str | None = None) -> Study:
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
        result = result_of(self)
        return export_study(
            result.space,
            result.results,
            metric=result.metric,
            batches=result.batches,
            finished_at=result.finished_at,
            pairing_key=result.pairing_key,
            storage=storage,
            study_name=study_name,
        )

    def _make_problem(
        self, X: Any, y: Any, params: Params, written: list[WrittenArm], seed: int = 0
    ) -> CVProblem:
        """Route the metadata and draw the splits, as scikit-learn's searches do."""
        search = self._with_placeholders_filled()._for_sklearn(seed)
        scorer = search._one_scorer()
        X, y = indexable(X, y)
        for_choices = requested_by_choices(self.estimator, written, params)
        params = {
            name: value
            for name, value in params.items()
            if name not in for_choices or is_routed(search, name)
        }
        fit_params, score_params, split_params, for_hooks = search._route(X, params)
        cv = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
        splits = list_splits(cv, X, y, split_params)
        check_split_count(cv, X, y, split_params, splits)
        return CVProblem(
            clone(search.estimator),
            X,
            y,
            splits,
            scorer,
            for_choices | fit_params,
            score_params,
            split_params,
            compared_steps=tuple({s: None for arm in written for s in arm.chosen}),
            return_train_score=self.return_train_score,
            kept_methods=self._kept_methods(search.estimator),
            raise_errors=self.error_score == "raise",
            callback_owner=self if has_callbacks(self) else None,
            callback_params=for_hooks if has_callbacks(self) else {},
        )

    def _kept_methods(self, estimator: Any) -> tuple[str, ...]:
        if self.return_predictions:
            return KEPT_METHODS
        method = isinstance(self.refit, Ensemble) and blended_method(estimator)
        return (method,) if method else ()

    def _search(
        self,
        problem: CVProblem,
        config: SearchConfig,
        plan: SearchPlan,
        clock: Clock,
        root: Any,
    ) -> tuple[SearchDriver, SearchResult]:
        """Run the search, and keep whatever had finished, however it ends."""
        context = root and root.subcontext(
            task_name="search",
            max_subtasks=self.n_iter and self.n_iter * problem.n_folds,
            sequential_subtasks=False,
        )

        def choose(result: SearchResult, chosen: int | None) -> int | None:
            self._store_result(result, problem, chosen)
            return getattr(self, "best_index_", result.ranking().winner)

        with (
            open_checkpoint(config, problem, plan) as checkpoint,
            callbacks.callback_task(context, self),
        ):
            driver = SearchDriver(problem, config, plan, checkpoint, clock)
            try:
                result = driver.run(choose, context)
            except BaseException as error:
                with suppress(Exception):  # the first error is the one to report
                    self._store_result(driver.result(error), problem)
                    warn_of_the_fits(result_of(self))
                raise
        self._result = replace(result_of(self), counts=driver.counts()).dump()
        # These come last, since the user's filters may turn a warning into an error.
        warn_of_the_fits(result)
        report_failures(
            result.results,
            f"Their scores are set to error_score={self.error_score}.",
            result.metric,
            result.ranking().dead_folds,
        )
        return driver, result

    def _forget_result(self) -> None:
        for name in _FITTED_ATTRIBUTES:
            self.__dict__.pop(name, None)

    def _store_result(
        self, result: SearchResult | None, problem: CVProblem, chosen: int | None = None
    ) -> None:
        """Set the fitted attributes, but for those of the refit.

        A `refit` function is not asked again for a candidate that it has `chosen`.
        """
        self._forget_result()
        if result is None:
            return
        label = metric_name(problem.estimator, self.scoring, result)
        result = replace(result, metric_label=label)
        self._result = result.dump()  # plain, so that any way of pickling is safe
        self.param_distributions_ = result.dimensions
        self.batch_size_ = result.batch_size
        self.diagnostics_ = result.diagnostics
        self.scorer_ = named_scorers(problem.scorer)
        self.n_splits_ = problem.n_folds
        self.multimetric_ = bool(result.metric_names)
        self.cv_results_ = self._tabulate(
            result.settings,
            problem.n_folds,
            cv_results.fold_records(result),
            batch=result.batches,
        )
        cv_results.set_ranks(self.cv_results_, result)
        if self.prune:
            cv_results.mark_pruned(self.cv_results_, result)

        winner = result.ranking().winner
        if winner is None or (self.multimetric_ and not self.refit):
            return
        if callable(self.refit):
            if chosen is None:
                chosen = ask_refit_function(
                    self._choose_by_function, self.cv_results_, result
                )
            self.best_index_ = chosen
        else:
            self.best_index_ = winner
            self.best_score_ = self.cv_results_[f"mean_test_{result.metric}"][winner]
        self.best_params_ = self.cv_results_["params"][self.best_index_]

    def _refit(self, problem: CVProblem, root: Any) -> None:
        """Fit the best candidate on all the data."""
        estimator = configure(problem.estimator, self.best_params_)
        context = root and root.subcontext(task_name="refit-with-best-params")
        params = without_idle_early_stopping(
            estimator, problem.fit_params_for(estimator)
        )
        start = time.perf_counter()
        with reraising_interrupts():
            callbacks.fit(
                estimator,
                problem.X,
                problem.y,
                params,
                self,
                context,
                problem.callback_params,
            )
        self._set_model(estimator, start)

    def _refit_ensemble(
        self,
        build: Callable[[Any], tuple[Any, Blend]],
        untracked: Callable[[], AbstractContextManager[Any]],
        problem: CVProblem,
        root: Any,
    ) -> None:
        """Blend the best candidates or, if that cannot be done, refit the winner."""
        context = root and root.subcontext(
            task_name="refit-ensemble", max_subtasks=None, sequential_subtasks=False
        )
        start = time.perf_counter()
        with callbacks.callback_task(context, self):
            with untracked():
                estimator, blend = build(context)
            if estimator is None:
                self._refit(problem, context)
        self._result = replace(result_of(self), blend=blend).dump()
        self._set_model(self.best_estimator_ if estimator is None else estimator, start)
        weights = {m.index: m.weight for m in blend.members} or {self.best_index_: 1.0}
        self.ensemble_weights_ = np.zeros(len(self.cv_results_["params"]))
        self.ensemble_weights_[list(weights)] = list(weights.values())
        warn_of_lost_members(blend)

    def _set_model(self, estimator: Any, refit_began_at: float) -> None:
        self.refit_time_ = time.perf_counter() - refit_began_at
        self.best_estimator_ = estimator
        if hasattr(estimator, "feature_names_in_"):
            self.feature_names_in_ = estimator.feature_names_in_
