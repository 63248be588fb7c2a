"""Telling the user what went wrong."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from sklearn.exceptions import FitFailedWarning

from skbatchbo._warnings import warn_user
from skbatchbo.engine.record import FoldResult, Status

# scikit-learn's checks of an estimator's input, as a traceback names them.
INPUT_CHECK = re.compile(r", in (validate_data|check_classification_targets)$", re.M)
MISSING_METHOD = "has none of the following attributes"

_IN_SCORING = re.compile(r", in _score$", re.M)
_ABOUT_THE_DATA = re.compile(
    r"Input (X )?contains|Negative values in data|could not convert string"
    r"|(?i:missing values|sparse|dtypes)|\bNaN\b.*\b(X|data|input)\b"
)
_ERRORS_SHOWN = 5


class AllFitsFailedError(ValueError, TypeError):
    """Nothing succeeded. The usual cause is bad data, which callers catch as either."""


def exception_in(traceback: str | None) -> str:
    """The last exception's type and message, without the frames that led to it."""
    last = (traceback or "").rpartition("Traceback (most recent call last):\n")[2]
    return re.sub(r"\A(  .*\n)*", "", last).strip()


def has_raised(result: FoldResult) -> bool:
    """Whether a fit ended in an exception, and so has no score at all."""
    return result.status == Status.FAILED and not result.scores


def refuses_the_data(result: FoldResult) -> bool:
    """Whether an estimator refused its input, or lacks a method that is scored."""
    error = result.error or ""
    exception = exception_in(error)
    # A metric that complains of its input may have been given a diverged model's.
    is_about_the_data = _ABOUT_THE_DATA.search(exception) and not _IN_SCORING.search(
        error
    )
    return has_raised(result) and bool(
        is_about_the_data or INPUT_CHECK.search(error) or MISSING_METHOD in exception
    )


def raise_if_failed(result: FoldResult) -> None:
    """Raise the error of a fit that could not raise it itself."""
    if result.failed:
        kind = TimeoutError if result.status == Status.TIMED_OUT else RuntimeError
        raise kind(result.error)


def report_failures(
    candidates: Sequence[Sequence[FoldResult]],
    consequence: str,
    metric: str | None = None,
    dead_folds: Sequence[int] = (),
) -> None:
    """Sum up all failures in one warning, or in an error if nothing succeeded.

    `consequence` tells the user what a failure means for their results.
    """
    results = [result for folds in candidates for result in folds]
    train_errors = Counter(r.error for r in results if r.error and not r.failed)
    if train_errors:
        warn_user(
            "One or more of the train scores are non-finite. Scoring failed on the "
            f"training rows of {train_errors.total()} fits, whose test scores stand. "
            f"{consequence}\n{_details(train_errors)}"
        )
    errors = Counter(result.error or "" for result in results if result.failed)
    if not errors:
        return
    if all(result.failed and math.isnan(result.score(metric)) for result in results):
        raise AllFitsFailedError(
            f"All the {len(results)} fits failed. Check the estimator, the ranges, the "
            f"scoring and the data against the errors below.\n{_details(errors)}"
        )
    if dead_folds:
        consequence += (
            f" Fold {', '.join(map(str, dead_folds))} (counting from 0) failed for "
            "every candidate, so the other folds guided the search. Check cv."
        )
    n_run = sum(result.status != Status.PRUNED for result in results)
    warn_user(
        f"{errors.total()} fits failed out of a total of {n_run}. "
        f"{consequence}\n{_details(errors)}",
        FitFailedWarning,
    )


def _details(errors: Counter[str]) -> str:
    """List the most common errors, each with its count."""
    details = "\n".join(
        f"{'-' * 80}\n{count} fits failed with the following error:\n{error}"
        for error, count in errors.most_common(_ERRORS_SHOWN)
    )
    if len(errors) > _ERRORS_SHOWN:
        details += f"\n... and {len(errors) - _ERRORS_SHOWN} rarer errors."
    return details
