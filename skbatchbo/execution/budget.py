"""`Budget`: what time is left, what a fit will cost, and whether it can end in time."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from skbatchbo._typing import Params
from skbatchbo.engine.cost_model import CostLimit, CostModel
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate, Timing

# A booster that is stopped has still to be scored, which takes this share of its fit.
_SCORING = 0.2
# What is under way may take this share of the timeout more than is left.
_PATIENCE = 0.05
_N_RECENT = 16
# On the design tasks of benchmarks/pruning, a power of 1 made the search too timid.
_FIRST_COST_EXPONENT = 0.5


class Clock:
    """The seconds since a search began."""

    def __init__(self) -> None:
        self._start = time.perf_counter()

    def __call__(self) -> float:
        """Read the clock."""
        return time.perf_counter() - self._start


class Budget:
    """A time limit, less what it will take to check the winner and to refit it.

    Until it `has_result`, nothing is set aside and nothing is refused: a late model is
    better than none. With no `timeout`, none of its answers depends on the clock.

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
        self._whole: Budget | None = None
        self._began_at = 0.0
        self._seconds_scouted = 0.0
        self._recent: dict[int, deque[FoldResult]] = defaultdict(
            lambda: deque(maxlen=_N_RECENT)
        )

    @property
    def is_limited(self) -> bool:
        """Whether there is a timeout."""
        return self.timeout < math.inf

    @property
    def seconds_left(self) -> float:
        """Those until the timeout."""
        return self.timeout - self.clock()

    @property
    def seconds_to_search(self) -> float:
        """Those in which fits may start. Scouts never cost a search its only result."""
        if not self.has_result:
            return self.seconds_left + self._seconds_scouted
        return self.seconds_left - self._seconds_after(self.leader)

    @property
    def is_in_time(self) -> bool:
        """Whether a fit may start."""
        return self.seconds_to_search > 0

    @property
    def may_wait(self) -> bool:
        """Whether there is time to wait for a fit that completes a candidate."""
        is_needed = not self.has_result or self._whole is not None
        return is_needed or self.seconds_to_search > -_PATIENCE * self.timeout

    @contextmanager
    def for_scouts(self, seconds: float, n_rows: int) -> Iterator["Budget"]:
        """Set some of the time aside for single fits on a subsample."""
        part = Budget(None, self.clock, n_workers=self.n_workers, train_rows=[n_rows])
        part._whole, part.costs, part.has_result = self, self.costs, True
        part._began_at = self.clock()
        if self.is_limited:
            part.timeout = part._began_at + min(seconds, self.seconds_left)
        yield part
        self._seconds_scouted += self.clock() - part._began_at

    def record(
        self, candidate: Candidate, fold: int, result: FoldResult, share: float = 1.0
    ) -> None:
        """Take in a fit, of which the candidate's others will take a `share`."""
        if not self.is_limited:
            return
        n_rows = self._train_rows[fold] if self.n_folds > 1 else self.n_rows
        self.costs[candidate.arm].add(candidate.params, n_rows, result.seconds)
        self._recent[candidate.arm].append(result)
        candidate.timing = Timing(
            n_rows,
            share * (result.fit_time + result.score_time),
            share * (result.seconds - result.score_time),
        )

    def note_if_late(self, params: Params, result: FoldResult) -> None:
        """Take note of a fit that has just ended, if that was after the timeout."""
        budget, seconds = self._whole or self, result.fit_time + result.score_time
        longest = budget.late_fit[0] if budget.late_fit else 0.0
        if (
            budget.seconds_left < budget._seconds_after(self.leader)
            and seconds > longest
        ):
            setting = ", ".join(f"{name}={value!r}" for name, value in params.items())
            budget.late_fit = seconds, setting

    def n_turns(self, n_fits: int) -> int:
        """How many fits a worker runs in turn, if the workers share `n_fits`."""
        return math.ceil(n_fits / self.n_workers)

    def seconds_a_fit(self, arm: int, params: Params | None = None) -> float:
        """What to expect of a setting's fit or of a typical one, given shared work."""
        costs = self.costs[arm]
        if params is None:
            return costs.typical(self.n_rows) * self._share_paid(arm)
        return costs.seconds(params, self.n_rows) * self._share_paid(arm)

    def seconds_a_candidate(self, arm: int, params: Params | None = None) -> float:
        """The same for all of its folds, shared among the workers."""
        return self.n_turns(self.n_folds) * self.seconds_a_fit(arm, params)

    def has_time_for_under(self, n_candidates: int, arm: int) -> bool:
        """Whether the whole timeout is too short for so many typical candidates."""
        return n_candidates * self.seconds_a_candidate(arm) > self.timeout

    def _share_paid(self, arm: int) -> float:
        """What the latest fits took, over what they would have with nothing shared."""
        alone = sum(result.seconds for result in self._recent[arm])
        taken = sum(r.fit_time + r.score_time for r in self._recent[arm])
        return taken / alone if taken and alone else 1.0

    def longest_fit(self, arm: int, wait: float = 0.0) -> float:
        """The most that a new candidate's fit may cost alone, if it has to `wait`."""
        if self._whole is not None:
            slowdown = self.costs[arm].slowdown(self.n_rows, self._whole.n_rows)
            in_full = self._whole.longest_fit(arm, self.seconds_left) / slowdown
            return min(in_full, self.seconds_left - wait)
        n_turns = self.n_turns(self.n_folds) * self._share_paid(arm)
        return self._longest(arm, self.n_rows, n_turns, wait)

    def _longest(self, arm: int, n_rows: int, n_turns: float, wait: float) -> float:
        """The most for each of `n_turns` fits, with time for either one's refit."""
        left = self.seconds_left - wait
        refit = self._refit_rows and self.costs[arm].slowdown(n_rows, self._refit_rows)
        if_it_wins = left / (n_turns + refit)
        return min(if_it_wins, (left - self._seconds_after(self.leader)) / n_turns)

    def has_time_for(self, arm: int, wait: float = 0.0) -> bool:
        """Whether an arm's cheapest setting could end in time, after a `wait`."""
        if not self.is_limited:
            return True
        return self.costs[arm].cheapest(self.n_rows) <= self.longest_fit(arm, wait)

    def cost_limit(self, arm: int, wait: float = 0.0) -> CostLimit | None:
        """What the timeout, if there is one, asks of an arm's next settings.

        Their promise is divided by their cost to a power, which falls to 0 as
        the time passes (Lee et al. 2020). So cheap settings come first.
        """
        if not self.is_limited:
            return None
        share_left = max(self.seconds_left, 0) / (self.timeout - self._began_at or 1)
        exponent = _FIRST_COST_EXPONENT * share_left
        longest = self.longest_fit(arm, wait)
        return CostLimit(self.costs[arm], self.n_rows, longest, exponent)

    def seconds_to_end(self, candidate: Candidate, n_folds: int) -> float:
        """What `n_folds` more of a candidate's folds will take."""
        timing = self._timing(candidate)
        slowdown = self.costs[candidate.arm].slowdown(timing.n_rows, self.n_rows)
        return self.n_turns(n_folds) * timing.seconds * slowdown

    def can_end(self, candidate: Candidate, n_folds: int) -> bool:
        """Whether those leave time for whichever is to be refitted."""
        if not self.is_limited or not n_folds:
            return True
        is_under_way = candidate.timing is not None and self._whole is None
        slack = _PATIENCE * self.timeout * is_under_way
        return self.seconds_to_win(candidate, n_folds) <= self.seconds_left + slack

    def seconds_to_repeat(self, candidate: Candidate) -> float:
        """What it would take to cross-validate a candidate again, and to refit it."""
        in_full = self.seconds_to_end(candidate, self.n_folds)
        return in_full + self._seconds_to_refit(candidate)

    def _timing(self, candidate: Candidate) -> Timing:
        if candidate.timing is not None:
            return candidate.timing
        alone = self.costs[candidate.arm].seconds(candidate.params, self.n_rows)
        return Timing(self.n_rows, alone * self._share_paid(candidate.arm), alone)

    def _seconds_after(self, winner: Candidate | None) -> float:
        """What it would take to check a winner, and to refit it."""
        if winner is None or not self.is_limited:
            return 0.0
        check = winner.needs_a_check * self._timing(winner).seconds_alone
        return check + self._seconds_to_refit(winner)

    def _seconds_to_refit(self, winner: Candidate) -> float:
        if not self._refit_rows:
            return 0.0
        timing, costs = self._timing(winner), self.costs[winner.arm]
        return timing.seconds_alone * costs.slowdown(timing.n_rows, self._refit_rows)

    def time_limit(self, candidate: Candidate, n_folds: int, rival: float) -> float:
        """When to stop a booster on the first of the `n_folds` that a candidate lacks.

        It leaves the seconds that a `rival` needs, in case that is the better.
        """
        if not self.is_limited or candidate.timing is not None:
            return math.inf
        if candidate.leading_fold is not None:  # the other folds wait for it
            n_turns = 1 + self.n_turns(n_folds - 1)
        elif self.has_result:
            n_turns = self.n_turns(n_folds)
        else:  # it would be lost, so it goes on while its last fold can start in time
            n_turns = self.n_turns(n_folds) - 1
            return self.seconds_to_search / n_turns if n_turns else math.inf
        longest = self._longest(candidate.arm, self.n_rows, n_turns, wait=0.0)
        if self._whole is not None:
            longest = min(longest, (self.timeout - self._began_at) / 4)
        return min(longest, self.seconds_left - rival) / (1 + _SCORING)

    def seconds_to_win(self, candidate: Candidate, n_folds: int) -> float:
        """What it takes to finish a candidate, and then the search."""
        after = max(map(self._seconds_after, (self.leader, candidate)))
        return self.seconds_to_end(candidate, n_folds) + after
