"""The unit cube as the numerical code sees it: arrays, with no names or values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.space.axes import Axis

# A parameter that does not apply sits here, so that it adds no distance between two
# points that both lack it.
INACTIVE = 0.5
_MOST_VALUES_OF_A_COARSE_AXIS = 32


@dataclass(frozen=True)
class Condition:
    """Column `child` applies only where the earlier column `parent` allows it."""

    child: int
    parent: int
    low: float = 0.0
    high: float = 1.0
    excluded: tuple[float, ...] = ()

    def allows(self, parent: Array) -> Mask:
        """Which positions of the parent let the child apply."""
        allowed = (self.low <= parent) & (parent <= self.high)
        if not self.excluded:
            return allowed
        nearest = self._sorted.take(self._sorted.searchsorted(parent), mode="clip")
        return allowed & (nearest != parent)

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.excluded)


@dataclass(frozen=True)
class Bound:
    """Column `child` ends at `limit(points)`, which reads only earlier columns."""

    child: int
    upper: bool
    limit: Callable[[Array], Array]


class Cube:
    """Axes side by side, some of which apply only under conditions or have bounds."""

    def __init__(
        self,
        axes: Sequence[Axis],
        conditions: Sequence[Condition] = (),
        bounds: Sequence[Bound] = (),
    ) -> None:
        self.axes = list(axes)
        self.bounds = sorted(bounds, key=lambda bound: bound.child)
        self.conditions = sorted(conditions, key=lambda condition: condition.child)
        self.n_dims = len(self.axes)
        self.categorical = np.array([axis.categorical for axis in axes], dtype=bool)
        self.sizes = np.array([float(axis.size or np.inf) for axis in axes])
        # Whether each axis has steps small enough for a gradient to be of use.
        self.is_fine = self.sizes > _MOST_VALUES_OF_A_COARSE_AXIS
        self._discrete = np.flatnonzero(np.isfinite(self.sizes)).tolist()

    def active(self, points: Array) -> Mask:
        """Which coordinates of snapped points apply, shape (m, d)."""
        active = np.ones(points.shape, dtype=bool)
        for condition in self.conditions:
            allowed = condition.allows(points[:, condition.parent])
            active[:, condition.child] &= allowed & active[:, condition.parent]
        return active

    def snap(self, points: Array) -> Array:
        """The points that would really be evaluated in place of these."""
        points = points.clip(0, 1)
        for column in self._discrete:
            points[:, column] = self.axes[column].snap(points[:, column])
        for bound in self.bounds:
            within = np.minimum if bound.upper else np.maximum
            limited = within(points[:, bound.child], bound.limit(points))
            points[:, bound.child] = self.axes[bound.child].snap(limited)
        if self.conditions:
            points[~self.active(points)] = INACTIVE
        return points

    def grid(self, start: tuple[float, ...] = ()) -> Iterator[Array]:
        """Every point of a finite cube that has these first coordinates, lazily."""
        point = np.array(start + (INACTIVE,) * (self.n_dims - len(start)))
        to_come = self.active(point[None])[0, len(start) :]
        if not to_come.any():
            yield point
            return
        n_inactive = int(to_come.argmax())
        for level in self.axes[len(start) + n_inactive].levels():
            yield from self.grid((*start, *[INACTIVE] * n_inactive, level))


def point_keys(points: Array) -> np.ndarray:
    """A 64-bit hash of each point, blind to differences below 1e-10."""
    return np.rint(points * 2**33).astype(np.uint64) @ _multipliers(points.shape[1])


@lru_cache
def _multipliers(n_dims: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**64, size=n_dims, dtype=np.uint64) | 1
