"""Scouting: trying many settings on a subsample, so that the best start the search."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from typing_extensions import override

from skbatchbo._typing import Params
from skbatchbo.cv.class_counts import ClassCounts
from skbatchbo.cv.racing import is_worth_pruning
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.cv.subsample import Subsample, largest_fold
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate
from skbatchbo.known.locate import find
from skbatchbo.search.arm import Arm, new_campaign
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import ArmPlan
from skbatchbo.search.scheduler import Scheduler
from skbatchbo.search.source import SearchSource

# These sizes were chosen on the design tasks of benchmarks/pruning.
_TRAIN_FRACTIONS = 1 / 8, 1 / 4, 1 / 2
_FEWEST_ROWS = 250
# On a few thousand rows, an ensemble's scout costs nearly half of a full fit, and does
# not rank the good settings as all the rows do. The race's first fold serves better.
_FEWEST_ROWS_FOR_TREE_ENSEMBLES = 4000
_FEWEST_SCOUTS = 12
_MOST_SCOUTS = 48
_FRACTION_OF_BUDGET = 0.1  # for each subsample
_SCOUTS_TO_JUDGE_A_SUBSAMPLE = 8
# Small subsamples favour settings that suit small data, so a spread is promoted.
_PROMOTED_RANKS = 1, 3, 6, 10
# Lower than a race's, since a scout's bad luck only loses it a place among the starts.
_FEWEST_TEST_ROWS_OF_A_CLASS = 10
# Whole groups, or many rare classes, can leave a subsample too large to save time.
_LARGEST_USEFUL_FRACTION = 0.75


@dataclass
class Scouting:
    """What scouting found.

    Attributes
    ----------
    finished_at : list of float
        When each scout ended, on whichever subsample.
    ranked : list of FoldResult
        The successes on the subsample that told settings apart, best first.
    """

    finished_at: list[float] = field(default_factory=list)
    ranked: list[FoldResult] = field(default_factory=list)

    @property
    def promoted(self) -> list[Params]:
        """The settings that start the search on all the rows."""
        ranks = [rank for rank in _PROMOTED_RANKS if rank <= len(self.ranked)]
        return [self.ranked[rank - 1].params for rank in ranks]


def scout(runner: CVRunner, config: SearchConfig, plan: ArmPlan) -> Scouting:
    """Try settings on ever larger subsamples, until one tells them apart."""
    scouting = Scouting()
    splits = runner.problem.splits
    if not is_worth_pruning(splits):
        return scouting
    fold = largest_fold(splits)
    if ClassCounts(runner.problem).rarest_class([fold]) < _FEWEST_TEST_ROWS_OF_A_CLASS:
        return scouting
    n_rows = len(splits[fold][0])
    if _is_tree_ensemble(runner.problem.estimator, plan) and (
        _TRAIN_FRACTIONS[0] * n_rows < _FEWEST_ROWS_FOR_TREE_ENSEMBLES
    ):
        return scouting
    fractions = [f for f in _TRAIN_FRACTIONS if f * n_rows >= _FEWEST_ROWS]
    for attempt, train_fraction in enumerate(fractions, 1):
        subsample = runner.problem.subsample(train_fraction)
        if len(subsample.rows) > _LARGEST_USEFUL_FRACTION * n_rows:
            break
        source = _ScoutSource(runner, config, plan, subsample, attempt)
        runner.run(source, subsample)
        scouting.finished_at += [c.finished_at or 0.0 for c in source.finished]
        if source.is_subsample_too_small():
            continue
        results = source.results()
        ranking = rank_candidates(
            Reader.of_scores([[r] for r in results], config.metric)
        )
        if len(set(ranking.ranks[ranking.complete])) > 1:
            # The rounds that suit a subsample are too few for all the rows.
            scouting.ranked = [
                replace(results[n], params=plan.space.as_proposed(results[n].params))
                for n in ranking.successes
            ]
            break
        if runner.options.timeout is not None:
            break  # too few finished in time, and more rows would be slower
    return scouting


def _is_tree_ensemble(estimator: Any, plan: ArmPlan) -> bool:
    """Whether every candidate is a forest or a booster that we know."""
    members = find(estimator)
    searched = plan.space.full.names
    return bool(members) and all(
        found.family.is_tree_ensemble
        and not any(found.prefix.startswith(f"{name}__") for name in searched)
        for found in members
    )


class _ScoutSource(SearchSource):
    """Hands out the learned starts, and then settings spread over the space.

    No model is fitted: the campaign is told nothing, and only keeps settings apart.
    """

    def __init__(
        self,
        runner: CVRunner,
        config: SearchConfig,
        plan: ArmPlan,
        subsample: Subsample,
        attempt: int,
    ) -> None:
        fraction = subsample.train_fraction
        n_fits = _FRACTION_OF_BUDGET * config.n_iter * runner.problem.n_folds
        n_scouts = min(max(int(n_fits / fraction), _FEWEST_SCOUTS), _MOST_SCOUTS)
        stored = runner.checkpoint.proposals if runner.checkpoint else {}
        self._n_stored = len(stored.get(fraction, ()))
        self._started_at: float | None = None
        if 1.0 in stored:  # the real search has begun, so only its past is replayed
            n_scouts = self._n_stored
        campaign = new_campaign(plan, config, config.seed + attempt)
        arm = Arm(plan, campaign, plan.learned_settings(config.seed))
        scheduler = Scheduler([arm], runner)
        super().__init__(runner, config, scheduler, n_scouts, train_fraction=fraction)

    def results(self) -> list[FoldResult]:
        """The result of each finished scout, in the order in which they were asked."""
        in_order = sorted(self.finished, key=lambda scout: scout.number)
        return [scout.results[0] for scout in in_order]

    def is_subsample_too_small(self) -> bool:
        """Whether the first scouts all tie, or three quarters of them fail."""
        first = self.results()[:_SCOUTS_TO_JUDGE_A_SUBSAMPLE]
        if len(first) < _SCOUTS_TO_JUDGE_A_SUBSAMPLE:
            return False
        scores = np.array([result.score(self.config.metric) for result in first])
        scores = scores[np.isfinite(scores)]
        return len(scores) <= len(first) / 4 or len(set(scores)) == 1

    @override
    def tell(self, candidate: Candidate) -> None:
        self.finished.append(candidate)
        if self._started_at is None and candidate.number >= self._n_stored:
            # The workers took the time before this to start, which any search pays for.
            (result,) = candidate.results
            self._started_at = self.runner.clock() - result.fit_time - result.score_time

    @override
    def _n_allowed(self) -> int:
        if self.is_subsample_too_small() or self._has_used_its_time():
            return 0
        return super()._n_allowed()

    def _has_used_its_time(self) -> bool:
        """Whether its part of the timeout has passed since its first fit began."""
        timeout = self.runner.options.timeout
        if timeout is None or self._started_at is None:
            return False
        return self.runner.clock() - self._started_at >= _FRACTION_OF_BUDGET * timeout
