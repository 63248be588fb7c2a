"""Which scores a search will ask for, as opposed to what a score is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbatchbo._typing import Array, Params
from skbatchbo.engine.campaign import Campaign, Stream
from skbatchbo.engine.reader import Reader
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.axes import Choices, same_value
from skbatchbo.space.design import maximin_latin_hypercube
from skbatchbo.space.rule import Rule
from skbatchbo.strategies.auto import Auto
from skbatchbo.strategies.base import Strategy

# Random ways to complete a partial setting, before the rule is taken to forbid it.
_FILLERS_TO_TRY = 256


@dataclass(frozen=True, kw_only=True)
class SearchConfig:
    """A search's space, and how to search it.

    Attributes
    ----------
    estimator : estimator object
        What the settings are set on.
    space : SearchSpace
        The space that it begins with.
    n_initial : int
        The size of the initial design, which the starts lead.
    n_warm_up : int
        The candidates before a search is judged: as broken, as stalled, or as pressing
        on a bound. A design that is shortened for the model's sake is too few for that.
    design_margin : float
        The share of each range that the design leaves free at either end.
    metric : str or None
        The metric that steers. None is the scorer's first.
    untuned : dict or None
        The estimator as given, if it is to be tried. It may lie outside the space.
    baseline : bool
        Whether the estimator as given is to be scored, even if it is no candidate.
    given, learned : list of dict
        The starts from `initial_params` or, where that is None, from other data sets.
        They may leave parameters out.
    start : list of dict or None
        What `given` is known by in a checkpoint: the same whatever the budget, which
        limits how many of an earlier search's settings are given.
    check_metrics : callable, optional
        Refuses several scores among which `refit` names none.
    """

    estimator: Any
    space: SearchSpace
    strategy: Strategy
    seed: int
    n_iter: int
    n_initial: int
    n_warm_up: int
    design_margin: float = 0.0
    metric: str | None = None
    rule: Rule | None = None
    weigh_time: bool = False
    prune: bool = False
    n_iter_no_change: int | None = None
    tol: float = 0.0
    error_score: float = np.nan
    untuned: Params | None = None
    baseline: bool = False
    given: list[Params] | None = None
    start: list[Params] | None = None
    learned: list[Params]
    check_metrics: Callable[[dict[str, float]], None] | None = None

    @property
    def n_starts(self) -> int:
        """How many settings come before the design's own."""
        return (self.untuned is not None) + len(self.given or ()) + len(self.learned)

    def new_campaign(
        self, *, with_design: bool = True, seed_offset: int = 0
    ) -> Campaign:
        """Begin a campaign. One with another `seed_offset` draws other points."""
        return Campaign(
            self.space.modelled,
            self.strategy,
            Reader.of_scores(metric=self.metric),
            n_initial=self.n_initial if with_design else 0,
            n_starts=self.n_starts if isinstance(self.strategy, Auto) else 0,
            margin=self.design_margin,
            seed=self.seed + seed_offset,
            rule=self.rule,
            weigh_time=self.weigh_time,
        )

    def first_settings(self) -> list[Params]:
        """The untuned estimator and the user's starts, which come before all else."""
        given = self.given or []
        settings = []
        for params, completed in zip(given, self._complete(given), strict=True):
            if completed is None:
                raise ValueError(f"initial_params: constraint forbids {params!r}.")
            settings.append(completed)
        if self.untuned is not None and self._allows_untuned(self.untuned):
            return [self.untuned, *settings]
        return settings

    def learned_settings(self) -> list[Params]:
        """The learned starts that the rule allows."""
        return [params for params in self._complete(self.learned) if params is not None]

    def restore(self, params: Params) -> Params:
        """Give a stored setting its values as the user wrote them, or else raise."""
        if self.untuned is not None and self.is_the_untuned_setting(params):
            rounds = {k: v for k, v in params.items() if k not in self.untuned}
            return self.untuned | rounds if rounds else self.untuned
        if self.space.is_automatic:  # it may have been wider, or another release's
            in_order = {k: params[k] for k in self.space.full.names if k in params}
            return in_order | params
        is_partial = self.space.rounds_to_read(params) is not None
        space = self.space.modelled if is_partial else self.space.full
        return space.from_plain(space.to_plain(params))

    def may_fit(self, params: Params) -> bool:
        """Whether a setting, perhaps from another space, is known to be allowed."""
        if self.rule is None:
            return True
        params = self.space.without_rounds(params)
        return self.space.modelled.holds(params) and self.rule.allows(params)

    def is_untuned(self, params: Params) -> bool:
        """Whether a setting leaves the estimator as the user gave it."""
        return self.is_the_untuned_setting(params) or leaves_as_given(
            self.estimator, params
        )

    def is_the_untuned_setting(self, params: Params) -> bool:
        """Whether a setting is `untuned`, perhaps with the rounds that it has read."""
        spellings = params, self.space.without_rounds(params)
        return any(same_value(each, self.untuned) for each in spellings)

    def listed_values(self) -> list[Any]:
        """The choices and the untuned values, which a stored setting may hold."""
        axes = self.space.full.cube.axes
        choices = [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
        return [*choices, *(self.untuned or {}).values()]

    def _allows_untuned(self, untuned: Params) -> bool:
        try:
            return self.rule is None or self.rule.allows(untuned)
        except ValueError:  # a rule for numbers cannot judge a default such as None
            return False

    def _complete(self, partial_settings: list[Params]) -> list[Params | None]:
        """Fill in what each setting leaves out; None where the rule allows no way."""
        rng = np.random.default_rng([self.seed, Stream.FILLERS])
        n_dims = self.space.modelled.cube.n_dims
        design = maximin_latin_hypercube(len(partial_settings), n_dims, rng)
        completed = []
        for params, point in zip(partial_settings, design, strict=True):
            spare_points = rng.random((_FILLERS_TO_TRY if self.rule else 0, n_dims))
            fillers = [point, *spare_points]
            options = (self._filled_in(params, filler) for filler in fillers)
            allowed = (s for s in options if self.rule is None or self.rule.allows(s))
            completed.append(next(allowed, None))
        return completed

    def _filled_in(self, params: Params, filler: Array) -> Params:
        """The nearest setting to propose, which keeps any rounds that are given."""
        setting, _ = self.space.modelled.nearest(params, filler)
        rounds = self.space.rounds_to_read(setting)
        if rounds is not None and rounds.name in params:
            setting[rounds.name] = rounds.allowed.nearest(params[rounds.name])
        return setting
