"""From a search's result to scikit-learn's ``cv_results_``."""

from typing import Any, Protocol

import numpy as np

from skbatchbo._typing import Mask
from skbatchbo.cv.selection import Ranking
from skbatchbo.engine.record import UNNAMED, FoldResult, Status

Table = dict[str, Any]


class Candidates(Protocol):
    """What a table is made from: a search's result, or a stored search."""

    @property
    def results(self) -> list[list[FoldResult]]:
        """Each candidate's result on each fold."""

    @property
    def error_score(self) -> float:
        """What a failed fold counts as."""

    @property
    def metric_names(self) -> list[str]:
        """The metrics if there are several, and otherwise none."""

    @property
    def all_metrics(self) -> list[str]:
        """Every metric, as the table names it."""

    @property
    def pruned(self) -> Mask:
        """Which candidates were stopped early."""

    def ranking(self, metric: str) -> Ranking:
        """Rank the candidates by a metric."""


def fold_records(result: Candidates) -> list[dict[str, Any]]:
    """Describe each fold of each candidate as scikit-learn's own searches do."""

    def filled(fold: FoldResult, scores: dict[str, float] | None) -> Any:
        missing = np.nan if fold.status == Status.PRUNED else result.error_score
        found = {}
        for name in result.metric_names or [UNNAMED]:
            score = (scores or {}).get(name, np.nan)
            found[name] = missing if np.isnan(score) else score
        return found if result.metric_names else found[UNNAMED]

    return [
        {
            "test_scores": filled(fold, fold.scores),
            "train_scores": filled(fold, fold.train_scores),
            "fit_time": fold.fit_time,
            "score_time": fold.score_time,
        }
        for folds in result.results
        for fold in folds
    ]


def set_ranks(table: Table, result: Candidates) -> None:
    """Replace scikit-learn's ranks, which know nothing of failures or pruning."""
    for metric in result.all_metrics:
        table[f"rank_test_{metric}"] = result.ranking(metric).ranks


def mark_pruned(table: Table, result: Candidates) -> None:
    """Add the column ``pruned``, and time those candidates by the folds that ran."""
    table["pruned"] = result.pruned
    for number in np.flatnonzero(table["pruned"]):
        ran = [fold for fold in result.results[number] if fold.status != Status.PRUNED]
        for column in ("fit_time", "score_time"):
            times = [getattr(fold, column) for fold in ran]
            table[f"mean_{column}"][number] = np.mean(times)
            table[f"std_{column}"][number] = np.std(times)


def with_failures_lowest(table: Table, failed: dict[str, Mask]) -> Table:
    """Copy a table, with a mean of -inf wherever a candidate failed in a metric."""
    return table | {
        f"mean_test_{metric}": np.where(mask, -np.inf, table[f"mean_test_{metric}"])
        for metric, mask in failed.items()
    }


def select_candidates(table: Table, kept: Mask) -> Table:
    """The part of a ``cv_results_`` that describes some of its candidates."""
    if kept.all():
        return table
    numbers = np.flatnonzero(kept)
    return {
        name: [column[i] for i in numbers] if isinstance(column, list) else column[kept]
        for name, column in table.items()
    }
