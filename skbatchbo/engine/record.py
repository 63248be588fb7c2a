"""What is known about one evaluation, whichever front end asked for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from skbatchbo._typing import Params

# The name of a score that has none, because it is the only one.
UNNAMED = ""


class Status(StrEnum):
    """How an evaluation stands.

    An abandoned one ended through no fault of its own. A skipped fold was never begun,
    since another fold of its candidate was stopped, and it counts as failed.
    """

    RUNNING = "running"
    COMPLETE = "complete"
    FAILED = "failed"
    TIMED_OUT = "timed out"
    PRUNED = "pruned"
    ABANDONED = "abandoned"
    SKIPPED = "skipped"


@dataclass(frozen=True, kw_only=True)
class FoldResult:
    """One setting's result on one fold or, with `fold` None, as a whole.

    Attributes
    ----------
    train_fraction : float
        The part of the fold's training rows that the fit saw.
    scores, train_scores : dict
        By metric, with NaN where `error` prevented one.
    constraints : dict
        Measured values, which are met at or below zero.
    seconds : float
        What the evaluation costs by itself.
    fit_time, score_time : float
        What it took, with the help of shared work.
    stopped : bool
        Whether it was ended from outside, so that other folds are not worth running.
    extras : dict
        Whatever else the fit has to tell, by name. A checkpoint stores it as JSON.
    predictions : dict
        What the model gave for the test rows, by method, where that is kept. Copies of
        a result share this dict, so clearing it frees the memory.
    """

    params: Params = field(default_factory=dict)
    fold: int | None = None
    train_fraction: float = 1.0
    scores: dict[str, float] = field(default_factory=dict)
    constraints: dict[str, float] = field(default_factory=dict)
    status: Status = Status.COMPLETE
    seconds: float = 0.0

    train_scores: dict[str, float] | None = None
    fit_time: float = 0.0
    score_time: float = 0.0
    error: str | None = None
    stopped: bool = False
    extras: dict[str, Any] = field(default_factory=dict)
    predictions: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def value(self) -> float:
        """The only score, or the first."""
        return self.score()

    @property
    def values(self) -> tuple[float, ...]:
        """All the scores, in order."""
        return tuple(self.scores.values())

    @property
    def failed(self) -> bool:
        """Whether something went wrong, be it only with one metric of several."""
        return self.status in (Status.FAILED, Status.TIMED_OUT, Status.SKIPPED)

    def score(self, metric: str | None = None) -> float:
        """The score under `metric`, or the first if none is named."""
        if metric is None or UNNAMED in self.scores:
            return next(iter(self.scores.values()), math.nan)
        return self.scores.get(metric, math.nan)


def status_of(
    results: Sequence[FoldResult], metrics: Sequence[str | None] = (None,)
) -> Status:
    """How a candidate stands: only the failure of one of `metrics` makes it fail."""
    statuses = {result.status for result in results}
    for status in (Status.RUNNING, Status.ABANDONED, Status.PRUNED, Status.TIMED_OUT):
        if status in statuses:
            return status
    scores = (result.score(metric) for result in results for metric in metrics)
    return Status.COMPLETE if all(map(math.isfinite, scores)) else Status.FAILED


def mean_score(results: Sequence[FoldResult], metric: str | None = None) -> float:
    """The mean test score, NaN if any fold failed or was not run."""
    return float(np.mean([result.score(metric) for result in results]))


def objective_names(n_objectives: int) -> list[str]:
    """Names for objectives that are known by their position."""
    return [UNNAMED] if n_objectives == 1 else list(map(str, range(n_objectives)))
