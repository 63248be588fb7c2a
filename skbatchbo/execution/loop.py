"""The loop that keeps workers busy: ask, evaluate, tell."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Protocol

from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.budget import Budget
from skbatchbo.execution.jobs import Candidate, Job
from skbatchbo.execution.pools.base import Pool

# The batch size at which docs/benchmarks.md measures regret.
_SMALLEST_AUTO_BATCH = 4
_LARGEST_FIRST_BATCH = 100
# A candidate that trails gets no second chance that costs this share of the time left.
_COSTLY = 0.05
# Folds vary, and the one candidate that might win must not fail to end for that.
_SAFETY = 1.25
# Offering a pool all of a candidate's folds for each job would cost their square.
_MOST_FOLDS_ON_OFFER = 20


class Pruner(Protocol):
    """Decides which candidates to run first, and which to stop early."""

    def order(
        self, candidates: list[Candidate], unstarted_first: bool
    ) -> list[Candidate]:
        """Sort candidates, the most promising first."""

    def lost_after(self, candidate: Candidate) -> int | None:
        """The number of folds after which a candidate was beaten, if it has been."""

    def trails(self, candidate: Candidate) -> bool:
        """Whether a candidate's first folds are behind, if not clearly so."""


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
    workers run folds ahead of the verdicts, so the number of workers changes none of
    them, unless time is limited.

    Parameters
    ----------
    ask : callable
        Takes a number, and returns about that many candidates, with any folds that are
        known. Given 0, it returns only candidates that were stored by an earlier run.
    tell : callable, optional
        Takes each candidate once it is complete, failed or pruned.
    fold_finished : callable, optional
        Takes a candidate and each new result, even one that came too late to count.
    give_up : callable, optional
        Takes each candidate that cannot end in time, with any folds that it has.
    budget : Budget, optional
        The time that there is.
    """

    def __init__(
        self,
        pool: Pool,
        *,
        ask: Callable[[int], list[Candidate]],
        tell: Callable[[Candidate], None] = _ignore,
        fold_finished: Callable[[Candidate, FoldResult], None] = _ignore,
        give_up: Callable[[Candidate], None] = _ignore,
        n_folds: int,
        batch_size: int,
        budget: Budget | None = None,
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
        self._give_up = give_up
        self._budget = budget or Budget()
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
            self._settle(in_turn=self._takes_turns)
            self._dispatch(ahead=not (self._asynchronous and self._may_have_more))
            n_wanted = self._n_wanted()
            if n_wanted > 0:
                self._may_have_more = self._admit(self._ask(n_wanted))
            elif self._is_worth_waiting():
                self._collect()
            else:
                if self._running:  # one of them may have ended meanwhile
                    self._collect()
                self._settle(in_turn=False)
                # Stored results cost no time, so they count even once it has run out.
                if self._budget.is_in_time or not self._admit(self._ask(0)):
                    return

    @property
    def _takes_turns(self) -> bool:
        """Whether candidates are judged in a fixed order, so that a race repeats."""
        # On one split, the budget would learn of no leader until the batch had run.
        is_urgent = self._budget.is_limited and self._n_folds == 1
        return self._pruner is not None and not (self._asynchronous or is_urgent)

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

    def _n_idle(self) -> int:
        return self._pool.n_workers - len(self._running)

    def _n_wanted(self) -> int:
        """The number of candidates to ask for now."""
        if not self._may_have_more or not self._budget.is_in_time:
            return 0
        if not self._asynchronous:
            return 0 if self._open else self._next_batch_size()
        # In a race, a candidate occupies one worker at a time.
        return math.ceil(self._n_idle() / (1 if self._pruner else self._n_folds))

    def _next_batch_size(self) -> int:
        """Under a timeout, a large batch starts small, to leave time for its fits."""
        if not self._budget.is_limited:
            return self._batch_size
        most = max(_LARGEST_FIRST_BATCH, self._pool.n_workers, self._n_admitted)
        return min(self._batch_size, most)

    def _is_worth_waiting(self) -> bool:
        """Whether a running fit matters: out of time, it must complete a candidate."""
        if self._budget.is_in_time:
            return bool(self._running and self._open)
        unfinished = (c for c in self._open if not c.has_every_fold)
        is_started = (not any(self._waiting_jobs(c)) for c in unfinished)
        return bool(self._running) and self._budget.may_wait and any(is_started)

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

    def _n_waiting(self, candidate: Candidate) -> int:
        n_running = sum(job.candidate is candidate for job in self._running)
        return max(len(candidate.to_run) - len(candidate.folds) - n_running, 0)

    def _can_end(self, candidate: Candidate) -> bool:
        return self._budget.can_end(candidate, self._n_waiting(candidate))

    def _lost_after(self, candidate: Candidate) -> int | None:
        """The pruner's verdict, which takes less evidence where more is costly."""
        pruner, budget = self._pruner, self._budget
        if pruner is None:
            return None
        n_folds = pruner.lost_after(candidate)
        if n_folds is None and budget.is_limited and pruner.trails(candidate):
            seconds = budget.seconds_for_folds(candidate, self._n_waiting(candidate))
            if seconds > max(_COSTLY * budget.seconds_left, 0):
                return candidate.n_first_folds
        return n_folds

    def _seconds_for_the_favourite(self) -> float:
        """The time to keep for the most promising candidate that is under way."""
        if self._pruner is None:
            return 0.0
        for candidate in self._pruner.order(self._open, unstarted_first=False):
            n_waiting = self._n_waiting(candidate)
            if candidate.folds and n_waiting and not self._pruner.trails(candidate):
                return _SAFETY * self._budget.seconds_to_finish(candidate, n_waiting)
        return 0.0

    def _in_order(self) -> list[Candidate]:
        """The open candidates, as they are to be run and judged."""
        budget, pruner = self._budget, self._pruner
        in_order = list(self._open)
        if pruner is not None:
            in_order = pruner.order(in_order, unstarted_first=True)
        if not budget.is_limited or not in_order:
            return in_order
        if pruner is not None:
            to_spare = budget.seconds_left - self._seconds_for_the_favourite()
            if budget.seconds_for_folds(in_order[0], n_folds=1) > to_spare:
                in_order = pruner.order(in_order, unstarted_first=False)
        if budget.has_result:
            return in_order
        return sorted(in_order, key=self._chance_of_a_result, reverse=True)

    def _chance_of_a_result(self, candidate: Candidate) -> tuple[bool, bool]:
        """Whether it is under way and can wait no longer, and whether it can end."""
        seconds = self._budget.seconds_for_folds(candidate, self._n_waiting(candidate))
        is_urgent = seconds >= self._budget.seconds_to_search
        return is_urgent and candidate.timing is not None, self._can_end(candidate)

    def _next_jobs(self, ahead: bool) -> Iterator[Job]:
        """Yield the jobs that are needed or, to run `ahead`, those that may be."""
        candidates: Iterable[Candidate] = self._in_order()
        if self._budget.has_result:
            candidates = filter(self._can_end, candidates)
        if self._pruner is None:
            for candidate in candidates:
                yield from islice(self._ready_jobs(candidate), _MOST_FOLDS_ON_OFFER)
            return
        busy = {job.candidate for job in self._running}
        unbeaten = [c for c in candidates if self._lost_after(c) is None]
        upcoming = [job for c in unbeaten for job in islice(self._ready_jobs(c), 1)]
        needed = [job for job in upcoming if job.candidate not in busy]
        if needed or ahead:
            yield from (needed or upcoming)[: self._pool.n_workers]

    def _dispatch(self, ahead: bool) -> None:
        """Give every idle worker a job."""
        while self._n_idle() and self._budget.is_in_time:
            # Two candidates' folds let the pool pick one that a worker has cached.
            n_on_offer = 2 * min(self._n_folds, _MOST_FOLDS_ON_OFFER)
            jobs = list(islice(self._next_jobs(ahead), n_on_offer))
            if not jobs:
                return
            job = self._pool.choose(jobs)
            job = replace(job, time_limit=self._time_limit(job))
            self._running.add(job)
            self._pool.submit(replace(job, payload=self._reviewer.instruct(job)))

    def _time_limit(self, job: Job) -> float:
        if not self._budget.is_limited:
            return math.inf
        n_waiting = self._n_waiting(job.candidate)
        rival = self._seconds_for_the_favourite()
        return self._budget.time_limit(job.candidate, job.fold, n_waiting, rival)

    def _collect(self) -> None:
        """Wait a moment for jobs to end, and take in the results that count."""
        for ended, unreviewed in self._pool.collect():
            self._running.remove(ended)
            self._budget.record(ended.candidate, ended.fold, unreviewed)
            self._budget.note_if_late(ended.candidate.params, unreviewed)
            for job, result in self._reviewer.review(ended, unreviewed):
                self._finish(job, result)

    def _finish(self, job: Job, result: FoldResult) -> None:
        """Take in the result of one job."""
        candidate = job.candidate
        result = candidate.label(job.fold, result)
        self._fold_finished(candidate, result)
        if result.status == Status.ABANDONED:
            self._drop(candidate)
        elif candidate in self._open:
            candidate.add(job.fold, result)
            running = (j.fold for j in self._running if j.candidate is candidate)
            candidate.skip_rest_if_stopped(running)

    def _settle(self, in_turn: bool) -> None:
        """Prune the beaten, and tell the finished; `in_turn`, up to the first open."""
        is_next = True  # asking the budget about them all would cost a batch's square
        for candidate in self._in_order():
            n_folds = self._lost_after(candidate)
            if n_folds is not None:
                candidate.prune(n_folds)
            if candidate.has_every_fold:
                self._open.remove(candidate)
                candidate.finished_at = self._budget.clock()
                self._tell(candidate)
                # A late result can end a plateau, so an empty answer is not final.
                self._may_have_more = True
            elif is_next and self._is_too_late(candidate):
                self._drop(candidate)
            elif in_turn:
                return
            else:
                is_next = False

    def _is_too_late(self, candidate: Candidate) -> bool:
        return not self._can_end(candidate) and self._budget.can_do_without(candidate)

    def _drop(self, candidate: Candidate) -> None:
        if candidate in self._open:
            self._open.remove(candidate)
            self._give_up(candidate)
