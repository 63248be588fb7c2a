"""Scouts: fits on a subsample, which tell what a setting scores and what it costs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from typing_extensions import override

from skbatchbo._typing import Params
from skbatchbo.cv.class_counts import ClassCounts
from skbatchbo.cv.problem import FitSpec, configure
from skbatchbo.cv.racing import is_worth_pruning
from skbatchbo.cv.rounds.state import CurveRequest, unread_in
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.cv.subsample import largest_fold
from skbatchbo.engine.cost_model import SETTINGS_TO_JUDGE_BY, Timings, extrapolate
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.budget import Budget
from skbatchbo.execution.jobs import Candidate
from skbatchbo.known.boosters.early_stopping import booster_in
from skbatchbo.known.costs import fewer_trees
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.locate import find
from skbatchbo.search.allocation import is_too_slow, longest_first_fit
from skbatchbo.search.arm import Arm, new_campaign
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import ArmPlan, SearchPlan
from skbatchbo.search.scheduler import Scheduler
from skbatchbo.search.source import SearchSource
from skbatchbo.space.same_value import same_value

# These sizes were chosen on the design tasks of benchmarks/pruning.
_USUAL_FRACTION = 1 / 8
_FEWEST_ROWS = 250
# On a few thousand rows, an ensemble's scout costs nearly half of a full fit, and does
# not rank the good settings as all the rows do. The race's first fold serves better.
_FEWEST_ROWS_FOR_TREE_ENSEMBLES = 4000
_FEWEST_SCOUTS, _MOST_SCOUTS = 12, 24
_SHARE_OF_BUDGET = 0.1  # for each subsample, of the fits or of the timeout
_SCOUTS_TO_JUDGE_A_SUBSAMPLE = 8
# The runner-up is often the best scout's twin.
_PROMOTED_RANKS = 1, 4
# Lower than a race's, since a scout's bad luck only loses it a place among the starts.
_FEWEST_TEST_ROWS_OF_A_CLASS = 10
# Whole groups, or many rare classes, can leave a subsample too large to save time.
_LARGEST_USEFUL_FRACTION = 0.75
# A search with time for fewer candidates than this needs scouts, pruned or not.
_FEW_CANDIDATES = 50
_FEWEST_ROWS_TO_TIME = 50
_BRIEF, _LONGEST_BRIEF_FIT = 1 / 500, 1 / 100  # of the timeout


class Scouting:
    """Goes ahead of a search, on subsamples that grow while the time allows.

    Each of its fits is stored, counted, and known to the budget's model of costs.

    Attributes
    ----------
    finished_at : list of float
        When each scout of `rank_settings` ended, on whichever subsample.
    ranked : list of FoldResult
        The successes on the last subsample that told settings apart, best first.
    """

    def __init__(
        self, runner: CVRunner, config: SearchConfig, plan: SearchPlan
    ) -> None:
        self.finished_at: list[float] = []
        self.ranked: list[FoldResult] = []
        self._runner = runner
        self._budget = runner.budget
        self._config = config
        self._plan = plan
        self._timed: dict[float, list[FoldResult]] = defaultdict(list)  # by fraction
        self._n_rows = runner.problem.most_train_rows
        self._stored = runner.checkpoint.proposals if runner.checkpoint else {}

    def time_arm(self, arm: Arm, is_last_resort: bool = False) -> None:
        """Time an arm's first setting and, if that is too slow, its second.

        As a last resort, that may take all the time that is left. Unless its fits are
        brief, its other first settings are timed once each: one might take it all.
        """
        budget = self._budget
        settings, n_timed = arm.first_proposals(SETTINGS_TO_JUDGE_BY), 0
        for params in settings[:2]:
            self._time_setting(arm.number, params, is_last_resort)
            n_timed += 1
            arm.refresh_costs()
            if not is_too_slow(arm.number, budget):
                break
        if budget.seconds_a_fit(arm.number) <= _BRIEF * budget.timeout:
            return
        for params in settings[n_timed : self._config.n_iter]:
            if not self._may_stop_early(params):
                self._time_briefly(arm.number, params)
        arm.refresh_costs()

    def _may_stop_early(self, params: Params) -> bool:
        """Whether it is a booster whose rounds, and so its cost, depend on the rows."""
        if unread_in(params):
            return True
        problem = self._runner.problem
        return any(
            (booster := booster_in(found, problem.fit_params))
            and booster.stops_by_itself(self._n_rows)
            for found in find(configure(problem.estimator, params))
        )

    def _has_begun(self, arm: int) -> bool:
        """Whether it has stored candidates, which tell more than a subsample would."""
        return any(each.arm == arm for each in self._stored.get(1.0, ()))

    def _time_briefly(self, arm: int, params: Params) -> None:
        """Fit a setting once, on so few rows that a very slow one does no harm."""
        light, factor = self._lighten(params)
        for fraction, result in self._brief_fits(arm, light):
            if self._tells_its_cost(result):
                size = self._size(fraction)
                self._budget.costs[arm].add(params, size, factor * result.seconds)
                return

    def _tells_its_cost(self, result: FoldResult) -> bool:
        """Whether it did any work, unlike a fit that fails at once."""
        return not result.failed or result.seconds > _BRIEF * self._budget.timeout

    def _brief_fits(
        self, arm: int, params: Params
    ) -> Iterator[tuple[float, FoldResult]]:
        """A setting's stored timings or else new ones, each with its fraction."""
        if stored := self._recall_all(params):
            yield from stored.items()
        elif self._budget.seconds_left > 0 and not self._has_begun(arm):
            for fraction in self._brief_fractions(arm):
                yield fraction, self._fit(params, fraction, math.inf)

    def _brief_fractions(self, arm: int) -> list[float]:
        """The largest on which a typical fit is brief, and others to fall back on."""
        fractions: list[float] = []
        for fraction in self._fractions():
            seconds = self._budget.costs[arm].typical(self._size(fraction))
            if seconds > _LONGEST_BRIEF_FIT * self._budget.timeout:
                break
            if seconds <= _BRIEF * self._budget.timeout:
                fractions.clear()
            fractions.append(fraction)
        return fractions

    def _time_setting(self, arm: int, params: Params, is_last_resort: bool) -> None:
        """Fit a setting on ever more rows, until it is clear what all would take."""
        budget = self._budget
        light, factor = self._lighten(params)
        longest = longest_first_fit(budget) * (3 if is_last_resort else 1)
        cheap = budget.timeout / _FEW_CANDIDATES
        # Rounds that are read can end early on all the rows too.
        time_limit = cheap if unread_in(params) else longest / factor
        timings: Timings = {}

        def take_in(fraction: float, result: FoldResult) -> None:
            size = self._size(fraction)
            timings[size] = result.seconds
            budget.costs[arm].add(params, size, factor * result.seconds)

        fraction, result = self._fractions()[0], None
        for fraction, result in self._recall_all(light).items():
            take_in(fraction, result)
        if self._has_begun(arm):
            return
        while budget.seconds_left > 0:
            if result is not None:
                size, seconds = max(timings), factor * result.seconds
                at_worst = seconds * (self._n_rows / size) ** 2
                is_cheap = at_worst * budget.n_turns(budget.n_folds) <= cheap
                # A fit that fails may have been quick for that reason alone.
                is_cheap &= len(timings) > 1 and not result.failed
                larger = self._next_to_time(fraction, timings, is_last_resort)
                if is_cheap or seconds > longest or larger is None:
                    return
                fraction = larger
            result = self._fit(light, fraction, time_limit)
            take_in(fraction, result)

    def _lighten(self, params: Params) -> tuple[Params, float]:
        """A setting with fewer trees, and how many times as long all would take."""
        fewer, factor = fewer_trees(configure(self._runner.problem.estimator, params))
        return params | fewer, factor

    def _fractions(self) -> list[float]:
        """Powers of two, from a few dozen rows up to half of them all."""
        n_quarterings = int(math.log(max(self._n_rows / _FEWEST_ROWS_TO_TIME, 1), 4))
        return [0.5**k for k in range(2 * max(n_quarterings, 2), 0, -1)]

    def _next_to_time(
        self, fraction: float, timings: Timings, is_last_resort: bool
    ) -> float | None:
        """Four times the rows, or else twice, if that is worth its time."""
        if fraction >= 1 / 4:
            return None
        # The first three sizes tell a fit's fixed cost from its growth.
        allowance = (0.2 if len(timings) < 3 else 0.05) * self._budget.timeout
        if is_last_resort:
            allowance = self._budget.seconds_to_search
        size = max(timings)
        for step in 4, 2:
            if extrapolate(timings, step * size) <= allowance:
                larger = step * fraction
                # Rare classes or large groups can give several fractions the same rows.
                while larger < 1 / 2 and self._size(larger) <= 1.5 * size:
                    larger *= 2
                return larger if self._size(larger) > 1.5 * size else None
        return None

    def _size(self, fraction: float) -> int:
        return len(self._runner.subsampler.draw(fraction).rows)

    def _recall_all(self, params: Params) -> dict[float, FoldResult]:
        """The fits that have timed a setting before, by their fractions."""
        results = {each: self._recall(params, each) for each in self._fractions()}
        return {each: result for each, result in results.items() if result is not None}

    def _recall(self, params: Params, fraction: float) -> FoldResult | None:
        for result in self._timed[fraction]:
            if same_value(result.params, params):
                return result
        checkpoint = self._runner.checkpoint
        if checkpoint is None:
            return None
        fit = params, fraction, largest_fold(self._runner.problem.splits)
        stored = checkpoint.recall(*fit) or checkpoint.failure(*fit)
        return stored if stored and self._tells_its_cost(stored) else None

    def _fit(self, params: Params, fraction: float, time_limit: float) -> FoldResult:
        runner = self._runner
        subsample = runner.subsampler.draw(fraction)
        curve = CurveRequest(runner.metric) if unread_in(params) else None
        spec = FitSpec(params, subsample=subsample, curve=curve, time_limit=time_limit)
        with self._budget.for_scouts(math.inf, len(subsample.rows)) as part:
            result = runner.fit_once(spec, subsample.fold)
            part.note_if_late(params, result)
        self._timed[fraction].append(result)
        runner.counts.add(result)
        runner.counts.n_timings += 1
        if runner.checkpoint is not None and result.status != Status.ABANDONED:
            runner.checkpoint.add(result)
        return result

    def rank_settings(self) -> None:
        """Try many settings on a subsample, and on larger ones while that pays."""
        runner, budget = self._runner, self._budget
        fraction, attempt = self._first_fraction(), 0
        while fraction is not None and fraction < 1:
            attempt += 1
            subsample = runner.subsampler.draw(fraction)
            if len(subsample.rows) > _LARGEST_USEFUL_FRACTION * self._n_rows:
                return
            seconds = _SHARE_OF_BUDGET * budget.timeout
            with budget.for_scouts(seconds, len(subsample.rows)) as part:
                source = self._source(fraction, part, attempt)
                runner.run(source, subsample, part)
            self.finished_at += [c.finished_at or 0.0 for c in source.finished]
            ranked = source.ranked()
            if source.is_subsample_too_small() or not (ranked or budget.is_limited):
                fraction *= 2
                continue
            self.ranked = ranked or self.ranked
            fraction *= 4
            if not ranked or not self._is_worth_growing_to(fraction):
                return

    def promoted(self, wait: float = 0.0) -> list[Params]:
        """The settings to go on with, of those that can end in time after a `wait`."""
        settings = [result.params for result in self.ranked]
        if limit := self._budget.cost_limit(0, wait):
            cheapest = sorted(settings, key=limit.seconds)[:1]
            settings = list(filter(limit.allows, settings)) or cheapest
        return [settings[rank - 1] for rank in _PROMOTED_RANKS if rank <= len(settings)]

    def _is_worth_growing_to(self, fraction: float) -> bool:
        if 1.0 in self._stored:
            return fraction < 1 and fraction in self._stored
        return fraction <= 2 * _USUAL_FRACTION and self._is_short_of_time()

    def _is_short_of_time(self) -> bool:
        return self._budget.is_too_short_for(_FEW_CANDIDATES, arm=0)

    def _first_fraction(self) -> float | None:
        """The subsample to begin on, if scouts are of use."""
        for fraction in *self._fractions(), 1.0:
            if fraction in self._stored:
                return fraction
        problem, budget, (plan,) = self._runner.problem, self._budget, self._plan.arms
        is_wanted = self._config.options.prune or self._is_short_of_time()
        if not is_wanted or not is_worth_pruning(problem.splits):
            return None
        fold = largest_fold(problem.splits)
        if ClassCounts(problem).rarest_class([fold]) < _FEWEST_TEST_ROWS_OF_A_CLASS:
            return None
        fewest, fraction = _FEWEST_ROWS, _USUAL_FRACTION
        if _is_tree_ensemble(problem.estimator, plan):
            fewest = _FEWEST_ROWS_FOR_TREE_ENSEMBLES
            # A booster's own starts suit all the rows better than a subsample's best.
            has_starts = plan.learned and _has_starts(problem.estimator, self._n_rows)
            if has_starts or fraction * self._n_rows < fewest:
                return None
        while fraction * self._n_rows < fewest:
            fraction *= 2
        seconds = _SHARE_OF_BUDGET * budget.timeout * budget.n_workers
        while (size := round(fraction * self._n_rows)) >= 2 * fewest:
            if 2 * _FEWEST_SCOUTS * budget.costs[0].typical(size) <= seconds:
                break
            fraction /= 2
        return fraction

    def _source(self, fraction: float, part: Budget, attempt: int) -> "_ScoutSource":
        """A small search of its own, which goes on from any on fewer rows."""
        config, (plan,) = self._config, self._plan.arms
        n_fits = _SHARE_OF_BUDGET * config.n_iter * self._runner.problem.n_folds
        n_scouts = min(max(int(n_fits / fraction), _FEWEST_SCOUTS), _MOST_SCOUTS)
        if 1.0 in self._stored:  # the search has begun, so only its past is replayed
            n_scouts = len(self._stored.get(fraction, ()))
        if self.ranked:
            plan = replace(plan, n_initial=0)
        campaign = new_campaign(plan, config, config.seed + attempt)
        campaign.set_priors(self.ranked)
        starts = self.promoted() or plan.learned_settings(config.seed)
        arm = Arm(0, plan, campaign, starts, part)
        scheduler = Scheduler([arm], self._runner, part)
        return _ScoutSource(
            self._runner, config, scheduler, n_scouts, train_fraction=fraction
        )


def _is_tree_ensemble(estimator: Any, plan: ArmPlan) -> bool:
    """Whether every candidate is a forest or a booster that we know."""
    members = find(estimator)
    searched = plan.space.full.names
    return bool(members) and all(
        found.family.is_tree_ensemble
        and not any(found.prefix.startswith(f"{name}__") for name in searched)
        for found in members
    )


def _has_starts(estimator: Any, n_rows: int) -> bool:
    """Whether its family works any out for so many rows."""
    return any(
        found.family.starts(found.family.params_of(found.estimator), DataFacts(n_rows))
        for found in find(estimator)
    )


class _ScoutSource(SearchSource):
    """Hands out one subsample's scouts, whose failures count against no setting."""

    def _results(self) -> list[FoldResult]:
        """The result of each finished scout, in the order in which they were asked."""
        in_order = sorted(self.finished, key=lambda scout: scout.number)
        return [scout.results[0] for scout in in_order]

    def ranked(self) -> list[FoldResult]:
        """The successes, best first, unless they all tie."""
        (arm,) = self.scheduler.arms
        results = self._results()
        ranking = rank_candidates(
            Reader.of_scores([[r] for r in results], self.config.metric)
        )
        if len(set(ranking.ranks[ranking.complete])) < 2:
            return []
        # The rounds that suit a subsample are too few for all the rows.
        return [
            replace(results[n], params=arm.space.as_proposed(results[n].params))
            for n in ranking.successes
        ]

    def is_subsample_too_small(self) -> bool:
        """Whether the first scouts all tie, or three quarters of them fail."""
        first = self._results()[:_SCOUTS_TO_JUDGE_A_SUBSAMPLE]
        if len(first) < _SCOUTS_TO_JUDGE_A_SUBSAMPLE:
            return False
        scores = np.array([result.score(self.config.metric) for result in first])
        scores = scores[np.isfinite(scores)]
        return len(scores) <= len(first) / 4 or len(set(scores)) == 1

    @override
    def tell(self, candidate: Candidate) -> None:
        self.finished.append(candidate)
        (arm,) = self.scheduler.arms
        arm.campaign.record(candidate.number, candidate.results)

    @override
    def _n_allowed(self) -> int:
        return 0 if self.is_subsample_too_small() else super()._n_allowed()
