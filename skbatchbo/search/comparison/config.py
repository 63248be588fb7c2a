"""A comparison's configuration: that of a whole search, and one for each contender."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from skbatchbo._typing import Params
from skbatchbo.search.config import SearchConfig
from skbatchbo.space.axes import Choices, same_value


@dataclass(frozen=True, kw_only=True)
class ContenderConfig(SearchConfig):
    """How to search one contender.

    Attributes
    ----------
    chosen : dict
        Its estimators, by the names of their steps.
    suggested : list of str
        The parameters whose dimensions we suggested.
    cost_rank : int
        Where its family usually stands among the others, the cheapest first.
    """

    name: str
    chosen: Params
    suggested: list[str]
    cost_rank: int

    @property
    def n_first(self) -> int:
        """The number of its untuned candidate and the user's starts."""
        return (self.untuned is not None) + len(self.given or ())

    def other_choices(self) -> list[Any]:
        """The user's categorical values, but for those of the untuned setting."""
        untuned = self.untuned or {}
        return [
            value
            for branch in self.space.full.branches
            for name, axis in branch.items()
            if name not in self.suggested and name not in self.chosen
            if isinstance(axis, Choices) and axis.categorical
            for value in axis.values
            if not (name in untuned and same_value(value, untuned[name]))
        ]

    def has_the_estimators_of(self, params: Params) -> bool:
        """Whether a setting, which may be partial, names no other estimator."""
        return all(
            same_value(params.get(name, estimator), estimator)
            for name, estimator in self.chosen.items()
        )

    def distance_to(self, params: Params) -> tuple[bool, int, int]:
        """How unlike its own a setting is, which may be partial. Lower is nearer."""
        if self.is_the_untuned_setting(params):
            return False, 0, 0
        space = self.space.full
        nearest, changed = space.nearest(params, np.zeros(space.cube.n_dims))
        is_foreign = not self.has_the_estimators_of(params)
        return is_foreign, len(changed), len(nearest.keys() ^ params.keys())


@dataclass(frozen=True, kw_only=True)
class ComparisonConfig(SearchConfig):
    """A search whose space has the branches of all its `contenders`, in their order."""

    contenders: list[ContenderConfig]

    @override
    def restore(self, params: Params) -> Params:
        owner = self.contenders[nearest_contender(self.contenders, params)]
        return owner.restore(params)

    @override
    def listed_values(self) -> list[Any]:
        return [value for each in self.contenders for value in each.listed_values()]


def nearest_contender(contenders: Sequence[ContenderConfig], params: Params) -> int:
    """The index of the first contender that a setting can belong to."""
    distances = [contender.distance_to(params) for contender in contenders]
    return distances.index(min(distances))
