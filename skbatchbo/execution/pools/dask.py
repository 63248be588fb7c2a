"""Jobs on a Dask cluster. Imported only when joblib's Dask backend is active."""

import asyncio
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from distributed import KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker
from joblib import parallel_config
from typing_extensions import override

from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Job, Task
from skbatchbo.execution.pools.base import Pool, crashed
from skbatchbo.execution.pools.outcome import attempt, unwrap

# A client may die while its task is on the way to the workers.
_SECONDS_FOR_A_LAST_DELIVERY = 2


class _TaskPlugin(WorkerPlugin):
    """Carries the task to each worker once, also to one that joins or restarts.

    Scattered data would be lost with its worker, and dropped as a spare copy between
    batches.
    """

    def __init__(self, task: Task, workers_on_a_machine: int) -> None:
        self.task, self.workers_on_a_machine = task, workers_on_a_machine

    def setup(self, worker: Any) -> None:
        self.task = self.task.for_workers(
            self.workers_on_a_machine,
            worker.state.nthreads,
            worker.memory_manager.memory_limit,
        )


def _janitor(name: str, owner: str) -> Any:
    """A plugin for the scheduler, which removes the workers' once its `owner` is gone.

    Its class is local, and so is sent by value: the scheduler may lack this package.
    """

    class Janitor(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.loop.add_callback(self._clean_up, scheduler)

        async def _clean_up(self, scheduler: Any) -> None:
            scheduler.remove_plugin(name)
            await asyncio.sleep(_SECONDS_FOR_A_LAST_DELIVERY)
            if name in scheduler.worker_plugins:
                await scheduler.unregister_worker_plugin(comm=None, name=name)

    return Janitor()


class DaskPool(Pool):
    """Dask schedules the jobs, and reruns those of a worker that is lost."""

    def __init__(
        self, task: Task, n_workers: int, fit_timeout: float | None, backend: Any
    ) -> None:
        super().__init__(task, n_workers, fit_timeout)
        self._backend, self._client = backend, backend.client
        self._name = f"skbatchbo-{uuid.uuid4().hex}"
        self._futures: dict[Job, Any] = {}
        self._free: Counter[str] = Counter(self._client.nthreads())
        self._sent_to: dict[Job, str] = {}
        self._folds: dict[str, set[int]] = defaultdict(set)
        machines = Counter(urlsplit(address).hostname for address in self._free)
        plugin = _TaskPlugin(task, max(machines.values(), default=1))
        try:
            # An interrupt waits for the thread, or the plugin could outrun its removal.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(self._register, plugin).result()
        except BaseException:
            self.close()
            raise

    def _register(self, plugin: _TaskPlugin) -> None:
        for each in (_janitor(self._name, self._client.id), plugin):
            self._client.register_plugin(each, name=self._name)

    def _folds_of_free_workers(self) -> Iterable[set[int]]:
        return (self._folds[address] for address in +self._free)

    @override
    def submit(self, job: Job) -> None:
        options = dict(self._backend.submit_kwargs)
        if job.candidate.uses_cache and not options and (free := +self._free):
            address = max(free, key=lambda address: job.fold in self._folds[address])
            self._free[address] -= 1
            self._folds[address].add(job.fold)
            self._sent_to[job] = address
            options = {"workers": [address], "allow_other_workers": True}
        run = partial(_run, self._name, job.payload, job.fold)
        key = f"skbatchbo_fit-{uuid.uuid4().hex}"
        future = self._futures[job] = self._client.submit(run, key=key, **options)
        fetch = partial(self._fetch, job, time.perf_counter())
        future.add_done_callback(lambda _: self._finished.put((job, fetch)))

    def _fetch(self, job: Job, submitted_at: float) -> FoldResult:
        if job in self._sent_to:
            self._free[self._sent_to.pop(job)] += 1
        future = self._futures.pop(job)
        try:
            outcome = future.result()
        except KilledWorker:
            return crashed(time.perf_counter() - submitted_at)
        finally:
            future.release()  # or an error's traceback would keep it on the cluster
        return unwrap(outcome)

    @override
    def close(self) -> None:
        # These fail if the client is closed, or if a worker never loaded the plugin.
        # Such an error would hide the one that ended the search.
        with suppress(Exception):
            self._client.cancel(list(self._futures.values()))
        with suppress(Exception):
            self._client.unregister_worker_plugin(self._name)
        with suppress(Exception):
            self._client.unregister_scheduler_plugin(self._name)


def _run(name: str, payload: Any, fold: int) -> Any:
    plugin: Any = get_worker().plugins[name]
    with parallel_config(backend="dask"):  # for nested calls, as under joblib
        return attempt(plugin.task, payload, fold)
