"""What a search will try, as far as that is known before any fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skbatchbo._typing import ArmSetting, Params
from skbatchbo.cv.rounds.state import only_unread, unread_in
from skbatchbo.engine.campaign import Stream
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.axes import Choices
from skbatchbo.space.design import maximin_latin_hypercube
from skbatchbo.space.rule import Rule
from skbatchbo.space.same_value import same_value

# Random ways to complete a partial setting, before the rule is taken to forbid it.
_FILLERS_TO_TRY = 256


@dataclass(frozen=True, kw_only=True)
class ArmPlan:
    """One estimator's space, and how its search is to begin.

    Attributes
    ----------
    name : str or None
        Its name on the leaderboard. The one arm of a plain search has none.
    chosen : dict
        What it takes from each `Estimators`, by the names of the steps.
    space : SearchSpace
        The space that it begins with.
    suggested : list of str
        The parameters whose dimensions we suggested.
    learning_rate : str or None
        That one among them, if its estimator is a booster.
    cost_rank : int
        Where its family usually stands among the others, the cheapest first.
    untuned : dict or None
        The estimator as given, if it is to be tried. It may lie outside the space.
    given, learned : list of dict
        The starts from `initial_params`, and from other data sets. They may leave
        parameters out.
    has_earlier_winner : bool
        Whether the search in `initial_params` was won by its estimator.
    n_initial : int
        The size of the initial design, which the starts lead.
    n_warm_up : int
        The candidates before it is judged: as broken, as stalled, or as pressing on a
        bound. A design that is shortened for the model's sake is too few for that.
    fit_arguments : list of str
        The keywords that its estimator's ``fit`` gets.
    left_out : str or None
        Why it can have no candidate at all.
    """

    name: str | None
    chosen: Params
    space: SearchSpace
    suggested: list[str]
    learning_rate: str | None = None
    cost_rank: int
    untuned: Params | None
    learned: list[Params]
    given: Sequence[Params] = ()
    has_earlier_winner: bool = False
    n_initial: int = 0
    n_warm_up: int = 0
    rule: Rule | None = None
    fit_arguments: Sequence[str] = ()
    left_out: str | None = None

    @property
    def n_first(self) -> int:
        """The most `first_settings` that it has."""
        return (self.untuned is not None) + len(self.given)

    def first_settings(self, seed: int) -> list[Params]:
        """The untuned estimator and the user's starts, which come before all else."""
        settings = []
        completions = self.complete(self.given, seed)
        for params, completed in zip(self.given, completions, strict=True):
            if completed is None:
                raise ValueError(f"initial_params: constraint forbids {params!r}.")
            settings.append(completed)
        if self.untuned is not None and self._allows_untuned(self.untuned):
            return [self.untuned, *settings]
        return settings

    def learned_settings(self, seed: int) -> list[Params]:
        """The learned starts that the rule allows, some perhaps beyond the ranges."""
        pairs = zip(self.learned, self.complete(self.learned, seed), strict=True)
        may_exceed = self.space.is_automatic and self.rule is None
        return [
            completed | start if may_exceed else completed
            for start, completed in pairs
            if completed is not None
        ]

    def is_given(self, params: Params) -> bool:
        """Whether a setting is one of the user's starts."""
        return any(same_value(params | start, params) for start in self.given)

    def is_a_learned_start(self, params: Params) -> bool:
        """Whether a setting has the values of one."""
        return any(same_value(params | start, params) for start in self.learned)

    def restore(self, params: Params) -> Params:
        """Give a stored setting its values as the user wrote them, or else raise."""
        if self.untuned is not None and self.is_untuned(params):
            rounds = {k: params[k] for k in only_unread(self.untuned) if k in params}
            return self.untuned | rounds if rounds else self.untuned
        params = self.space.with_rounds_stated(params)
        if self.space.is_automatic:  # it may have been wider, or another release's
            in_order = {k: params[k] for k in self.space.full.names if k in params}
            return in_order | params
        space = self.space.modelled if unread_in(params) else self.space.full
        return space.from_plain(space.to_plain(params))

    def may_fit(self, params: Params) -> bool:
        """Whether a setting, perhaps from another space, is known to be allowed."""
        if self.rule is None:
            return True
        params = self.space.as_proposed(params)
        return self.space.modelled.holds(params) and self.rule.allows(params)

    def is_untuned(self, params: Params) -> bool:
        """Whether a setting is `untuned`, perhaps with the rounds that it has read."""
        if self.untuned is None:
            return False
        return same_value(params | only_unread(self.untuned), self.untuned)

    def has_the_estimators_of(self, params: Params) -> bool:
        """Whether a setting, which may be partial, names no other arm's estimator."""
        return all(
            same_value(params.get(name, estimator), estimator)
            for name, estimator in self.chosen.items()
        )

    def distance_to(self, params: Params) -> tuple[bool, int, int]:
        """How unlike its own a setting is, which may be partial. Lower is nearer."""
        if self.is_untuned(params):
            return False, 0, 0
        space = self.space.full
        nearest, changed = space.nearest(params, np.zeros(space.cube.n_dims))
        is_foreign = not self.has_the_estimators_of(params)
        return is_foreign, len(changed), len(nearest.keys() ^ params.keys())

    def _allows_untuned(self, untuned: Params) -> bool:
        try:
            return self.rule is None or self.rule.allows(untuned)
        except ValueError:  # a rule for numbers cannot judge a default such as None
            return False

    def complete(self, settings: Sequence[Params], seed: int) -> list[Params | None]:
        """Fill in what each setting leaves out; None where the rule allows no way."""
        rng = np.random.default_rng([seed, Stream.FILLERS])
        n_dims = self.space.full.cube.n_dims
        design = maximin_latin_hypercube(len(settings), n_dims, rng)
        completed = []
        for params, point in zip(settings, design, strict=True):
            spare_points = rng.random((_FILLERS_TO_TRY if self.rule else 0, n_dims))
            fillers = [point, *spare_points]
            options = (self.space.nearest(params, filler) for filler in fillers)
            allowed = (s for s in options if self.rule is None or self.rule.allows(s))
            completed.append(next(allowed, None))
        return completed


@dataclass(frozen=True)
class SearchPlan:
    """The `arms` of a search of an `estimator`. A plain search has one.

    A checkpoint knows its `initial_params` by the settings `start`, which neither the
    budget nor widening affects. Formats 1 and 2 knew them by the `former_start`.
    """

    estimator: Any
    arms: list[ArmPlan]
    start: list[Params] | None = None
    former_start: list[Params] | None = None

    @property
    def compares(self) -> bool:
        """Whether its space has `Estimators` in it."""
        return self.arms[0].name is not None

    @cached_property
    def space(self) -> SearchSpace:
        """The whole space that it begins with."""
        return self.join([arm.space for arm in self.arms])

    def join(self, spaces: list[SearchSpace]) -> SearchSpace:
        """Put the arms' spaces together. A plain search's stays as it was written."""
        return SearchSpace.joined(spaces) if self.compares else spaces[0]

    def seeded_arms(self, seed: int) -> list[tuple[ArmPlan, int]]:
        """Each arm with its own seed, which is the search's plus its number."""
        return [(arm, seed + number) for number, arm in enumerate(self.arms)]

    def first_settings(self, seed: int) -> list[list[Params]]:
        """Each arm's, in a search with this seed."""
        return [arm.first_settings(own) for arm, own in self.seeded_arms(seed)]

    def nearest_arm(self, params: Params) -> int:
        """The first arm that a setting, which names none, can belong to."""
        distances = [arm.distance_to(params) for arm in self.arms]
        return distances.index(min(distances))

    def restore(self, arm: int | None, params: Params) -> ArmSetting:
        """A stored setting as the user wrote it, with the arm that old files lack."""
        arm = self.nearest_arm(params) if arm is None else arm
        if arm not in range(len(self.arms)):
            raise ValueError(f"there is no arm {arm!r}")
        return arm, self.arms[arm].restore(params)

    def may_fit(self, params: Params) -> bool:
        """Whether a setting, perhaps from another space, is known to be allowed."""
        return any(arm.may_fit(params) for arm in self.arms)

    def is_as_given(self, params: Params) -> bool:
        """Whether a setting leaves the search's estimator as the user gave it."""
        if arm := next((arm for arm in self.arms if arm.is_untuned(params)), None):
            # An untuned setting may put our early stopping in place of its own.
            own = tuple(f"{step}__" for step in arm.chosen) if self.compares else ("",)
            params = {k: v for k, v in params.items() if not k.startswith(own)}
        return leaves_as_given(self.estimator, params)

    def listed_values(self) -> list[Any]:
        """The choices and the untuned values, which a stored setting may hold."""
        values: list[Any] = []
        for arm in self.arms:
            axes = arm.space.full.cube.axes
            values += [v for a in axes if isinstance(a, Choices) for v in a.values]
            values += (arm.untuned or {}).values()
        return values
