"""Deciding which of several arms gets the next candidate."""

from collections import Counter

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.execution.budget import Budget
from skbatchbo.search.arm import Arm
from skbatchbo.search.promise import expected_gain, prior_scale

# The share of the timeout that an arm's first candidate may be expected to take.
_LONGEST_FIRST_CANDIDATE = 1 / 2
# Roughly what it takes to propose and run a candidate whose fits cost nothing.
_OVERHEAD_SECONDS = 0.03
# On the design sets of benchmarks/comparison, 1 spent the time on cheap, poor arms.
_COST_EXPONENT = 0.5


def longest_first_fit(budget: Budget) -> float:
    """What each fit of an arm's first candidate may be expected to take."""
    return _LONGEST_FIRST_CANDIDATE * budget.timeout / budget.n_turns(budget.n_folds)


def is_too_slow(arm: int, budget: Budget) -> bool:
    """Whether an arm is to wait with its first candidate until no other can go on."""
    return budget.cheapest_fit(arm) > longest_first_fit(budget)


def _better_half(losses: dict[Arm, Array]) -> tuple[list[Arm], list[Arm]]:
    """The arms that tie for the best result, and the others down to the median."""
    bests = {arm: own.min() for arm, own in losses.items() if len(own)}
    if not bests:
        return [], []
    best, median = np.quantile(list(bests.values()), [0, 0.5])
    return (
        [arm for arm, own in bests.items() if own == best],
        [arm for arm, own in bests.items() if best < own <= median],
    )


class Allocation:
    """Shares out one batch: first each arm's assured candidates, then by promise.

    Only under a timeout does measured time count. Without one, the budget is a number
    of candidates, and a seed must repeat the search.

    Parameters
    ----------
    losses : dict
        For each arm, those of its successes, with estimates for pruned ones.
    n_left : dict
        For each arm, the most candidates that it can still propose.
    """

    def __init__(
        self, losses: dict[Arm, Array], n_left: dict[Arm, float], budget: Budget
    ) -> None:
        self._losses = losses
        self._n_left = n_left
        self._budget = budget
        self._all_losses = np.concatenate(list(losses.values()))
        self._scale = prior_scale(list(losses.values()))
        self._n_untried = {arm: arm.n_values_untried for arm in losses}
        self._seconds = {arm: budget.seconds_a_fit(arm.number) for arm in losses}
        self._turns: Counter[Arm] = Counter()
        self._leaders, self._runners_up = _better_half(losses)

    def share_out(self, n: int) -> list[Arm]:
        """The arm of each of up to `n` candidates."""
        turns: list[Arm] = []
        while len(turns) < n and (arm := self._next()) is not None:
            turns.append(arm)
            self._turns[arm] += 1
        return turns

    def _next(self) -> Arm | None:
        """The arm whose turn it is, or None if the batch is to end here."""
        ready = self._ready()
        lacking = list(filter(self._lacks_assured_candidates, ready))
        leaders = [arm for arm in ready if arm in self._leaders]
        is_each_tried = all(self._n_tried(a) >= max(a.plan.n_first, 1) for a in lacking)
        if leaders and is_each_tried and self._are_leaders_short_of_time():
            return min(leaders, key=self._seconds_given)
        if lacking:
            return min(lacking, key=self._order_of_starts)
        return max(
            ready, key=lambda a: (self._promise(a), -self._n_tried(a)), default=None
        )

    def _ready(self) -> list[Arm]:
        """Those that can end a candidate in time; a slow one only if no other can."""
        budget = self._budget
        able = [arm for arm, n in self._n_left.items() if self._turns[arm] < n]
        fits = sum(n * self._seconds[arm] for arm, n in self._turns.items())
        wait = fits * budget.n_folds / budget.n_workers
        in_time = [arm for arm in able if budget.has_time_for(arm.number, wait)]
        quick = [
            a for a in in_time if self._n_tried(a) or not is_too_slow(a.number, budget)
        ]
        return quick or ([] if self._turns else in_time)

    def _n_tried(self, arm: Arm) -> int:
        return len(arm.numbers) + self._turns[arm]

    def _seconds_given(self, arm: Arm, n_more: int = 0) -> float:
        """What its candidates have taken, and those to come may."""
        n_to_come = arm.n_running + self._turns[arm] + n_more
        return arm.seconds_spent + n_to_come * self._budget.n_folds * self._seconds[arm]

    def _order_of_starts(self, arm: Arm) -> tuple[bool, bool, int, float]:
        """An earlier winner and the user's own come first. Then the arms take turns."""
        n_tried, plan = self._n_tried(arm), arm.plan
        is_early = n_tried < plan.n_first
        has_the_winner = is_early and plan.has_earlier_winner
        has_a_start = is_early and bool(plan.given)
        cost = self._seconds[arm] if self._budget.is_limited else plan.cost_rank
        return not has_the_winner, not has_a_start, n_tried, cost

    def _are_leaders_short_of_time(self) -> bool:
        """Whether they have had under half of the time, and of the tries."""
        return self._budget.is_limited and all(
            2 * sum(map(measure, self._leaders)) < sum(map(measure, self._losses))
            for measure in (self._seconds_given, self._n_tried)
        )

    def _lacks_assured_candidates(self, arm: Arm) -> bool:
        """Whether it lacks a first try or a user's start, or else a start or a value.

        Listed values are assured to an arm that has only failed. Those last two must
        fit in its share of any timeout.
        """
        n_tried = self._n_tried(arm)
        if n_tried < max(arm.plan.n_first, 1):
            return True
        is_lacking = n_tried < arm.n_assured or self._turns[arm] < self._n_untried[arm]
        return is_lacking and self._can_afford_a_start(arm)

    def _can_afford_a_start(self, arm: Arm) -> bool:
        """Whether it fits in an even share of the time, or in half with its peers'.

        The leaders have a half, and the runners-up the other: a booster is often second
        untuned, the slowest, and the best once it is tuned.
        """
        whole = self._budget.timeout * self._budget.n_workers
        own = self._seconds_given(arm, n_more=1)
        for peers in self._leaders, self._runners_up:
            others = (self._seconds_given(peer) for peer in peers if peer is not arm)
            if arm in peers and own + sum(others) <= whole / 2:
                return True
        return own <= whole / len(self._losses)

    def _promise(self, arm: Arm) -> float:
        """The expected gain of its next candidate; under a timeout, for its cost."""
        if not len(self._all_losses):
            return 0.0
        # An arm that has only failed counts as the worst, and so is tried now and then.
        own = self._losses[arm]
        losses = own if len(own) else self._all_losses.max(keepdims=True)
        best = self._all_losses.min()
        gain = expected_gain(losses, self._n_tried(arm), best, self._scale)
        if not self._budget.is_limited:
            return gain
        seconds = self._seconds[arm] * self._budget.n_folds + _OVERHEAD_SECONDS
        return gain / seconds**_COST_EXPONENT
