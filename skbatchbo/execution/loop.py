"""The loop that keeps workers busy: ask, evaluate, tell."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Protocol

from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate, Job
from skbatchbo.execution.pools.base import Pool

# The batch size at which docs/benchmarks.md measures regret.
_SMALLEST_AUTO_BATCH = 4
_LARGEST_FIRST_BATCH = 100
# A race that has used this much of the time and has no leader yet finishes one first.
_TIME_TO_HAVE_A_LEADER = 0.25
# Offering a pool all of a candidate's folds for each job would cost their square.
_MOST_FOLDS_ON_OFFER = 20


class Pruner(Protocol):
    """Decides which candidates to run first, and which to stop early."""

    @property
    def has_leader(self) -> bool:
        """Whether there is a complete candidate to compare others with."""

    def order(
        self, candidates: list[Candidate], unstarted_first: bool
    ) -> list[Candidate]:
        """Sort candidates, the most promising first."""

    def lost_after(self, candidate: Candidate) -> int | None:
        """The number of folds after which a candidate was beaten, if it has been."""


class Reviewer:
    """Says what a job is to do, and when its result counts. By default, at once."""

    def instruct(self, job: Job) -> Any:
        """Return the payload of a job that is about to start."""
        return job.candidate.payload

    def review(self, job: Job, result: FoldResult) -> list[tuple[Job, FoldResult]]:
        """Take a job's result, and return those that count now, its own or others'.

        A job whose result is not returned is run again, unless it `is_on_hold`.
        """
        return [(job, result)]

    def is_on_hold(self, job: Job) -> bool:
        """Whether a job's result is waiting for that of a job that is running."""
        return False


class Clock:
    """The seconds since a search began."""

    def __init__(self) -> None:
        self._start = time.perf_counter()

    def __call__(self) -> float:
        """Read the clock."""
        return time.perf_counter() - self._start


def resolve_batch_size(batch_size: int | str, n_workers: int, n_folds: int) -> int:
    """Turn "auto" into a small batch that still has a fold for every worker."""
    if isinstance(batch_size, str):
        return max(_SMALLEST_AUTO_BATCH, math.ceil(n_workers / n_folds))
    return batch_size


def _ignore(*_: object) -> None:
    pass


class Loop:
    """Keeps a pool supplied with the folds of candidates.

    With a `pruner` and in batches, all of a batch's candidates run their first fold.
    Then each, the most promising first, is judged against those before it. Spare
    workers run folds ahead of the verdicts, which therefore never depend on the number
    of workers.

    Parameters
    ----------
    ask : callable
        Takes a number, and returns about that many candidates, with any folds that are
        known. Given 0, it returns only candidates that were stored by an earlier run.
    tell : callable, optional
        Takes each candidate once it is complete, failed or pruned.
    fold_finished : callable, optional
        Takes a candidate and each new result, even one that came too late to count.
    timeout : float, optional
        The time on `clock` after which no fit starts.
    """

    def __init__(
        self,
        pool: Pool,
        *,
        ask: Callable[[int], list[Candidate]],
        tell: Callable[[Candidate], None] = _ignore,
        fold_finished: Callable[[Candidate, FoldResult], None] = _ignore,
        n_folds: int,
        batch_size: int,
        clock: Clock | None = None,
        timeout: float | None = None,
        asynchronous: bool = False,
        pruner: Pruner | None = None,
        reviewer: Reviewer | None = None,
    ) -> None:
        self._pool = pool
        self._ask = ask
        self._tell = tell
        self._fold_finished = fold_finished
        self._n_folds = n_folds
        self._batch_size = batch_size
        self._clock = clock or Clock()
        self._timeout = timeout or math.inf
        self._asynchronous = asynchronous
        self._pruner = pruner
        self._reviewer = reviewer or Reviewer()
        self._open: list[Candidate] = []
        self._running: set[Job] = set()
        self._n_admitted = 0
        self._may_have_more = True

    def run(self) -> None:
        """Evaluate candidates until there are no more, or the time runs out."""
        while True:
            self._settle(in_turn=self._pruner is not None and not self._asynchronous)
            self._dispatch(ahead=not (self._asynchronous and self._may_have_more))
            n_wanted = self._n_wanted()
            if n_wanted > 0:
                self._may_have_more = self._admit(self._ask(n_wanted))
            elif self._is_worth_waiting():
                self._collect()
            else:
                self._settle(in_turn=False)
                # Stored results cost no time, so they count even once it has run out.
                if self._is_in_time() or not self._admit(self._ask(0)):
                    return

    def wait_for_running(self) -> None:
        """Take in the fits that are still running, so that another loop can follow."""
        while self._running:
            self._collect()

    def _admit(self, candidates: list[Candidate]) -> bool:
        """Take on candidates, and say whether there were any."""
        for candidate in candidates:
            candidate.skip_rest_if_stopped()
        self._open += candidates
        self._n_admitted += len(candidates)
        return bool(candidates)

    def _is_in_time(self) -> bool:
        return self._clock() < self._timeout

    def _n_idle(self) -> int:
        return self._pool.n_workers - len(self._running)

    def _n_wanted(self) -> int:
        """The number of candidates to ask for now."""
        if not self._may_have_more or not self._is_in_time():
            return 0
        if not self._asynchronous:
            return 0 if self._open else self._next_batch_size()
        # In a race, a candidate occupies one worker at a time.
        return math.ceil(self._n_idle() / (1 if self._pruner else self._n_folds))

    def _next_batch_size(self) -> int:
        """Under a timeout, a large batch starts small, to leave time for its fits."""
        if self._timeout == math.inf:
            return self._batch_size
        most = max(_LARGEST_FIRST_BATCH, self._pool.n_workers, self._n_admitted)
        return min(self._batch_size, most)

    def _is_worth_waiting(self) -> bool:
        """Whether a running fit matters: out of time, it must complete a candidate."""
        if self._is_in_time():
            return bool(self._running and self._open)
        unfinished = (c for c in self._open if not c.has_every_fold)
        is_started = (not any(self._waiting_jobs(c)) for c in unfinished)
        return bool(self._running) and any(is_started)

    def _waiting_jobs(self, candidate: Candidate) -> Iterator[Job]:
        """Yield the folds of a candidate that have neither run nor started."""
        return filter(
            self._is_waiting, (Job(candidate, f) for f in candidate.missing_folds())
        )

    def _ready_jobs(self, candidate: Candidate) -> Iterator[Job]:
        """Yield those of the waiting jobs that can start now."""
        leading = candidate.leading_fold
        if leading is None or leading in candidate.folds:
            return self._waiting_jobs(candidate)
        return filter(self._is_waiting, [Job(candidate, leading)])

    def _is_waiting(self, job: Job) -> bool:
        return job not in self._running and not self._reviewer.is_on_hold(job)

    def _in_order(self) -> list[Candidate]:
        """The open candidates, as they are to be run and judged."""
        if self._pruner is None:
            return list(self._open)
        # With time short, one complete result matters more than choosing it well.
        is_late = self._clock() > _TIME_TO_HAVE_A_LEADER * self._timeout
        is_hurried = is_late and not self._pruner.has_leader
        return self._pruner.order(self._open, unstarted_first=not is_hurried)

    def _next_jobs(self, ahead: bool) -> Iterator[Job]:
        """Yield the jobs that are needed or, to run `ahead`, those that may be."""
        if self._pruner is None:
            for candidate in self._open:
                yield from islice(self._ready_jobs(candidate), _MOST_FOLDS_ON_OFFER)
            return
        busy = {job.candidate for job in self._running}
        unbeaten = [c for c in self._in_order() if self._pruner.lost_after(c) is None]
        upcoming = [job for c in unbeaten for job in islice(self._ready_jobs(c), 1)]
        needed = [job for job in upcoming if job.candidate not in busy]
        if needed or ahead:
            yield from (needed or upcoming)[: self._pool.n_workers]

    def _dispatch(self, ahead: bool) -> None:
        """Give every idle worker a job."""
        while self._n_idle() and self._is_in_time():
            # Two candidates' folds let the pool pick one that a worker has cached.
            n_on_offer = 2 * min(self._n_folds, _MOST_FOLDS_ON_OFFER)
            jobs = list(islice(self._next_jobs(ahead), n_on_offer))
            if not jobs:
                return
            job = self._pool.choose(jobs)
            self._running.add(job)
            self._pool.submit(replace(job, payload=self._reviewer.instruct(job)))

    def _collect(self) -> None:
        """Wait a moment for jobs to end, and take in the results that count."""
        for ended, unreviewed in self._pool.collect():
            self._running.remove(ended)
            for job, result in self._reviewer.review(ended, unreviewed):
                self._finish(job, result)

    def _finish(self, job: Job, result: FoldResult) -> None:
        """Take in the result of one job."""
        candidate = job.candidate
        result = candidate.label(job.fold, result)
        self._fold_finished(candidate, result)
        if candidate.finished_at is None:
            candidate.add(job.fold, result)
            running = (j.fold for j in self._running if j.candidate is candidate)
            candidate.skip_rest_if_stopped(running)

    def _settle(self, in_turn: bool) -> None:
        """Prune the beaten, and tell the finished; `in_turn`, up to the first open."""
        for candidate in self._in_order():
            n_folds = self._pruner.lost_after(candidate) if self._pruner else None
            if n_folds is not None:
                candidate.prune(n_folds)
            if candidate.has_every_fold:
                self._open.remove(candidate)
                candidate.finished_at = self._clock()
                self._tell(candidate)
                # A late result can end a plateau, so an empty answer is not final.
                self._may_have_more = True
            elif in_turn:
                return
