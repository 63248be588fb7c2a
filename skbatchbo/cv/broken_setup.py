"""Speaking up as soon as the first candidates have all failed in the same way."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

from skbatchbo._compat.sklearn import asks_for_predictions
from skbatchbo._warnings import warn_user
from skbatchbo.cv.cache.pipelines import flatten
from skbatchbo.cv.failures import (
    AllFitsFailedError,
    exception_in,
    failed_an_input_check,
    first_line_of,
    lacks_a_method,
)
from skbatchbo.cv.fold import fit_and_score
from skbatchbo.cv.problem import CVProblem, FitSpec
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import SKIPPED
from skbatchbo.known.data_facts import count_rows
from skbatchbo.known.families import family_of
from skbatchbo.known.family import has_fit_of
from skbatchbo.space.axes import Choices, same_value
from skbatchbo.space.named import Space

_INVALID_PARAMETER = re.compile(r"InvalidParameterError: The '(\w+)' parameter")
_FOLDS_TO_PROBE = 5
_FEWEST_CANDIDATES = 4


@dataclass(frozen=True)
class SetupCheck:
    """Looks at the first `n_candidates` results of a search of a `space`, if known."""

    n_candidates: int
    space: Space | None = None

    def run(
        self,
        candidates: Sequence[Sequence[FoldResult]],
        problem: CVProblem,
        metric: str | None,
    ) -> None:
        """Warn of an error that all fits share, or raise if no setting can avoid it."""
        if len(candidates) != self.n_candidates:
            return
        results = [r for folds in candidates for r in folds if r.error != SKIPPED]
        if not all(r.failed and math.isnan(r.score(metric)) for r in results):
            return
        if len({exception_in(result.error) for result in results}) != 1:
            return
        error = results[0].error or ""
        cause = self._fixed_cause(results, problem)
        if cause is not None:
            raise AllFitsFailedError(
                f"All the {len(results)} fits failed with the same error, and the "
                f"search stopped, since no setting can change it: {cause}\n"
                f"{first_line_of(results[0])}\n\n{error}"
            )
        warn_user(
            f"The first {len(candidates)} candidates all failed with the error below. "
            "The search goes on, in case other settings work. If they cannot, stop it, "
            f"and pass error_score='raise' to debug a single fit.\n{error}",
            FitFailedWarning,
        )

    def _fixed_cause(self, results: list[FoldResult], problem: CVProblem) -> str | None:
        """Name a cause that lies outside the space, with the next step."""
        error = results[0].error or ""
        refuses_the_data = failed_an_input_check(results[0])
        if not refuses_the_data and _fails_on_any_answers(problem, exception_in(error)):
            return (
                "scoring fails in this way even on perfect predictions. Choose a "
                "scoring that suits y and cv, or recode y."
            )
        if self.space is None or not _has_tried_every_kind(
            self.space, results, problem
        ):
            return None
        invalid = _INVALID_PARAMETER.search(error)
        searched = {name.rpartition("__")[2] for name in self.space.names if name}
        if invalid is not None and invalid[1] not in searched:
            return f"{invalid[1]} is not searched. Correct it in the estimator."
        if refuses_the_data:
            return "the estimator refuses the data. Convert X or y, or preprocess them."
        if lacks_a_method(results[0]):
            return "the estimator lacks a method. Choose a scoring that does without."
        return None


def setup_check(
    n_warm_up: int, n_candidates: int | None, space: Space | None = None
) -> SetupCheck | None:
    """Plan a check after the warm-up, unless the search ends there anyway."""
    n_checked = max(n_warm_up, _FEWEST_CANDIDATES)
    is_early = n_candidates is None or n_checked < n_candidates
    return SetupCheck(n_checked, space) if is_early else None


def _fails_on_any_answers(problem: CVProblem, exception: str) -> bool:
    """Whether the scorer gives this error for the true answers, and for constant ones.

    The former alone would not do: a Poisson deviance refuses a true count of zero.
    """
    if not asks_for_predictions(problem.scorer, {}):
        return False
    # With the row's number for a feature, one neighbour repeats any row that it saw.
    if is_classifier(problem.estimator):
        models = KNeighborsClassifier(n_neighbors=1), DummyClassifier()
    elif is_regressor(problem.estimator):
        models = KNeighborsRegressor(n_neighbors=1), DummyRegressor()
    else:
        return False
    rows = np.arange(count_rows(problem.X))
    probe = replace(
        problem,
        X=rows[:, None],
        splits=[(rows, test) for _, test in problem.splits[:_FOLDS_TO_PROBE]],
        fit_params={},
        return_train_score=False,
        raise_errors=False,
        callback_owner=None,
    )
    with warnings.catch_warnings(action="ignore"):
        return all(
            exception_in(fit_and_score(probe, FitSpec({}, model), fold).error)
            == exception
            for model in models
            for fold in range(probe.n_folds)
        )


def _has_tried_every_kind(
    space: Space, results: list[FoldResult], problem: CVProblem
) -> bool:
    """Whether only the numbers of a known last step are left to vary."""
    *_, final = flatten(problem.estimator)
    family = family_of(final.estimator)
    if family is None or not has_fit_of(final.estimator, family.package):
        return False
    for branch in space.branches:
        tried = [r.params for r in results if r.params.keys() == branch.keys()]
        for name, axis in branch.items():
            if not name.startswith(final.path) or "__" in name[len(final.path) :]:
                return False
            choices = (
                axis.values if isinstance(axis, Choices) and axis.categorical else []
            )
            if not all(any(same_value(v, p[name]) for p in tried) for v in choices):
                return False
        if not tried:
            return False
    return True
