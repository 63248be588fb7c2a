"""Worker processes that can be killed one at a time.

joblib's own pool breaks as a whole when a worker dies. Here each worker is a loky
executor of its own, so a crash or a time-out costs the one fit that it was running.
"""

import math
import os
import time
from concurrent.futures import Future
from functools import partial
from typing import Any

from skbatchbo._compat.joblib import BrokenProcessPool, ProcessPoolExecutor, cloudpickle
from skbatchbo.evaluation.jobs import FoldResult, Job, Task
from skbatchbo.evaluation.pools import worker
from skbatchbo.evaluation.pools.base import Pool, crashed
from skbatchbo.evaluation.pools.shipping import Shipment

_IDLE_SECONDS = 300

# As in joblib, idle workers outlive a search, so that the next need not start them.
_idle: list["_Worker"] = []


class _Worker:
    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment
        self.executor = ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            env=environment,
            initializer=worker.initialise,
            initargs=(os.getpid(),),
        )
        self.job: Job | None = None
        self.killed_after: float | None = None
        self._loaded_at = self._submitted_at = math.inf

    def load(self, shipment: Shipment) -> None:
        self._loaded_at = math.inf
        self.loading = self.executor.submit(worker.load, shipment.folder)
        self.loading.add_done_callback(self._note_loaded)

    def _note_loaded(self, _: Future[None]) -> None:
        self._loaded_at = time.perf_counter()

    def start(self, job: Job, shipment: Shipment) -> Future[FoldResult]:
        # Pickled here and not on loky's thread, while the caller might change it.
        payload = cloudpickle.dumps(job.candidate.payload)
        self.future = self.executor.submit(
            worker.run, shipment.folder, payload, job.fold
        )
        self.job, self._submitted_at = job, time.perf_counter()
        return self.future

    def seconds_on_job(self) -> float:
        """Starting up and loading the data are not the fit's time."""
        return max(time.perf_counter() - max(self._loaded_at, self._submitted_at), 0)

    def kill(self) -> None:
        self.executor.shutdown(kill_workers=True)


class ProcessPool(Pool):
    """A pool of separate loky workers, which share the data through mapped files."""

    def __init__(
        self,
        task: Task,
        n_workers: int,
        fit_timeout: float | None,
        environment: dict[str, str],
    ) -> None:
        super().__init__(task, n_workers, fit_timeout)
        self._environment = environment
        self._shipment = Shipment(task)
        self._workers: list[_Worker] = []
        self._false_starts = 0

    def submit(self, job: Job) -> None:
        while True:
            chosen = next((w for w in self._workers if w.job is None), None)
            try:
                if chosen is None:
                    chosen = self._recruit()
                    self._workers.append(chosen)
                    chosen.load(self._shipment)
                future = chosen.start(job, self._shipment)
                break
            except BrokenProcessPool:
                assert chosen is not None
                self._dismiss(chosen)
                self._count_false_start()
        future.add_done_callback(partial(self._announce, job, chosen))

    def _recruit(self) -> _Worker:
        while True:
            try:
                idle = _idle.pop()
            except IndexError:
                return _Worker(self._environment)
            if idle.environment == self._environment:
                return idle
            idle.kill()

    def _dismiss(self, dead: _Worker) -> None:
        self._workers.remove(dead)
        dead.kill()

    def _announce(self, job: Job, busy: _Worker, _: Any) -> None:
        self._finished.put((job, partial(self._fetch, job, busy)))

    def _fetch(self, job: Job, busy: _Worker) -> FoldResult | None:
        busy.job = None
        if busy.killed_after is not None:
            self._workers.remove(busy)
            return self._timed_out(busy.killed_after)
        try:
            result = busy.future.result()
        except BrokenProcessPool:
            seconds = busy.seconds_on_job()
            self._dismiss(busy)
            if busy.loading.exception() is None:
                return crashed(seconds)
            self._count_false_start()
            self.submit(job)
            return None
        self._false_starts = 0
        return result

    def _count_false_start(self) -> None:
        """A worker that dies before it begins a fit does so through no job's fault."""
        self._false_starts += 1
        if self._false_starts > 3 * self.n_workers:
            raise RuntimeError(
                "Workers keep dying before they can fit anything. The data may not fit "
                "in memory, or importing the estimator may crash; see their output."
            )

    def _stop_overdue(self) -> float:
        soonest = math.inf
        if self.fit_timeout is not None:
            for busy in self._workers:
                if busy.job is None or busy.future.done():
                    continue
                seconds = busy.seconds_on_job()
                if seconds < self.fit_timeout:
                    soonest = min(soonest, self.fit_timeout - seconds)
                else:
                    busy.killed_after = seconds
                    busy.kill()
        return soonest

    def close(self) -> None:
        for released in self._workers:
            if released.job is not None or self.fit_timeout is not None:
                released.kill()
                continue
            try:
                released.executor.submit(worker.unload)
                _idle.append(released)
            except BrokenProcessPool:
                released.kill()
        self._workers = []
        self._shipment.delete()


if hasattr(os, "register_at_fork"):  # a forked child cannot use its parent's workers
    os.register_at_fork(after_in_child=_idle.clear)
