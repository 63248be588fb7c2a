"""Telling the user what went wrong."""

import math
from collections import Counter
from collections.abc import Sequence

from sklearn.exceptions import FitFailedWarning

from skbatchbo._warnings import warn_user
from skbatchbo.engine.record import FoldResult, Status

_ERRORS_SHOWN = 5


class AllFitsFailedError(ValueError, TypeError):
    """Nothing succeeded. The usual cause is bad data, which callers catch as either."""


def raise_if_failed(result: FoldResult) -> None:
    """Raise the error of a fit that could not raise it itself."""
    if result.failed:
        kind = TimeoutError if result.status == Status.TIMED_OUT else RuntimeError
        raise kind(result.error)


def report_failures(
    results: Sequence[FoldResult], consequence: str, metric: str | None = None
) -> None:
    """Sum up all failures in one warning, or in an error if nothing succeeded."""
    if errors := Counter(
        result.error for result in results if result.error and not result.failed
    ):
        warn_user(
            "One or more of the train scores are non-finite. Scoring failed on the "
            f"training rows of {errors.total()} fits, whose test scores stand. "
            f"{consequence}\n{_details(errors)}"
        )
    if not (
        errors := Counter(result.error or "" for result in results if result.failed)
    ):
        return
    if all(result.failed and math.isnan(result.score(metric)) for result in results):
        raise AllFitsFailedError(
            f"All the {len(results)} fits failed.\n{_details(errors)}"
        )
    n_run = sum(result.status != Status.PRUNED for result in results)
    warn_user(
        f"{errors.total()} fits failed out of a total of {n_run}. "
        f"{consequence}\n{_details(errors)}",
        FitFailedWarning,
    )


def describe_dead_folds(folds: Sequence[int]) -> str:
    """A sentence for `report_failures` about folds that no candidate survived."""
    if not folds:
        return ""
    return (
        f" Fold {', '.join(map(str, folds))} (counting from 0) failed for every "
        "candidate, so the other folds guided the search. Check cv."
    )


def _details(errors: Counter[str]) -> str:
    details = "\n".join(
        f"{'-' * 80}\n{count} fits failed with the following error:\n{error}"
        for error, count in errors.most_common(_ERRORS_SHOWN)
    )
    if len(errors) > _ERRORS_SHOWN:
        details += f"\n... and {len(errors) - _ERRORS_SHOWN} rarer errors."
    return details
