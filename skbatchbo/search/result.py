"""`SearchResult`: all that outlives a search."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skbatchbo._typing import Array, Mask, Params
from skbatchbo.cv.selection import Ranking, rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status, mean_score, status_of
from skbatchbo.pickling.plain import (
    State,
    dump_results,
    dump_space,
    load_results,
    load_space,
)
from skbatchbo.pickling.unversioned import migrate_search
from skbatchbo.space.named import Space


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """The finished candidates, in the order of ``cv_results_``.

    The search's attributes, the plots, `to_study` and a warm start all read this.

    Attributes
    ----------
    dimensions : dict or list of dict
        The `space` as the user would write it. It is not among what is dumped.
    metric_names : list of str
        The metrics if there are several, and otherwise none.
    metric : str
        The one that steered, as ``cv_results_`` names it.
    error_score : float
        What a failed fold counts as.
    results : list of list of FoldResult
        Each candidate's result on each fold.
    finished_at, scouted_at : ndarray
        The seconds from the start to the end of each candidate, and of each scout.
    risks : ndarray or None
        What the strategy ranks the candidates by, if not by their own scores.
    pairing_key : str or None
        What `CVProblem.pairing_key` gave, unless an earlier release ran the search.
    """

    space: Space
    dimensions: Any = None
    metric_names: list[str]
    metric: str
    error_score: float
    results: list[list[FoldResult]]
    batches: list[int]
    finished_at: Array
    scouted_at: Array
    risks: Array | None
    pairing_key: str | None
    batch_size: int
    diagnostics: dict[str, float]

    def dump(self) -> State:
        """Turn the result into plain data, which the search keeps and pickles."""
        plain = {"space": dump_space(self.space), "results": dump_results(self.results)}
        return {k: v for k, v in vars(self).items() if k != "dimensions"} | plain

    @classmethod
    def load(cls, state: State) -> "SearchResult":
        """The inverse of `dump`."""
        fields: State = {
            "space": load_space(state["space"]),
            "results": load_results(state["results"]),
        }
        return cls(**state | fields)

    @property
    def settings(self) -> list[Params]:
        """Each candidate's parameters."""
        return [results[0].params for results in self.results]

    @property
    def all_metrics(self) -> list[str]:
        """Every metric, as ``cv_results_`` names it."""
        return self.metric_names or [self.metric]

    @property
    def pruned(self) -> Mask:
        """Which candidates were stopped early."""
        return np.array([status_of(folds) == Status.PRUNED for folds in self.results])

    def ranking(self, metric: str | None = None) -> Ranking:
        """Rank the candidates by a metric; by default, the one that steered."""
        metric = metric or self.metric
        settings = self.settings
        return rank_candidates(
            Reader.of_scores(self.results, metric),
            risks=self.risks if metric == self.metric else None,
            error_score=self.error_score,
            listed_position=lambda number: self.space.listed_position(settings[number]),
        )

    def best_score(self) -> float:
        """The winner's mean score, or NaN if it failed on any fold."""
        winner = self.ranking().winner
        return (
            np.nan if winner is None else mean_score(self.results[winner], self.metric)
        )


def result_of(search: Any) -> SearchResult:
    """The result of a fitted `BatchBOSearchCV`."""
    check_is_fitted(search, "cv_results_")
    # A subclass's own __setstate__ may have left an old pickle as it was.
    return SearchResult.load(migrate_search(vars(search))["_result"])


def has_result(search: Any) -> bool:
    """Whether a fitted search is one of ours, and not scikit-learn's."""
    return hasattr(search, "batch_size_") and hasattr(search, "to_study")
