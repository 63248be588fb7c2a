"""Telling the user what went wrong."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from sklearn.exceptions import FitFailedWarning

from skbatchbo._warnings import warn_user
from skbatchbo.engine.record import FoldResult, Status

_ERRORS_SHOWN = 5


class AllFitsFailedError(ValueError, TypeError):
    """Nothing succeeded. The usual cause is bad data, which callers catch as either."""


def exception_in(traceback: str | None) -> str:
    """The last exception's type and message, without the frames that led to it."""
    last = (traceback or "").rpartition("Traceback (most recent call last):\n")[2]
    return re.sub(r"\A(  .*\n)*", "", last).strip()


def was_run(result: FoldResult) -> bool:
    """Whether a fold was fitted, and neither pruned nor skipped."""
    return result.status not in (Status.PRUNED, Status.SKIPPED)


def first_failure(results: Iterable[FoldResult]) -> FoldResult | None:
    """The first fit that ran and failed, if any did."""
    return next((r for r in results if r.failed and was_run(r)), None)


def first_line_of(failure: FoldResult) -> str:
    """The type of a failed fit's error, and the start of its message."""
    return exception_in(failure.error).partition("\n")[0]


def has_a_score(results: Iterable[FoldResult], metric: str | None) -> bool:
    """Whether any fit has a score in a metric."""
    return any(math.isfinite(result.score(metric)) for result in results)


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
    results = [r for folds in candidates for r in folds if r.status != Status.SKIPPED]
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
