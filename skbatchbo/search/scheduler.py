"""`Scheduler`: which arm proposes next."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from skbatchbo._typing import ArmSetting, Array, Params
from skbatchbo.cv.broken_setup import stop_the_search, warn_if_all_fail_alike
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.budget import Budget
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.search.allocation import Allocation, is_too_slow
from skbatchbo.search.arm import Arm
from skbatchbo.search.diagnosis import Diagnosis
from skbatchbo.search.result import ArmResult, Ending

_FEWEST_FAILURES_TO_WARN_OF = 4


class Scheduler:
    """Shares a search's candidates among its `arms`, and numbers them as they begin.

    Attributes
    ----------
    reader : Reader
        Every candidate's results.
    """

    def __init__(self, arms: list[Arm], runner: CVRunner, budget: Budget) -> None:
        self._budget = budget
        self.arms = arms
        self.reader = Reader.of_scores(metric=runner.metric)
        self._runner = runner
        self._arm_of: list[Arm] = []  # by the candidates' numbers
        self._results: dict[int, Sequence[FoldResult]] = {}

    @property
    def n_warm_up(self) -> int:
        """The number of candidates that come before the search is judged."""
        n_assured = sum(min(arm.n_assured, arm.n_warm_up) for arm in self.arms)
        return max(n_assured, *(arm.n_warm_up for arm in self.arms))

    @property
    def leader(self) -> Arm:
        """The arm with the best candidate."""
        winner = rank_candidates(self.reader).winner
        return self.arms[0] if winner is None else self._arm_of[winner]

    @property
    def ending(self) -> Ending:
        """Why it has no more settings, once it has none."""
        if self._budget.is_limited and any(
            a.is_open or a.is_short_of_time for a in self.arms
        ):
            return Ending.TOO_LITTLE_TIME
        has_converged = any(arm.campaign.converged for arm in self.arms)
        return Ending.CONVERGED if has_converged else Ending.EXHAUSTED

    def resume(self, stored: list[ArmSetting]) -> None:
        """Expect an earlier run's settings to be reserved first."""
        for number in dict.fromkeys(arm for arm, _ in stored):
            self.arms[number].resume([p for arm, p in stored if arm == number])

    def propose(self, n: int) -> list[ArmSetting]:
        """Share out up to `n` new settings, and reserve none."""
        if n == 0:
            return []
        budget = self._budget
        settings = self._propose_in_time(n)
        if settings or budget.has_result or any(arm.n_running for arm in self.arms):
            return settings
        # A search needs one result, however late.
        slow = [arm for arm in self.arms if arm.is_open or arm.is_short_of_time]
        slow.sort(key=lambda arm: budget.cheapest_fit(arm.number))
        return [(a.number, p) for a in slow[:1] for p in a.propose(1, is_needed=True)]

    def _propose_in_time(self, n: int) -> list[ArmSetting]:
        if len(self.arms) == 1:
            return [(0, params) for params in self.arms[0].propose(n)]
        batches: dict[Arm, list[Params]] = {}
        while True:  # the turns that an arm cannot fill go to the others
            turns = self._allocation(batches).share_out(n)
            wanted = Counter(turns)
            unmet = [arm for arm in wanted if len(batches.get(arm, ())) < wanted[arm]]
            if not unmet:
                return [(arm.number, batches[arm].pop(0)) for arm in turns]
            batches |= {arm: arm.propose(wanted[arm]) for arm in unmet}

    def _allocation(self, batches: dict[Arm, list[Params]]) -> Allocation:
        """The state of the budget. An exhausted arm has only its batch left."""
        history = self.reader.read()
        losses, n_left = {}, {}
        for arm in self.arms:
            is_own = np.isin(history.candidates, list(arm.numbers)) & history.succeeded
            losses[arm] = history.values[is_own, 0]
            n_left[arm] = math.inf if arm.is_open else len(batches.get(arm, ()))
        return Allocation(losses, n_left, self._budget)

    def reserve(self, arm_number: int, params: Params, batch: int) -> Proposal:
        """Make a setting the next candidate."""
        arm, number = self.arms[arm_number], len(self._arm_of)
        arm.reserve(number, params)
        self._arm_of.append(arm)
        self.reader.put(number, [FoldResult(status=Status.RUNNING)])
        # The winner is to be compared with these, and so they run in full.
        prunable = self._runner.options.prune and not (
            arm.is_a_reference(params)
            or leaves_as_given(self._runner.problem.estimator, params)
        )
        spec = FitSpec(params)
        return Proposal(number, batch, spec, prunable=prunable, arm=arm_number)

    def record(self, number: int, results: Sequence[FoldResult]) -> None:
        """Give a candidate its results, and stop a search in which nothing can work."""
        arm, runner = self._arm_of[number], self._runner
        self._results[number] = results
        self.reader.put(number, results)
        arm.record(number, results)
        if number in runner.rounds.without_a_curve:
            arm.search_rounds_of(results[0].params)
        if arm.has_a_score:
            return
        if arm.diagnosis is None:
            arm.diagnosis = Diagnosis(arm.plan, runner.problem, runner.metric)
        if arm.left_out is None:
            arm.diagnosis.add(results)
        finished = list(self._results.values())
        if arm.diagnosis.cause and all(each.left_out for each in self.arms):
            stop_the_search(finished, arm.diagnosis.cause, arm.diagnosis.failures[0])
        n_to_warn_of = max(self.n_warm_up, _FEWEST_FAILURES_TO_WARN_OF)
        if len(finished) == n_to_warn_of < (runner.options.n_candidates or math.inf):
            warn_if_all_fail_alike(finished, runner.metric, "error_score='raise'")

    def give_up(self, number: int, results: Sequence[FoldResult]) -> None:
        """Take back a candidate that cannot end in time."""
        self.reader.put(number, [FoldResult(status=Status.ABANDONED)])
        self._arm_of[number].give_up(number, results)

    def risks(self) -> Array | None:
        """What the strategy ranks the candidates by, if not by their own scores."""
        by_arm = {arm: arm.campaign.risks() for arm in self.arms}
        if all(own is None for own in by_arm.values()):
            return None
        # An arm with too few results for a model is left with its own.
        history = self.reader.read()
        risks = np.full(len(self.reader), np.nan)
        risks[history.candidates] = history.values[:, 0]
        for arm, own in by_arm.items():
            if own is not None:
                risks[list(arm.numbers)] = own
        return risks

    def describe_arms(self) -> list[ArmResult]:
        """Describe each arm, with the finished candidates numbered in order."""
        places = {number: place for place, number in enumerate(sorted(self._results))}
        described = []
        n_branches = 0
        for arm in self.arms:
            own = [number for number in arm.numbers if number in places]
            untuned = (
                n for n in own if arm.plan.is_untuned(self._results[n][0].params)
            )
            first_branch = n_branches
            n_branches += len(arm.space.full.branches)
            described.append(
                ArmResult(
                    name=arm.plan.name,
                    branches=list(range(first_branch, n_branches)),
                    candidates=[places[number] for number in own],
                    untuned=next(map(places.__getitem__, untuned), None),
                    left_out=arm.left_out or (None if own else self._why_not_run(arm)),
                    fit_arguments=list(arm.plan.fit_arguments),
                )
            )
        return described

    def _why_not_run(self, arm: Arm) -> str:
        budget = self._budget
        if not is_too_slow(arm.number, budget):
            return "the search ended before its first candidate did"
        seconds = budget.cheapest_fit(arm.number) * budget.n_turns(budget.n_folds)
        return (
            f"it is too slow for the timeout: judging by a subsample, a candidate "
            f"might take {float(f'{seconds:.2g}'):g} s"
        )
