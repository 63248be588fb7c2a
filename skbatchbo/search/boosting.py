"""Deciding, for each branch of a space, what becomes of a booster's rounds."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.problem import CVProblem, configure
from skbatchbo.cv.rounds.fold_models import followed_rounds
from skbatchbo.cv.rounds.folds import has_enough_test_rows
from skbatchbo.cv.rounds.state import Unread, unread_in
from skbatchbo.known.boosters import booster_of
from skbatchbo.known.boosters.early_stopping import (
    EarlyStoppingNeeds,
    early_stopping_needs,
)
from skbatchbo.known.locate import find
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.axes import Axis, Choices, Steps, same_axis
from skbatchbo.space.dimensions import Integer
from skbatchbo.space.named import Space
from skbatchbo.space.same_value import same_value
from skbatchbo.space.spellings import parse_dimension


@dataclass(frozen=True)
class _Branch:
    """One dict of a space: its `dimensions` as they are written, and their `axes`.

    Its rounds may be `unread`, or else `added` to those that the user has it search.
    """

    dimensions: dict[str, Any]
    axes: dict[str, Axis]
    unread: dict[str, Unread] = field(default_factory=dict)
    added: set[str] = field(default_factory=set)

    def with_dimensions(self, dimensions: dict[str, Any]) -> Self:
        axes = {name: parse_dimension(name, d) for name, d in dimensions.items()}
        return replace(
            self, dimensions=self.dimensions | dimensions, axes=self.axes | axes
        )

    @property
    def patience(self) -> int:
        rounds = unread_in(self.unread)
        return rounds.patience if rounds else 0

    def is_like(self, other: Self) -> bool:
        """Whether the two hold the same settings."""
        return self.axes.keys() == other.axes.keys() and all(
            same_axis(axis, other.axes[name]) for name, axis in self.axes.items()
        )

    def example(self) -> Params:
        return {name: axis.decode(0.5) for name, axis in self.axes.items()}

    def choices(self) -> Iterator[tuple[str, Any]]:
        """Each value that may change what kind of model it is."""
        for name, axis in self.axes.items():
            if isinstance(axis, Choices) and axis.categorical and axis.size > 1:
                yield from ((name, value) for value in axis.values)


def plan_rounds(
    dimensions: Any,
    space: Space,
    problem: CVProblem,
    *,
    read_any_range: bool,
    has_constraint: bool,
) -> SearchSpace:
    """Say which rounds are read off a fit, and add what early stopping calls for.

    A booster that is set up for early stopping, and has no validation rows, gets two
    more dimensions: its rounds up to its own number, and one that turns the stopping
    off. Any other booster's rounds are read only if it is told to `read_any_range`.
    """
    as_given = SearchSpace(dimensions, space, [{} for _ in space.branches])
    if not _has_a_booster(problem.estimator, space):
        return as_given
    is_a_list = isinstance(dimensions, list | tuple)
    written = dimensions if is_a_list else [dimensions]
    given = [
        _Branch(dict(each), axes)
        for each, axes in zip(written, space.branches, strict=True)
    ]
    planner = _Planner(problem, read_any_range, has_constraint)
    # Bad values are for the fits to report, in the library's own words.
    with suppress(TypeError, ValueError, AttributeError):
        branches = planner.plan_all(given)
        _warn_of_searched_rounds(branches)
        completed: Any = [branch.dimensions for branch in branches]
        if not is_a_list and len(branches) == 1:
            (completed,) = completed
        return SearchSpace(
            completed,
            Space([branch.axes for branch in branches]),
            [branch.unread for branch in branches],
        )
    return as_given


@dataclass(frozen=True)
class _Planner:
    problem: CVProblem
    read_any_range: bool
    has_constraint: bool

    def plan_all(self, given: list[_Branch]) -> list[_Branch]:
        """Complete the branches. Those that end alike, but for patience, become one."""
        planned = [each for branch in given for each in self.plan(branch)]
        kept: list[_Branch] = []
        for branch in planned:
            twin = next((n for n, old in enumerate(kept) if old.is_like(branch)), None)
            if twin is None or len(planned) == len(given):
                kept.append(branch)
            elif branch.patience > kept[twin].patience:
                kept[twin] = branch
        return kept

    def plan(self, branch: _Branch) -> list[_Branch]:
        """Complete a branch, or split it by a choice that changes what it needs."""
        example = branch.example()
        needs = self._needs(example)
        for chosen, value in branch.choices():
            if not same_value(self._needs(example | {chosen: value}), needs):
                values = (v for name, v in branch.choices() if name == chosen)
                parts = (branch.with_dimensions({chosen: [v]}) for v in values)
                return [planned for part in parts for planned in self.plan(part)]

        switches, ceilings, patiences = needs
        completed = branch.with_dimensions(
            {name: [value] for name, value in switches.items()}
            | {name: _up_to(n) for name, n in ceilings.items() if name not in example}
        )
        name = self._readable_rounds(completed)
        if name is None:
            return [replace(completed, added=ceilings.keys() - example.keys())]
        if name in example and self._must_be_searched(name, branch):
            return [completed]
        axis = completed.axes.get(name)
        if name in ceilings and axis is not None and not _is_a_range(axis):
            ceiling = max(axis.decode(0.0), axis.decode(1.0))
            completed = completed.with_dimensions({name: _up_to(ceiling)})
            axis = completed.axes[name]
        is_wanted = name in ceilings or self.read_any_range
        if not is_wanted or not isinstance(axis, Steps) or not _is_a_range(axis):
            return [completed]
        ends = int(axis.low), int(axis.high), int(axis.step)
        unread = Unread(*ends, int(patiences.get(name, 0)))
        return [replace(completed, unread={name: unread})]

    def _needs(self, params: Params) -> EarlyStoppingNeeds:
        estimator = configure(self.problem.estimator, params)
        return early_stopping_needs(estimator, self.problem.fit_params)

    def _readable_rounds(self, branch: _Branch) -> str | None:
        """The name of the rounds, if each model of a branch gives a curve."""
        problem = self.problem
        if not has_enough_test_rows(problem.splits):
            return None
        example = branch.example()
        settings = example, *(example | {k: v} for k, v in branch.choices())
        estimators = (configure(problem.estimator, params) for params in settings)
        names = {followed_rounds(e, problem, problem.score_params) for e in estimators}
        return names.pop() if len(names) == 1 else None

    def _must_be_searched(self, name: str, branch: _Branch) -> bool:
        """Whether a rule may look at the rounds, or there is nothing else to tune."""
        varied = [each for each, axis in branch.axes.items() if axis.size != 1]
        return name in varied and (self.has_constraint or varied == [name])


def _warn_of_searched_rounds(branches: list[_Branch]) -> None:
    if names := sorted({name for branch in branches for name in branch.added}):
        warn_user(
            "A booster is set up for early stopping and has no eval_set, but its "
            f"rounds cannot be read off one fit here. So {', '.join(names)} will be "
            "searched. Put a range for that in the space, to avoid this warning."
        )


def _has_a_booster(estimator: Any, space: Space) -> bool:
    axes = space.cube.axes
    choices = [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
    members = (found for each in (estimator, *choices) for found in find(each))
    return any(booster_of(found.estimator) for found in members)


def _up_to(ceiling: int) -> Integer:
    return Integer(1, int(ceiling), log=True)


def _is_a_range(axis: Axis) -> bool:
    is_whole = (
        isinstance(axis, Steps) and is_integer(axis.low) and is_integer(axis.step)
    )
    return is_whole and axis.size != 1
