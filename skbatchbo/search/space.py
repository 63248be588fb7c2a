"""A search's space, and the part of it that is left to the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from skbatchbo._typing import Array, Params
from skbatchbo.cv.rounds.state import Unread
from skbatchbo.known.ranges import Range
from skbatchbo.space.named import Space
from skbatchbo.space.spellings import parse_dimension


@dataclass(frozen=True)
class SearchSpace:
    """The settings that a search can end with, and those that it proposes.

    They differ by a booster's rounds, which are `Unread` in a proposal.

    Attributes
    ----------
    dimensions : dict or list of dict
        The `full` space, as the user would write it.
    full : Space
        The space of the finished candidates.
    unread : list of dict
        For each branch, what a proposal has in place of any rounds that are read.
    is_automatic : bool
        Whether we suggested it.
    ranges : dict of Range
        Those that may be widened, which are never the user's own.
    """

    dimensions: Any
    full: Space
    unread: list[dict[str, Unread]]
    is_automatic: bool = False
    ranges: dict[str, Range] = field(default_factory=dict)

    @classmethod
    def joined(cls, spaces: Sequence["SearchSpace"]) -> Self:
        """One space with the branches of several, in their order."""
        written = [
            [space.dimensions]
            if isinstance(space.dimensions, dict)
            else space.dimensions
            for space in spaces
        ]
        return cls(
            [branch for branches in written for branch in branches],
            Space([branch for space in spaces for branch in space.full.branches]),
            [unread for space in spaces for unread in space.unread],
        )

    @cached_property
    def modelled(self) -> Space:
        """The space of the proposals."""
        if not any(self.unread):
            return self.full
        return Space(
            [
                branch | {name: [rounds] for name, rounds in unread.items()}
                for branch, unread in zip(self.full.branches, self.unread, strict=True)
            ]
        )

    @property
    def read_names(self) -> list[str]:
        """The names of the rounds that are read."""
        return [name for unread in self.unread for name in unread]

    def as_proposed(self, params: Params) -> Params:
        """A setting as the model knows it: with its rounds unread, if they are read."""
        unread = self._unread_of(params)
        is_read = unread and unread.keys() <= params.keys()
        return (
            params | unread if is_read and not self.modelled.holds(params) else params
        )

    def nearest(self, params: Params, filler: Array) -> Params:
        """The closest setting to try. It keeps any rounds that are given."""
        setting, _ = self.full.nearest(params, filler)
        unread = self._unread_of(setting)
        return setting | {k: v for k, v in unread.items() if params.get(k) is None}

    def with_rounds_stated(self, stored: Params) -> Params:
        """A proposal of an earlier release, which left unread rounds out."""
        if self.full.holds(stored):
            return stored
        for unread in self.unread:
            stated = stored | {k: v for k, v in unread.items() if k not in stored}
            if len(self.unread) == 1 or self.modelled.holds(stated):
                return stated
        return stored

    def _unread_of(self, params: Params) -> dict[str, Unread]:
        """Those of the branch that a setting with a number of rounds is in."""
        if len(self.unread) == 1 or not any(self.unread):
            return self.unread[0]
        if not self.full.holds(params):
            return {}
        return self.unread[self.full.branch_of(self.full.encode([params])[0])]

    def searching_rounds_of(self, params: Params) -> Self:
        """Leave the rounds of a setting's branch to the model from now on."""
        own = self._unread_of(params)
        if not own:
            return self
        return replace(
            self, unread=[{} if each is own else each for each in self.unread]
        )

    def with_range(self, name: str, wider: Range) -> Self:
        """Replace one range of the automatic space."""
        axis = parse_dimension(name, wider.dimension)
        (unread,) = self.unread
        if name in unread:
            low, high = int(wider.dimension.low), int(wider.dimension.high)
            unread = {name: replace(unread[name], low=low, high=high)}
        return replace(
            self,
            dimensions=self.dimensions | {name: wider.dimension},
            full=Space(self.full.branches[0] | {name: axis}),
            unread=[unread],
            ranges=self.ranges | {name: wider},
        )
