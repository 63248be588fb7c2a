"""What an arm's failures show: which settings may mend them, or that none can."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from skbatchbo._compat.sklearn import lacks_scored_method
from skbatchbo._typing import Params
from skbatchbo.cv.broken_setup import SCORING_IS_AT_FAULT, fails_on_any_answers
from skbatchbo.cv.failure_site import FailureSite
from skbatchbo.cv.failures import fail_alike, first_line_of, was_run
from skbatchbo.cv.problem import CVProblem, configure
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.plan import ArmPlan
from skbatchbo.space.axes import Axis, same_axis
from skbatchbo.space.same_value import same_value

# One failure says nothing of other settings, and the first may be the untuned one.
_FEWEST_CANDIDATES = 2
# A range cannot be tried in full. This many settings, with its ends, stand for it.
_CANDIDATES_FOR_A_RANGE = 8
# More numbers than this are a range, however they were written.
_MOST_LISTED_NUMBERS = 10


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
        if self._n_candidates < max(_FEWEST_CANDIDATES, len(self._plan.given) + 1):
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
        if self.remedies_not_among(self._tried):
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
        return [
            remedy
            for remedy in self._remedies
            if self._plan.may_fit(remedy)
            and not any(same_value(remedy, params) for params in settings)
        ]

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
    def _remedies(self) -> list[Params]:
        """Few settings that have each suspect at each listed value, or at each end."""
        if self._n_candidates < _FEWEST_CANDIDATES or not self._suspects:
            return []
        remedies = []
        for branch in self._plan.space.modelled.branches:
            positions = {
                name: list(_positions_to_try(axis)) if name in self._suspects else [0.5]
                for name, axis in branch.items()
            }
            remedies += [
                {k: branch[k].decode(own[i % len(own)]) for k, own in positions.items()}
                for i in range(max(map(len, positions.values()), default=1))
            ]
        return remedies

    def _is_scoring_at_fault(self) -> bool:
        # The check fits a model of its own, and its answer does not change.
        is_due = self._n_candidates == max(
            _FEWEST_CANDIDATES, len(self._plan.given) + 1
        )
        return is_due and fails_on_any_answers(self._problem, self.failures)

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
            and all(map(self._plan.may_fit, self._remedies))
            and (
                self._n_candidates >= _CANDIDATES_FOR_A_RANGE
                or all(map(_is_listed, axes))
            )
        )


def _is_listed(axis: Axis) -> bool:
    return axis.categorical or (axis.size or float("inf")) <= _MOST_LISTED_NUMBERS


def _positions_to_try(axis: Axis) -> Iterator[float]:
    return axis.levels() if _is_listed(axis) else iter((0.0, 1.0))
