"""`Arm`: one estimator's part in a running search."""

from collections.abc import Sequence
from itertools import islice

from skbatchbo._typing import Params
from skbatchbo.cv.failures import has_a_score
from skbatchbo.cv.rounds.state import only_unread
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.cost_model import CostLimit
from skbatchbo.engine.initial_design import design_margin
from skbatchbo.engine.proposer import one_blas_thread
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.budget import Budget
from skbatchbo.known.families.boosting import QUICK_RATE
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.diagnosis import Diagnosis
from skbatchbo.search.plan import ArmPlan
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.widening import widen_by_results, widen_to_hold
from skbatchbo.space.same_value import same_value
from skbatchbo.strategies import Auto

# The untuned candidate and three starts, however poor the first results.
_N_ASSURED = 4
# With time for more, a booster does better at its starts' own learning rates.
_FEW_CANDIDATES = 3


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
    n_given_up : int
        Its candidates that could not end in time.
    is_short_of_time : bool
        Whether its last proposals were cut short by the timeout.
    is_exhausted : bool
        Whether it has run out of settings, or converged, since its last result.
    """

    def __init__(
        self,
        number: int,
        plan: ArmPlan,
        campaign: Campaign,
        starts: list[Params],
        budget: Budget,
    ) -> None:
        self.number = number
        self.plan = plan
        self.campaign = campaign
        self.space = plan.space
        self.numbers: dict[int, int] = {}
        self.finished: list[Sequence[FoldResult]] = []
        self.n_warm_up = max(plan.n_warm_up, len(starts))
        self.has_a_score = False
        self.diagnosis: Diagnosis | None = None
        self.n_given_up = 0
        self.is_short_of_time = False
        self.is_exhausted = False
        self._budget = budget
        self._starts = campaign.space.distinct(starts)  # those that are still to come
        self._n_finished_when_widened = 0

    @property
    def left_out(self) -> str | None:
        """Why no setting of it can work, if that is known."""
        return self.diagnosis.verdict if self.diagnosis else self.plan.left_out

    @property
    def is_open(self) -> bool:
        """Whether it may have another candidate."""
        return not self.is_exhausted and (bool(self._starts) or self.left_out is None)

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
    def n_running(self) -> int:
        """Its candidates that have neither ended nor been given up."""
        return len(self.numbers) - len(self.finished) - self.n_given_up

    def resume(self, stored: list[Params]) -> None:
        """Put the stored settings before the starts, of which that run had others."""
        seen = stored + list(map(self.space.as_proposed, stored))
        unseen = (s for s in self._starts if not any(same_value(s, p) for p in seen))
        has_room = len(stored) < len(self._starts)
        self._starts = [*stored, *unseen] if has_room else stored[: len(self._starts)]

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

    def first_proposals(self, n: int) -> list[Params]:
        """Those that it would begin with if time were no object."""
        return self._propose(n, limit=None)

    def propose(self, n: int, is_needed: bool = False) -> list[Params]:
        """Return up to `n` new settings that can end in time, and reserve none.

        If there is none, and one `is_needed`, it is the quickest of the next few.
        """
        self.refresh_costs()
        self._hurry_starts()
        limit = self._budget.cost_limit(self.number)
        settings = self._propose(n, limit)
        self.is_short_of_time = limit is not None and limit.n_refused > 0
        if is_needed and limit is not None and not settings:
            settings = sorted(self._propose(_N_ASSURED, None), key=limit.seconds)[:1]
        self.is_exhausted = len(settings) < n
        return settings

    def _hurry_starts(self) -> None:
        """Raise a booster's first learning rates, if time would cut the rounds off."""
        rate, budget = self.plan.learning_rate, self._budget
        if rate is None or not budget.is_limited or self.plan.rule is not None:
            return
        if budget.is_too_short_for(_FEW_CANDIDATES, self.number):
            self._starts = [
                start | {rate: max(start[rate], QUICK_RATE)}
                if rate in start and self.plan.is_a_learned_start(start)
                else start
                for start in self._starts
            ]

    def refresh_costs(self) -> None:
        """Let the model of its costs learn from the latest fits."""
        if self._budget.is_limited:
            with one_blas_thread():
                self._budget.costs[self.number].fit(self.space.modelled)

    def _propose(self, n: int, limit: CostLimit | None) -> list[Params]:
        # The user's own starts may be stored, and then they cost nothing.
        affordable = (
            start
            for start in self._starts
            if limit is None or self.plan.is_given(start) or limit.allows(start)
        )
        starts = list(islice(affordable, n))
        if self.diagnosis is not None:
            starts += self.diagnosis.remedies_not_among(self._asked())
        settings = self.campaign.space.distinct(starts)[:n]
        if self.left_out is None:
            alongside = list(map(self.space.as_proposed, settings))
            settings += self.campaign.propose(n - len(settings), alongside, limit)
        return settings

    def reserve(self, number: int, params: Params) -> None:
        """Make a setting the search's candidate `number`."""
        (own_number,) = self.campaign.reserve([self.space.as_proposed(params)])
        self.numbers[number] = own_number
        places = (
            i for i, start in enumerate(self._starts) if same_value(start, params)
        )
        if (place := next(places, None)) is not None:
            del self._starts[place]

    def give_up(self, number: int, results: Sequence[FoldResult]) -> None:
        """Take back a candidate that cannot end in time, and learn from its folds."""
        self.n_given_up += 1
        self.is_short_of_time = True
        if has_a_score(results, *self.campaign.reader.metrics):
            rest = FoldResult(params=results[0].params, status=Status.PRUNED)
            self.campaign.record(self.numbers[number], [*results, rest])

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
