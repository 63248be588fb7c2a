"""Who is best. Everything that needs to know calls `rank_candidates`."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.reader import Reader

_SORT_KEY = [
    ("standing", int),
    ("loss", float),
    # With error_score=nan the failures all tie in rank, and these two order them.
    ("minus_folds_scored", int),
    ("loss_where_scored", float),
]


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
    failed = standings == Standing.FAILED
    losses = np.full((len(reader), len(reader.signs)), np.nan)
    losses[history.candidates] = history.values

    # One record for each candidate, whose fields are compared from left to right.
    keys = np.zeros(len(reader), dtype=_SORT_KEY)
    keys["standing"] = standings
    keys["loss"] = losses[:, 0]  # for a pruned candidate, an estimate
    if risks is not None:
        keys["loss"][complete] = risks[complete]
    for candidate in np.flatnonzero(failed).tolist():
        keys[candidate] = _key_of_a_failure(reader, candidate, error_score)
    keys["loss"][np.isnan(keys["loss"])] = np.inf
    if not complete.any():  # a winner needs a score on every fold, if only error_score
        keys["standing"][pruned] = Standing.UNRANKED

    order = np.argsort(keys, kind="stable")
    ranks = _ranks(order, keys[["standing", "loss"]])
    if listed_position is not None and complete.any():
        n_tied = np.count_nonzero(ranks == 1)
        order[:n_tied] = _in_listed_order(order[:n_tied].tolist(), listed_position)
    has_a_score = complete | (keys["minus_folds_scored"] < 0)
    winner = int(order[0]) if len(order) and has_a_score[order[0]] else None
    losses[pruned] = np.nan
    return Ranking(standings, losses, ranks, order, winner, history.dead_folds)


def rank_campaign(campaign: Campaign) -> Ranking:
    """Rank a campaign's candidates as its rule and its strategy would have it."""
    return rank_candidates(
        campaign.reader, allowed=campaign.allowed(), risks=campaign.risks()
    )


def by_turns(
    ranked: Sequence[int], arm_of: Sequence[int] | Mapping[int, int]
) -> list[int]:
    """Each arm's best, then each arm's second, and so on: unlike errors cancel best."""
    n_taken: Counter[int] = Counter()
    turns = {}
    for number in ranked:
        turns[number] = n_taken[arm_of[number]]
        n_taken[arm_of[number]] += 1
    return sorted(ranked, key=turns.__getitem__)


def _key_of_a_failure(
    reader: Reader, candidate: int, error_score: float
) -> tuple[int, float, int, float]:
    """The sort key of a failed candidate. With no score at all, it is the last."""
    losses = reader.fold_losses(candidate)
    scored = ~np.isnan(losses)
    if not scored.any():
        return Standing.FAILED, np.inf, 0, np.inf
    filled = np.where(scored, losses, reader.signs[0] * error_score)
    return Standing.FAILED, filled.mean(), -scored.sum(), losses[scored].mean()


def _ranks(order: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """One more than the number of candidates that are strictly ahead of each."""
    in_order = keys[order]
    starts_a_tie = np.ones(len(order), dtype=bool)
    starts_a_tie[1:] = in_order[1:] != in_order[:-1]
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
