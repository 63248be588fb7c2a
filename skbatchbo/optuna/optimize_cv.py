"""`optimize_cv`: an Optuna study whose folds run in parallel."""

from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

from optuna import Study, Trial, TrialPruned
from optuna.study import StudyDirection
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from skbatchbo._checks import check_cache_size, check_count, check_option, check_seconds
from skbatchbo._compat import optuna as compat
from skbatchbo._compat.sklearn import metric_names
from skbatchbo.cv.cache.keys import CacheKeys
from skbatchbo.cv.failures import describe_dead_folds, report_failures
from skbatchbo.cv.fold import FoldTask
from skbatchbo.cv.problem import CVProblem, FitSpec, list_splits
from skbatchbo.cv.racing import make_race
from skbatchbo.execution.loop import Loop, resolve_batch_size
from skbatchbo.execution.pools import open_pool
from skbatchbo.execution.progress import Progress
from skbatchbo.optuna.routing import route
from skbatchbo.optuna.trial_source import Callback, TrialSource, check_metric_count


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
    prune: bool = False,
    cache_size: float | str = "auto",
    raise_on_error: bool = False,
    callbacks: Iterable[Callback] | None = None,
    show_progress_bar: bool = False,
) -> Study:
    """Maximise a cross-validated score, running each batch's fits in parallel.

    Works with any sampler. Each trial gets the user attributes ``test_scores``,
    ``fit_times``, ``score_times`` and ``batch``, and ``error`` if it failed. With
    several metrics it also gets ``test_<name>`` and ``mean_test_<name>`` for each.
    However the call ends, it leaves no trial running.

    Parameters
    ----------
    study : optuna.Study
        A study with ``direction="maximize"``, or with several directions.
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
        As in `cross_validate`. The first metrics are the trial's values, one for each
        of the study's directions.
    n_jobs : int, optional
        Workers, as in joblib.
    groups : array-like, optional
        Group labels for the splitter.
    params : dict, optional
        Arguments for each estimator's ``fit`` or, under metadata routing, for whichever
        of the estimator, the scorer and the splitter request them.
    timeout : float, optional
        Seconds after which no new fit starts.
    fit_timeout : float, optional
        Seconds after which one fit is stopped and its trial fails.
    asynchronous : bool, default=False
        Give a free worker a new trial at once, without waiting for a batch to end.
    prune : bool, default=False
        Prune a trial once its first folds show that it will lose. This needs one
        objective, three folds and 1,000 rows.
    cache_size : float or "auto", default="auto"
        Megabytes for work that fits share, as in `BatchBOSearchCV`.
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
    _check_directions(study, scoring, prune)
    check_count("n_trials", n_trials)
    check_count("batch_size", batch_size, auto=True)
    check_seconds("timeout", timeout)
    check_seconds("fit_timeout", fit_timeout)
    check_option("asynchronous", asynchronous, (False, True))
    check_cache_size(cache_size)
    X, y, groups = indexable(X, y, groups)
    params, sharer = params or {}, CacheKeys()

    def scorer_for(estimator: Any) -> Any:
        return check_scoring(estimator, scoring, raise_exc=raise_on_error)

    def as_setting(estimator: Any) -> FitSpec:
        keys = sharer.keys(clone(estimator)) if cache_size else None
        routes = (
            route(params, estimator, scorer_for(estimator), splitter)
            if params
            else None
        )
        return FitSpec({}, estimator, routes, cache_keys=keys)

    progress = Progress(n_trials, show_progress_bar)
    source = TrialSource(
        study, make_estimator, n_trials, list(callbacks or ()), raise_on_error, progress
    )
    with compat.optimize_loop(study), closing(progress), closing(source):
        # Whether folds are stratified depends on the kind of estimator.
        if (first := source.peek()) is None:
            return study
        splitter, scorer = (
            check_cv(cv, y, classifier=is_classifier(first)),
            scorer_for(first),
        )
        routes = route(params, first, scorer, splitter)["split"]
        split_params = {"groups": groups} | {
            k: params[name] for k, name in routes.items()
        }
        splits = list_splits(splitter, X, y, split_params)
        task = CVProblem(
            None,
            X,
            y,
            splits,
            scorer,
            params,
            raise_errors=raise_on_error,
            pruning_errors=(TrialPruned,),
        )
        metrics = metric_names(scorer)
        race = make_race(splits, metrics[0] if metrics else None) if prune else None
        source.begin(len(splits), metrics, as_setting, race)
        with open_pool(FoldTask(task, cache_size), n_jobs, fit_timeout) as pool:
            Loop(
                source,
                pool,
                n_folds=len(splits),
                batch_size=resolve_batch_size(batch_size, pool.n_workers, len(splits)),
                timeout=timeout,
                asynchronous=asynchronous,
                race=race,
            ).run()
        progress.finish(None)
    report_failures(
        [row for candidate in source.told for row in candidate.results],
        "A trial fails if one of its objectives did."
        + describe_dead_folds(source.dead_folds()),
        source.objectives[0],
    )
    return study


def _check_directions(study: Study, scoring: Any, prune: bool) -> None:
    check_option("prune", prune, (False, True))
    directions = study.directions
    if prune and len(directions) > 1:
        raise ValueError(
            "prune=True needs one objective: a front has no one best to race."
        )
    scorers = list(scoring.values()) if isinstance(scoring, dict) else scoring
    scorers = scorers if isinstance(scorers, list | tuple) else [scorers]
    for direction, scorer in zip(directions, scorers, strict=False):
        # Among several objectives, a function of the user's own may well be a cost.
        if direction == StudyDirection.MINIMIZE and (
            len(directions) == 1 or not callable(scorer)
        ):
            raise ValueError(
                "scikit-learn's scores are greater-is-better, so optimize_cv needs a "
                "study that maximises them: use create_study(direction='maximize'), "
                "with a scorer such as 'neg_log_loss' for a loss."
            )
    if not callable(scoring):
        check_metric_count(study, len(scorers))
