"""Who is best. Everything that needs to know calls `rank_candidates`."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.reader import Reader


class Standing(IntEnum):
    """What a candidate is ranked by before its score. Lower is better."""

    COMPLETE = 0  # and feasible
    PRUNED = 1
    INFEASIBLE = 2
    FAILED = 3
    UNRANKED = 4  # running, abandoned or forbidden


@dataclass(frozen=True)
class Ranking:
    """Candidates from best to worst. Arrays go by the candidates' numbers.

    Attributes
    ----------
    standings : ndarray of Standing
        How each candidate stands.
    losses : ndarray of shape (candidates, objectives)
        The mean losses of those that ran in full, and NaN for the others.
    ranks : ndarray of int
        From 1. Candidates that tie have the same, as in scikit-learn.
    order : ndarray of int
        The candidates' numbers, best first, with ties broken.
    winner : int or None
        The first in that order, unless it has no score to win with.
    dead_folds : list of int
        The folds that failed for every candidate, and so count against none.
    """

    standings: np.ndarray
    losses: Array
    ranks: np.ndarray
    order: np.ndarray
    winner: int | None
    dead_folds: list[int]

    @property
    def complete(self) -> Mask:
        """Which candidates ran in full, succeeded, and are feasible."""
        return self.standings == Standing.COMPLETE

    @property
    def successes(self) -> list[int]:
        """The complete candidates, best first."""
        return self.order[self.complete[self.order]].tolist()

    @property
    def leader(self) -> int | None:
        """The winner, if it is complete. It is the one that others have to beat."""
        if self.winner is not None and self.complete[self.winner]:
            return self.winner
        return None

    def best_so_far(self, sequence: Any) -> Array:
        """The lowest loss of a complete candidate after each of `sequence`, or NaN."""
        losses = np.where(self.complete, self.losses[:, 0], np.nan)
        return np.fmin.accumulate(losses[sequence])


def rank_candidates(
    reader: Reader,
    *,
    allowed: Mask | None = None,
    risks: Array | None = None,
    error_score: float = np.nan,
    listed_position: Callable[[int], Any] | None = None,
) -> Ranking:
    """Rank candidates by their standing, and then by their first objective.

    Parameters
    ----------
    reader : Reader
        The candidates' results.
    allowed : ndarray of bool, optional
        Which candidates may be ranked. By default, all.
    risks : ndarray, optional
        What to rank the complete candidates by in place of their losses.
    error_score : float, default=np.nan
        What a failed fold counts as, among the candidates that failed.
    listed_position : callable, optional
        Gives a candidate's place in a grid, or None. A tie for the best goes to the one
        listed first, as in `GridSearchCV`, and otherwise to the earliest.
    """
    history = reader.read(wanted=allowed)
    standings = np.full(len(reader), Standing.UNRANKED)
    standings[history.candidates] = np.select(
        [history.eligible, history.estimated, history.succeeded],
        [Standing.COMPLETE, Standing.PRUNED, Standing.INFEASIBLE],
        default=Standing.FAILED,
    )
    complete = standings == Standing.COMPLETE
    pruned = standings == Standing.PRUNED
    losses = np.full((len(reader), len(reader.signs)), np.nan)
    losses[history.candidates] = history.values
    keys = losses[:, 0].copy()  # for a pruned candidate, an estimate
    losses[pruned] = np.nan
    if risks is not None:
        keys[complete] = risks[complete]

    # With error_score=nan the failures all tie, and these two then break the tie.
    n_scored = np.zeros(len(reader))
    mean_where_scored = np.zeros(len(reader))
    for candidate in np.flatnonzero(standings == Standing.FAILED).tolist():
        folds = reader.fold_losses(candidate)
        scored = ~np.isnan(folds)
        if scored.any():
            n_scored[candidate] = scored.sum()
            mean_where_scored[candidate] = folds[scored].mean()
            filled = np.where(scored, folds, reader.signs[0] * error_score)
            keys[candidate] = filled.mean()
    keys[np.isnan(keys)] = np.inf

    tiers = standings.copy()
    if not complete.any():  # a winner needs a score on every fold, if only error_score
        tiers[pruned] = Standing.UNRANKED
    order = np.lexsort((mean_where_scored, -n_scored, keys, tiers))
    ranks = _ranks(order, tiers, keys)
    if listed_position is not None and complete.any():
        n_tied = np.count_nonzero(ranks == 1)
        order[:n_tied] = _in_listed_order(order[:n_tied].tolist(), listed_position)

    can_win = complete | (n_scored > 0)
    winner = int(order[0]) if len(order) and can_win[order[0]] else None
    return Ranking(standings, losses, ranks, order, winner, history.dead_folds)


def rank_campaign(campaign: Campaign) -> Ranking:
    """Rank a campaign's candidates as its rule and its strategy would have it."""
    return rank_candidates(
        campaign.reader, allowed=campaign.allowed(), risks=campaign.risks()
    )


def _ranks(order: np.ndarray, tiers: np.ndarray, keys: Array) -> np.ndarray:
    """One more than the number of candidates that are strictly ahead of each."""
    tiers, keys = tiers[order], keys[order]
    starts_a_tie = np.ones(len(order), dtype=bool)
    starts_a_tie[1:] = (tiers[1:] != tiers[:-1]) | (keys[1:] != keys[:-1])
    places = np.arange(1, len(order) + 1)
    ranks = np.empty(len(order), dtype=np.int32)
    ranks[order] = np.maximum.accumulate(np.where(starts_a_tie, places, 0))
    return ranks


def _in_listed_order(tied: list[int], position: Callable[[int], Any]) -> list[int]:
    """Sort candidates by their places in a grid, if they all have one."""
    positions = {candidate: position(candidate) for candidate in tied}
    if None in positions.values():
        return tied
    return sorted(tied, key=positions.__getitem__)
