"""What an arm's failures show: which settings may mend them, or that none can."""

from collections.abc import Sequence
from functools import cached_property

from skbatchbo._compat.sklearn import lacks_scored_method
from skbatchbo._typing import Params
from skbatchbo.cv.broken_setup import (
    SCORING_IS_AT_FAULT,
    fail_alike,
    fails_on_any_answers,
)
from skbatchbo.cv.failure_site import FailureSite
from skbatchbo.cv.failures import first_line_of, was_run
from skbatchbo.cv.problem import CVProblem, configure
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.plan import ArmPlan
from skbatchbo.search.remedies import Remedies

# One failure says nothing of other settings, and the first may be the untuned one.
_FEWEST_CANDIDATES = 2
# A range cannot be tried in full. This many settings, with its ends, stand for it.
_CANDIDATES_FOR_A_RANGE = 8


class Diagnosis:
    """Judges an arm whose candidates so far have no score on any fold.

    It goes by where the fits failed, never by what the errors say.

    Attributes
    ----------
    failures : list of FoldResult
        Those of its first candidate.
    cause : str or None
        A cause that no setting can mend, with the next step, once there is one.
    """

    def __init__(self, plan: ArmPlan, problem: CVProblem, metric: str | None) -> None:
        self.failures: list[FoldResult] = []
        self.cause: str | None = None
        self._plan = plan
        self._problem = problem
        self._metric = metric
        self._tried: list[Params] = []
        self._all_failures: list[FoldResult] = []
        self._sites: set[FailureSite] = set()
        self._remedies = Remedies(plan, self._sites)

    def add(self, results: Sequence[FoldResult]) -> None:
        """Take in another candidate that failed, and look for the `cause` again."""
        failures = list(filter(was_run, results))
        self._tried.append(self._plan.space.as_proposed(results[0].params))
        self.failures = self.failures or failures
        self._all_failures += failures
        if new_sites := set(map(FailureSite.of, failures)) - self._sites:
            self._sites |= new_sites
            self._remedies = Remedies(self._plan, self._sites)
        if len(self._tried) >= max(_FEWEST_CANDIDATES, len(self._plan.given) + 1):
            self.cause = self._find_cause()

    @property
    def verdict(self) -> str | None:
        """Why the arm is left out, if it is."""
        if self.cause is None:
            return None
        return f"no setting of it can work: {first_line_of(self.failures[0])}"

    def remedies_not_among(self, settings: list[Params]) -> list[Params]:
        """Of the settings that may mend the failures, those that are not yet tried."""
        remedies = self._remedies.each_value + (self._remedies.each_combination or [])
        return self._not_among(remedies, settings)

    def n_values_not_among(self, settings: list[Params]) -> int:
        """How many of those it takes until every listed value has been tried."""
        return len(self._not_among(self._remedies.each_value, settings))

    def _not_among(self, remedies: list[Params], others: list[Params]) -> list[Params]:
        if len(self._tried) < _FEWEST_CANDIDATES:
            return []
        distinct = self._plan.space.modelled.distinct
        return distinct(others + remedies)[len(distinct(others)) :]

    def _find_cause(self) -> str | None:
        step = FailureSite.of(self.failures[0]).step
        if step and not self._remedies.suspects:
            return (
                f"the step {step!r} fails, and no searched parameter affects it. "
                "Correct that step, or the data that it gets."
            )
        if not fail_alike(self._all_failures):
            return None
        is_in_scoring = not any(site.is_in_fit for site in self._sites)
        if is_in_scoring and self._is_scoring_at_fault:
            return SCORING_IS_AT_FAULT
        has_too_many = self._remedies.each_combination is None
        if has_too_many or self.remedies_not_among(self._tried):
            return None
        if is_in_scoring and all(map(self._lacks_the_method, self._tried)):
            return "the estimator lacks a method. Choose a scoring that does without."
        if not is_in_scoring and self._is_refused_by_a_library():
            return (
                "the estimator refuses the data, or a parameter that is not searched. "
                "Convert or preprocess X and y, or correct that parameter."
            )
        return None

    @cached_property
    def _is_scoring_at_fault(self) -> bool:
        return fails_on_any_answers(self._problem, self.failures)

    def _lacks_the_method(self, params: Params) -> bool:
        estimator = configure(self._problem.estimator, params)
        return lacks_scored_method(estimator, self._problem.scorer, self._metric)

    def _is_refused_by_a_library(self) -> bool:
        """Whether a library's ``fit`` has refused settings all over the space.

        Its checks are thresholds, which one end of a range would pass. Nothing of the
        kind is known of the user's own code.
        """
        axes = (axis for axes in self._remedies.suspects.values() for axis in axes)
        return all(site.is_in_a_library for site in self._sites) and (
            len(self._tried) >= _CANDIDATES_FOR_A_RANGE
            or all(axis.categorical for axis in axes)
        )
