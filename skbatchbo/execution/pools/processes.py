"""Worker processes that can be killed one at a time.

joblib's own pools break as a whole when a worker dies. Here each worker has a pipe of
its own, so a crash or a time-out costs the one fit that it was running.
"""

import math
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing import Pipe, util
from multiprocessing.connection import wait
from typing import Any

from typing_extensions import override

from skbatchbo._compat import joblib as compat
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Job, Task
from skbatchbo.execution.pools import shipping, worker
from skbatchbo.execution.pools.base import LONGEST_WAIT, Pool, crashed
from skbatchbo.execution.pools.outcome import Raised, unwrap
from skbatchbo.execution.system import kill_with_descendants

_IDLE_SECONDS = 300
_SECONDS_TO_UNLOAD = 10
_HUNG_UP = EOFError, OSError

# As in joblib, idle workers outlive a search, so that the next need not start them.
_idle: list["_Worker"] = []


class _Worker:
    def __init__(
        self, context: Any, kind: Any, idle_seconds: float, given: Any
    ) -> None:
        self.kind, (self.connection, theirs) = kind, Pipe()
        environment = {} if kind is None else {"env": kind[0]}
        is_our_child = context.get_start_method() != "forkserver"
        arguments = theirs, os.getpid() if is_our_child else None, idle_seconds, given
        self.process = context.Process(
            target=worker.serve, args=arguments, **environment
        )
        self.process.start()
        theirs.close()
        # Python waits for its children as it exits, unless they are ended before that.
        self._finalizer = util.Finalize(self, self.process.terminate, exitpriority=1)
        self.job: Job | None = None
        self.folds: set[int] = set()
        self.started_at: float | None = None  # None until it has loaded the task
        self.loaded = False
        self._reaper: threading.Thread | None = None

    def seconds_on_job(self) -> float:
        """Starting up and loading the data are not the fit's time."""
        return 0.0 if self.started_at is None else time.perf_counter() - self.started_at

    def is_ready(self) -> bool:
        """Whether it has no job, and has loaded the task, asked about that or not."""
        if self.job is None and not self.loaded:
            with suppress(*_HUNG_UP):
                self.loaded = self.connection.poll() and self.connection.recv() is None
        return self.loaded and self.job is None

    def park(self) -> None:
        """Wait for another search. If it ends meanwhile, it leaves no zombie."""
        self.loaded, self.folds = False, set()
        if self._reaper is None:
            self._reaper = threading.Thread(
                target=_reap, args=(self.process,), daemon=True
            )
            self._reaper.start()
        _idle.append(self)

    def kill(self) -> None:
        self._finalizer.cancel()
        if self.process.is_alive():
            kill_with_descendants(self.process.pid)
            self.process.join()
        self.connection.close()


def _reap(process: Any) -> None:
    wait([process.sentinel])
    process.join()


class ProcessPool(Pool):
    """Processes of loky or, if one is given, of a `context` of multiprocessing."""

    def __init__(
        self,
        task: Task,
        n_workers: int,
        fit_timeout: float | None,
        backend: Any,
        options: dict[str, Any],
        context: Any = None,
    ) -> None:
        super().__init__(task, n_workers, fit_timeout)
        self._context = context or compat.get_context("loky")
        self._idle_seconds = options.get("idle_worker_timeout") or _IDLE_SECONDS
        start_up = options.get("initializer"), options.get("initargs", ())
        parts = task, backend.get_nested_backend(), start_up
        forks = context is not None and context.get_start_method() == "fork"
        self._inherited = (*parts, False) if forks else None
        self._shipment = None if forks else shipping.Shipment(parts, options)
        # Only workers that were started alike can serve another search.
        self._kind = None
        if context is None:
            self._kind = (
                compat.worker_environment(backend, n_workers),
                shipping.dumps(start_up),
            )
        self._workers: list[_Worker] = []
        self._false_starts = 0
        if n_workers == 1:
            self._make_sure_it_loads()

    def _make_sure_it_loads(self) -> None:
        try:
            only = self._recruit()
            with suppress(*_HUNG_UP):
                unwrap(only.connection.recv())
                only.loaded = True
        except BaseException as error:
            self.close()
            if self._shipment and isinstance(error, Exception):
                raise shipping.ShippingError(str(error)) from error
            raise

    @override
    def start_workers(self, n: int) -> None:
        while len(self._workers) < min(n, self.n_workers):
            self._recruit()

    def _folds_of_free_workers(self) -> Iterable[set[int]]:
        return (free.folds for free in self._workers if free.job is None)

    @override
    def submit(self, job: Job) -> None:
        free = [free for free in self._workers if free.job is None]
        chosen = (
            max(free, key=lambda w: job.fold in w.folds) if free else self._recruit()
        )
        chosen.job = job
        chosen.folds.add(job.fold)
        if chosen.loaded:
            self._start(chosen, job)

    def _start(self, chosen: _Worker, job: Job) -> None:
        payload = None
        if self._inherited:  # a fork has every definition, even what cannot be pickled
            with suppress(Exception):
                payload = pickle.dumps((job.payload, {}))
        payload = payload or shipping.dumps(job.payload)
        with suppress(*_HUNG_UP):
            chosen.connection.send(("run", payload, job.fold))
            chosen.started_at = time.perf_counter()

    def _recruit(self) -> _Worker:
        while self._kind and _idle:
            with suppress(IndexError):  # another thread's search may take it first
                if (
                    found := _idle.pop()
                ).kind == self._kind and found.process.is_alive():
                    break
                found.kill()
        else:
            found = _Worker(
                self._context, self._kind, self._idle_seconds, self._inherited
            )
        self._workers.append(found)
        path = self._shipment and self._shipment.path
        with suppress(*_HUNG_UP):
            found.connection.send(("load", path, os.getcwd(), sys.path))
        return found

    def _dismiss(self, spent: _Worker) -> None:
        self._workers.remove(spent)
        spent.kill()

    def _results(self) -> Iterator[tuple[Job, FoldResult]]:
        busy = [(w, w.job) for w in self._workers if w.job is not None]
        limit = self.fit_timeout or math.inf
        longest = max((w.seconds_on_job() for w, _ in busy), default=0)
        patience = min(max(limit - longest, 0), LONGEST_WAIT)
        ready = wait([w.connection for w, _ in busy], patience)
        for each, job in busy:
            # A dead worker's own children can keep its end of the pipe open.
            if each.connection in ready or (not ready and not each.process.is_alive()):
                if (result := self._receive(each, job)) is not None:
                    yield job, result
            elif (
                seconds := each.seconds_on_job()
            ) >= limit and not each.connection.poll():
                self._dismiss(each)
                yield job, self._timed_out(seconds)

    def _receive(self, sender: _Worker, job: Job) -> FoldResult | None:
        try:
            if not sender.connection.poll():
                raise EOFError
            answer = sender.connection.recv()
        except _HUNG_UP:
            self._dismiss(sender)
            if sender.started_at is not None:
                return crashed(sender.seconds_on_job())
            self._count_false_start()
            self.submit(job)
            return None
        if not sender.loaded or isinstance(answer, Raised):
            unwrap(answer)
            sender.loaded = True
            self._start(sender, job)
            return None
        sender.job = sender.started_at = None
        self._false_starts, (outcome, leaks) = 0, answer
        if leaks:
            self._dismiss(sender)
        return unwrap(outcome)

    def _count_false_start(self) -> None:
        """A worker that dies before it begins a fit does so through no job's fault."""
        self._false_starts += 1
        if self._false_starts > 3 * self.n_workers:
            raise RuntimeError(
                "Workers keep dying before they can fit anything. The data may not fit "
                "in memory, or importing the estimator may crash; see their output."
            )

    @override
    def close(self) -> None:
        reusable = self._kind is not None and self.fit_timeout is None
        try:
            kept = [w for w in self._workers if reusable and w.is_ready()]
            for each in kept:
                with suppress(*_HUNG_UP):
                    each.connection.send(("unload",))
            for each in kept:
                with suppress(*_HUNG_UP):
                    if each.connection.poll(_SECONDS_TO_UNLOAD):
                        each.connection.recv()
                        self._workers.remove(each)
                        each.park()
        finally:
            for each in list(self._workers):
                self._dismiss(each)
            # Only now has every worker let go of the files, as Windows demands.
            if self._shipment:
                self._shipment.delete()


if hasattr(os, "register_at_fork"):  # a forked child cannot use its parent's workers
    os.register_at_fork(after_in_child=_idle.clear)
