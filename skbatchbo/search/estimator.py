"""`BatchBOSearchCV`."""

import os
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.validation import check_is_fitted

from skbatchbo._checks import check_count, check_option, check_seconds, draw_seed
from skbatchbo._compat.sklearn import SearchBase, fit_context
from skbatchbo._typing import Params
from skbatchbo.evaluation import folds
from skbatchbo.evaluation.jobs import report_failures
from skbatchbo.evaluation.loop import Loop, resolve_batch_size
from skbatchbo.evaluation.pools import open_pool
from skbatchbo.evaluation.progress import Progress
from skbatchbo.optimizer import Optimizer, design_size
from skbatchbo.search.results import Trace, fold_rows, metric_names
from skbatchbo.search.resume import open_checkpoint
from skbatchbo.search.source import SearchSource
from skbatchbo.search.study import trace_to_study
from skbatchbo.search.validation import check_initial_params, check_parameter_names
from skbatchbo.space.named import Space
from skbatchbo.strategies.base import Strategy, as_strategy

if TYPE_CHECKING:
    from optuna import Study


class BatchBOSearchCV(SearchBase):
    """Cross-validated hyperparameter search by batch Bayesian optimisation.

    A replacement for `sklearn.model_selection.RandomizedSearchCV` that learns from
    each batch of candidates where to put the next. The fits of a batch, one for each
    candidate and fold, run in parallel.

    Parameters
    ----------
    estimator : estimator object
        The model to tune.
    param_distributions : dict or list of dict
        Parameter names with their dimensions: `Real`, `Integer`, `Log2`,
        `Categorical`, lists, ranges, or distributions of SciPy, Optuna or
        scikit-optimize. With a list of dicts, the budget flows to the most promising.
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
    initial_params : list of dict, optional
        Settings to try first. They count towards `n_initial` and `n_iter`.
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
        An SQLite file in which each finished fit is stored, and from which the same
        search resumes.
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
        1 shows a progress bar with the best score so far; 2 adds a line for each fit.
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
        The columns of `RandomizedSearchCV`, and ``batch``.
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
    >>> space = {"C": Log2(-5, 15), "gamma": Log2(-15, 3)}
    >>> search = BatchBOSearchCV(SVC(), space, n_iter=20, random_state=0)
    >>> search = search.fit(*load_iris(return_X_y=True))
    >>> print(search.best_score_ > 0.97)
    True
    """

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int = 50,
        strategy: str | Strategy = "auto",
        batch_size: int | str = "auto",
        n_initial: int | str = "auto",
        initial_params: list[Params] | None = None,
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
        self.timeout = timeout
        self.fit_timeout = fit_timeout
        self.asynchronous = asynchronous
        self.checkpoint = checkpoint
        self.random_state = random_state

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
        self._check_arguments()
        space = Space(self.param_distributions)
        check_parameter_names(self.estimator, space)
        initial = check_initial_params(self.initial_params, space)
        scorer, scorer_attribute = self._scorer_and_attribute()
        X, y = indexable(X, y)
        fit_params, score_params, split_params = self._route(X, params)
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        splits = folds.list_splits(cv, X, y, split_params)

        root = self._root_callback_context(n_subtasks=1 + bool(self.refit))
        task = folds.CrossValidation(
            clone(self.estimator),
            X,
            y,
            splits,
            scorer,
            fit_params,
            score_params,
            return_train_score=self.return_train_score,
            raises=self.error_score == "raise",
            caller=None if root is None else self,
        )
        with folds.callback_task(root, self, X, y, fit_params):
            self._search(task, space, initial, split_params, scorer_attribute, root)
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
        check_is_fitted(self, "cv_results_")
        return trace_to_study(self._trace, storage, study_name)

    def _check_arguments(self) -> None:
        check_count("n_iter", self.n_iter)
        check_count("batch_size", self.batch_size, auto=True)
        check_count("n_initial", self.n_initial, least=0, auto=True)
        check_seconds("timeout", self.timeout)
        check_seconds("fit_timeout", self.fit_timeout)
        check_option("asynchronous", self.asynchronous, (False, True))
        as_strategy(self.strategy)
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise ValueError(
                f"checkpoint must be a path or None, got {self.checkpoint!r}."
            )

    def _search(
        self,
        task: folds.CrossValidation,
        space: Space,
        initial: list[Params],
        split_params: Params,
        scorer_attribute: Any,
        root: Any,
    ) -> None:
        seed, checkpoint = draw_seed(self.random_state), None
        with ExitStack() as stack:
            progress = stack.enter_context(closing(Progress(self.n_iter, self.verbose)))
            if self.checkpoint is not None:
                checkpoint = open_checkpoint(
                    self, task, space, initial, seed, split_params
                )
                stack.callback(checkpoint.close)
                progress.say(checkpoint.summary())
                seed = checkpoint.seed
                task = replace(task, splits=checkpoint.splits or task.splits)
            context = root and root.subcontext(
                task_name="search",
                max_subtasks=self.n_iter * len(task.splits),
                sequential_subtasks=False,
            )
            stack.enter_context(folds.callback_task(context, self))
            optimizer = Optimizer(
                space,
                strategy=self.strategy,
                n_initial=design_size(space, self.n_initial, self.n_iter),
                direction="maximize",
                random_state=seed,
            )
            source = SearchSource(
                optimizer,
                space,
                n_folds=len(task.splits),
                metric=self.refit if isinstance(self.refit, str) else None,
                initial=initial,
                checkpoint=checkpoint,
                progress=progress,
                weigh_time=self.timeout is not None,
                raises=task.raises,
                check_metrics=self._require_refit_among,
                callback_context=context,
            )
            try:
                self._evaluate(source, task)
            except BaseException:
                with suppress(Exception):  # the first error is the one to report
                    self._store_results(source, scorer_attribute)
                raise
        if not source.complete:
            raise TimeoutError(
                f"No candidate finished within timeout={self.timeout} seconds. Raise "
                "timeout, or use fewer folds or more workers."
            )
        consequence = f"Their scores are set to error_score={self.error_score}."
        report_failures(source.complete, consequence, source.metric)
        self._store_results(source, scorer_attribute)

    def _evaluate(self, source: SearchSource, task: folds.CrossValidation) -> None:
        with open_pool(task, self.n_jobs, self.fit_timeout, self.pre_dispatch) as pool:
            self.batch_size_ = resolve_batch_size(
                self.batch_size, pool.n_workers, source.n_folds
            )
            unfinished = source.restore(self.n_iter, rehearse=not self.asynchronous)
            loop = Loop(
                source,
                pool,
                n_folds=source.n_folds,
                batch_size=self.batch_size_,
                timeout=self.timeout,
                asynchronous=self.asynchronous,
            )
            loop.run(self.n_iter - len(source.candidates), unfinished)

    def _store_results(self, source: SearchSource, scorer: Any) -> None:
        if not (complete := source.complete):
            return
        of_the_last_best = ("best_", "refit_time_", "feature_names_in_")
        for name in [name for name in vars(self) if name.startswith(of_the_last_best)]:
            delattr(self, name)
        names = metric_names(complete)
        metric = "score" if names is None else source.metric or names[0]
        self.scorer_, self.n_splits_ = scorer, source.n_folds
        self.multimetric_ = names is not None
        self.diagnostics_ = source.optimizer.diagnostics
        self._trace = Trace(source.space, complete, metric)
        self.cv_results_ = self._tabulate(
            [candidate.payload.params for candidate in complete],
            source.n_folds,
            fold_rows(complete, names, self.error_score),
            batch=[candidate.batch for candidate in complete],
        )
        if self.multimetric_ and not self.refit:
            return
        self.best_index_ = self._best_index(metric)
        if not callable(self.refit):
            if (best := source.best()) is not None:
                self.best_index_ = complete.index(best)
            self.best_score_ = self.cv_results_[f"mean_test_{metric}"][self.best_index_]
        self.best_params_ = self.cv_results_["params"][self.best_index_]

    def _refit(self, task: folds.CrossValidation, root: Any) -> None:
        estimator = folds.configure(task.estimator, self.best_params_)
        context = root and root.subcontext(task_name="refit-with-best-params")
        start = time.perf_counter()
        folds.fit(estimator, task.X, task.y, task.fit_params, self, context)
        self.refit_time_ = time.perf_counter() - start
        self.best_estimator_ = estimator
        if hasattr(estimator, "feature_names_in_"):
            self.feature_names_in_ = estimator.feature_names_in_
