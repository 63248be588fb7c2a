"""Deciding which contender gets the next candidate."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

from skbatchbo._typing import Array
from skbatchbo.cv.runner import CVRunner
from skbatchbo.search.comparison.entry import Entry
from skbatchbo.search.promise import expected_gain, prior_scale

# Each contender's untuned candidate and three starts, however poor the first results.
N_ASSURED = 4
# As shares of the timeout: the most that a first candidate may be expected to take, and
# that a contender may spend while another leads.
_LONGEST_FIRST_CANDIDATE = 1 / 3
_MOST_FOR_A_TRAILER = 1 / 2
# Roughly what it takes to propose and run a candidate whose fits cost nothing.
_OVERHEAD_SECONDS = 0.03


@dataclass(frozen=True)
class Time:
    """A `timeout`, the seconds `left` of it, and how fits add up to a candidate."""

    timeout: float
    left: float
    n_folds: int
    n_workers: int

    @classmethod
    def of(cls, runner: CVRunner) -> Self | None:
        """A runner's time as it is now, if it has a timeout."""
        timeout = runner.options.timeout
        if timeout is None:
            return None
        left = timeout - runner.clock()
        return cls(timeout, left, runner.problem.n_folds, runner.n_workers)

    def of_a_candidate(self, seconds_a_fit: float) -> float:
        """The wall time that a candidate takes, if it has the workers to itself."""
        return seconds_a_fit * math.ceil(self.n_folds / self.n_workers)

    def share_of(self, seconds: float) -> float:
        """The part of all the workers' time that some seconds of fitting are."""
        return seconds / (self.timeout * self.n_workers)

    @property
    def longest_first_fit(self) -> float:
        """The seconds beyond which a contender waits until no other can go on."""
        return _LONGEST_FIRST_CANDIDATE * self.timeout / self.of_a_candidate(1.0)


class Allocation:
    """Shares out one batch: first tries, then assured starts, then by promise.

    Only under a timeout does measured time count. Without one, the budget is a number
    of candidates, and a seed must repeat the search.

    Parameters
    ----------
    losses : dict
        For each contender, those of its successes, with estimates for pruned ones.
    n_left : dict
        For each that may have a turn, the most candidates that it can still propose.
    n_candidates : int
        What is left of the search's `n_iter`.
    time : Time or None
        The timeout, if there is one.
    """

    def __init__(
        self,
        losses: dict[Entry, Array],
        n_left: dict[Entry, float],
        n_candidates: int,
        time: Time | None,
    ) -> None:
        self._losses = losses
        self._n_left = n_left
        self._n_candidates = n_candidates
        self._time = time
        self._lowest = {e: own.min(initial=math.inf) for e, own in losses.items()}
        self._best = min(self._lowest.values())
        self._scale = prior_scale(list(losses.values()))
        self._turns: Counter[Entry] = Counter()

    def share_out(self, n: int) -> list[Entry]:
        """The contender of each of up to `n` candidates."""
        turns = []
        for _ in range(n):
            entry = self._next()
            if entry is None:
                break
            turns.append(entry)
            self._turns[entry] += 1
        return turns

    def _next(self) -> Entry | None:
        """The contender whose turn it is, or None if the batch is to end here."""
        ready = self._ready()
        untried = [entry for entry in ready if not self._n_tried(entry)]
        if untried:
            return min(untried, key=self._cost_order)
        assured = [entry for entry in ready if self._is_owed_a_start(entry)]
        if assured:
            return min(assured, key=self._order_of_starts)
        # A contender's starts are kept for it while its first result is on its way.
        n_kept = sum(N_ASSURED - self._n_tried(entry) for entry in self._waiting())
        if self._n_candidates - self._turns.total() <= n_kept:
            return None
        return max(
            ready,
            key=lambda entry: (self._promise(entry), -self._n_tried(entry)),
            default=None,
        )

    def _able(self) -> list[Entry]:
        return [e for e, n_left in self._n_left.items() if self._turns[e] < n_left]

    def _waiting(self) -> list[Entry]:
        """Those with a first candidate out, which will show if they take the data."""
        return [e for e in self._able() if self._n_tried(e) and not e.finished]

    def _ready(self) -> list[Entry]:
        """Those that may have the turn: within their limits or, failing any, beyond."""
        waiting = self._waiting()
        in_time = [e for e in self._able() if e not in waiting and self._is_in_time(e)]
        within_limits = [e for e in in_time if not self._would_take_too_much(e)]
        if within_limits or waiting:
            return within_limits
        if in_time or self._best < math.inf or self._turns:
            return in_time
        # A search needs one result, however late.
        return sorted(self._able(), key=self._cost_order)[:1]

    def _n_tried(self, entry: Entry) -> int:
        return len(entry.numbers) + self._turns[entry]

    def _cost_order(self, entry: Entry) -> float:
        return entry.config.cost_rank if self._time is None else entry.seconds_a_fit

    def _order_of_starts(self, entry: Entry) -> tuple[bool, int, float]:
        """The user's own come first, and then the contenders take turns."""
        n_tried = self._n_tried(entry)
        return n_tried >= entry.config.n_first, n_tried, self._cost_order(entry)

    def _is_owed_a_start(self, entry: Entry) -> bool:
        """Whether it lacks a user's start, or one that an even share of time allows."""
        if self._n_tried(entry) < entry.config.n_first:
            return True
        is_within_its_share = self._share_after_one_more(entry) <= 1 / len(self._losses)
        return self._n_tried(entry) < N_ASSURED and is_within_its_share

    def _promise(self, entry: Entry) -> float:
        """The expected gain of its next candidate; under a timeout, for each second."""
        losses, n_tried = self._losses[entry], self._n_tried(entry)
        gain = expected_gain(losses, n_tried, self._best, self._scale)
        if self._time is None:
            return gain
        return gain / (entry.seconds_a_fit * self._time.n_folds + _OVERHEAD_SECONDS)

    def _share_after_one_more(self, entry: Entry) -> float:
        """The part of any timeout that it will have used, if it gets the next turn."""
        if self._time is None:
            return 0.0
        n_to_come = self._n_tried(entry) - len(entry.finished) + 1
        to_come = n_to_come * self._time.n_folds * entry.seconds_a_fit
        return self._time.share_of(entry.seconds_spent + to_come)

    def _would_take_too_much(self, entry: Entry) -> bool:
        if self._time is None:
            return False
        if not self._n_tried(entry):
            return entry.seconds_a_fit > self._time.longest_first_fit
        may_trail = self._lowest[entry] > self._best or bool(self._waiting())
        return may_trail and self._share_after_one_more(entry) > _MOST_FOR_A_TRAILER

    def _is_in_time(self, entry: Entry) -> bool:
        """Whether its candidate can end in time, after the batch's earlier ones."""
        time = self._time
        if time is None:
            return True
        fits = sum(n * e.seconds_a_fit for e, n in self._turns.items()) * time.n_folds
        wait = fits / time.n_workers
        return wait + time.of_a_candidate(entry.seconds_a_fit) <= time.left
