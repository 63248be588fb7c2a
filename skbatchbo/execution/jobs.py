"""The units of work: a candidate, and one fold of it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from skbatchbo._typing import Params
from skbatchbo.engine.record import FoldResult, Status


class Task(Protocol):
    """What a worker runs."""

    def __call__(self, payload: Any, fold: int, /) -> FoldResult:
        """The result of one fold of a candidate."""

    def for_workers(
        self, n_processes: int, n_threads: int = 1, memory_limit: int | None = None
    ) -> "Task":
        """The same for each of a machine's processes; 0 if none outlasts a job."""


class Timing(NamedTuple):
    """The `seconds` of a fold with `n_rows`, and of its fit with no shared work."""

    n_rows: int
    seconds: float
    seconds_alone: float


@dataclass(eq=False)
class Candidate:
    """One setting to evaluate on the folds `to_run`, with its `folds` so far.

    The task gets the `payload`. `finished_at` is on the loop's clock. A `leading_fold`
    must end before any other starts, since it completes the setting. In a race, it is
    also compared with the best of its own `arm`. Under a timeout, it has the `timing`
    of its latest fit. If it `needs_a_check`, it takes one more fit to win.
    """

    number: int
    batch: int
    params: Params
    payload: Any
    to_run: Sequence[int]
    train_fraction: float = 1.0
    uses_cache: bool = False
    prunable: bool = True
    arm: int = 0
    leading_fold: int | None = None
    folds: dict[int, FoldResult] = field(default_factory=dict)
    finished_at: float | None = None
    timing: Timing | None = None
    needs_a_check: bool = False
    # These spare a pass over all the folds each time that one ends.
    _n_in_a_row: int = field(default=0, init=False)
    _stopped: FoldResult | None = field(default=None, init=False)

    @property
    def n_first_folds(self) -> int:
        """The number of folds that have a result before the first that has none."""
        to_run = self.to_run
        while self._n_in_a_row < len(to_run) and to_run[self._n_in_a_row] in self.folds:
            self._n_in_a_row += 1
        return self._n_in_a_row

    def missing_folds(self) -> Iterator[int]:
        """Yield the folds that have no result yet."""
        later = self.to_run[self.n_first_folds :]
        return (fold for fold in later if fold not in self.folds)

    def add(self, fold: int, result: FoldResult) -> None:
        """Keep the result of a fold."""
        self.folds[fold] = result
        if result.stopped and self._stopped is None:
            self._stopped = result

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
        """Keep the first folds and the leading one, and forget any that ran ahead."""
        for fold in self.to_run[n_kept:]:
            if fold != self.leading_fold or fold not in self.folds:
                self.folds[fold] = self.label(fold, FoldResult(status=Status.PRUNED))

    def skip_rest_if_stopped(self, running: Iterable[int] = ()) -> None:
        """After a fit was ended from outside, give up the folds not yet started."""
        if self._stopped is None:
            return
        is_pruned = self._stopped.status == Status.PRUNED
        skipped = FoldResult(status=Status.PRUNED if is_pruned else Status.SKIPPED)
        for fold in set(self.to_run).difference(running, self.folds):
            self.folds[fold] = self.label(fold, skipped)


@dataclass(frozen=True)
class Job:
    """One fold of one candidate and, once it starts, its `payload` and `time_limit`."""

    candidate: Candidate
    fold: int
    payload: Any = field(default=None, compare=False)
    time_limit: float = field(default=math.inf, compare=False)
