"""Scoring the choice of a winner on folds that had no say in it."""

import math
from dataclasses import dataclass, field

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.cv.layout import SplitLayout
from skbatchbo.engine.record import Status
from skbatchbo.search.result import SearchResult
from skbatchbo.search.verdict.parts import Parts

# The folds that pick for a fold must test this share of all the other tested rows.
_LEAST_COVERAGE = 0.5
_ALL_SPENT = "every fold had a say in the rounds or in pruning"


@dataclass(frozen=True)
class HeldOut:
    """The `scores` of the held-out picks on some `folds`, or the `reason` for none."""

    folds: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    scores: Array = field(default_factory=lambda: np.empty(0))
    mean: float = math.nan
    reason: str | None = None


def held_out_scores(result: SearchResult, parts: Parts, winner: int) -> HeldOut:
    """For each fold, pick the best candidate on the others, and score it on that one.

    Only complete candidates are picked. The mean is never above the `winner`'s own,
    which a callable ``refit`` may have chosen from further down.
    """
    ranking = result.ranking()
    if not ranking.complete[winner]:
        return HeldOut(reason="the winner failed on some folds")
    if parts.layout is None:
        return HeldOut(reason="an earlier release ran the search, and kept no splits")
    table = parts.scores
    alive = np.flatnonzero(np.isfinite(table[winner]))
    if len(alive) < 2:
        return HeldOut(reason="it takes two folds or more")
    scores = table[ranking.complete][:, alive]
    own = table[winner, alive]
    by_fold = _scores_without_each_fold(scores, parts.layout, alive)
    if by_fold is None:
        return HeldOut(reason="the splits' test rows overlap; use a k-fold cv")

    # Of candidates that tie on the other folds, each is as likely a pick as any.
    is_picked = np.isclose(by_fold, by_fold.max(axis=0), rtol=1e-12, atol=0)
    held_out = scores.mean(axis=0, where=is_picked)
    # A refit function that goes back to the untuned estimator has picked no luck.
    is_untuned = winner != ranking.winner and winner in result.as_given
    if is_untuned or own.mean() < held_out.mean():
        held_out = own
    picks = np.flatnonzero(ranking.complete)[is_picked.any(axis=1)]
    spent = [] if parts.blocks else _spent_folds(result, [winner, *picks])
    is_unspent = ~np.isin(alive, spent)
    if not is_unspent.any():
        return HeldOut(reason=_ALL_SPENT)
    held_out = held_out[is_unspent]
    return HeldOut(alive[is_unspent], held_out, float(min(held_out.mean(), own.mean())))


def held_out_blend(result: SearchResult, parts: Parts, alone: HeldOut) -> HeldOut:
    """The same for any ensemble's weights, given that for the winner `alone`."""
    blend = result.blend
    if blend is None or blend.held_out is None or alone.reason is not None:
        return alone
    members = [member.index for member in blend.members]
    spent = [] if parts.blocks else _spent_folds(result, members)
    folds = np.setdiff1d(alone.folds, spent).astype(int)
    if not len(folds):
        return HeldOut(reason=_ALL_SPENT)
    scores = blend.held_out[folds]
    return HeldOut(folds, scores, min(float(scores.mean()), blend.score))


def _scores_without_each_fold(
    scores: Array, layout: SplitLayout, folds: np.ndarray
) -> Array | None:
    """For each fold, the candidates' means over those of `folds_apart`."""
    if layout.is_disjoint:
        return (scores.sum(axis=1, keepdims=True) - scores) / (len(folds) - 1)
    apart = folds_apart(layout, folds)
    if apart is None:
        return None
    return np.column_stack([scores[:, own].mean(axis=1) for own in apart])


def folds_apart(layout: SplitLayout, folds: np.ndarray) -> list[np.ndarray] | None:
    """For each of some folds that overlap, the places of those with none of its rows.

    None where such folds are too few, as among random splits: luck on shared rows
    would carry over, and nothing tells how much of a fold's luck that is.
    """
    if layout.overlaps is None:
        return None
    found = []
    for overlaps in layout.overlaps[np.ix_(folds, folds)]:
        apart = np.flatnonzero(overlaps == 0)
        # The mean overlap is about the share of the tested rows that one fold has.
        share = overlaps.mean()
        if not len(apart) or len(apart) * share < _LEAST_COVERAGE * (1 - share):
            return None
        found.append(apart)
    return found


def _spent_folds(result: SearchResult, picks: list[int]) -> list[int]:
    """The folds that made a choice by themselves, and so flatter what is left.

    One chooses the rounds of any booster among the `picks`. And a candidate that was
    pruned on the first fold alone might have been the pick on the others.

    In time order none is spent: no other period can stand in for one that is left out.
    """
    if result.layout is not None and result.layout.is_in_time_order:
        return []
    choosers = (result.rounds_folds[pick] for pick in picks)
    spent = [fold for fold in choosers if fold is not None]
    for results in result.results:
        ran = [fold for fold, r in enumerate(results) if r.status != Status.PRUNED]
        if len(ran) == 1 < len(results):
            spent += ran
    return spent
