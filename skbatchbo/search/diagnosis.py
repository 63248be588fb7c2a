"""What an arm's failures show: which settings may mend them, or that none can."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from skbatchbo._compat.sklearn import lacks_scored_method
from skbatchbo._typing import Params
from skbatchbo.cv.broken_setup import SCORING_IS_AT_FAULT, fails_on_any_answers
from skbatchbo.cv.failure_site import FailureSite
from skbatchbo.cv.failures import fail_alike, first_line_of, was_run
from skbatchbo.cv.problem import CVProblem, configure
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.plan import ArmPlan
from skbatchbo.space.axes import Axis, same_axis

# One failure says nothing of other settings, and the first may be the untuned one.
_FEWEST_CANDIDATES = 2
# A range cannot be tried in full. This many settings, with its ends, stand for it.
_CANDIDATES_FOR_A_RANGE = 8
# More numbers than this are a range, however they were written.
_MOST_LISTED_NUMBERS = 10
# Of categorical values. With more, trying them all would cost more than it could save.
_MOST_COMBINATIONS = 32


class Diagnosis:
    """Judges an arm whose `finished` candidates all have no score on any fold.

    It goes by where the fits failed and whether they failed alike, never by what the
    errors say.
    """

    def __init__(
        self,
        plan: ArmPlan,
        finished: Sequence[Sequence[FoldResult]],
        problem: CVProblem,
        metric: str | None,
    ) -> None:
        self._plan = plan
        self._problem = problem
        self._metric = metric
        self._n_candidates = len(finished)
        self._n_before_a_verdict = max(_FEWEST_CANDIDATES, len(plan.given) + 1)
        self._tried = [plan.space.without_rounds(folds[0].params) for folds in finished]
        self.failures = [r for folds in finished for r in folds if was_run(r)]
        self._sites = list(map(FailureSite.of, self.failures))

    @property
    def verdict(self) -> str | None:
        """Why the arm is left out, if it is."""
        if self.cause is None:
            return None
        return f"no setting of it can work: {first_line_of(self.failures[0])}"

    @cached_property
    def cause(self) -> str | None:
        """A cause that no setting can mend, with the next step, if there is one."""
        if self._n_candidates < self._n_before_a_verdict:
            return None
        step = self._sites[0].step
        if step and not self._suspects:
            return (
                f"the step {step!r} fails, and no searched parameter affects it. "
                "Correct that step, or the data that it gets."
            )
        if not fail_alike(self.failures):
            return None
        is_in_scoring = not any(site.is_in_fit for site in self._sites)
        if is_in_scoring and self._is_scoring_at_fault():
            return SCORING_IS_AT_FAULT
        if self.remedies_not_among(self._tried) or self._each_combination is None:
            return None
        if is_in_scoring and all(map(self._lacks_the_method, self._tried)):
            return "the estimator lacks a method. Choose a scoring that does without."
        if self._is_refused_by_a_library():
            return (
                "the estimator refuses the data, or a parameter that is not searched. "
                "Convert or preprocess X and y, or correct that parameter."
            )
        return None

    def remedies_not_among(self, settings: list[Params]) -> list[Params]:
        """Of the settings that may mend the failures, those that are not yet tried."""
        remedies = self._each_value + (self._each_combination or [])
        return self._not_among(remedies, settings)

    def n_values_not_among(self, settings: list[Params]) -> int:
        """How many of those it takes until every listed value has been tried."""
        return len(self._not_among(self._each_value, settings))

    def _not_among(self, settings: list[Params], others: list[Params]) -> list[Params]:
        distinct = self._plan.space.modelled.distinct
        return distinct(others + settings)[len(distinct(others)) :]

    @cached_property
    def _suspects(self) -> dict[str, list[Axis]]:
        """The axes of each parameter that varies, and acts before some failure."""
        branches = self._plan.space.modelled.branches
        suspects = {}
        for name in dict.fromkeys(name for branch in branches for name in branch):
            axes = [branch[name] for branch in branches if name in branch]
            is_fixed = len(axes) == len(branches) and all(
                axis.size == 1 and same_axis(axis, axes[0]) for axis in axes
            )
            if not is_fixed and any(s.is_affected_by(name) for s in set(self._sites)):
                suspects[name] = axes
        return suspects

    @cached_property
    def _each_value(self) -> list[Params]:
        """Few settings that have each suspect at each listed value, or at each end."""
        settings = []
        for values in self._values_to_try():
            for i in range(max(map(len, values.values()), default=1)):
                settings.append({k: own[i % len(own)] for k, own in values.items()})
        return self._allowed(settings)

    @cached_property
    def _each_combination(self) -> list[Params] | None:
        """All categorical values together, with the lowest and the highest numbers.

        Two steps may each need a change. It is None if there are too many to try.
        """
        settings = []
        for values in self._values_to_try():
            choices = {k: values[k] for k in self._categorical_names if k in values}
            if math.prod(map(len, choices.values())) > _MOST_COMBINATIONS:
                return None
            for chosen, end in product(product(*choices.values()), (0, -1)):
                numbers = {name: own[end] for name, own in values.items()}
                settings.append(numbers | dict(zip(choices, chosen, strict=True)))
        return self._allowed(settings)

    @property
    def _categorical_names(self) -> list[str]:
        return [
            k for k, axes in self._suspects.items() if any(a.categorical for a in axes)
        ]

    def _values_to_try(self) -> Iterator[dict[str, list[Any]]]:
        """Yield each branch's values. A parameter that is no suspect has only one."""
        if self._n_candidates < _FEWEST_CANDIDATES or not self._suspects:
            return
        for branch in self._plan.space.modelled.branches:
            yield {
                name: _telling_values(axis)
                if name in self._suspects
                else [axis.decode(0.5)]
                for name, axis in branch.items()
            }

    def _allowed(self, settings: list[Params]) -> list[Params]:
        """Give a setting that the constraint forbids other numbers, or else drop it."""
        allowed: list[Params | None] = []
        for params in settings:
            choices = {k: params[k] for k in self._categorical_names if k in params}
            is_allowed = self._plan.may_fit(params)
            allowed += (
                [params] if is_allowed else self._plan.complete([choices], seed=0)
            )
        return [params for params in allowed if params is not None]

    def _is_scoring_at_fault(self) -> bool:
        # The check fits a model of its own, so it is made only at the first chance.
        is_first_chance = self._n_candidates == self._n_before_a_verdict
        return is_first_chance and fails_on_any_answers(self._problem, self.failures)

    def _lacks_the_method(self, params: Params) -> bool:
        estimator = configure(self._problem.estimator, params)
        return lacks_scored_method(estimator, self._problem.scorer, self._metric)

    def _is_refused_by_a_library(self) -> bool:
        """Whether a library's ``fit`` has refused settings all over the space.

        Its checks are thresholds, which one end of a range would pass. Nothing of the
        kind is known of the user's own code.
        """
        axes = (axis for axes in self._suspects.values() for axis in axes)
        return (
            any(site.is_in_fit for site in self._sites)
            and all(site.is_in_a_library for site in self._sites)
            and (
                self._n_candidates >= _CANDIDATES_FOR_A_RANGE
                or all(axis.categorical for axis in axes)
            )
        )


def _telling_values(axis: Axis) -> list[Any]:
    """The values that are listed on an axis, or else its ends."""
    is_listed = axis.categorical or (axis.size or math.inf) <= _MOST_LISTED_NUMBERS
    return list(map(axis.decode, axis.levels() if is_listed else (0.0, 1.0)))
