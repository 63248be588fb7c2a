"""Any other joblib backend: threads, or one that a third party registered."""

from typing import Any

from joblib import Parallel

from skbatchbo._compat.joblib import submit
from skbatchbo.evaluation.jobs import FoldResult, Job, Task
from skbatchbo.evaluation.pools.base import Pool


class BackendPool(Pool):
    """Submits to the backend directly, since `Parallel` cannot take jobs as it goes."""

    def __init__(
        self, task: Task, n_workers: int, fit_timeout: float | None, backend: Any
    ) -> None:
        super().__init__(task, n_workers, fit_timeout)
        self._backend = backend
        self._futures: dict[Job, Any] = {}
        backend.configure(n_jobs=n_workers, parallel=Parallel(n_workers))
        backend.start_call()

    def submit(self, job: Job) -> None:
        def announce(out: Any = None) -> None:
            self._finished.put((job, lambda: self._fetch(job, out)))

        arguments = self.task, job.candidate.payload, job.fold
        self._futures[job] = submit(self._backend, announce, _attempt, *arguments)

    def _fetch(self, job: Job, out: Any) -> FoldResult:
        future = self._futures.pop(job)
        if self._backend.supports_retrieve_callback:
            (outcome,) = self._backend.retrieve_result_callback(out)
        else:
            (outcome,) = future.get()
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def close(self) -> None:
        if self._futures:
            self._backend.abort_everything(ensure_ready=False)
        self._backend.stop_call()
        self._backend.terminate()


def _attempt(task: Task, payload: Any, fold: int) -> FoldResult | BaseException:
    """Return an exception instead of raising it: not every backend reports those."""
    try:
        return task(payload, fold)
    except BaseException as error:
        return error
