"""The loop behind every front end: ask, evaluate, tell."""

import math
import time
from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from skbatchbo.cv.racing import Race
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate, Job
from skbatchbo.execution.pools.base import Pool

_SMALLEST_AUTO_BATCH = 4


class Source(Protocol):
    """Where candidates come from, and where their results go."""

    def ask(self, n: int) -> list[Candidate]:
        """About `n` candidates, with any folds that are known; none ends the search."""

    def fold_finished(self, candidate: Candidate, result: FoldResult) -> None:
        """Note one fit's result as soon as it is known, even if it came too late."""

    def tell(self, candidate: Candidate) -> None:
        """Note that a candidate is finished, and mark it if it is not feasible."""


class Clock:
    """The seconds since a search began."""

    def __init__(self) -> None:
        self._start = time.perf_counter()

    def __call__(self) -> float:
        return time.perf_counter() - self._start


def resolve_batch_size(batch_size: int | str, n_workers: int, n_folds: int) -> int:
    """Turn "auto" into a small batch that still has a fold for every worker."""
    if isinstance(batch_size, str):
        return max(_SMALLEST_AUTO_BATCH, math.ceil(n_workers / n_folds))
    return batch_size


class Loop:
    """Keeps a pool supplied with the folds of a source's candidates.

    In a synchronous `race`, a batch's candidates all run their first fold. Then each,
    the most promising first, is judged against those before it. Spare workers run folds
    ahead of the verdicts, which therefore never depend on the number of workers.
    """

    def __init__(
        self,
        source: Source,
        pool: Pool,
        *,
        n_folds: int,
        batch_size: int,
        clock: Clock | None = None,
        timeout: float | None = None,
        asynchronous: bool = False,
        race: Race | None = None,
    ) -> None:
        self.source, self.pool, self.race = source, pool, race
        self.n_folds, self.batch_size = n_folds, batch_size
        self.timeout, self.asynchronous = timeout or math.inf, asynchronous
        self.clock = clock or Clock()
        self._open: list[Candidate] = []
        self._running: set[Job] = set()

    def run(self) -> None:
        """Evaluate candidates until the source or the time runs out."""
        has_more = True
        while True:
            self._settle(in_turn=self.race is not None and not self.asynchronous)
            self._dispatch(ahead=not (self.asynchronous and has_more))
            if has_more and self.in_time() and (n := self._wanted()) > 0:
                has_more = self.admit(self.source.ask(n))
            elif self._worth_waiting():
                for job, result in self.pool.collect():
                    self._finish(job, result)
            else:
                self._settle(in_turn=False)
                return

    def admit(self, candidates: list[Candidate]) -> bool:
        """Take on candidates, and say whether there were any."""
        for candidate in candidates:
            candidate.skip_rest_if_stopped()
        self._open += candidates
        return bool(candidates)

    def in_time(self) -> bool:
        """Whether a fit may still start."""
        return self.clock() < self.timeout

    def _n_idle(self) -> int:
        return self.pool.n_workers - len(self._running)

    def _wanted(self) -> int:
        if not self.asynchronous:
            return 0 if self._open else self.batch_size
        return math.ceil(self._n_idle() / (1 if self.race else self.n_folds))

    def _worth_waiting(self) -> bool:
        """Out of time, only a fit that can still complete its candidate is awaited."""
        if self.in_time():
            return bool(self._running and self._open)
        busy = {job.candidate for job in self._running}
        return any(c in busy and not self._waiting(c) for c in self._open)

    def _waiting(self, candidate: Candidate) -> list[Job]:
        jobs = (Job(candidate, f) for f in candidate.to_run if f not in candidate.folds)
        return [job for job in jobs if job not in self._running]

    def _in_order(self) -> list[Candidate]:
        """The open candidates, as they are to be run and judged."""
        if self.race is None:
            return list(self._open)
        # With time short, one complete result matters more than choosing it well.
        hurried = self.race.best is None and self.clock() > self.timeout / 4
        return self.race.order(self._open, unstarted_first=not hurried)

    def _jobs(self, ahead: bool) -> Iterator[Job]:
        """The jobs that are needed or, if none is and it may run `ahead`, likely."""
        if self.race is None:
            for candidate in self._open:
                yield from self._waiting(candidate)
            return
        busy = {job.candidate for job in self._running}
        unbeaten = [c for c in self._in_order() if self.race.lost_after(c) is None]
        upcoming = [job for c in unbeaten for job in self._waiting(c)[:1]]
        needed = [job for job in upcoming if job.candidate not in busy]
        if needed or ahead:
            yield from (needed or upcoming)[: self.pool.n_workers]

    def _dispatch(self, ahead: bool) -> None:
        while self._n_idle() and self.in_time():
            if not (jobs := list(islice(self._jobs(ahead), 2 * self.n_folds))):
                return
            job = self.pool.choose(jobs)
            self._running.add(job)
            self.pool.submit(job)

    def _finish(self, job: Job, result: FoldResult) -> None:
        candidate, result = job.candidate, job.candidate.label(job.fold, result)
        self._running.remove(job)
        self.source.fold_finished(candidate, result)
        if candidate.finished_at is None:
            candidate.folds[job.fold] = result
            running = (j.fold for j in self._running if j.candidate is candidate)
            candidate.skip_rest_if_stopped(running)

    def _settle(self, in_turn: bool) -> None:
        for candidate in self._in_order():
            if self.race and (n_folds := self.race.lost_after(candidate)):
                candidate.prune(n_folds)
            if candidate.has_every_fold:
                self._open.remove(candidate)
                candidate.finished_at = self.clock()
                self.source.tell(candidate)
                if self.race:
                    self.race.enter(candidate)
            elif in_turn:
                return
