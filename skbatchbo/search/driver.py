"""The stages of a search: recheck the checkpoint, scout, search, verify."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from skbatchbo._compat.sklearn import metric_names
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.fit_arguments import without_none
from skbatchbo.cv.layout import SplitLayout
from skbatchbo.cv.problem import CVProblem
from skbatchbo.cv.racing import is_worth_pruning
from skbatchbo.cv.runner import CVRunner
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.execution.budget import Clock
from skbatchbo.execution.costs import FitCounts
from skbatchbo.execution.jobs import Candidate
from skbatchbo.known.data_facts import count_rows
from skbatchbo.pickling.rows import pack_rows
from skbatchbo.search.arm import Arm
from skbatchbo.search.baseline import cross_validate_baseline
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.ensemble.builder import EnsembleBuilder
from skbatchbo.search.opening import after_scouting, open_arms
from skbatchbo.search.plan import SearchPlan
from skbatchbo.search.plateau import Plateau
from skbatchbo.search.recheck import Recheck
from skbatchbo.search.result import Blend, Ending, SearchResult, Targets, Timekeeping
from skbatchbo.search.scheduler import Scheduler
from skbatchbo.search.scouting import Scouting
from skbatchbo.search.source import SearchSource
from skbatchbo.search.verdict.constant import constant_scores
from skbatchbo.search.verdict.thresholds import minority_share
from skbatchbo.search.winner_check import check_winner, cut_folds

# A search that leaves less than this share of its timeout has ended at it.
_NEARLY_OVER = 0.2

# Takes a result and any choice that stands, and returns the candidate for the user.
Choose = Callable[[SearchResult, int | None], int | None]


class SearchDriver:
    """Runs one search. However that ends, `result` describes what had finished."""

    def __init__(
        self,
        problem: CVProblem,
        config: SearchConfig,
        plan: SearchPlan,
        checkpoint: Checkpoint | None,
        clock: Clock,
    ) -> None:
        if checkpoint is not None:  # what was drawn at random must be as it was
            problem = replace(problem, splits=checkpoint.splits or problem.splits)
            config = replace(config, seed=checkpoint.seed)
        self._config = config
        self._plan = plan
        self._packed_splits = [(pack_rows(a), pack_rows(b)) for a, b in problem.splits]
        self._layout = SplitLayout.of(problem.splits)
        self._minority_share = minority_share(problem, config.metric)
        self._constant_scores = constant_scores(problem, config.metric)
        self._targets = _targets(problem) if config.return_predictions else None
        self._new_runner = partial(
            CVRunner,
            problem,
            config.options,
            metric=config.metric,
            check_metrics=config.check_metrics,
            checkpoint=checkpoint,
        )
        self._clock = clock
        self._runner = self._new_runner(clock=clock)
        self._scouted_at: list[float] = []
        self._source: SearchSource | None = None
        self._baseline: list[FoldResult] | None = None
        self._ending: Ending | None = None

    def run(self, choose: Choose, callback_context: Any = None) -> SearchResult:
        """Search, and return the result. Raises `TimeoutError` if there is none."""
        with self._runner as runner:
            recheck = None
            if runner.checkpoint is not None:
                recheck = Recheck(runner.checkpoint, runner, self._config, self._plan)
                recheck.check_best_and_another()
            result, winner = self._choose(self._search(callback_context), choose)
            if recheck is None or winner is None:
                return result
            if recheck.winner_holds(result.settings[winner]):
                return result
        # The stored scores were stale, so it searches again, with a new timeout.
        spent = replace(self._runner.counts, n_recalled=0)
        self._runner = self._new_runner(clock=Clock())
        self._runner.counts = spent
        self._source = None
        with self._runner:
            result, _ = self._choose(self._search(callback_context=None), choose)
        return result

    def build_ensemble(
        self, result: SearchResult, callback_context: Any
    ) -> tuple[Any, Blend]:
        """Blend the candidates of `run`'s result, as the configuration's refit says."""
        rule = self._config.refit
        builder = EnsembleBuilder(rule, result, self._runner, self._finished())
        return builder.build(callback_context)

    def _choose(
        self, result: SearchResult, choose: Choose
    ) -> tuple[SearchResult, int | None]:
        """Choose a winner, and choose again until one has only plain fits' scores."""
        finished = self._finished()
        winner = choose(result, None)
        while winner is not None and cut_folds(finished[winner]):
            stands = check_winner(self._runner, finished[winner], finished)
            result = self.result() or result
            winner = choose(result, winner if stands else None)
        return result, winner

    def _finished(self) -> list[Candidate]:
        finished = self._source.finished if self._source else []
        return sorted(finished, key=lambda candidate: candidate.number)

    def _search(self, callback_context: Any) -> SearchResult:
        config = self._config
        runner = self._runner
        self._baseline = self._ending = None
        scouting = Scouting(runner, config, self._plan)
        self._scouted_at = scouting.finished_at
        scheduler = Scheduler(self._open_arms(scouting), runner, runner.budget)
        self._source = SearchSource(
            runner,
            config,
            scheduler,
            config.n_iter,
            plateau=self._plateau(scheduler.n_warm_up),
            callback_context=callback_context,
        )
        runner.run(self._source)
        waiting = [arm for arm in scheduler.arms if arm.is_open and not arm.numbers]
        if waiting and self._reason_for_ending(self._source) == Ending.TOO_LITTLE_TIME:
            # Nothing else can use the time that is left, so their scouts may.
            for arm in waiting:
                scouting.time_arm(arm, is_last_resort=True)
            runner.run(self._source)
        self._ending = self._reason_for_ending(self._source)
        result = self.result()
        if result is not None:
            runner.progress.show_best(result.best_score())
        runner.progress.finish()
        if result is None:
            raise TimeoutError(self._why_nothing_finished())
        return result

    def _why_nothing_finished(self) -> str:
        """The message for a timeout that left no candidate complete."""
        sentences = [
            f"No candidate finished within timeout={self._runner.options.timeout} "
            "seconds. Raise timeout, or use fewer folds or more workers."
        ]
        if self._config.baseline:
            sentences.append("The baseline's folds took part of that.")
        checkpoint = self._runner.checkpoint
        if checkpoint is not None and checkpoint.holds_only_other_searches:
            sentences.append(
                "To resume a search from the checkpoint, give it the same space, "
                "random_state and other arguments as before."
            )
        elif checkpoint is not None and checkpoint.holds_failures:
            sentences.append("The checkpoint's failed fits must be tried again.")
        return " ".join(sentences)

    def result(self, error: BaseException | None = None) -> SearchResult | None:
        """Describe the candidates that finished before any `error`, if any did."""
        if self._source is None or not self._source.finished:
            return None
        finished = self._finished()
        scheduler = self._source.scheduler
        risks = scheduler.risks()
        names = metric_names(self._runner.problem.scorer) or _names_scored(finished)
        problem, leader = self._runner.problem, scheduler.leader
        space = self._plan.join([arm.space for arm in scheduler.arms])
        untuned = (c.results for c in finished if self._plan.is_as_given(c.params))
        metadata = problem.split_params | problem.score_params | problem.fit_params
        is_interrupted = isinstance(error, KeyboardInterrupt)
        return SearchResult(
            space=space.full,
            dimensions=space.dimensions,
            metric_names=names,
            metric=(self._config.metric or names[0]) if names else "score",
            error_score=self._config.error_score,
            results=[candidate.results for candidate in finished],
            batches=[candidate.batch for candidate in finished],
            finished_at=np.array([candidate.finished_at for candidate in finished]),
            scouted_at=np.array(self._scouted_at),
            risks=None if risks is None else risks[[c.number for c in finished]],
            pairing_key=problem.pairing_key(self._config.metric),
            batch_size=self._runner.batch_size,
            diagnostics=leader.campaign.proposer.diagnostics,
            untuned=self._baseline or next(untuned, None),
            has_baseline=self._baseline is not None,
            splits=self._packed_splits,
            layout=self._layout,
            read_rounds=space.read_names,
            rounds_folds=[candidate.leading_fold for candidate in finished],
            limits={k: (r.lowest, r.highest) for k, r in leader.space.ranges.items()},
            ending=self._ending
            or (Ending.INTERRUPTED if is_interrupted else Ending.ERROR),
            counts=self.counts(),
            timekeeping=self._timekeeping(),
            minority_share=self._minority_share,
            constant_scores=self._constant_scores,
            targets=self._targets,
            has_y=problem.y is not None,
            search_arguments=list(without_none(metadata)),
            estimator_arguments=problem.fit_keywords(problem.estimator),
            arms=scheduler.describe_arms(),
        )

    def counts(self) -> FitCounts:
        """What the search has cost so far."""
        counts, n_unfinished = self._runner.counts, len(self._runner.unfinished)
        return replace(counts, n_unfinished=n_unfinished, seconds=self._clock())

    def _timekeeping(self) -> Timekeeping | None:
        budget = self._runner.budget
        if not budget.is_limited:
            return None
        return Timekeeping(budget.timeout, budget.clock(), budget.late_fit)

    def _open_arms(self, scouting: Scouting) -> list[Arm]:
        """Score any baseline, send any scouts, and begin the arms."""
        config, plan, runner = self._config, self._plan, self._runner
        firsts = plan.first_settings(config.seed)
        first = [params for own in firsts for params in own]
        if config.baseline and not any(map(plan.is_as_given, first)):
            self._baseline = cross_validate_baseline(runner)
        arms = open_arms(plan, config, firsts, runner)
        is_large = is_worth_pruning(runner.problem.splits)
        if runner.budget.is_limited and (is_large or len(arms) > 1):
            for arm in sorted(arms, key=lambda arm: arm.plan.cost_rank):
                scouting.time_arm(arm)
        # Scouts rank one space's settings. Several arms are raced on all the rows.
        if len(arms) == 1 and len(first) < config.n_iter:
            scouting.rank_settings()
        if not scouting.ranked:
            return arms
        return [after_scouting(arms[0], first, scouting, config, runner.budget)]

    def _plateau(self, n_warm_up: int) -> Plateau | None:
        patience = self._config.n_iter_no_change
        if patience is None:
            return None
        asynchronous = self._runner.options.asynchronous
        return Plateau(patience, self._config.tol, n_warm_up, asynchronous)

    def _reason_for_ending(self, source: SearchSource) -> Ending:
        if len(source.finished) == self._config.n_iter:
            return Ending.N_ITER
        if source.is_on_a_plateau:
            return Ending.PLATEAU
        budget, ending = self._runner.budget, source.scheduler.ending
        is_nearly_over = budget.seconds_to_search < _NEARLY_OVER * budget.timeout
        if not budget.is_in_time or (
            is_nearly_over and ending == Ending.TOO_LITTLE_TIME
        ):
            return Ending.TIMEOUT
        return ending


def _targets(problem: CVProblem) -> Targets:
    n_rows, classes = count_rows(problem.X), []
    with suppress(TypeError, ValueError):  # y is sparse, ragged or cannot be sorted
        if is_classifier(problem.estimator):
            columns = np.asarray(problem.y).reshape(n_rows, -1).T
            classes = [np.unique(column) for column in columns]
    return Targets(n_rows, classes)


def _names_scored(candidates: list[Candidate]) -> list[str]:
    """The metrics if there are several, which for a callable only results can tell."""
    for candidate in candidates:
        for result in candidate.results:
            if result.scores and UNNAMED not in result.scores:
                return list(result.scores)
    return []
