"""The units of work: a candidate, and one fold of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from skbatchbo._typing import Array, Params
from skbatchbo.engine.record import FoldResult, Status

SKIPPED = "Skipped, because another fold of this candidate was stopped."


class Task(Protocol):
    """What a worker runs."""

    def __call__(self, payload: Any, fold: int, /) -> FoldResult:
        """The result of one fold of a candidate."""

    def for_workers(
        self, n_processes: int, n_threads: int = 1, memory_limit: int | None = None
    ) -> "Task":
        """The same for each of a machine's processes; 0 if none outlasts a job."""


@dataclass(eq=False)
class Candidate:
    """One setting to evaluate on the folds `to_run`, with its `folds` so far.

    The task gets the `payload`. `finished_at` is on the loop's clock. A `leading_fold`
    must end before any other starts, since it completes the setting, or since the
    candidate `stops_if` its result is of some kind. It is not pruned while its scores
    are `spared_above` some others.
    """

    number: int
    batch: int
    params: Params
    payload: Any
    to_run: Sequence[int]
    train_fraction: float = 1.0
    uses_cache: bool = False
    prunable: bool = True
    spared_above: Array | None = None
    stops_if: Callable[[FoldResult], bool] | None = None
    leading_fold: int | None = None
    folds: dict[int, FoldResult] = field(default_factory=dict)
    finished_at: float | None = None

    @property
    def has_every_fold(self) -> bool:
        """Whether nothing is left to run."""
        return len(self.folds) == len(self.to_run)

    @property
    def results(self) -> list[FoldResult]:
        """The results so far, in the order of the folds."""
        return [self.folds[fold] for fold in self.to_run if fold in self.folds]

    def label(self, fold: int, result: FoldResult) -> FoldResult:
        """A worker's result, completed with what it was a result of."""
        return replace(
            result, params=self.params, fold=fold, train_fraction=self.train_fraction
        )

    def amend(self, **changes: Any) -> None:
        """Change fields of every fold's result."""
        self.folds = {k: replace(result, **changes) for k, result in self.folds.items()}

    def prune(self, n_kept: int) -> None:
        """Keep the first folds, and forget any that ran ahead of the verdict."""
        for fold in self.to_run[n_kept:]:
            self.folds[fold] = self.label(fold, FoldResult(status=Status.PRUNED))

    def skip_rest_if_stopped(self, running: Iterable[int] = ()) -> None:
        """After a fit was ended from outside, give up the folds not yet started."""
        stopped = [result for result in self.results if result.stopped]
        if not stopped:
            return
        skipped = FoldResult(status=Status.FAILED, error=SKIPPED)
        if stopped[0].status == Status.PRUNED:
            skipped = FoldResult(status=Status.PRUNED)
        for fold in set(self.to_run).difference(running, self.folds):
            self.folds[fold] = self.label(fold, skipped)


@dataclass(frozen=True)
class Job:
    """One fold of one candidate and, once it is started, the task's `payload`."""

    candidate: Candidate
    fold: int
    payload: Any = field(default=None, compare=False)
