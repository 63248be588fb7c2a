"""The best settings of an earlier search, in any of the forms that it takes."""

from typing import Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from skbatchbo._checks import as_number, is_number
from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Array, Mask, Params
from skbatchbo.cv.selection import Ranking, rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import UNNAMED, FoldResult, Status, objective_names
from skbatchbo.optuna.attributes import results_of, signs_of
from skbatchbo.search.result import has_result, result_of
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
    if has_result(earlier):
        result = result_of(earlier)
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
    """The complete and feasible trials, best first.

    Those with a score under one of `metric_names` lead. The study's own objectives
    rank the rest, with a Pareto front first.
    """
    trials = [t for t in compat.all_trials(study) if t.state == TrialState.COMPLETE]
    stored = {key for trial in trials for key in trial.user_attrs}
    keys = [f"mean_test_{name}" for name in metric_names]
    key = next((key for key in keys if key in stored), None)
    order = []
    if key is not None:
        scored = [_as_scored_by(trial, key) for trial in trials]
        order = rank_candidates(Reader.of_scores(scored)).successes
    objectives = objective_names(len(study.directions))
    results = [results_of(trial, objectives) for trial in trials]
    reader = Reader(signs_of(study), objectives, results)
    order += reader.read().front_candidates() + rank_candidates(reader).successes
    return [trials[number] for number in dict.fromkeys(order)]


def _as_scored_by(trial: FrozenTrial, attribute: str) -> list[FoldResult]:
    scores = {UNNAMED: as_number(attribute, trial.user_attrs.get(attribute))}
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
    # A table that was joined with one of more folds has gaps, which are no failures.
    means = table.means(metric)[:, None]
    scores = np.where(np.isnan(scores) & np.isfinite(means), means, scores)
    scores[_failed_folds(scores, error_score)] = np.nan
    results = [
        [_fold_result(fold, score) for fold, score in enumerate(folds)]
        for folds in scores
    ]
    ranking = rank_candidates(
        Reader.of_scores(results),
        risks=_order_in_table(table, metric),
        error_score=error_score,
    )
    order = _worth_trying(ranking)
    rounds = table.numbers("iter")
    if rounds is not None:  # in a halving search, later rounds had more resources
        order.sort(key=lambda candidate: -rounds[candidate])
    return [table.setting(candidate, space) for candidate in order]


def _failed_folds(scores: Array, error_score: float) -> Mask:
    """Which of a table's scores, of shape (candidates, folds), stand for a failure."""
    failed = scores == error_score
    if error_score == 0 and not (scores < 0).any():
        # An accuracy or an F1 can really be zero, and a failure then flatters nobody.
        failed &= failed.all(axis=1, keepdims=True)
    return failed


def _fold_result(fold: int, score: float) -> FoldResult:
    if np.isfinite(score):
        return FoldResult(fold=fold, scores={UNNAMED: score})
    return FoldResult(fold=fold, status=Status.FAILED)


def _infer_error_score(scores: Array, score_times: Array | None) -> float:
    """The one score of the candidates that were never scored, if there are any."""
    if score_times is None:
        return np.nan
    # Rounded times are zero for sound candidates too, but their scores then differ.
    unscored = np.unique(scores[score_times == 0])
    return float(unscored[0]) if len(unscored) == 1 else np.nan


def _order_in_table(table: ResultsTable, metric: str) -> Array:
    """What to sort by: the table's ranks, since ours put failures last, or its means.

    In joined tables ranks mean nothing, and equal ones then have unequal means.
    """
    ranks = table.numbers(f"rank_test_{metric}")
    means = table.means(metric)
    if ranks is None or np.isnan(ranks).any():
        return -means
    scored = np.isfinite(means)
    is_one_ranking = len(set(ranks[scored])) == len(
        set(zip(ranks[scored], means[scored], strict=True))
    )
    return ranks if is_one_ranking else -means
