"""A user's space: dicts of named values on one side, the unit cube on the other."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product, repeat
from typing import Any

import numpy as np

from skbatchbo._typing import Array, Mask, Params
from skbatchbo.space.axes import Axis, Choices, same_axis
from skbatchbo.space.cube import INACTIVE, Condition, Cube, point_keys
from skbatchbo.space.same_value import same_value
from skbatchbo.space.spellings import parse_dimension


class Space:
    """A dict of dimensions, or a list of such dicts (its branches), as one cube.

    With several branches, column 0 picks the branch. A dimension written alike in
    several of them has one column, so what one branch learns about it serves all.
    """

    def __init__(self, dimensions: Any) -> None:
        self.branches = [
            {name: parse_dimension(name, value) for name, value in branch.items()}
            for branch in _as_branches(dimensions)
        ]
        self._selector = Choices(range(len(self.branches)), ordered=False)
        self._selects = len(self.branches) > 1 or not self.branches[0]
        self.names: list[str | None] = [None] if self._selects else []
        self._axes: list[Axis] = [self._selector] if self._selects else []
        self.columns = [
            {name: self._column_for(name, axis) for name, axis in branch.items()}
            for branch in self.branches
        ]
        self.cube = Cube(self._axes, self._conditions())

    @property
    def continuous_names(self) -> list[str]:
        """The parameters on which no two settings are likely to agree."""
        axes = [item for branch in self.branches for item in branch.items()]
        discrete = {name for name, axis in axes if axis.size is not None}
        return [
            name
            for name in self.branches[0]
            if name not in discrete and all(name in branch for branch in self.branches)
        ]

    def _column_for(self, name: str, axis: Axis) -> int:
        for column, other in enumerate(self.names):
            if other == name and same_axis(axis, self._axes[column]):
                return column
        self.names.append(name)
        self._axes.append(axis)
        return len(self._axes) - 1

    def _conditions(self) -> list[Condition]:
        conditions = []
        for column in range(1, len(self._axes)):
            levels = zip(self._selector.levels(), self.columns, strict=True)
            absent = [level for level, used in levels if column not in used.values()]
            if absent:
                conditions.append(Condition(column, 0, excluded=tuple(absent)))
        return conditions

    def branch_of(self, point: Array) -> int:
        """The index of the branch that a point lies in."""
        return self._selector.decode(point[0]) if self._selects else 0

    def decode(self, point: Array) -> Params:
        """The parameter values at a point."""
        columns = self.columns[self.branch_of(point)]
        return {name: self._axes[i].decode(point[i]) for name, i in columns.items()}

    def decode_many(self, points: Array) -> list[Params]:
        """The same for many points at once, to within rounding."""
        decoded = [a.decode_many(x) for a, x in zip(self._axes, points.T, strict=True)]
        if not self._selects:
            rows = zip(*decoded, strict=True)
            return list(map(dict, map(zip, repeat(tuple(self.columns[0])), rows)))
        return [
            {name: decoded[column][i] for name, column in self.columns[branch].items()}
            for i, branch in enumerate(decoded[0])
        ]

    def encode(self, settings: Sequence[Params]) -> Array:
        """The point of each setting, all of which must be in the space."""
        points = self.locate(settings)
        if len(outside := np.flatnonzero(np.isnan(points).any(axis=1))):
            raise ValueError(self._why_outside(settings[outside[0]]))
        return points

    def locate(self, settings: Sequence[Params]) -> Array:
        """Each setting's point in the first branch that holds it, or else with NaN."""
        for params in settings:
            if not isinstance(params, Mapping):
                raise TypeError(f"Expected a dict of parameters, got {params!r}.")
        points = np.full((len(settings), self.cube.n_dims), np.nan)
        for level, columns in zip(self._selector.levels(), self.columns, strict=True):
            unplaced = np.flatnonzero(np.isnan(points).any(axis=1)).tolist()
            rows = [i for i in unplaced if settings[i].keys() == columns.keys()]
            points[rows] = INACTIVE
            if self._selects:
                points[rows, 0] = level
            for name, column in columns.items():
                values = [settings[i][name] for i in rows]
                points[rows, column] = self._axes[column].encode(values)
        return points

    def place(self, settings: Sequence[Params]) -> tuple[Array, Mask]:
        """The settings' points, with no NaN, and which of them are in the space."""
        points = self.locate(settings)
        in_space = np.asarray(~np.isnan(points).any(axis=1))
        return np.where(in_space[:, None], points, INACTIVE), in_space

    def holds(self, params: Params) -> bool:
        """Whether a setting is in the space."""
        return not np.isnan(self.locate([params])).any()

    def distinct(self, settings: Sequence[Params]) -> list[Params]:
        """The first of each setting. Outside the space, equal copies are kept."""
        points = self.locate(settings)
        first: dict[int, Params] = {}
        for i, key in enumerate(point_keys(np.nan_to_num(points)).tolist()):
            outside = np.isnan(points[i]).any()
            first.setdefault(-id(settings[i]) if outside else key, settings[i])
        return list(first.values())

    def nearest(self, params: Params, filler: Array) -> tuple[Params, list[str]]:
        """The closest setting in the space, and the names whose values had to change.

        What `params` leaves out, or holds no usable value for, comes from `filler`.
        """

        def moved_into(branch: int) -> tuple[Params, list[str]]:
            setting = {}
            for name, column in self.columns[branch].items():
                setting[name] = self._axes[column].decode(filler[column])
                with suppress(LookupError):
                    setting[name] = self._axes[column].nearest(params[name])
            return setting, [
                name
                for name, value in params.items()
                if name not in setting or not same_value(value, setting[name])
            ]

        options = map(moved_into, range(len(self.branches)))
        return min(options, key=lambda option: (len(option[1]), len(option[0])))

    @property
    def n_settings(self) -> float:
        """The number of settings, which is infinite if any parameter is continuous."""
        return sum(
            math.prod(a.size or math.inf for a in b.values()) for b in self.branches
        )

    def grid(self, most: int) -> list[Params]:
        """Every setting, in scikit-learn's order; none if there are over `most`."""
        if self.n_settings > most:
            return []
        settings = []
        for branch in self.branches:
            names = sorted(branch)
            listed = [
                sorted(map(axis.decode, axis.levels()), key=lambda v: axis.rank(v) or 0)
                for axis in map(branch.__getitem__, names)
            ]
            for values in product(*listed):
                found = dict(zip(names, values, strict=True))
                settings.append({name: found[name] for name in branch})
        return settings

    def listed_position(self, params: Params) -> tuple[float, ...] | None:
        """Where a setting comes in scikit-learn's order of a grid, if it is in one."""
        if not self.holds(params):
            return None
        branch = self.branch_of(self.encode([params])[0])
        ranks: list[Any] = [
            self.branches[branch][k].rank(params[k]) for k in sorted(params)
        ]
        return None if None in ranks else (branch, *ranks)

    def _why_outside(self, params: Params) -> str:
        def faults(branch: dict[str, Axis]) -> list[str]:
            missing = [f"{name!r} is missing" for name in branch if name not in params]
            return missing + [
                f"{name}={value!r} is outside its dimension"
                if name in branch
                else f"{name!r} is not one of its parameters"
                for name, value in params.items()
                if name not in branch or np.isnan(branch[name].encode([value])[0])
            ]

        nearest = min(map(faults, self.branches), key=len)
        return f"{params!r} is not in the search space: {'; '.join(nearest)}."

    def to_plain(self, params: Params) -> dict[str, Any]:
        """A setting as numbers alone: each choice is replaced by its index."""
        branch = self.branch_of(self.encode([params])[0])
        axes = self.branches[branch].items()
        return {
            "branch": branch,
            "values": {k: a.to_number(params[k]) for k, a in axes},
        }

    def from_plain(self, plain: dict[str, Any]) -> Params:
        """The inverse of `to_plain`."""
        axes = self.branches[plain["branch"]].items()
        return {name: axis.from_number(plain["values"][name]) for name, axis in axes}


def _as_branches(dimensions: Any) -> list[Mapping[str, Any]]:
    branches = dimensions if isinstance(dimensions, list | tuple) else [dimensions]
    if not branches or not all(isinstance(branch, Mapping) for branch in branches):
        raise TypeError(
            "A search space must be a dict from parameter names to dimensions, or a "
            f"non-empty list of such dicts; got {dimensions!r}."
        )
    for name in (name for branch in branches for name in branch):
        if not isinstance(name, str):
            raise TypeError(f"Parameter names must be strings, got {name!r}.")
    return list(branches)
