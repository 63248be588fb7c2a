"""Which settings to try next: in one space, its starts and then a campaign's."""

from collections.abc import Sequence
from typing import Protocol

from skbatchbo._typing import Array, Params
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.runner import Proposal
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.result import ContenderResult, Ending
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.widening import widen_by_results, widen_to_hold
from skbatchbo.space.axes import same_value


class Schedule(Protocol):
    """Decides on a search's settings. Candidates are numbered as they are reserved."""

    @property
    def n_warm_up(self) -> int | None:
        """The number of candidates that come before the search is judged."""

    @property
    def space(self) -> SearchSpace:
        """The space as it is now."""

    @property
    def reader(self) -> Reader:
        """Every candidate's results."""

    @property
    def ending(self) -> Ending:
        """Why it has no more settings, once it has none."""

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reported about its latest fit."""

    def resume(self, stored: list[Params]) -> None:
        """Expect an earlier run's settings to be reserved first."""

    def widen(self) -> None:
        """Let suggested ranges follow the best results beyond their bounds."""

    def widen_to_hold(self, stored: list[Params]) -> None:
        """Extend suggested ranges as an earlier run must have."""

    def propose(self, n: int) -> list[Params]:
        """Return up to `n` new settings, and reserve none."""

    def reserve(self, settings: list[Params], batch: int) -> list[Proposal]:
        """Make settings the next candidates."""

    def record(self, number: int, results: Sequence[FoldResult]) -> None:
        """Give a reserved candidate its results."""

    def risks(self) -> Array | None:
        """What the strategy ranks the candidates by, if not by their own scores."""

    def contenders(self) -> list[ContenderResult]:
        """Describe the estimators that it compares, if any."""


class Tuning:
    """The `Schedule` of one space.

    Parameters
    ----------
    starts : list of dict
        The settings to try before any that the campaign proposes.
    n_warm_up : int, optional
        The results to wait for before suggested ranges may widen. With None, they
        never do.
    """

    def __init__(
        self,
        config: SearchConfig,
        campaign: Campaign,
        starts: list[Params],
        n_warm_up: int | None = None,
    ) -> None:
        self.config = config
        self.campaign = campaign
        self.space = config.space
        self._starts = campaign.space.distinct(starts)
        self.n_warm_up = n_warm_up
        self._n_finished = 0

    @property
    def reader(self) -> Reader:
        """Every candidate's results."""
        return self.campaign.reader

    @property
    def ending(self) -> Ending:
        """Why it has no more settings, once it has none."""
        return Ending.CONVERGED if self.campaign.converged else Ending.EXHAUSTED

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reported about its latest fit."""
        return self.campaign.proposer.diagnostics

    def resume(self, stored: list[Params]) -> None:
        """Put the stored settings before the starts, of which that run had others."""
        if len(stored) < len(self._starts):
            seen = stored + [self.space.without_rounds(params) for params in stored]
            self._starts = stored + [
                start
                for start in self._starts
                if not any(same_value(start, params) for params in seen)
            ]

    def widen(self) -> None:
        """Let suggested ranges follow the best results beyond their bounds."""
        if self.n_warm_up is not None and self._n_finished >= self.n_warm_up:
            self._move_to(widen_by_results(self.space, self.campaign))

    def widen_to_hold(self, stored: list[Params]) -> None:
        """Extend suggested ranges as an earlier run must have."""
        if self.n_warm_up is not None:
            tuned = [params for params in stored if not self.config.is_untuned(params)]
            self._move_to(widen_to_hold(self.space, tuned))

    def _move_to(self, space: SearchSpace) -> None:
        if space is not self.space:
            self.space = space
            self.campaign.move_to(space.modelled)

    def propose(self, n: int) -> list[Params]:
        """Return up to `n` new settings, and reserve none."""
        n_asked = len(self.reader)
        starts = self._starts[n_asked : n_asked + n]
        alongside = [self.space.without_rounds(params) for params in starts]
        return starts + self.campaign.propose(n - len(starts), alongside)

    def reserve(self, settings: list[Params], batch: int) -> list[Proposal]:
        """Make settings the next candidates."""
        numbers = self.campaign.reserve(list(map(self.space.without_rounds, settings)))
        return [
            Proposal(
                number,
                batch,
                FitSpec(params, rounds=self.space.rounds_to_read(params)),
                prunable=self._may_be_pruned(params),
            )
            for number, params in zip(numbers, settings, strict=True)
        ]

    def _may_be_pruned(self, params: Params) -> bool:
        # A search that goes on from another must not end behind that one's winner.
        is_first_start = same_value(params, next(iter(self.config.given or ()), None))
        return self.config.prune and not (
            is_first_start or self.config.is_untuned(params)
        )

    def record(self, number: int, results: Sequence[FoldResult]) -> None:
        """Give a reserved candidate its results."""
        self._n_finished += 1
        self.campaign.record(number, results)

    def risks(self) -> Array | None:
        """What the strategy ranks the candidates by, if not by their own scores."""
        return self.campaign.risks()

    def contenders(self) -> list[ContenderResult]:
        """There are none in one space."""
        return []
