"""`optimize_cv`: an Optuna study whose folds run in parallel."""

from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from typing import Any

from optuna import Study, Trial, TrialPruned
from optuna.study import StudyDirection
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from skbatchbo._checks import MOST_SETTINGS_AT_ONCE, check_count
from skbatchbo._compat import optuna as compat
from skbatchbo._compat.sklearn import metric_names
from skbatchbo.cv.failures import report_failures
from skbatchbo.cv.fit_warnings import report_warnings
from skbatchbo.cv.problem import CVProblem, list_splits
from skbatchbo.cv.runner import CVRunner, RunOptions
from skbatchbo.optuna.routing import Router
from skbatchbo.optuna.trial_source import Callback, TrialSource, check_metric_count

# The smallest of our samplers' initial designs.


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

    A LightGBM or XGBoost estimator that is set up for early stopping needs no
    ``eval_set``: one fold chooses the rounds for all. The attribute
    ``booster_params`` then has the parameters that make it the model that was scored.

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
        Seconds to end within. A trial that cannot end in time is stopped between its
        folds, and a booster at its best round so far.
    fit_timeout : float, optional
        Seconds after which one fit is stopped and its trial fails.
    asynchronous : bool, default=False
        Give a free worker a new trial at once, without waiting for a batch to end.
    prune : bool, default=False
        Prune a trial once its first folds show that it will lose. This needs one
        objective, three folds, 1,000 rows, and 30 test rows of each class.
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
    check_count("n_trials", n_trials)
    options = RunOptions(
        n_candidates=n_trials,
        batch_size=batch_size,
        n_jobs=n_jobs,
        timeout=timeout,
        fit_timeout=fit_timeout,
        asynchronous=asynchronous,
        prune=prune,
        cache_size=cache_size,
        verbose=int(bool(show_progress_bar)),
        has_one_objective=len(study.directions) == 1,
    )
    if n_trials > MOST_SETTINGS_AT_ONCE and timeout is None:
        check_count("batch_size", batch_size, most=MOST_SETTINGS_AT_ONCE, auto=True)
    _check_directions(study, scoring, prune)
    X, y, groups = indexable(X, y, groups)
    params = params or {}
    make_scorer = partial(check_scoring, scoring=scoring, raise_exc=raise_on_error)

    source = TrialSource(study, make_estimator, n_trials, list(callbacks or ()))
    with compat.optimize_loop(study), closing(source):
        first = source.first_estimator()
        if first is None:
            return study
        splitter = check_cv(cv, y, classifier=is_classifier(first))
        router = Router(params, make_scorer, splitter)
        split_params = {"groups": groups} | router.split_params(first)
        problem = CVProblem(
            clone(first),
            X,
            y,
            list_splits(splitter, X, y, split_params),
            make_scorer(first),
            fit_params=params,
            split_params=split_params,
            raise_errors=raise_on_error,
            pruning_errors=(TrialPruned,),
        )
        metric = next(iter(metric_names(problem.scorer)), None)
        with CVRunner(
            problem, options, metric=metric, check_metrics=source.check_metrics
        ) as runner:
            source.connect(runner, router)
            try:
                runner.run(source)
            finally:
                report_warnings(source.results)
            runner.progress.finish()
            if runner.counts.n_shared:
                runner.progress.say(f"{runner.counts.describe_sharing()}.")
    report_failures(
        source.results,
        "A trial fails if one of its objectives did.",
        metric,
        runner.ranking().dead_folds,
    )
    return study


def _check_directions(study: Study, scoring: Any, prune: bool) -> None:
    """Refuse a study whose directions do not suit the scoring, or pruning."""
    directions = study.directions
    if prune and len(directions) > 1:
        raise ValueError(
            f"prune=True needs one objective, but the study has {len(directions)}: a "
            "trial that loses on one may still be best on another. Pass prune=False, "
            "or turn the other objectives into constraints."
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
