"""A search's space, and the part of it that is left to the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from skbatchbo._typing import Params
from skbatchbo.cv.rounds import Rounds
from skbatchbo.known.ranges import Range
from skbatchbo.space.named import Space
from skbatchbo.space.spellings import parse_dimension


@dataclass(frozen=True)
class SearchSpace:
    """The settings that a search can end with, and those that it proposes.

    They differ by a booster's rounds, which a proposal leaves to its first fit.

    Attributes
    ----------
    dimensions : dict or list of dict
        The `full` space, as the user would write it.
    full : Space
        The space of the finished candidates.
    rounds : list of Rounds or None
        For each branch, the rounds that are read off a fit, if any.
    is_automatic : bool
        Whether we suggested it.
    ranges : dict of Range
        Those that may be widened, which are never the user's own.
    """

    dimensions: Any
    full: Space
    rounds: list[Rounds | None]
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
            [rounds for space in spaces for rounds in space.rounds],
        )

    @cached_property
    def modelled(self) -> Space:
        """The space of the proposals."""
        if not any(self.rounds):
            return self.full
        return Space(
            [
                {
                    k: axis
                    for k, axis in branch.items()
                    if not rounds or k != rounds.name
                }
                for branch, rounds in zip(self.full.branches, self.rounds, strict=True)
            ]
        )

    def without_rounds(self, params: Params) -> Params:
        """A setting as the model knows it."""
        rounds = self._rounds_of(params)
        if rounds is None or rounds.name not in params:
            return params
        return {name: value for name, value in params.items() if name != rounds.name}

    def rounds_to_read(self, params: Params) -> Rounds | None:
        """The rounds that a setting leaves to its first fit, if it does."""
        rounds = self._rounds_of(params)
        return None if rounds is None or rounds.name in params else rounds

    def _rounds_of(self, params: Params) -> Rounds | None:
        """The rounds of a setting's branch, whether or not it has them yet."""
        if len(self.rounds) == 1 or not any(self.rounds):
            return self.rounds[0]
        for space in (self.modelled, self.full):
            if space.holds(params):
                return self.rounds[space.branch_of(space.encode([params])[0])]
        return None

    def searching(self, names: set[str]) -> Self:
        """Leave any rounds among `names` to the model, but for early stopping's."""
        rounds = [
            None if each and each.name in names and not each.patience else each
            for each in self.rounds
        ]
        return replace(self, rounds=rounds)

    def with_range(self, name: str, wider: Range) -> Self:
        """Replace one range of the automatic space."""
        axis = parse_dimension(name, wider.dimension)
        (rounds,) = self.rounds
        if rounds is not None and rounds.name == name:
            rounds = replace(rounds, allowed=axis)  # type: ignore[arg-type]
        return replace(
            self,
            dimensions=self.dimensions | {name: wider.dimension},
            full=Space(self.full.branches[0] | {name: axis}),
            rounds=[rounds],
            ranges=self.ranges | {name: wider},
        )
