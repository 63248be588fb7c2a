"""The loop behind every front end: ask, evaluate, tell."""

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Protocol

from skbatchbo.evaluation.jobs import Candidate, FoldResult, Job
from skbatchbo.evaluation.pools.base import Pool

_SMALLEST_AUTO_BATCH = 4
_SKIPPED = FoldResult(
    error="Skipped, because another fold of this candidate was stopped.",
    stopped="skipped",
)


class Source(Protocol):
    """Where candidates come from, and where their results go."""

    def ask(self, n: int) -> list[Candidate]:
        """Up to `n` new candidates; none means that the search is over."""

    def fold_finished(self, candidate: Candidate, fold: int) -> None:
        """Note one fold's result, as soon as it is known."""

    def tell(self, candidate: Candidate) -> None:
        """Note that a candidate is complete."""


def resolve_batch_size(batch_size: int | str, n_workers: int, n_folds: int) -> int:
    """Turn "auto" into a small batch that still has a fold for every worker."""
    if isinstance(batch_size, str):
        return max(_SMALLEST_AUTO_BATCH, math.ceil(n_workers / n_folds))
    return batch_size


def skip_rest_if_stopped(candidate: Candidate, running: Iterable[int] = ()) -> None:
    """After a time-out or a crash, give up the folds that have not started."""
    if any(result.stopped for result in candidate.folds.values()):
        for fold in set(range(candidate.n_folds)).difference(running):
            candidate.folds.setdefault(fold, _SKIPPED)


class Loop:
    """Keeps a pool supplied with the folds of a source's candidates."""

    def __init__(
        self,
        source: Source,
        pool: Pool,
        *,
        n_folds: int,
        batch_size: int,
        timeout: float | None = None,
        asynchronous: bool = False,
    ) -> None:
        self.source, self.pool = source, pool
        self.n_folds, self.batch_size = n_folds, batch_size
        self.timeout, self.asynchronous = timeout or math.inf, asynchronous
        self._waiting: deque[Job] = deque()
        self._running: set[Job] = set()

    def run(self, n_candidates: float, unfinished: Iterable[Candidate] = ()) -> None:
        """Complete `unfinished`, then evaluate up to `n_candidates` new ones."""
        self._start = time.perf_counter()
        self._enqueue(unfinished)
        while True:
            self._dispatch()
            if self._in_time() and (n := int(min(self._wanted(), n_candidates))) > 0:
                batch = self.source.ask(n)
                n_candidates = n_candidates - len(batch) if batch else 0
                self._enqueue(batch)
            elif self._worth_waiting():
                for job, result in self.pool.collect():
                    self._finish(job, result)
            else:
                return

    def _in_time(self) -> bool:
        return time.perf_counter() - self._start < self.timeout

    def _wanted(self) -> int:
        if not self.asynchronous:
            return 0 if self._waiting or self._running else self.batch_size
        return math.ceil((self.pool.n_workers - len(self._running)) / self.n_folds)

    def _worth_waiting(self) -> bool:
        """Out of time, only a fit that can still complete its candidate is awaited."""
        if self._in_time():
            return bool(self._running)
        cut_short = {job.candidate for job in self._waiting}
        return any(job.candidate not in cut_short for job in self._running)

    def _enqueue(self, candidates: Iterable[Candidate]) -> None:
        self._waiting.extend(
            Job(candidate, fold)
            for candidate in candidates
            for fold in range(self.n_folds)
            if fold not in candidate.folds
        )

    def _dispatch(self) -> None:
        while (
            self._waiting
            and len(self._running) < self.pool.n_workers
            and self._in_time()
        ):
            job = self._waiting.popleft()
            self._running.add(job)
            self.pool.submit(job)

    def _finish(self, job: Job, result: FoldResult) -> None:
        candidate = job.candidate
        self._running.remove(job)
        candidate.folds[job.fold] = result
        self.source.fold_finished(candidate, job.fold)
        if result.stopped:
            running = [j.fold for j in self._running if j.candidate is candidate]
            skip_rest_if_stopped(candidate, running)
            self._waiting = deque(
                j for j in self._waiting if j.candidate is not candidate
            )
        if candidate.complete:
            candidate.finished_at = time.perf_counter() - self._start
            self.source.tell(candidate)
