"""`CVRunner`: cross-validating candidates, for the search and `optimize_cv` alike."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol, Self

from sklearn.base import is_classifier

from skbatchbo._checks import check_cache_size, check_count, check_option, check_seconds
from skbatchbo.cv.cache.checks import SharingChecks
from skbatchbo.cv.cache.keys import Outline
from skbatchbo.cv.cache.pipelines import flatten
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.failures import raise_if_failed
from skbatchbo.cv.fold import FoldTask
from skbatchbo.cv.keeping import PredictionKeeper
from skbatchbo.cv.offsets import warn_of_offsets
from skbatchbo.cv.problem import CVProblem, FitSpec
from skbatchbo.cv.racing import make_race
from skbatchbo.cv.rounds.reviewer import Attempt, RoundsReviewer
from skbatchbo.cv.rounds.second_tries import SecondTries
from skbatchbo.cv.rounds.state import CUT, CurveRequest, Unread, unread_in
from skbatchbo.cv.selection import Ranking, by_turns, rank_candidates
from skbatchbo.cv.subsample import Subsample, Subsampler
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status, mean_score, status_of
from skbatchbo.execution.budget import Budget, Clock
from skbatchbo.execution.costs import FitCounts
from skbatchbo.execution.jobs import Candidate
from skbatchbo.execution.loop import Loop, resolve_batch_size
from skbatchbo.execution.pools import open_pool
from skbatchbo.execution.progress import Progress
from skbatchbo.known.data_facts import count_rows

# Fixed, since a size that followed the workers would make the scouts depend on them.
_BATCH_ON_A_SUBSAMPLE = 4


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How to run the fits: checked arguments, as `BatchBOSearchCV` documents them.

    Attributes
    ----------
    n_candidates : int or None
        The most that will be evaluated, for the progress bar.
    has_one_objective : bool
        Whether there is one best score for the bar to show.
    keep_runners_up : bool
        Whether a function of the user's will choose among the candidates not pruned.
    n_refits : int
        How many candidates the timeout is also to cover a fit on all the rows for.
    """

    n_candidates: int | None
    batch_size: int | str
    n_jobs: int | None
    timeout: float | None
    fit_timeout: float | None
    asynchronous: bool
    prune: bool
    cache_size: float | str
    verbose: int
    pre_dispatch: int | str = "all"
    has_one_objective: bool = True
    keep_runners_up: bool = False
    n_refits: int = 0

    def __post_init__(self) -> None:
        check_count("batch_size", self.batch_size, auto=True)
        check_seconds("timeout", self.timeout)
        check_seconds("fit_timeout", self.fit_timeout)
        check_option("asynchronous", self.asynchronous, (False, True))
        check_option("prune", self.prune, (False, True))
        check_cache_size(self.cache_size)


@dataclass(frozen=True)
class Proposal:
    """A source's request for one candidate, which it knows by its `number`.

    Without an `outline`, its fits share no work. If it `is_final`, nobody will check it
    as a winner, so no fold is scored by a cut booster. `Candidate` explains the rest.
    """

    number: int
    batch: int
    spec: FitSpec
    outline: Outline | None = None
    prunable: bool = True
    arm: int = 0
    is_final: bool = False


class CandidateSource(Protocol):
    """Where candidates come from, and where their results go."""

    def ask(self, n: int) -> list[Proposal]:
        """Propose about `n` candidates; for 0, only those of an earlier run."""

    def tell(self, candidate: Candidate) -> None:
        """Take in a finished candidate, and amend it with what the source knows."""

    def give_up(self, candidate: Candidate) -> None:
        """Take back a candidate that cannot end in time."""


class CVRunner:
    """Cross-validates candidates on workers that last as long as its ``with`` block.

    It shares their work through the cache, takes their folds from the checkpoint and
    adds the new ones to it, races them, and shows the progress.

    Parameters
    ----------
    problem : CVProblem
        What a score is.
    options : RunOptions
        How to run the fits.
    metric : str or None
        The metric that says who is best. None is the scorer's first.
    check_metrics : callable
        Gets each fit's scores, and raises if they lack a metric that is needed.
    checkpoint : Checkpoint, optional
        An open checkpoint of this problem.
    clock : Clock, optional
        What the timeout is measured on. By default it starts once the pool is open.

    Attributes
    ----------
    batch_size : int
        The batch size, with "auto" resolved.
    results : list of list of FoldResult
        Those of each candidate that has finished on all the rows, in that order.
    budget : Budget
        The time that is left, and what fits cost.
    counts : FitCounts
        What the fits have cost.
    unfinished : set of int
        The candidates that have had a fit on a whole fold, but have not ended.
    rounds : RoundsReviewer
        What is known of the boosters' rounds.
    """

    def __init__(
        self,
        problem: CVProblem,
        options: RunOptions,
        *,
        metric: str | None,
        check_metrics: Callable[[dict[str, float]], None],
        checkpoint: Checkpoint | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.problem = problem
        self.options = options
        self.metric = metric
        self.checkpoint = checkpoint
        self._check_metrics = check_metrics
        self._given_clock = clock
        self.race = None
        if options.prune:
            self.race = make_race(problem, metric, options.keep_runners_up)
        self.results: list[Sequence[FoldResult]] = []
        self._arms: list[int] = []  # of those candidates
        self._candidates: dict[int, Candidate] = {}  # those that ran here
        self.counts = FitCounts()
        self.unfinished: set[int] = set()
        self._reader = Reader.of_scores(metric=metric)
        self._keeper = PredictionKeeper()
        self._loop: Loop | None = None

    def __enter__(self) -> Self:
        options = self.options
        warn_of_offsets(self.problem)
        task = FoldTask(self.problem, options.cache_size)
        with ExitStack() as stack:
            self.progress = Progress(
                options.n_candidates,
                options.verbose,
                options.timeout,
                lambda: self.budget.clock(),
            )
            stack.enter_context(closing(self.progress))
            self._sharing = SharingChecks(self.progress.say)
            self.rounds = RoundsReviewer(
                self._sharing,
                self.checkpoint,
                self.counts,
                self._recall_folds,
                options.fit_timeout,
            )
            self._second_tries = SecondTries(
                self.rounds, self.problem.splits, self.metric
            )
            if self.checkpoint is not None:
                self.progress.say(self.checkpoint.summary())
            self._pool = stack.enter_context(
                open_pool(
                    task, options.n_jobs, options.fit_timeout, options.pre_dispatch
                )
            )
            self.budget = Budget(
                options.timeout,
                self._given_clock,
                n_workers=self._pool.n_workers,
                train_rows=[len(train) for train, _ in self.problem.splits],
                refit_rows=count_rows(self.problem.X) if options.n_refits else 0,
            )
            self.batch_size = resolve_batch_size(
                options.batch_size, self._pool.n_workers, self.problem.n_folds
            )
            if self.budget.is_limited:  # its first fits are timed one by one
                self._pool.start_workers(self.batch_size * self.problem.n_folds)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._resources.__exit__(*error)

    @cached_property
    def subsampler(self) -> Subsampler:
        """Draws a part of the largest fold's rows."""
        problem = self.problem
        labels = problem.y if is_classifier(problem.estimator) else None
        return Subsampler(problem.splits, labels, problem.split_params.get("groups"))

    @property
    def follows_the_leader(self) -> bool:
        """Whether anything needs to know who is best before the end."""
        is_shown = bool(self.options.verbose) and self.options.has_one_objective
        return is_shown or self.budget.is_limited or self.race is not None

    def run(
        self,
        source: CandidateSource,
        subsample: Subsample | None = None,
        budget: Budget | None = None,
        *,
        is_ranked: bool = True,
    ) -> None:
        """Evaluate a source's candidates, until it has no more or time runs out.

        With a `subsample`, each is fitted once, on that, and none is raced or ranked.
        They may have a `budget` of their own.
        With `is_ranked` off, they run in full and stay out of `results`.
        """
        options = self.options
        is_full = subsample is None
        # Under a timeout, a scout is too brief to leave workers waiting for its batch.
        is_hurried = not is_full and options.timeout is not None
        tell = partial(self._tell, source, is_ranked)
        self._wait_for_running()
        self.rounds.budget = budget = budget or self.budget
        self._loop = Loop(
            self._pool,
            ask=partial(self._ask, source, subsample),
            fold_finished=self._fold_finished,
            tell=partial(self._settle, tell),
            give_up=partial(self._give_up, source, tell),
            n_folds=self.problem.n_folds if is_full else 1,
            batch_size=self.batch_size if is_full else _BATCH_ON_A_SUBSAMPLE,
            budget=budget,
            asynchronous=options.asynchronous or is_hurried,
            pruner=self.race if is_full and is_ranked else None,
            reviewer=self.rounds,
        )
        try:
            self._loop.run()
        finally:
            for candidate in self._second_tries.give_up_all():
                tell(candidate)

    def fit_once(self, spec: FitSpec, fold: int) -> FoldResult:
        """Fit afresh. Nothing is stored, raced or shown, and no timeout applies."""
        self._wait_for_running()
        candidate = Candidate(0, 0, spec.params, spec, [fold], spec.train_fraction)
        batches = iter([[candidate]])
        results: list[FoldResult] = []
        Loop(
            self._pool,
            ask=lambda _: next(batches, []),
            fold_finished=lambda _, result: results.append(result),
            n_folds=1,
            batch_size=1,
        ).run()
        return results[0]

    def _wait_for_running(self) -> None:
        if self._loop is not None:
            self._loop.wait_for_running()

    def ranking(self) -> Ranking:
        """Rank the candidates in `results`."""
        return rank_candidates(self._reader)

    def add_results(
        self, candidates: Sequence[Sequence[FoldResult]], arm: int = 0
    ) -> None:
        """Add an arm's finished candidates to `results`, and see who leads now."""
        for results in candidates:
            self._reader.put(len(self.results), results)
            self.results.append(results)
            self._arms.append(arm)
        if self.problem.kept_methods:
            self._keeper.update(
                self.results, lambda: by_turns(self.ranking().successes, self._arms)
            )
        if self.follows_the_leader:
            self._follow_the_leader()

    def _follow_the_leader(self) -> None:
        ranking = self.ranking()
        leader = ranking.leader
        best_of_arms = {self._arms[n]: n for n in reversed(ranking.successes)}
        if self.race is not None:
            self.race.update(self.results, leader, best_of_arms)
        if self.problem.kept_methods and self.options.n_refits > 1:
            members = by_turns(ranking.successes, self._arms)[: self.options.n_refits]
            self.budget.set_aside_for([self._candidates[n] for n in members])
        if leader is not None:
            self.budget.has_result = True
            self.budget.leader = self._candidates.get(leader)
            self.progress.show_best(mean_score(self.results[leader], self.metric))

    def _ask(
        self, source: CandidateSource, subsample: Subsample | None, n: int
    ) -> list[Candidate]:
        """Ask for candidates, after any that are to be tried again."""
        return self._second_tries.ask() or [
            self._candidate(proposal, subsample) for proposal in source.ask(n)
        ]

    def _candidate(self, proposal: Proposal, subsample: Subsample | None) -> Candidate:
        """Make a proposal ready for the workers, with the folds that are stored."""
        spec = replace(proposal.spec, subsample=subsample)
        if proposal.outline is not None and self.options.cache_size:
            plan = self._sharing.plan(proposal.outline, spec.train_fraction)
            spec = replace(spec, sharing=plan)
        folds = range(self.problem.n_folds) if subsample is None else [subsample.fold]
        if self.checkpoint is not None:  # the first fold is the one that always runs
            spec = replace(spec, described_fold=folds[0])
        candidate = Candidate(
            proposal.number,
            proposal.batch,
            spec.params,
            payload=spec,
            to_run=folds,
            train_fraction=spec.train_fraction,
            uses_cache=spec.sharing is not None,
            prunable=proposal.prunable,
            arm=proposal.arm,
        )
        if rounds := unread_in(spec.params):
            self._have_read(candidate, rounds, proposal.is_final)
        else:
            self._recall_folds(candidate)
        return candidate

    def _have_read(self, candidate: Candidate, rounds: Unread, is_final: bool) -> None:
        """Say which fold and score are to choose the rounds, and when to give up."""
        spec, arm = candidate.payload, candidate.arm
        is_full = candidate.train_fraction == 1
        fold = self._leading_fold(candidate) if is_full else candidate.to_run[0]
        candidate.leading_fold = fold
        score_to_reach = -math.inf
        if self.race is not None and is_full and candidate.prunable:
            score_to_reach = self.race.score_to_reach(fold, arm)
        request = CurveRequest(self.metric, score_to_reach)
        *_, final = flatten(spec.new_estimator(self.problem.estimator))
        kind = arm, type(final.estimator)
        self.rounds.begin(candidate, Attempt(spec, rounds, request, kind, is_final))

    def _leading_fold(self, candidate: Candidate) -> int:
        """The arm's, unless an earlier run's timing has chosen another."""
        if self.checkpoint is not None and self.options.asynchronous:
            for fold, reading in self.checkpoint.readings(candidate.params, 1).items():
                if not reading.is_second_try:
                    return fold
        return self._second_tries.leading_fold(candidate.arm)

    def _recall_folds(self, candidate: Candidate) -> None:
        if self.checkpoint is None:
            return
        for fold in candidate.to_run:
            stored = self.checkpoint.recall(
                candidate.params, candidate.train_fraction, fold
            )
            if stored is not None:
                self.counts.n_recalled += 1
                self.rounds.budget.record(candidate, fold, stored)
                candidate.needs_a_check |= CUT in stored.extras
                candidate.add(fold, candidate.label(fold, stored))
                self._check(candidate.folds[fold])
        candidate.skip_rest_if_stopped()

    def _fold_finished(self, candidate: Candidate, result: FoldResult) -> None:
        self.counts.add(result)
        if candidate.train_fraction == 1:
            self.unfinished.add(candidate.number)
        if result.status == Status.ABANDONED:
            return
        if self.checkpoint is not None:
            self.checkpoint.add(result)
        candidate.needs_a_check |= CUT in result.extras
        self.progress.fold_finished(candidate, result)
        self._check(result)

    def _check(self, result: FoldResult) -> None:
        """Raise what a result calls for, whether it is new or was stored."""
        if self.problem.raise_errors and result.train_fraction == 1:
            raise_if_failed(result)
        if result.scores:
            self._check_metrics(result.scores)

    def _settle(self, tell: Callable[[Candidate], None], candidate: Candidate) -> None:
        if (kept := self._second_tries.settle(candidate)) is not None:
            tell(kept)

    def _give_up(
        self,
        source: CandidateSource,
        tell: Callable[[Candidate], None],
        candidate: Candidate,
    ) -> None:
        if (first_try := self._second_tries.give_up(candidate)) is not None:
            tell(first_try)
        else:
            source.give_up(candidate)

    def _tell(
        self, source: CandidateSource, is_ranked: bool, candidate: Candidate
    ) -> None:
        if candidate.train_fraction == 1:
            self.unfinished.discard(candidate.number)
        source.tell(candidate)
        if not is_ranked:
            return
        if candidate.train_fraction < 1:
            self.progress.scout_finished()
            return
        if self.checkpoint and status_of(candidate.results) == Status.PRUNED:
            self.checkpoint.mark_pruned(candidate.number)
        self._candidates[len(self.results)] = candidate
        self.add_results([candidate.results], candidate.arm)
        self.progress.candidate_finished()
