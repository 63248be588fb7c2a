"""What a search will ask for, as opposed to what its scores mean."""

from dataclasses import dataclass

import numpy as np

from skbatchbo._typing import Params
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.reader import Reader
from skbatchbo.space.design import maximin_latin_hypercube
from skbatchbo.space.named import Space
from skbatchbo.space.rule import Rule
from skbatchbo.strategies.base import Strategy

_FILLERS_TO_TRY = 256


def number_of_starts(n_initial: int, n_iter: int) -> int:
    """Known settings leave part of the design, so that misleading ones cost little."""
    return max(min(n_initial * 3 // 4, n_iter // 2), 1)


@dataclass(frozen=True)
class SearchConfig:
    """The space and how to search it. `metric` steers; None is a scorer's first.

    A search starts with the estimator as it was, `untuned`, which may lie outside the
    space. Then come the settings `given` by the user or else the `learned` ones. Both
    may leave parameters out, and only the user's are refused if the rule forbids them.
    """

    space: Space
    strategy: Strategy
    seed: int
    n_initial: int
    metric: str | None
    rule: Rule | None
    weigh_time: bool
    untuned: Params | None
    given: list[Params] | None
    learned: list[Params]

    def campaign(self, n_initial: int | None = None, stream: int = 0) -> Campaign:
        """A new campaign; one with another `stream` draws other points."""
        return Campaign(
            self.space,
            self.strategy,
            Reader([-1], [self.metric]),
            n_initial=self.n_initial if n_initial is None else n_initial,
            seed=self.seed + stream,
            rule=self.rule,
            weigh_time=self.weigh_time,
        )

    def first_settings(self) -> list[Params]:
        """Those that come before any scouting or design."""
        untuned = [] if self.untuned is None else [self.untuned]
        return [
            params for params in untuned if self._allows_untuned()
        ] + self._completed(self.given or [])

    def learned_settings(self) -> list[Params]:
        """The learned starts that the rule allows."""
        return self._completed(self.learned)

    def _allows_untuned(self) -> bool:
        try:
            return self.rule is None or self.rule.allows(self.untuned or {})
        except ValueError:  # a rule for numbers cannot judge a default such as None
            return False

    def _completed(self, partial_settings: list[Params]) -> list[Params]:
        """What a setting leaves out comes from a design, as the rule permits."""
        rng, n_dims = np.random.default_rng([self.seed, 4]), self.space.cube.n_dims
        design = maximin_latin_hypercube(len(partial_settings), n_dims, rng)
        completed = []
        for params, point in zip(partial_settings, design, strict=True):
            fillers = [
                point,
                *rng.random((_FILLERS_TO_TRY if self.rule else 0, n_dims)),
            ]
            options = (self.space.nearest(params, filler)[0] for filler in fillers)
            allowed = (s for s in options if self.rule is None or self.rule.allows(s))
            if (setting := next(allowed, None)) is not None:
                completed.append(setting)
            elif partial_settings is self.given:
                raise ValueError(f"initial_params: constraint forbids {params!r}.")
        return completed

    def as_in_space(self, params: Params) -> Params:
        """A stored setting with its values as they were given, or else an error."""
        if self.untuned is not None and not self.space.holds(params):
            return self.untuned
        return self.space.from_plain(self.space.to_plain(params))

    def may_fit(self, params: Params) -> bool:
        """Whether a setting, perhaps from another space, is known to be allowed."""
        return self.rule is None or (
            self.space.holds(params) and self.rule.allows(params)
        )
