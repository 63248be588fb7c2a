"""Greedy selection with replacement (Caruana et al. 2004), over arrays alone."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from statistics import fmean

from skbatchbo._typing import Array

# Scores one part's rows, given an average of predictions for them. Higher is better.
Metric = Callable[[Array], float]
# The candidates of a blend, in order, each as often as it was picked.
Picks = tuple[int, ...]


class GreedySelection:
    """Finds the average of candidates' predictions that scores best.

    Parameters
    ----------
    predictions : dict
        For each candidate, an array for each part of the rows.
    metrics : list of callable
        One for each part.
    is_allowed : callable
        Says whether some distinct candidates may form a blend.
    """

    def __init__(
        self,
        predictions: Mapping[int, Sequence[Array]],
        metrics: Sequence[Metric],
        is_allowed: Callable[[Collection[int]], bool],
    ) -> None:
        self._predictions = predictions
        self._metrics = metrics
        self._is_allowed = is_allowed
        self._scores: dict[tuple[Picks, int], float] = {}

    def select(self, pool: Sequence[int], parts: Sequence[int], n_steps: int) -> Picks:
        """Begin with the first of a `pool`, and go on adding the one that helps most.

        A step may lose, since the next may gain more. The best blend on the way wins.
        """
        picks: Picks = (pool[0],)
        best = picks
        for _ in range(n_steps):
            allowed = (n for n in pool if n in picks or self._is_allowed({*picks, n}))
            blends = [tuple(sorted([*picks, number])) for number in allowed]
            picks = max(blends, key=lambda blend: self.score(blend, parts))
            best = max(best, picks, key=lambda blend: self.score(blend, parts))
        return best

    def score(self, picks: Picks, parts: Sequence[int]) -> float:
        """A blend's mean over some parts, or -inf if it has none."""
        for part in parts:
            if (picks, part) not in self._scores:
                blended = average(self._predictions, picks, part)
                self._scores[picks, part] = self._metrics[part](blended)
        mean = fmean([self._scores[picks, part] for part in parts])
        # Rounding errors must not break a tie, which goes to the smaller blend.
        return float(f"{mean:.12g}") if math.isfinite(mean) else -math.inf


def weights_of(picks: Picks) -> dict[int, float]:
    """Each member's share of the picks, the largest first."""
    return {number: n / len(picks) for number, n in Counter(picks).most_common()}


def average(
    predictions: Mapping[int, Sequence[Array]], picks: Picks, part: int
) -> Array:
    """What a blend predicts for a part, in double precision as a voting estimator."""
    first, *others = picks
    total = predictions[first][part].astype(float)
    for number in others:
        total += predictions[number][part]
    return total / len(picks)
