"""What the loop needs from a set of workers."""

import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from skbatchbo.evaluation.jobs import FoldResult, Job, Task

# Waking this often lets Ctrl-C through on every platform.
_LONGEST_WAIT = 0.2


class Pool(ABC):
    """Runs at most `n_workers` jobs at a time, each starting when submitted."""

    def __init__(self, task: Task, n_workers: int, fit_timeout: float | None) -> None:
        self.task, self.n_workers, self.fit_timeout = task, n_workers, fit_timeout
        # Any thread may announce a finished job here, with a function that fetches
        # its result, or None if the job was started again. That function is called on
        # the loop's thread.
        self._finished: queue.SimpleQueue[tuple[Job, Callable[[], FoldResult | None]]]
        self._finished = queue.SimpleQueue()

    @abstractmethod
    def submit(self, job: Job) -> None:
        """Start a job on a free worker."""

    @abstractmethod
    def close(self) -> None:
        """Abandon running jobs and release the workers."""

    def collect(self) -> Iterator[tuple[Job, FoldResult]]:
        """Wait a moment for a result, then yield all that are ready."""
        wait = min(self._stop_overdue(), _LONGEST_WAIT)
        while True:
            try:
                job, fetch = self._finished.get(timeout=wait)
            except queue.Empty:
                return
            wait, result = 0, fetch()
            if result is None:
                continue
            seconds = result.fit_time + result.score_time
            overran = self.fit_timeout is not None and seconds > self.fit_timeout
            yield job, self._timed_out(seconds) if overran else result

    def _stop_overdue(self) -> float:
        """Stop the jobs past `fit_timeout`; return the seconds until the next is."""
        return _LONGEST_WAIT

    def _timed_out(self, seconds: float) -> FoldResult:
        error = f"The fit ran over fit_timeout={self.fit_timeout} seconds."
        return FoldResult(fit_time=seconds, error=error, stopped="timeout")


def crashed(seconds: float) -> FoldResult:
    """The result of a job whose worker died."""
    error = "The worker died during this fit, as by a segfault or lack of memory."
    return FoldResult(fit_time=seconds, error=error, stopped="crash")


class InlinePool(Pool):
    """No workers: jobs run in the calling thread."""

    def submit(self, job: Job) -> None:
        result = self.task(job.candidate.payload, job.fold)
        self._finished.put((job, lambda: result))

    def close(self) -> None:
        pass
