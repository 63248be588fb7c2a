"""Racing: stopping a candidate once its first folds show that it will lose."""

from collections.abc import Sequence

import numpy as np

from skbatchbo._typing import Array, Splits
from skbatchbo.cv.problem import CVProblem
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate

# On fewer rows, folds are too noisy to judge by and fits too cheap to be worth it.
_FEWEST_ROWS = 1000
_FEWEST_FOLDS = 3
_DEVIATIONS = 1.3
_PRIOR_WEIGHT = 2
_N_RIVALS = 5


def is_worth_pruning(splits: Splits) -> bool:
    """Whether the data are large enough for pruning to do more good than harm."""
    return max(len(train) + len(test) for train, test in splits) >= _FEWEST_ROWS


def make_race(problem: CVProblem, metric: str | None) -> "Race | None":
    """A race, unless there is too little to race on."""
    if problem.n_folds < _FEWEST_FOLDS or not is_worth_pruning(problem.splits):
        return None
    return Race(metric)


class Race:
    """Compares candidates with the best feasible one, on the same folds.

    After k of K folds, the mean of the K differences is uncertain by sd √(1/k - 1/K).
    One fold gives no sd and two a poor one, so it is drawn towards that of the best
    one's closest rivals.
    """

    def __init__(self, metric: str | None) -> None:
        self.metric = metric
        self.best: Array | None = None
        self._finished: list[Array] = []
        self._typical_variance = 0.0

    def _scores(self, candidate: Candidate) -> Array:
        """NaN for a fold that failed or has not run."""
        rows = map(candidate.folds.get, candidate.to_run)
        return np.array([row.score(self.metric) if row else np.nan for row in rows])

    @property
    def has_leader(self) -> bool:
        """Whether there is a complete candidate to compare others with."""
        return self.best is not None

    def update(
        self, finished: Sequence[Sequence[FoldResult]], leader: int | None
    ) -> None:
        """Learn from the candidates that are finished, pruned or not."""
        for results in finished[len(self._finished) :]:
            self._finished.append(np.array([r.score(self.metric) for r in results]))
        self.best = None if leader is None else self._finished[leader]
        if self.best is None:
            return
        gaps = [gap[~np.isnan(gap)] for gap in np.array(self._finished) - self.best]
        rivals = [gap for gap in gaps if len(gap) > 1 and gap.any()]
        rivals = sorted(rivals, key=np.mean)[-_N_RIVALS:] or [
            self.best[~np.isnan(self.best)]
        ]
        variances = [np.var(gap, ddof=min(len(gap) - 1, 1)) for gap in rivals]
        self._typical_variance = float(np.median(variances))

    def order(
        self, candidates: list[Candidate], unstarted_first: bool
    ) -> list[Candidate]:
        """By the score of the first fold, best first."""

        def promise(candidate: Candidate) -> float:
            if (row := candidate.folds.get(candidate.to_run[0])) is None:
                return np.inf if unstarted_first else -np.inf
            return float(
                np.nan_to_num(row.score(self.metric), nan=-np.finfo(float).max)
            )

        return sorted(candidates, key=promise, reverse=True)

    def estimate(self, candidate: Candidate) -> float:
        """The best one's mean, plus the mean difference on the folds that both ran."""
        if (
            self.best is None
            or np.isnan(gaps := self._scores(candidate) - self.best).all()
        ):
            return np.nan
        return float(np.nanmean(self.best) + np.nanmean(gaps))

    def lost_after(self, candidate: Candidate) -> int | None:
        """The number of folds after which it was beaten, if it has been."""
        if self.best is None:
            return None
        alive = ~np.isnan(self.best)
        gaps, n_alive = self._scores(candidate) - self.best, int(alive.sum())
        for n_run, fold in enumerate(candidate.to_run[:-1], 1):
            seen = gaps[:n_run][alive[:n_run]]
            if fold not in candidate.folds or np.isnan(seen).any():
                return None
            if not (k := len(seen)):
                continue
            squares = _PRIOR_WEIGHT * self._typical_variance + k * seen.var()
            variance = squares / (_PRIOR_WEIGHT + k - 1) * (1 / k - 1 / n_alive)
            if seen.mean() + _DEVIATIONS * np.sqrt(variance) < 0:
                return n_run
        return None
