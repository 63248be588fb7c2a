"""Racing: stopping a candidate once its first folds show that it will lose.

``python -m benchmarks.pruning.errors`` measures how often these rules stop a candidate
that is truly the best. benchmarks/pruning/README.md has the figures.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from skbatchbo._typing import Array, Splits
from skbatchbo.cv.class_counts import ClassCounts
from skbatchbo.cv.problem import CVProblem
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate

# On fewer rows, fits are too cheap for pruning to be worth any risk.
_FEWEST_ROWS = 1000
# With two folds, a verdict could save only one, and no variance could be learnt.
_FEWEST_FOLDS = 3
# The usual rule of thumb for a mean to be about normal, as the test assumes.
_FEWEST_TEST_ROWS_OF_A_CLASS = 30
# Each look is a chance to err, so many folds are judged in this many stages.
_N_STAGES = 5
# Chosen so that a lead of one standard error is pruned under 5% of the time.
_CONFIDENCE = 0.96
# Two complete rivals' worth, so that a candidate's own folds still have a say.
_MOST_PRIOR_DEGREES = 8
# Rules for a simpler model give up a standard deviation, or a few percent, at most.
_TOLERANCE = 0.05


def is_worth_pruning(splits: Splits) -> bool:
    """Whether the data are large enough for pruning to do more good than harm."""
    return max(len(train) + len(test) for train, test in splits) >= _FEWEST_ROWS


def make_race(
    problem: CVProblem, metric: str | None, keep_runners_up: bool = False
) -> "Race | None":
    """Set up a race, unless there could never be enough evidence to prune on.

    On one split, all that it can do is to give up a booster part-way.
    """
    n_folds = problem.n_folds
    if 1 < n_folds < _FEWEST_FOLDS or not is_worth_pruning(problem.splits):
        return None
    class_counts = ClassCounts(problem)
    if n_folds > 1 and not _looks(class_counts, n_folds, dead_folds=[]):
        return None
    return Race(class_counts, metric, keep_runners_up)


class Race:
    """Compares candidates with the leader, fold for fold.

    Parameters
    ----------
    class_counts : ClassCounts
        Counts the test rows of the folds.
    metric : str or None
        The metric that says who is best.
    keep_runners_up : bool
        Whether someone else will choose among the results, as a callable `refit` does.
        A candidate must then trail by a wide margin. With several metrics none is
        pruned, since the choice may rest on any of them, in either direction.
    """

    def __init__(
        self, class_counts: ClassCounts, metric: str | None, keep_runners_up: bool
    ) -> None:
        self._class_counts = class_counts
        self._metric = metric
        self._keep_runners_up = keep_runners_up
        self._scores: list[Array] = []  # of each finished candidate
        self._test: PairedTest | None = None
        self._best_of_arms: dict[int, Array] = {}
        self._margin = 0.0
        self._looks: list[int] = []
        self._dead_folds: list[int] | None = None
        self._survived: set[tuple[Candidate, int]] = set()  # looks under this test

    def update(
        self,
        finished: Sequence[Sequence[FoldResult]],
        leader: int | None,
        best_of_arms: dict[int, int],
    ) -> None:
        """Learn from all the `finished` candidates, among them any `leader`.

        `best_of_arms` has the best of them for each arm that has a complete one.
        """
        self._test = None
        self._survived.clear()
        if leader is None:
            return
        new = finished[len(self._scores) :]
        self._scores += [_scores(results, self._metric) for results in new]
        self._test = PairedTest(self._metric, np.array(self._scores), leader)
        self._best_of_arms = {arm: self._scores[n] for arm, n in best_of_arms.items()}
        if self._keep_runners_up:
            self._margin = _margin_for_runners_up(finished[leader], self._test.leader)
        dead_folds = np.flatnonzero(np.isnan(self._test.leader)).tolist()
        if dead_folds != self._dead_folds:
            self._dead_folds = dead_folds
            self._looks = _looks(self._class_counts, len(self._test.leader), dead_folds)

    def order(
        self, candidates: list[Candidate], unstarted_first: bool
    ) -> list[Candidate]:
        """Sort candidates by their first fold, after any that cannot be pruned.

        Those with no first fold yet come last or, if `unstarted_first`, first.
        """

        def promise(candidate: Candidate) -> tuple[bool, bool, float]:
            first = candidate.folds.get(candidate.to_run[0])
            is_started = first is not None
            score = math.nan if first is None else first.score(self._metric)
            score = -math.inf if math.isnan(score) else score
            return not candidate.prunable, is_started != unstarted_first, score

        return sorted(candidates, key=promise, reverse=True)

    def lost_after(self, candidate: Candidate) -> int | None:
        """The number of folds after which a candidate was beaten, if it has been."""
        if self._test is None or not candidate.prunable:
            return None
        for n_folds in self._looks:
            if n_folds > candidate.n_first_folds:
                return None
            if (candidate, n_folds) in self._survived:
                continue
            results = [candidate.folds[fold] for fold in range(n_folds)]
            is_beaten = self._test.upper_bound(results) < -self._margin
            if is_beaten and not self._may_lead_its_arm(results, candidate.arm):
                return n_folds
            self._survived.add((candidate, n_folds))
        return None

    def trails(self, candidate: Candidate) -> bool:
        """Whether a candidate is behind on its first folds, if they are enough."""
        n_folds = candidate.n_first_folds
        if self._test is None or not candidate.prunable or self._dead_folds:
            return False
        if n_folds < min(self._looks, default=math.inf):
            return False
        scores = _scores([candidate.folds[k] for k in range(n_folds)], self._metric)
        return bool(np.mean(scores - self._test.leader[:n_folds]) < -self._margin)

    def _may_lead_its_arm(self, results: list[FoldResult], arm: int) -> bool:
        """Whether first folds are ahead of an arm's best, which a leaderboard shows."""
        if arm not in self._best_of_arms:
            return True
        best = self._best_of_arms[arm][: len(results)]
        return bool(np.nansum(_scores(results, self._metric) - best) > 0)

    def score_to_reach(self, fold: int, arm: int) -> float:
        """The score on one fold below which a candidate is beaten on that alone."""
        is_enough = (
            self._class_counts.rarest_class([fold]) >= _FEWEST_TEST_ROWS_OF_A_CLASS
        )
        own_best = self._best_of_arms.get(arm)
        if self._test is None or own_best is None or self._dead_folds or not is_enough:
            return -math.inf
        # With one split, the score on it is all that counts.
        gap = self._test.decisive_gap() if len(self._test.leader) > 1 else 0.0
        beaten = self._test.leader[fold] - gap - self._margin
        return float(min(beaten, own_best[fold]))

    def estimate(self, candidate: Candidate) -> float:
        """The leader's mean, plus the mean difference on the folds that both scored."""
        if self._test is None:
            return math.nan
        differences = _scores(candidate.results, self._metric) - self._test.leader
        if np.isnan(differences).all():
            return math.nan
        return float(np.nanmean(self._test.leader) + np.nanmean(differences))


class PairedTest:
    """A one-sided, paired t-test against the leader.

    With differences d₁ … dₖ on k folds, a candidate's true lead is at most

        mean(d) + t √(s² / k),   s² = (ν v + Σ (dᵢ - mean(d))²) / (ν + k - 1).

    Earlier candidates supply a prior variance v with ν degrees of freedom, so that one
    or two folds can be enough. t is Student's quantile for ν + k - 1 degrees.

    Parameters
    ----------
    metric : str or None
        The metric.
    scores : ndarray of shape (candidates, folds)
        Its values for the finished candidates, with NaN where there is none.
    leader : int
        The leader's row in those.
    """

    def __init__(self, metric: str | None, scores: Array, leader: int) -> None:
        self.metric = metric
        self.leader = scores[leader]
        differences = scores - self.leader
        degrees = np.count_nonzero(~np.isnan(differences), axis=1) - 1
        differences = differences[degrees > 0]
        self._degrees = degrees[degrees > 0]
        self._distances = np.sqrt(np.nanmean(differences**2, axis=1))
        self._variances = np.nanvar(differences, axis=1, ddof=1)

    def upper_bound(self, results: Sequence[FoldResult]) -> float:
        """The most that a candidate may truly lead by, given its first folds.

        It is infinite unless both have scored on the very same ones among them.
        """
        scores = _scores(results, self.metric)
        leader = self.leader[: len(scores)]
        scored = ~np.isnan(scores)
        if not scored.any() or (scored == np.isnan(leader)).any():
            return math.inf
        differences = scores[scored] - leader[scored]
        k = len(differences)
        prior_variance, prior_degrees = self._prior(differences)
        degrees = prior_degrees + k - 1
        if degrees == 0:
            return math.inf
        variance = (prior_degrees * prior_variance + k * differences.var()) / degrees
        margin = stdtrit(degrees, _CONFIDENCE) * math.sqrt(variance / k)
        return float(differences.mean() + margin)

    def decisive_gap(self) -> float:
        """The least by which a candidate must trail on one fold, to fail the test.

        The prior depends on the gap, so the gap grows until it meets its own margin.
        """
        gap = 0.0
        while True:
            variance, degrees = self._prior(np.array([gap]))
            if degrees == 0:
                return gap or math.inf
            margin = float(stdtrit(degrees, _CONFIDENCE)) * math.sqrt(variance)
            if margin <= gap:
                return gap
            gap = margin

    def _prior(self, differences: Array) -> tuple[float, int]:
        """The median variance of comparable candidates, and its degrees of freedom.

        They are those at least half as far from the leader. A search ends among near
        copies of its leader, whose differences hardly vary, and these would make one
        unlucky fold of any other model look decisive.
        """
        distance = math.sqrt(np.mean(differences**2))
        comparable = (self._distances >= distance / 2) & (self._distances > 0)
        if not comparable.any():
            return 0.0, 0
        variances = np.repeat(self._variances[comparable], self._degrees[comparable])
        return float(np.median(variances)), min(len(variances), _MOST_PRIOR_DEGREES)


def _scores(results: Sequence[FoldResult], metric: str | None) -> Array:
    """The score on each fold, with NaN for one that failed or did not run."""
    return np.array([result.score(metric) for result in results])


def _margin_for_runners_up(leader: Sequence[FoldResult], scores: Array) -> float:
    """How far behind the leader a candidate may be, and still be someone's choice."""
    if any(len(result.scores) > 1 for result in leader):
        return math.inf
    return float(max(np.nanstd(scores), _TOLERANCE * abs(np.nanmean(scores))))


def _looks(class_counts: ClassCounts, n_folds: int, dead_folds: list[int]) -> list[int]:
    """The numbers of folds after which a candidate may be judged."""
    stages = {math.ceil(n_folds * stage / _N_STAGES) for stage in range(1, _N_STAGES)}
    # A candidate that can score a fold that the leader cannot would beat it outright.
    first = max(dead_folds, default=0) + 1
    return [
        n_run
        for n_run in sorted(stages)
        if first <= n_run < n_folds
        and class_counts.rarest_class(set(range(n_run)).difference(dead_folds))
        >= _FEWEST_TEST_ROWS_OF_A_CLASS
    ]
