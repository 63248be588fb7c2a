"""Speaking up as soon as the first candidates have all failed in the same way."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

from skbatchbo._compat.sklearn import asks_for_predictions
from skbatchbo._warnings import warn_user
from skbatchbo.cv.failure_site import FailureSite
from skbatchbo.cv.failures import (
    AllFitsFailedError,
    exception_in,
    first_line_of,
    has_a_score,
    was_run,
)
from skbatchbo.cv.fold import fit_and_score
from skbatchbo.cv.problem import CVProblem, FitSpec
from skbatchbo.engine.record import FoldResult
from skbatchbo.known.data_facts import count_rows

Candidates = Sequence[Sequence[FoldResult]]

SCORING_IS_AT_FAULT = (
    "scoring fails in this way even on perfect predictions. Choose a scoring that "
    "suits y and cv, or recode y."
)
_FOLDS_TO_PROBE = 5


def shared_failures(candidates: Candidates, metric: str | None) -> list[FoldResult]:
    """All the fits that ran, if none has a score and they `fail_alike`; else none."""
    fits = [result for folds in candidates for result in folds if was_run(result)]
    return fits if fail_alike(fits) and not has_a_score(fits, metric) else []


def fail_alike(failures: Sequence[FoldResult]) -> bool:
    """Whether each fold's fits all failed at one site, whatever their settings."""
    sites = {(failure.fold, FailureSite.of(failure)) for failure in failures}
    return len(sites) == len(dict(sites))


def warn_if_all_fail_alike(
    candidates: Candidates, metric: str | None, option_to_raise: str
) -> None:
    """Show where all the fits have failed, though other settings may avoid it."""
    if failures := shared_failures(candidates, metric):
        warn_user(
            f"The first {len(candidates)} candidates all failed with the error below. "
            "The search goes on, in case other settings work. If they cannot, stop it, "
            f"and pass {option_to_raise} to debug a single fit.\n{failures[0].error}",
            FitFailedWarning,
        )


def stop_the_search(
    candidates: Candidates, cause: str, failure: FoldResult
) -> NoReturn:
    """Raise the error of a search that no setting can mend."""
    n_fits = sum(was_run(result) for folds in candidates for result in folds)
    raise AllFitsFailedError(
        f"All the {n_fits} fits failed, and the search stopped, since no setting can "
        f"change that: {cause}\n{first_line_of(failure)}\n\n{failure.error}"
    )


def fails_on_any_answers(problem: CVProblem, failures: list[FoldResult]) -> bool:
    """Whether the scorer fails just so for the true answers, and for constant ones.

    The former alone would not do: a Poisson deviance refuses a true count of zero.
    """
    is_in_fit = any(FailureSite.of(failure).is_in_fit for failure in failures)
    if is_in_fit or not asks_for_predictions(problem.scorer, {}):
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
    exceptions = {failure.fold: exception_in(failure.error) for failure in failures}
    with warnings.catch_warnings(action="ignore"):
        return all(
            exception_in(fit_and_score(probe, FitSpec({}, model), fold).error)
            == exceptions.get(fold)
            for model in models
            for fold in range(probe.n_folds)
        )
