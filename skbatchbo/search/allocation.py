"""Deciding which of several arms gets the next candidate."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.cv.runner import CVRunner
from skbatchbo.search.arm import Arm
from skbatchbo.search.promise import expected_gain, prior_scale

# The share of the timeout that an arm's first candidate may be expected to take.
_LONGEST_FIRST_CANDIDATE = 1 / 3
# Roughly what it takes to propose and run a candidate whose fits cost nothing.
_OVERHEAD_SECONDS = 0.03


@dataclass(frozen=True)
class TimeLeft:
    """A `timeout`, the `seconds` left of it, and how fits add up to a candidate."""

    timeout: float
    seconds: float
    n_folds: int
    n_workers: int

    @classmethod
    def of(cls, runner: CVRunner) -> Self | None:
        """A runner's time as it is now, if it has a timeout."""
        timeout = runner.options.timeout
        if timeout is None:
            return None
        seconds = timeout - runner.clock()
        return cls(timeout, seconds, runner.problem.n_folds, runner.n_workers)

    def of_a_candidate(self, seconds_a_fit: float) -> float:
        """The wall time that a candidate takes, if it has the workers to itself."""
        return seconds_a_fit * math.ceil(self.n_folds / self.n_workers)

    @property
    def longest_first_fit(self) -> float:
        """The seconds beyond which an arm waits until no other can go on."""
        return _LONGEST_FIRST_CANDIDATE * self.timeout / self.of_a_candidate(1.0)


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
    time : TimeLeft or None
        The timeout, if there is one.
    """

    def __init__(
        self, losses: dict[Arm, Array], n_left: dict[Arm, float], time: TimeLeft | None
    ) -> None:
        self._losses = losses
        self._n_left = n_left
        self._time = time
        self._all_losses = np.concatenate(list(losses.values()))
        self._scale = prior_scale(list(losses.values()))
        self._n_untried = {arm: arm.n_values_untried for arm in losses}
        self._turns: Counter[Arm] = Counter()

    def share_out(self, n: int) -> list[Arm]:
        """The arm of each of up to `n` candidates."""
        turns: list[Arm] = []
        while len(turns) < n and (arm := self._next()) is not None:
            turns.append(arm)
            self._turns[arm] += 1
        return turns

    def _next(self) -> Arm | None:
        """The arm whose turn it is, or None if the batch is to end here."""
        able = [arm for arm, n in self._n_left.items() if self._turns[arm] < n]
        timed = [a for a in able if self._time is None or a.probed_seconds is not None]
        if self._turns and timed != able:  # the others are to be timed first
            return None
        ready = self._ready(timed)
        lacking = list(filter(self._lacks_assured_candidates, ready))
        if lacking:
            return min(lacking, key=self._order_of_starts)
        return max(
            ready, key=lambda a: (self._promise(a), -self._n_tried(a)), default=None
        )

    def _ready(self, able: list[Arm]) -> list[Arm]:
        """Those that can end a candidate in time; a slow one only if no other can."""
        in_time = list(filter(self._is_in_time, able))
        if in_time or len(self._all_losses) or self._turns:
            return [arm for arm in in_time if not self._is_too_slow(arm)] or in_time
        # A search needs one result, however late.
        return sorted(able, key=self._cost_order)[:1]

    def _n_tried(self, arm: Arm) -> int:
        return len(arm.numbers) + self._turns[arm]

    def _cost_order(self, arm: Arm) -> float:
        return arm.plan.cost_rank if self._time is None else arm.seconds_a_fit

    def _order_of_starts(self, arm: Arm) -> tuple[bool, bool, int, float]:
        """An earlier winner and the user's own come first. Then the arms take turns."""
        n_tried, plan = self._n_tried(arm), arm.plan
        is_early = n_tried < plan.n_first
        has_the_winner = is_early and plan.has_earlier_winner
        has_a_start = is_early and bool(plan.given)
        return not has_the_winner, not has_a_start, n_tried, self._cost_order(arm)

    def _lacks_assured_candidates(self, arm: Arm) -> bool:
        """Whether it lacks a first try or a user's start, or else a start or a value.

        Listed values are assured to an arm that has only failed. Those last two must
        fit in an even share of any timeout.
        """
        n_tried = self._n_tried(arm)
        if n_tried < max(arm.plan.n_first, 1):
            return True
        is_lacking = n_tried < arm.n_assured or self._turns[arm] < self._n_untried[arm]
        if not is_lacking or self._time is None:
            return is_lacking
        n_to_come = n_tried - len(arm.finished) + 1
        seconds = arm.seconds_spent + n_to_come * self._time.n_folds * arm.seconds_a_fit
        return seconds <= self._time.timeout * self._time.n_workers / len(self._losses)

    def _promise(self, arm: Arm) -> float:
        """The expected gain of its next candidate; under a timeout, for each second."""
        if not len(self._all_losses):
            return 0.0
        # An arm that has only failed counts as the worst, and so is tried now and then.
        own = self._losses[arm]
        losses = own if len(own) else self._all_losses.max(keepdims=True)
        best = self._all_losses.min()
        gain = expected_gain(losses, self._n_tried(arm), best, self._scale)
        if self._time is None:
            return gain
        return gain / (arm.seconds_a_fit * self._time.n_folds + _OVERHEAD_SECONDS)

    def _is_too_slow(self, arm: Arm) -> bool:
        if self._time is None or self._n_tried(arm):
            return False
        return arm.seconds_a_fit > self._time.longest_first_fit

    def _is_in_time(self, arm: Arm) -> bool:
        """Whether its candidate can end in time, after the batch's earlier ones."""
        time = self._time
        if time is None:
            return True
        fits = sum(n * a.seconds_a_fit for a, n in self._turns.items()) * time.n_folds
        wait = fits / time.n_workers
        return wait + time.of_a_candidate(arm.seconds_a_fit) <= time.seconds
