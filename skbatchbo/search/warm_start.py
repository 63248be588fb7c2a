"""The best settings of an earlier search, in any of the forms that it takes."""

from typing import Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, TrialState
from scipy.stats import rankdata

from skbatchbo._checks import as_number, is_number
from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Array, Params
from skbatchbo.cv.selection import Ranking, rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import UNNAMED, FoldResult, Status, objective_names
from skbatchbo.optuna.attributes import results_of, signs_of
from skbatchbo.search.result import SearchResult
from skbatchbo.search.results_table import ResultsTable, restore_from_text
from skbatchbo.space.named import Space


def ranked_settings(
    earlier: Any, space: Space, metric_names: list[str]
) -> list[Params] | None:
    """Return an earlier search's successes, best first; None if it is no search.

    They are ranked by the first of `metric_names` that it has scores for, or else by
    the metric that steered it.
    """
    if isinstance(earlier, Study):
        trials = _ranked_trials(earlier, metric_names)
        return [
            restore_from_text(t.params, space, parse_literals=False) for t in trials
        ]
    if not hasattr(earlier, "get_params"):
        table = ResultsTable.read(earlier)
        return None if table is None else _from_table(table, space, metric_names, None)
    if not hasattr(earlier, "cv_results_"):
        raise ValueError(f"{type(earlier).__name__} is not a fitted search.")

    metric_names = _as_it_names_them(metric_names, getattr(earlier, "scoring", None))
    result = getattr(earlier, "_result", None)
    if isinstance(result, SearchResult):
        metric = next((m for m in metric_names if m in result.metric_names), None)
        settings = result.settings
        return [dict(settings[i]) for i in _worth_trying(result.ranking(metric))]
    table = ResultsTable.read(earlier.cv_results_)
    if table is None:
        return None
    refit = getattr(earlier, "refit", None)
    error_score = getattr(earlier, "error_score", None)
    return _from_table(table, space, [*metric_names, refit], error_score)


def _as_it_names_them(metric_names: list[str], scoring: Any) -> list[str]:
    """Add the keys under which a dict of scorers holds any of these."""
    if not isinstance(scoring, dict):
        return metric_names
    own = [k for k, v in scoring.items() if isinstance(v, str) and v in metric_names]
    return own + metric_names


def _worth_trying(ranking: Ranking) -> list[int]:
    """The successes, best first, or else the candidate that came nearest to one."""
    return ranking.successes or ([] if ranking.winner is None else [ranking.winner])


def _ranked_trials(study: Study, metric_names: list[str]) -> list[FrozenTrial]:
    """The complete and feasible trials, best first. A Pareto front leads the rest."""
    trials = [t for t in compat.all_trials(study) if t.state == TrialState.COMPLETE]
    for name in metric_names:
        key = f"mean_test_{name}"
        if trials and all(key in trial.user_attrs for trial in trials):
            results = [_as_scored_by(trial, key) for trial in trials]
            ranking = rank_candidates(Reader([-1], [None], results))
            return [trials[i] for i in ranking.successes]
    objectives = objective_names(len(study.directions))
    results = [results_of(trial, objectives) for trial in trials]
    reader = Reader(signs_of(study), objectives, results)
    front = set(reader.read().front_candidates())
    order = sorted(rank_candidates(reader).successes, key=lambda i: i not in front)
    return [trials[i] for i in order]


def _as_scored_by(trial: FrozenTrial, attribute: str) -> list[FoldResult]:
    scores = {UNNAMED: as_number(attribute, trial.user_attrs[attribute])}
    return [FoldResult(scores=scores, constraints=compat.constraints(trial))]


def _from_table(
    table: ResultsTable, space: Space, metric_names: list[Any], error_score: Any
) -> list[Params]:
    """Rank a ``cv_results_``, in which a failed fold shows only as `error_score`."""
    metric = next((m for m in metric_names if m in table.metrics), table.metrics[0])
    scores = table.fold_scores(metric)
    if error_score is None:
        error_score = _infer_error_score(scores, table.numbers("mean_score_time"))
    error_score = error_score if is_number(error_score) else np.nan
    results = [
        _fold_results(folds, mean, error_score)
        for folds, mean in zip(scores, table.means(metric), strict=True)
    ]
    ranking = rank_candidates(
        Reader([-1], [None], results),
        risks=_order_in_table(table, metric),
        error_score=error_score,
    )
    order = _worth_trying(ranking)
    rounds = table.numbers("iter")
    if rounds is not None:  # in a halving search, later rounds had more resources
        order.sort(key=lambda candidate: -rounds[candidate])
    return [table.setting(candidate, space) for candidate in order]


def _fold_results(scores: Array, mean: float, error_score: float) -> list[FoldResult]:
    """One candidate's folds, of which those that score `error_score` have failed."""
    if np.isfinite(mean) and np.isnan(scores).any():
        # Its table was joined with that of a search with more folds.
        scores = np.nan_to_num(scores, nan=mean)
    return [
        FoldResult(fold=fold, scores={UNNAMED: score})
        if np.isfinite(score) and score != error_score
        else FoldResult(fold=fold, status=Status.FAILED)
        for fold, score in enumerate(scores)
    ]


def _infer_error_score(scores: Array, score_times: Array | None) -> float:
    """The one score of the candidates that were never scored, if there are any."""
    if score_times is None:
        return np.nan
    # Rounded times are zero for sound candidates too, but their scores then differ.
    unscored = np.unique(scores[score_times == 0])
    return float(unscored[0]) if len(unscored) == 1 else np.nan


def _order_in_table(table: ResultsTable, metric: str) -> Array:
    """What to sort by: the table's ranks, since ours put failures last, or its means.

    Ranks mean nothing once tables have been joined or cut, and then do not add up.
    """
    ranks = table.numbers(f"rank_test_{metric}")
    if ranks is not None and np.array_equal(ranks, rankdata(ranks, method="min")):
        return ranks
    return -table.means(metric)
