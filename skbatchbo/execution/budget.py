"""`Budget`: what time is left, what a fit will cost, and whether it can end in time."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from typing_extensions import override

from skbatchbo._typing import Params
from skbatchbo.engine.cost_model import CostLimit, CostModel
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate, Timing

# A booster is stopped this much early: it has still to be scored, and folds vary.
_HEADROOM = 1.33
# What is under way may take this share of the timeout more than is left.
_PATIENCE = 0.07
# A search's only candidate is dropped for a setting that has this much time to spare.
_MARGIN_TO_CHANGE_COURSE = 1.5
# On the design tasks of benchmarks/pruning, a power of 1 made the search too timid.
_FIRST_COST_EXPONENT = 0.5
_N_RECENT = 16
# Shares of the timeout, for choosing an ensemble and for refitting its other members.
_TO_SELECT, _MOST_FOR_MEMBERS = 0.04, 0.25


class Clock:
    """The seconds since a search began."""

    def __init__(self) -> None:
        self._start = time.perf_counter()

    def __call__(self) -> float:
        """Read the clock."""
        return time.perf_counter() - self._start


class Budget:
    """A time limit, less what it will take to check the winner and to refit it.

    Until it `has_result`, it sets nothing aside: a late model is better than none.
    With no `timeout`, none of its answers depends on the clock.

    Parameters
    ----------
    timeout : float, optional
        The time on `clock` by which all is to be done.
    n_workers : int, default=1
        The number of fits that run at once.
    train_rows : list of int, optional
        The size of each fold's training set.
    refit_rows : int, default=0
        The rows on which the winner is to be refitted, if it is.

    Attributes
    ----------
    costs : dict
        Each arm's `CostModel`.
    leader : Candidate or None
        The one that would win now.
    late_fit : tuple or None
        The seconds and the setting of the longest fit that ended after the time was up.
    """

    def __init__(
        self,
        timeout: float | None = None,
        clock: Clock | None = None,
        *,
        n_workers: int = 1,
        train_rows: Sequence[int] = (1,),
        refit_rows: int = 0,
    ) -> None:
        self.timeout = timeout or math.inf
        self.clock = clock or Clock()
        self.n_workers = n_workers
        self.n_folds = len(train_rows)
        self.n_rows = round(sum(train_rows) / len(train_rows))
        self.costs: dict[int, CostModel] = defaultdict(CostModel)
        self.has_result = False
        self.leader: Candidate | None = None
        self.late_fit: tuple[float, str] | None = None
        self._train_rows = train_rows
        self._refit_rows = refit_rows
        self._began_at = 0.0
        self._seconds_scouted = 0.0
        self._seconds_for_an_ensemble = 0.0
        self._recent: dict[int, deque[FoldResult]] = defaultdict(
            lambda: deque(maxlen=_N_RECENT)
        )

    # What is left

    @property
    def is_limited(self) -> bool:
        """Whether there is a timeout."""
        return self.timeout < math.inf

    @property
    def seconds_left(self) -> float:
        """Those until the timeout, less any that are set aside for an ensemble."""
        return self.timeout - self.clock() - self._seconds_for_an_ensemble

    @property
    def seconds_to_search(self) -> float:
        """Those in which fits may start. Scouts never cost a search its only result."""
        if not self.has_result:
            return self.seconds_left + self._seconds_scouted
        return self.seconds_left - self._seconds_to_deliver(self.leader)

    @property
    def is_in_time(self) -> bool:
        """Whether a fit may start."""
        return self.seconds_to_search > 0

    @property
    def may_wait(self) -> bool:
        """Whether there is time to wait for a fit that completes a candidate."""
        return not self.has_result or self.seconds_to_search > -self._patience

    @property
    def _patience(self) -> float:
        return _PATIENCE * self.timeout

    @contextmanager
    def for_scouts(self, seconds: float, n_rows: int) -> Iterator["Budget"]:
        """Set some of the time aside for single fits on a subsample."""
        part = _ScoutsBudget(self, seconds, n_rows)
        yield part
        self._seconds_scouted += self.clock() - part._began_at

    # What fits cost

    def record(
        self, candidate: Candidate, fold: int, result: FoldResult, share: float = 1.0
    ) -> None:
        """Take in a fit, of which the candidate's others will take a `share`."""
        if not self.is_limited:
            return
        n_rows = self._rows_of(fold)
        self.costs[candidate.arm].add(candidate.params, n_rows, result.seconds)
        self._recent[candidate.arm].append(result)
        seconds = share * (result.fit_time + result.score_time)
        alone = share * (result.seconds - result.score_time)
        if (last := candidate.timing) and last.n_rows >= n_rows - 1:
            # One fold that is held up must not cost a candidate the others.
            seconds = min(seconds, (last.seconds + seconds) / 2)
            alone = min(alone, (last.seconds_alone + alone) / 2)
        candidate.timing = Timing(n_rows, seconds, alone)

    def note_if_late(self, params: Params, result: FoldResult) -> None:
        """Take note of a fit that has just ended, if that left too little time."""
        seconds = result.fit_time + result.score_time
        is_longest = self.late_fit is None or seconds > self.late_fit[0]
        if is_longest and self.seconds_left < self._seconds_to_deliver(self.leader):
            setting = ", ".join(f"{name}={value!r}" for name, value in params.items())
            self.late_fit = seconds, setting

    def n_turns(self, n_fits: int) -> int:
        """How many fits a worker runs in turn, if the workers share `n_fits`."""
        return math.ceil(n_fits / self.n_workers)

    def seconds_a_fit(self, arm: int, params: Params | None = None) -> float:
        """What to expect of a setting's fit or of a typical one, given shared work."""
        costs = self.costs[arm]
        if params is None:
            return costs.typical(self.n_rows) * self._share_paid(arm)
        return costs.seconds(params, self.n_rows) * self._share_paid(arm)

    def cheapest_fit(self, arm: int) -> float:
        """What the quickest of an arm's settings takes alone, or 0 if none is timed."""
        return self.costs[arm].cheapest(self.n_rows)

    def seconds_a_candidate(self, arm: int, params: Params | None = None) -> float:
        """The same for all of its folds, shared among the workers."""
        return self.n_turns(self.n_folds) * self.seconds_a_fit(arm, params)

    def seconds_for_folds(self, candidate: Candidate, n_folds: int) -> float:
        """What `n_folds` more of a candidate's folds will take."""
        timing = self._timing(candidate)
        slowdown = self.costs[candidate.arm].slowdown(timing.n_rows, self.n_rows)
        return self.n_turns(n_folds) * timing.seconds * slowdown

    def seconds_for_refit(self, winner: Candidate) -> float:
        """What it would take to refit a candidate."""
        timing = self._timing(winner)
        return timing.seconds_alone * self._refit_factor(winner.arm, timing.n_rows)

    def seconds_to_finish(self, candidate: Candidate, n_folds: int) -> float:
        """What those folds take, and then the end of the search, whichever wins."""
        delivery = max(map(self._seconds_to_deliver, (self.leader, candidate)))
        return self.seconds_for_folds(candidate, n_folds) + delivery

    def _seconds_to_deliver(self, winner: Candidate | None) -> float:
        """What it would take to check a winner, and to refit it."""
        if winner is None or not self.is_limited:
            return 0.0
        check = self._timing(winner).seconds_alone if winner.needs_a_check else 0.0
        return check + self.seconds_for_refit(winner)

    def _refit_factor(self, arm: int, n_rows: int) -> float:
        """The refit's time, in fits on so many rows."""
        if not self._refit_rows:
            return 0.0
        return self.costs[arm].slowdown(n_rows, self._refit_rows)

    def _timing(self, candidate: Candidate) -> Timing:
        if candidate.timing is not None:
            return candidate.timing
        alone = self.costs[candidate.arm].seconds(candidate.params, self.n_rows)
        return Timing(self.n_rows, alone * self._share_paid(candidate.arm), alone)

    def _share_paid(self, arm: int) -> float:
        """What the latest fits took, over what they would have with nothing shared."""
        alone = sum(result.seconds for result in self._recent[arm])
        taken = sum(r.fit_time + r.score_time for r in self._recent[arm])
        return taken / alone if taken and alone else 1.0

    def _rows_of(self, fold: int) -> int:
        return self._train_rows[fold] if self.n_folds > 1 else self.n_rows

    # What can end in time

    def is_too_short_for(self, n_candidates: int, arm: int) -> bool:
        """Whether so many typical candidates would take more than the whole timeout."""
        return n_candidates * self.seconds_a_candidate(arm) > self.timeout

    def has_time_for(self, arm: int, wait: float = 0.0) -> bool:
        """Whether an arm's cheapest setting could end in time, after a `wait`."""
        if not self.is_limited:
            return True
        return self.cheapest_fit(arm) <= self._longest_fit(arm, wait)

    def cost_limit(self, arm: int, wait: float = 0.0) -> CostLimit | None:
        """What the timeout, if there is one, asks of an arm's next settings.

        Their promise is divided by their cost to a power, which falls to 0 as the time
        passes (Lee et al. 2020). So cheap settings come first.
        """
        if not self.is_limited:
            return None
        share_left = max(self.seconds_left, 0) / (self.timeout - self._began_at or 1)
        longest = self._longest_fit(arm, wait)
        exponent = _FIRST_COST_EXPONENT * share_left
        return CostLimit(self.costs[arm], self.n_rows, longest, exponent)

    def can_end(self, candidate: Candidate, n_folds: int) -> bool:
        """Whether `n_folds` more of its folds leave time for the end of the search."""
        if not self.is_limited or not n_folds:
            return True
        if candidate.timing is not None:
            seconds = self.seconds_left + self._patience
        elif self._may_gamble(candidate.arm):
            return self.seconds_for_folds(candidate, 1) <= self.seconds_to_search
        else:
            seconds = self.seconds_left
        return self.seconds_to_finish(candidate, n_folds) <= seconds

    def can_do_without(self, candidate: Candidate) -> bool:
        """Whether there is a result, or surely time for one from a quicker setting."""
        if self.has_result or candidate.timing is None:
            return self.has_result
        return any(
            0
            < _MARGIN_TO_CHANGE_COURSE * self.cheapest_fit(arm)
            <= self._longest_of(self.n_turns(self.n_folds), arm)
            for arm in self.costs
        )

    def time_limit(
        self, candidate: Candidate, fold: int, n_folds: int, rival: float
    ) -> float:
        """When to stop a booster on a `fold`, the first of `n_folds` that it lacks.

        It leaves the seconds that a `rival` needs, in case that is the better.
        """
        if not self.is_limited or candidate.timing is not None:
            return math.inf
        size = max(self._rows_of(fold) / self.n_rows, 1)
        if candidate.leading_fold is not None:  # the other folds wait for it
            n_turns = 1 + self.n_turns(n_folds - 1)
        elif self.has_result:
            n_turns = self.n_turns(n_folds)
        else:  # it would be lost, so it goes on while its last fold can start in time
            n_turns = self.n_turns(n_folds) - 1
            return size * self.seconds_to_search / n_turns if n_turns else math.inf
        longest = size * self._longest_of(n_turns, candidate.arm)
        return min(longest, self.seconds_left - rival) / _HEADROOM

    def _may_gamble(self, arm: int) -> bool:
        """Whether to try a first fold, since too few fits were timed to judge by."""
        return self.has_result and self.costs[arm].is_a_guess(self.n_rows)

    def _longest_fit(self, arm: int, wait: float) -> float:
        """The most that a new candidate's fit may cost alone, if it has to `wait`."""
        if self._may_gamble(arm):
            return self.seconds_to_search - wait
        n_turns = self.n_turns(self.n_folds) * self._share_paid(arm)
        return self._longest_of(n_turns, arm, wait)

    def _longest_of(self, n_turns: float, arm: int, wait: float = 0.0) -> float:
        """The most for each of `n_turns` fits, with time for either one's refit."""
        left = self.seconds_left - wait
        if_it_wins = left / (n_turns + self._refit_factor(arm, self.n_rows))
        if_it_loses = (left - self._seconds_to_deliver(self.leader)) / n_turns
        return min(if_it_wins, if_it_loses)

    # What an ensemble takes

    @property
    def seconds_to_select(self) -> float:
        """Those in which to choose its weights."""
        return _TO_SELECT * self.timeout

    def set_aside_for(self, members: Sequence[Candidate]) -> None:
        """Keep time for an ensemble such as this. Its first member is the leader."""
        if self.is_limited and members:
            more = self._seconds_for_refits(members) - self.seconds_for_refit(
                members[0]
            )
            most = _MOST_FOR_MEMBERS * self.timeout
            self._seconds_for_an_ensemble = self.seconds_to_select + min(more, most)

    def can_refit(self, members: Sequence[Candidate]) -> bool:
        """Whether refits that begin now are likely to end with patience to spare."""
        return not self.is_limited or not self.is_overdue(
            self._seconds_for_refits(members) + self._patience / 2
        )

    def is_overdue(self, wait: float) -> bool:
        """Whether the timeout, and all patience, will have run out after a `wait`."""
        return self.clock() + wait > self.timeout + self._patience

    def _seconds_for_refits(self, members: Sequence[Candidate]) -> float:
        seconds = list(map(self.seconds_for_refit, members))
        return max(sum(seconds) / self.n_workers, *seconds)


class _ScoutsBudget(Budget):
    """Some `seconds` of a `whole` budget, for single fits on `n_rows`."""

    def __init__(self, whole: Budget, seconds: float, n_rows: int) -> None:
        super().__init__(
            clock=whole.clock, n_workers=whole.n_workers, train_rows=[n_rows]
        )
        self._whole, self.costs, self.has_result = whole, whole.costs, True
        self._began_at = self.clock()
        if whole.is_limited:
            self.timeout = self._began_at + min(seconds, whole.seconds_left)

    @property
    @override
    def may_wait(self) -> bool:
        return True  # or its worker would be missing from the search

    @override
    def note_if_late(self, params: Params, result: FoldResult) -> None:
        self._whole.note_if_late(params, result)

    @override
    def time_limit(
        self, candidate: Candidate, fold: int, n_folds: int, rival: float
    ) -> float:
        own = super().time_limit(candidate, fold, n_folds, rival)
        return min(own, (self.timeout - self._began_at) / 4)

    @override
    def _may_gamble(self, arm: int) -> bool:
        return False

    @override
    def _longest_fit(self, arm: int, wait: float) -> float:
        """No more than leaves the setting time on all the rows."""
        slowdown = self.costs[arm].slowdown(self.n_rows, self._whole.n_rows)
        in_full = self._whole._longest_fit(arm, self.seconds_left) / slowdown
        return min(in_full, self.seconds_left - wait)
