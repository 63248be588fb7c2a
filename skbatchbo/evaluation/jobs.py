"""The units of work and their results."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

Scores = float | dict[str, float]

_ERRORS_SHOWN = 5


@dataclass(frozen=True)
class FoldResult:
    """Scores, with NaN wherever `error` prevented one.

    `stopped` names what ended the fit from outside, "timeout" or "crash", or is
    "skipped" for the other folds of a candidate to which that happened.
    """

    test: Scores = np.nan
    train: Scores = np.nan
    fit_time: float = 0.0
    score_time: float = 0.0
    error: str | None = None
    stopped: str | None = None

    def score(self, metric: str | None = None) -> float:
        """The test score under `metric`, or else under the first metric."""
        if not isinstance(self.test, dict):
            return self.test
        return self.test[metric if metric in self.test else next(iter(self.test))]

    def raise_if_failed(self) -> None:
        """Raise the error of a fit that could not raise it itself."""
        if self.error is not None:
            kind = TimeoutError if self.stopped == "timeout" else RuntimeError
            raise kind(self.error)


# What a worker runs: a candidate's payload and a fold number in, the result out.
Task = Callable[[Any, int], FoldResult]


@dataclass(eq=False)
class Candidate:
    """One setting to evaluate, with the results of the folds finished so far."""

    number: int
    batch: int
    payload: Any
    n_folds: int
    finished_at: float = 0.0

    def __post_init__(self) -> None:
        self.folds: dict[int, FoldResult] = {}

    @property
    def complete(self) -> bool:
        """Whether every fold has a result."""
        return len(self.folds) == self.n_folds

    @property
    def results(self) -> list[FoldResult]:
        """The results so far, in the order of the folds."""
        return [self.folds[fold] for fold in sorted(self.folds)]

    def mean_score(self, metric: str | None = None) -> float:
        """The mean test score, NaN if any fold failed."""
        return float(np.mean([result.score(metric) for result in self.results]))

    def summary(self, metric: str | None = None) -> dict[str, Any]:
        """The folds' scores and times as plain data; a failed score is None."""
        scores = [result.score(metric) for result in self.results]
        summary = {
            "batch": self.batch,
            "test_scores": [None if np.isnan(score) else score for score in scores],
            "fit_times": [result.fit_time for result in self.results],
            "score_times": [result.score_time for result in self.results],
        }
        errors = [r.error for r in self.results if r.error and r.stopped != "skipped"]
        return summary | ({"error": errors[0]} if errors else {})

    def seconds_per_fold(self) -> float:
        """The mean time of the folds that ran."""
        ran = [result for result in self.results if result.stopped != "skipped"]
        return float(np.mean([result.fit_time + result.score_time for result in ran]))


@dataclass(frozen=True)
class Job:
    """One fold of one candidate."""

    candidate: Candidate
    fold: int


class AllFitsFailedError(ValueError, TypeError):
    """Nothing succeeded. The usual cause is bad data, which callers catch as either."""


def report_failures(
    candidates: Sequence[Candidate], consequence: str, metric: str | None = None
) -> None:
    """Sum up all failures in one warning, or in an error if nothing succeeded."""
    results = [result for candidate in candidates for result in candidate.results]
    errors = Counter(result.error for result in results if result.error is not None)
    if not errors:
        return
    details = "\n".join(
        f"{'-' * 80}\n{count} fits failed with the following error:\n{error}"
        for error, count in errors.most_common(_ERRORS_SHOWN)
    )
    if len(errors) > _ERRORS_SHOWN:
        details += f"\n... and {len(errors) - _ERRORS_SHOWN} rarer errors."
    if all(np.isnan(result.score(metric)) for result in results):
        raise AllFitsFailedError(f"All the {len(results)} fits failed.\n{details}")
    warnings.warn(
        f"{errors.total()} fits failed out of a total of {len(results)}. "
        f"{consequence}\n{details}",
        FitFailedWarning,
        stacklevel=3,
    )
