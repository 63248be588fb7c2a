"""`Arm`: one estimator's part in a running search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from skbatchbo._typing import Params
from skbatchbo.cv.failures import has_a_score, was_run
from skbatchbo.cv.rounds.state import only_unread
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.initial_design import design_margin
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.diagnosis import Diagnosis
from skbatchbo.search.plan import ArmPlan
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.widening import widen_by_results, widen_to_hold
from skbatchbo.space.same_value import same_value
from skbatchbo.strategies import Auto

# The untuned candidate and three starts, however poor the first results.
_N_ASSURED = 4
# Costs follow the region that is being searched, so only the latest count.
_N_TIMED = 4


def new_campaign(plan: ArmPlan, config: SearchConfig, seed: int) -> Campaign:
    """Begin a campaign in an arm's space, whose design leaves room for its starts."""
    n_starts = plan.n_first + len(plan.learned)
    return Campaign(
        plan.space.modelled,
        config.strategy,
        Reader.of_scores(metric=config.metric),
        n_initial=plan.n_initial,
        n_starts=n_starts if isinstance(config.strategy, Auto) else 0,
        margin=design_margin(config.strategy, config.n_initial),
        seed=seed,
        rule=plan.rule,
        weigh_time=config.options.timeout is not None,
    )


class Arm:
    """Proposes one estimator's settings: its `starts`, and then its campaign's.

    Attributes
    ----------
    space : SearchSpace
        Its space as it is now.
    numbers : dict
        From the search's number for each of its candidates to the campaign's.
    finished : list of list of FoldResult
        Their results, in the order in which they ended.
    n_warm_up : int
        The results to wait for before it is judged.
    has_a_score : bool
        Whether any of its fits has succeeded.
    diagnosis : Diagnosis or None
        What its failures show, until then.
    probed_seconds : float or None
        What a fit was expected to take before any had run, if that was measured.
    is_exhausted : bool
        Whether it has run out of settings, or converged, since its last result.
    """

    def __init__(self, plan: ArmPlan, campaign: Campaign, starts: list[Params]) -> None:
        self.plan = plan
        self.campaign = campaign
        self.space = plan.space
        self.numbers: dict[int, int] = {}
        self.finished: list[Sequence[FoldResult]] = []
        self.n_warm_up = max(plan.n_warm_up, len(starts))
        self.has_a_score = False
        self.diagnosis: Diagnosis | None = None
        self.probed_seconds: float | None = None
        self.is_exhausted = False
        self._starts = campaign.space.distinct(starts)
        self._n_finished_when_widened = 0

    @classmethod
    def left_out_since(cls, reason: str, plan: ArmPlan, config: SearchConfig) -> Self:
        """An arm that will have no candidate."""
        plan = replace(plan, rule=None, left_out=reason, n_warm_up=0)
        return cls(plan, new_campaign(plan, config, config.seed), [])

    @property
    def left_out(self) -> str | None:
        """Why no setting of it can work, if that is known."""
        return self.diagnosis.verdict if self.diagnosis else self.plan.left_out

    @property
    def is_open(self) -> bool:
        """Whether it may have another candidate."""
        has_starts_left = len(self.numbers) < len(self._starts)
        return not self.is_exhausted and (has_starts_left or self.left_out is None)

    @property
    def n_assured(self) -> int:
        """The candidates that it gets, whatever their scores, if there is time."""
        return max(self.plan.n_first, _N_ASSURED)

    @property
    def n_values_untried(self) -> int:
        """If it has only failed, the candidates it takes to try every listed value."""
        if self.diagnosis is None or not self.is_open:
            return 0
        return self.diagnosis.n_values_not_among(self._asked())

    def _asked(self) -> list[Params]:
        return [self.space.as_proposed(r[0].params) for r in self.campaign.results]

    @property
    def seconds_spent(self) -> float:
        """What its finished candidates took."""
        return sum(r.fit_time + r.score_time for folds in self.finished for r in folds)

    @property
    def seconds_a_fit(self) -> float:
        """What to expect of its next fit."""
        means = [
            np.mean([r.fit_time + r.score_time for r in folds if was_run(r)])
            for folds in self.finished[-_N_TIMED:]
        ]
        return float(np.mean(means)) if means else self.probed_seconds or 0.0

    def resume(self, stored: list[Params]) -> None:
        """Put the stored settings before the starts, of which that run had others."""
        self.probed_seconds = 0.0  # its stored fits will tell, so it needs no probe
        if len(stored) < len(self._starts):
            seen = stored + list(map(self.space.as_proposed, stored))
            self._starts = stored + [
                start
                for start in self._starts
                if not any(same_value(start, params) for params in seen)
            ]

    def widen(self) -> None:
        """Let suggested ranges follow its best results beyond their bounds."""
        n_finished = len(self.finished)
        if n_finished >= max(self.n_warm_up, self._n_finished_when_widened + 1):
            self._n_finished_when_widened = n_finished
            leader = rank_candidates(self.campaign.reader).leader
            if leader is not None:
                best = self.campaign.results[leader][0].params
                if self.plan.is_a_learned_start(best):
                    self._move_to(widen_to_hold(self.space, [best]))
            self._move_to(widen_by_results(self.space, self.campaign))

    def widen_to_hold(self, stored: Params) -> None:
        """Extend suggested ranges as an earlier run must have."""
        if not (self.plan.is_untuned(stored) or self.plan.is_a_learned_start(stored)):
            unread = only_unread(stored).items()
            ends = [{k: end} for k, each in unread for end in (each.low, each.high)]
            self._move_to(widen_to_hold(self.space, [stored, *ends]))

    def search_rounds_of(self, params: Params) -> None:
        """Stop reading the rounds of a setting's branch, and search them."""
        self._move_to(self.space.searching_rounds_of(params))

    def _move_to(self, space: SearchSpace) -> None:
        if space is not self.space:
            self.space = space
            self.campaign.move_to(space.modelled, space.as_proposed)

    def propose(self, n: int) -> list[Params]:
        """Return up to `n` new settings, and reserve none."""
        n_asked = len(self.numbers)
        starts = self._starts[n_asked : n_asked + n]
        if self.diagnosis is not None:
            starts += self.diagnosis.remedies_not_among(self._asked())
        settings = self.campaign.space.distinct(starts)[:n]
        if self.left_out is None:
            alongside = list(map(self.space.as_proposed, settings))
            settings += self.campaign.propose(n - len(settings), alongside)
        self.is_exhausted = len(settings) < n
        return settings

    def reserve(self, number: int, params: Params) -> None:
        """Make a setting the search's candidate `number`."""
        (own_number,) = self.campaign.reserve([self.space.as_proposed(params)])
        self.numbers[number] = own_number

    def is_a_reference(self, params: Params) -> bool:
        """Whether a setting is the untuned one, or the first of `initial_params`."""
        first_start = next(iter(self.plan.given), None)
        return self.plan.is_untuned(params) or same_value(params, first_start)

    def record(self, number: int, results: Sequence[FoldResult]) -> None:
        """Take in the results of the search's candidate `number`."""
        self.finished.append(results)
        self.campaign.record(self.numbers[number], results)
        if has_a_score(results, *self.campaign.reader.metrics):
            self.has_a_score, self.diagnosis = True, None
        self.is_exhausted = False
