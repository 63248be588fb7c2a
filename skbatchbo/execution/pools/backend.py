"""Any other joblib backend: threads, or one that a third party registered."""

import copy
from typing import Any

from joblib import Parallel
from joblib.parallel import FallbackToBackend, ThreadingBackend
from typing_extensions import override

from skbatchbo._compat import joblib as compat
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Job, Task
from skbatchbo.execution.pools.base import Pool
from skbatchbo.execution.pools.outcome import attempt, unwrap


def configured_copy(
    backend: Any, parallel: Parallel, options: dict[str, Any]
) -> tuple[Any, int]:
    """A backend ready for jobs, and its number of workers.

    It is a copy, because every other `Parallel` call terminates the active one.
    """
    backend = copy.copy(backend)
    if isinstance(backend, ThreadingBackend):
        compat.forget_pool(backend)
    try:
        n_workers = backend.configure(
            n_jobs=parallel.n_jobs, parallel=parallel, **options
        )
    except FallbackToBackend as fallback:
        return fallback.backend, 1
    return backend, n_workers


class BackendPool(Pool):
    """Submits to the backend directly, since `Parallel` cannot take jobs as it goes."""

    def __init__(
        self, task: Task, n_workers: int, fit_timeout: float | None, backend: Any
    ) -> None:
        super().__init__(task, n_workers, fit_timeout)
        self._backend = backend
        self._futures: dict[Job, Any] = {}
        backend.start_call()

    @override
    def submit(self, job: Job) -> None:
        def announce(out: Any = None) -> None:
            self._finished.put((job, lambda: self._fetch(job, out)))

        arguments = self.task, job.payload, job.fold
        self._futures[job] = compat.submit(self._backend, announce, attempt, *arguments)

    def _fetch(self, job: Job, out: Any) -> FoldResult:
        future = self._futures.pop(job)
        if self._backend.supports_retrieve_callback:
            (outcome,) = self._backend.retrieve_result_callback(out)
        else:
            (outcome,) = future.get()
        return unwrap(outcome)

    @override
    def close(self) -> None:
        if self._futures:
            self._backend.abort_everything(ensure_ready=False)
        self._backend.stop_call()
        self._backend.terminate()
