"""What the loop needs from a set of workers."""

import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator

from typing_extensions import override

from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.interrupts import reraising_interrupts
from skbatchbo.execution.jobs import Job, Task

# Waking this often lets Ctrl-C through on every platform.
LONGEST_WAIT = 0.2


class Pool(ABC):
    """Runs at most `n_workers` jobs at a time, each starting when submitted."""

    def __init__(self, task: Task, n_workers: int, fit_timeout: float | None) -> None:
        self.task, self.n_workers, self.fit_timeout = task, n_workers, fit_timeout
        # Any thread may announce a finished job here, with a function that fetches
        # its result. That function is called on the loop's thread.
        self._finished: queue.SimpleQueue[tuple[Job, Callable[[], FoldResult]]]
        self._finished = queue.SimpleQueue()

    @abstractmethod
    def submit(self, job: Job) -> None:
        """Start a job on a free worker, one that has seen its fold if there is one."""

    @abstractmethod
    def close(self) -> None:
        """Abandon running jobs and release the workers."""

    def start_workers(self, n: int) -> None:  # noqa: B027 (most pools have theirs)
        """Have `n` workers start up now, and not each when its first job comes."""

    def choose(self, jobs: list[Job]) -> Job:
        """The job to start next: the first whose shared work a free worker holds."""
        if not jobs[0].candidate.uses_cache:
            return jobs[0]
        held = list(self._folds_of_free_workers())
        cached = (job for job in jobs for folds in held if job.fold in folds)
        return next(cached, jobs[0])

    def _folds_of_free_workers(self) -> Iterable[Collection[int]]:
        return ()

    def collect(self) -> Iterator[tuple[Job, FoldResult]]:
        """Wait a moment for a result, then yield all that are ready."""
        for job, result in self._results():
            seconds = result.fit_time + result.score_time
            overran = self.fit_timeout is not None and seconds > self.fit_timeout
            yield job, self._timed_out(seconds) if overran else result

    def _results(self) -> Iterator[tuple[Job, FoldResult]]:
        wait = LONGEST_WAIT
        while True:
            try:
                job, fetch = self._finished.get(timeout=wait)
            except queue.Empty:
                return
            wait = 0
            yield job, fetch()

    def _timed_out(self, seconds: float) -> FoldResult:
        error = f"The fit ran over fit_timeout={self.fit_timeout} seconds."
        return _stopped(Status.TIMED_OUT, seconds, error)


def crashed(seconds: float) -> FoldResult:
    """The result of a job whose worker died."""
    error = "The worker died during this fit, as by a segfault or lack of memory."
    return _stopped(Status.FAILED, seconds, error)


def _stopped(status: Status, seconds: float, error: str) -> FoldResult:
    return FoldResult(
        status=status, seconds=seconds, fit_time=seconds, error=error, stopped=True
    )


class InlinePool(Pool):
    """No workers: jobs run in the calling thread."""

    @override
    def submit(self, job: Job) -> None:
        with reraising_interrupts():
            result = self.task(job.payload, job.fold)
        self._finished.put((job, lambda: result))

    @override
    def close(self) -> None:
        pass
