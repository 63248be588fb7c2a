"""Choosing a blend on all the folds, and scoring that choice on each one apart."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.base import is_classifier

from skbatchbo._typing import Array
from skbatchbo.cv.predictions import CLASSES
from skbatchbo.cv.problem import CVProblem
from skbatchbo.cv.selection import by_turns
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.ensemble.scorers import RowScorer, quickest_metrics
from skbatchbo.search.ensemble.selection import GreedySelection, Picks, average
from skbatchbo.search.result import SearchResult
from skbatchbo.search.verdict.held_out import folds_apart
from skbatchbo.search.verdict.parts import Parts

# On the design tasks of benchmarks/comparison, twice either gains under 0.5%.
_POOL_SIZE, _N_STEPS = 20, 12
# More folds than this are held out in groups, or the work would grow as their square.
_MOST_HELD_OUT = 10
# In standard deviations, not errors: more splits of the same rows are no more evidence.
_CLEAR_LEAD = 1.0


@dataclass(frozen=True)
class Choice:
    """The `picks` on all the parts and, for each part, those that the others make.

    `held_out_winners` has the single candidate that the others would choose.
    """

    picks: Picks
    held_out: dict[int, Picks]
    held_out_winners: dict[int, int]

    def without(self, lost: Collection[int]) -> Self:
        """The same, with the weight of some candidates shared among the others."""

        def kept(picks: Picks) -> Picks:
            return tuple(number for number in picks if number not in lost)

        picks = kept(self.picks)
        held_out = {part: kept(own) or picks for part, own in self.held_out.items()}
        return type(self)(picks, held_out, self.held_out_winners)

    def only(self, winner: int) -> Self:
        """The choice of single candidates, in place of blends."""
        winners = self.held_out_winners
        return type(self)((winner,), {k: (n,) for k, n in winners.items()}, winners)


class Weighing:
    """Blends some `candidates` of a `result`, the best first.

    The parts are the folds that the best scored on, or the blocks of a single one.
    `is_allowed` says whether some candidates may be refitted together.
    """

    def __init__(
        self,
        problem: CVProblem,
        result: SearchResult,
        candidates: list[int],
        is_allowed: Callable[[Collection[int]], bool],
    ) -> None:
        self._candidates = candidates
        self._parts = parts = Parts.of(result)
        self._columns = np.flatnonzero(np.isfinite(parts.scores[candidates[0]]))
        self._arm_of = {n: k for k, a in enumerate(result.arms) for n in a.candidates}
        folds = [0] if parts.blocks else self._columns.tolist()
        self._by_fold = {
            number: [_predictions(problem, result.results[number][k]) for k in folds]
            for number in candidates
        }
        winner = result.results[candidates[0]]

        def scorer(fold: int, positions: np.ndarray | slice) -> RowScorer:
            rows = np.asarray(problem.splits[fold][1])[positions]
            has_classes = is_classifier(problem.estimator)
            classes = winner[fold].predictions[CLASSES] if has_classes else None
            return RowScorer(problem, result.metric, rows, classes)

        self._fold_scorers = [scorer(fold, slice(None)) for fold in folds]
        if blocks := [problem.blocks[k] for k in parts.blocks]:
            scorers = [scorer(0, block) for block in blocks]
            by_part = {
                number: [whole[block] for block in blocks]
                for number, (whole,) in self._by_fold.items()
            }
        else:
            scorers, by_part = self._fold_scorers, self._by_fold
        self._all_parts = range(len(scorers))
        blends = (candidates[0],), tuple(candidates[:_POOL_SIZE])
        examples = [[average(by_part, b, k) for b in blends] for k in self._all_parts]
        metrics = quickest_metrics(scorers, examples)
        self._selection = GreedySelection(by_part, metrics, is_allowed)

    def fold_scores(self, picks: Picks) -> Array:
        """What the search's own scorer gives a blend on each fold."""
        scorers = enumerate(self._fold_scorers)
        return np.array([each(average(self._by_fold, picks, k)) for k, each in scorers])

    def choose(self, max_size: int, seconds: float) -> Choice:
        """Select the blends, with fewer candidates and steps if `seconds` are short."""
        choosers = self._choosers()
        selections = {tuple(self._all_parts), *choosers.values()}
        pool_size = min(max(_POOL_SIZE, max_size), len(self._candidates))
        n_steps = max(_N_STEPS, max_size)
        n_scores = pool_size * n_steps * sum(map(len, selections))
        share = math.sqrt(min(seconds / (n_scores * self._seconds_a_score()), 1))
        pool_size, n_steps = math.ceil(share * pool_size), math.ceil(share * n_steps)
        pools = {parts: self._pool(parts)[: max(pool_size, 2)] for parts in selections}
        picks = {
            parts: self._selection.select(pool, parts, n_steps)
            for parts, pool in pools.items()
        }
        return Choice(
            picks[tuple(self._all_parts)],
            {part: picks[others] for part, others in choosers.items()},
            {part: pools[others][0] for part, others in choosers.items()},
        )

    def _seconds_a_score(self) -> float:
        start = time.perf_counter()
        self._selection.score(tuple(sorted(self._candidates[:4])), self._all_parts)
        return max(time.perf_counter() - start, 1e-6) / len(self._all_parts)

    def _choosers(self) -> dict[int, tuple[int, ...]]:
        """For each part, those that may choose its blend. Empty if some have none."""
        layout, parts = self._parts.layout, self._all_parts
        if layout is None or len(parts) < 2:
            return {}
        if not layout.is_disjoint:
            apart = folds_apart(layout, self._columns) or ()
            return {part: tuple(others.tolist()) for part, others in enumerate(apart)}
        outside = [
            tuple(part for part in parts if part % _MOST_HELD_OUT != group)
            for group in range(_MOST_HELD_OUT)
        ]
        return {part: outside[part % _MOST_HELD_OUT] for part in parts}

    def _pool(self, parts: Sequence[int]) -> list[int]:
        """The candidates as these parts alone would order them."""
        ranked = self._candidates
        if len(parts) < len(self._all_parts):
            means = self._parts.scores[:, self._columns[list(parts)]].mean(axis=1)
            ranked = sorted(sorted(ranked), key=lambda number: -means[number])
        return by_turns(ranked, self._arm_of)

    def is_overfitted(self, choice: Choice, best: int) -> bool:
        """Whether single candidates do better than blends on parts that had no say.

        Where all have a say, the blend's lead over the `best` must be clear instead.
        """
        score = self._selection.score
        if not choice.held_out and len(parts := self._all_parts) > 1:
            own = [score(choice.picks, [k]) - score((best,), [k]) for k in parts]
            return not np.mean(own) > _CLEAR_LEAD * np.std(own, ddof=1)
        leads = (
            score(picks, [part]) - score((choice.held_out_winners[part],), [part])
            for part, picks in choice.held_out.items()
        )
        return sum(leads) < 0

    def held_out_scores(self, choice: Choice) -> Array | None:
        """Those of the blends that the other parts chose, as a row of `Parts`."""
        if not choice.held_out:
            return None
        score = self._selection.score
        row = np.full(self._parts.scores.shape[1], np.nan)
        row[self._columns] = [score(picks, [k]) for k, picks in choice.held_out.items()]
        if self._parts.blocks:  # a metric such as AUC is not the mean of its blocks'
            (whole,) = self.fold_scores(choice.picks)
            row += whole - score(choice.picks, self._all_parts)
        return row


def _predictions(problem: CVProblem, fold: FoldResult) -> Array:
    if is_classifier(problem.estimator):
        return fold.predictions["predict_proba"]
    return fold.predictions["predict"].ravel()
