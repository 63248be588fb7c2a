"""Jobs on a Dask cluster. Imported only when joblib's Dask backend is active."""

import time
import uuid
from functools import partial
from typing import Any

from distributed import KilledWorker, WorkerPlugin, get_worker

from skbatchbo.evaluation.jobs import FoldResult, Job, Task
from skbatchbo.evaluation.pools.base import Pool, crashed


class _TaskPlugin(WorkerPlugin):
    """Carries the task to each worker once, also to one that joins or restarts.

    Scattered data would be lost with its worker, and dropped as a spare copy between
    batches.
    """

    def __init__(self, task: Task) -> None:
        self.task = task


class DaskPool(Pool):
    """Dask schedules the jobs, and reruns those of a worker that is lost."""

    def __init__(
        self, task: Task, n_workers: int, fit_timeout: float | None, backend: Any
    ) -> None:
        super().__init__(task, n_workers, fit_timeout)
        self._client, self._options = backend.client, backend.submit_kwargs
        self._name = f"skbatchbo-{uuid.uuid4().hex}"
        self._futures: dict[Job, Any] = {}
        self._client.register_plugin(_TaskPlugin(task), name=self._name)

    def submit(self, job: Job) -> None:
        run = partial(_run, self._name, job.candidate.payload, job.fold)
        key = f"skbatchbo_fit-{uuid.uuid4().hex}"
        future = self._futures[job] = self._client.submit(run, key=key, **self._options)
        fetch = partial(self._fetch, job, time.perf_counter())
        future.add_done_callback(lambda _: self._finished.put((job, fetch)))

    def _fetch(self, job: Job, submitted_at: float) -> FoldResult:
        try:
            return self._futures.pop(job).result()
        except KilledWorker:
            return crashed(time.perf_counter() - submitted_at)

    def close(self) -> None:
        self._client.cancel(list(self._futures.values()))
        self._client.unregister_worker_plugin(self._name)


def _run(name: str, payload: Any, fold: int) -> FoldResult:
    plugin: Any = get_worker().plugins[name]
    return plugin.task(payload, fold)
