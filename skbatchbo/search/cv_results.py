"""Finished candidates, in the forms that outlive a search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.engine.record import UNNAMED, FoldResult, Status
from skbatchbo.execution.jobs import Candidate
from skbatchbo.search.source import SearchSource
from skbatchbo.space.named import Space


@dataclass(frozen=True)
class Trace:
    """What plots and `to_study` need beyond ``cv_results_``: each candidate's rows.

    `metric` steered. `seconds` run from the start to each candidate's last fit, and
    `scouted_at` likewise for each scout.
    """

    space: Space
    metric: str
    rows: list[list[FoldResult]]
    batches: list[int]
    seconds: Array
    scouted_at: Array

    @classmethod
    def of(
        cls, source: SearchSource, scouts: Sequence[Candidate], metric: str
    ) -> "Trace":
        """The trace of a source's finished candidates."""
        finished = source.finished
        return cls(
            source.campaign.space,
            metric,
            [candidate.results for candidate in finished],
            [candidate.batch for candidate in finished],
            np.array([candidate.finished_at for candidate in finished]),
            np.array([scout.finished_at for scout in scouts]),
        )

    @property
    def pruned(self) -> np.ndarray:
        """Which candidates were stopped early."""
        return np.array([rows[-1].status == Status.PRUNED for rows in self.rows])


def names_in(candidates: Sequence[Candidate]) -> list[str]:
    """The metrics if there are several, which for a callable only results can tell."""
    scores = (row.scores for candidate in candidates for row in candidate.results)
    return next((list(named) for named in scores if named and UNNAMED not in named), [])


def fold_table(
    trace: Trace, names: list[str], error_score: Any
) -> list[dict[str, Any]]:
    """One dict for each fold, with `error_score` in place of what failed."""

    def filled(row: FoldResult, scores: dict[str, float] | None) -> Any:
        fill = (
            np.nan
            if error_score == "raise" or row.status == Status.PRUNED
            else error_score
        )
        found = {name: (scores or {}).get(name, np.nan) for name in names or [UNNAMED]}
        found = {
            name: fill if np.isnan(score) else score for name, score in found.items()
        }
        return found if names else found[UNNAMED]

    return [
        {
            "test_scores": filled(row, row.scores),
            "train_scores": filled(row, row.train_scores),
            "fit_time": row.fit_time,
            "score_time": row.score_time,
        }
        for rows in trace.rows
        for row in rows
    ]


def allow_for_pruning(
    results: dict[str, Any], trace: Trace, source: SearchSource
) -> None:
    """Time pruned candidates by the folds that ran, and rank them after the complete.

    Among themselves they rank as the model was told.
    """
    pruned = results["pruned"] = trace.pruned
    for i in np.flatnonzero(pruned):
        ran = [row for row in trace.rows[i] if row.status != Status.PRUNED]
        for column in ("fit_time", "score_time"):
            times = [getattr(row, column) for row in ran]
            results[f"mean_{column}"][i] = np.mean(times)
            results[f"std_{column}"][i] = np.std(times)
    history, estimates = (
        source.campaign.history(),
        np.full(len(source.candidates), np.inf),
    )
    estimates[history.candidates - source.first_number] = history.values[:, 0]
    estimates = estimates[[candidate.number for candidate in source.finished]]
    places = np.sort(estimates[pruned]).searchsorted(estimates[pruned])
    for column in (column for column in results if column.startswith("rank_test_")):
        unscored = np.isnan(results[column.replace("rank", "mean", 1)]) & ~pruned
        if unscored.sum() == (~pruned).sum():  # a dead fold: those not pruned tie first
            unscored[:] = False
        n_ahead = int((~pruned & ~unscored).sum())
        results[column][pruned] = n_ahead + 1 + places
        results[column][unscored] = n_ahead + pruned.sum() + 1


def only_rows(results: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    """Part of a ``cv_results_``."""
    return {
        name: [column[i] for i in rows] if isinstance(column, list) else column[rows]
        for name, column in results.items()
    }


def best_row(source: SearchSource) -> int:
    """The recommended candidate. A tie on a grid goes to the one listed first."""
    finished, space = source.finished, source.campaign.space
    tied = {number - source.first_number for number in source.campaign.best()}
    rows = [i for i, candidate in enumerate(finished) if candidate.number in tied] or [
        0
    ]
    positions: list[Any] = [space.listed_position(finished[i].params) for i in rows]
    return rows[0 if None in positions else positions.index(min(positions))]
