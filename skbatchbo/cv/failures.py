"""Telling the user what went wrong."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from sklearn.exceptions import FitFailedWarning

from skbatchbo._warnings import warn_user
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.jobs import SKIPPED

_MISSING_METHOD = "has none of the following attributes"
_IN_SCORING = re.compile(r", in _score$", re.M)
_IN_VALIDATE_DATA = re.compile(r", in validate_data$", re.M)
_IN_THE_TARGET_CHECK = re.compile(r", in check_classification_targets$", re.M)
# LightGBM's and XGBoost's input checks have no such frame to know them by.
_BOOSTER_REFUSAL = re.compile(
    r"pandas dtypes must be|DataFrame.dtypes for data must be|Invalid classes inferred"
)
# Errors about the kind of the data, which neither more rows nor a number can mend.
_ABOUT_THE_DATA = re.compile(
    r"Input (X )?contains|Negative values in data|could not convert string"
    rf"|Unknown label type|y should be a 1d array|{_BOOSTER_REFUSAL.pattern}"
    r"|fit\(\) got an unexpected keyword|fit does not accept the"
    r"|(?i:missing values|sparse|dtypes)|\bNaN\b"
)
_ERRORS_SHOWN = 5


class AllFitsFailedError(ValueError, TypeError):
    """Nothing succeeded. The usual cause is bad data, which callers catch as either."""


def exception_in(traceback: str | None) -> str:
    """The last exception's type and message, without the frames that led to it."""
    last = (traceback or "").rpartition("Traceback (most recent call last):\n")[2]
    return re.sub(r"\A(  .*\n)*", "", last).strip()


def was_run(result: FoldResult) -> bool:
    """Whether a fold was fitted, and neither pruned nor skipped."""
    return result.status != Status.PRUNED and result.error != SKIPPED


def first_failure(results: Iterable[FoldResult]) -> FoldResult | None:
    """The first fit that ran and failed, if any did."""
    return next((r for r in results if r.failed and r.error != SKIPPED), None)


def first_line_of(failure: FoldResult) -> str:
    """The type of a failed fit's error, and the start of its message."""
    return exception_in(failure.error).partition("\n")[0]


def has_raised(result: FoldResult) -> bool:
    """Whether a fit ended in an exception, and so has no score at all."""
    return result.status == Status.FAILED and not result.scores


def failed_an_input_check(result: FoldResult) -> bool:
    """Whether the error surely comes from an estimator's own check of X or y."""
    checks = _IN_VALIDATE_DATA, _IN_THE_TARGET_CHECK, _BOOSTER_REFUSAL
    return any(check.search(result.error or "") for check in checks)


def refuses_the_data(result: FoldResult) -> bool:
    """Whether an estimator seems unable to take such X, y or fit parameters.

    This goes by words such as "NaN" or "sparse" in the message. That is enough to leave
    one estimator out of a comparison, but to stop a search use `failed_an_input_check`.
    """
    error = result.error or ""
    # A metric that complains of its input may have been given a diverged model's.
    if _IN_SCORING.search(error) and not _IN_VALIDATE_DATA.search(error):
        return False
    return has_raised(result) and bool(_ABOUT_THE_DATA.search(exception_in(error)))


def lacks_a_method(result: FoldResult) -> bool:
    """Whether the scoring needs a method that the estimator does not have."""
    return _MISSING_METHOD in exception_in(result.error)


def cannot_compete(result: FoldResult) -> bool:
    """Whether a fit failed in a way that the other folds are sure to repeat."""
    return refuses_the_data(result) or (has_raised(result) and lacks_a_method(result))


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
    results = [r for folds in candidates for r in folds if r.error != SKIPPED]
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
