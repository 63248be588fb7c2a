"""The points that may still be proposed."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from skbatchbo._typing import Array, Mask
from skbatchbo.space.axes import Interval
from skbatchbo.space.cube import Cube, point_keys
from skbatchbo.space.design import shifted_sobol

_MOST_DRAWS_FOR_A_RULE = 2**16
_MOST_GRID_POINTS_FOR_A_RULE = 2**17
_REDRAWN_COORDINATES = 1.5
_OVERSHOOT = 0.3  # of a range, at either end


class NoFreshPointError(Exception):
    """Every point on offer has been evaluated or is being evaluated."""


class NothingAllowedError(ValueError):
    """The user's rule forbids every setting that was put to it."""


class Region:
    """A box in the cube, less the points that are taken or that `rule` forbids."""

    def __init__(
        self,
        cube: Cube,
        taken: Array,
        box: Array | None = None,
        rule: Callable[[Array], Mask] | None = None,
    ) -> None:
        self.cube, self.n_dims, self.rule = cube, cube.n_dims, rule
        self.low = np.zeros(self.n_dims) if box is None else box[0]
        self.high = np.ones(self.n_dims) if box is None else box[1]
        self._points, self._taken = [taken], np.sort(point_keys(taken))

    def extended(self, position: float) -> "Region":
        """The same region in a cube with one more axis, at `position` on that."""
        cube, rule = self.cube, self.rule
        wider = Cube([*cube.axes, Interval(0, 1)], cube.conditions, cube.bounds)
        taken, box = (
            np.column_stack([points, np.full(len(points), position)])
            for points in (np.vstack(self._points), np.array([self.low, self.high]))
        )
        return Region(wider, taken, box, rule and (lambda points: rule(points[:, :-1])))

    def take(self, point: Array) -> None:
        """Rule a point out from now on."""
        self._points.append(point[None])
        self._taken = np.sort(np.append(self._taken, point_keys(point[None])))

    def is_untaken(self, points: Array) -> Mask:
        """Which points are not taken, whatever the rule says."""
        keys = point_keys(points)
        return self._taken.searchsorted(keys) == self._taken.searchsorted(keys, "right")

    def is_fresh(self, points: Array) -> Mask:
        """Which points are neither taken nor forbidden."""
        fresh = self.is_untaken(points)
        return fresh if self.rule is None else fresh & self.rule(points)

    def fresh(self, points: Array) -> Array:
        """The distinct fresh points, of which there must be one."""
        first = np.sort(np.unique(point_keys(points), return_index=True)[1])
        points = points[first]
        if not (fresh := self.is_fresh(points)).any():
            raise NoFreshPointError
        return points[fresh]

    def snap(self, points: Array) -> Array:
        """The nearest points inside the box that can be evaluated."""
        return self.cube.snap(points.clip(self.low, self.high))

    def place(self, design: Array) -> Array:
        """Stretch a design on the unit cube over the box, and snap it."""
        return self.snap(self.low + design * (self.high - self.low))

    def sobol(self, n: int, rng: np.random.Generator) -> Array:
        """A randomly shifted Sobol pool, larger if the rule leaves too little of it."""
        pool = self.place(shifted_sobol(n, self.n_dims, rng))
        if self.rule is None or self.rule(pool[:64]).sum() > 1:
            return pool
        return self.place(shifted_sobol(max(n, 1024), self.n_dims, rng))

    def allowed_design(self, design: Array, rng: np.random.Generator) -> Array:
        """A design whose forbidden points give way to well-spread allowed ones."""
        design = self.place(design)
        kept = list(design[self.is_fresh(design)])
        spare = np.array(list(islice(self.leftovers(rng), 8 * len(design) + 1)))
        if not len(spare) and not kept:
            raise NothingAllowedError(
                "constraint allows none of the many settings that were put to it. It "
                "must return True for those that may be tried; if they are very rare, "
                "narrow the space."
            )
        distances = np.full(len(spare), np.inf)
        if kept and len(spare):
            distances = KDTree(kept).query(spare)[0]
        for _ in range(min(len(design) - len(kept), len(spare))):
            farthest = distances.argmax()
            kept.append(spare[farthest])
            distances = np.minimum(distances, cdist(spare[[farthest]], spare)[0])
            distances[farthest] = -np.inf
        return np.reshape(kept, (-1, self.n_dims))

    def near(
        self,
        centres: Array,
        n: int,
        radii: tuple[float, float],
        rng: np.random.Generator,
    ) -> Array:
        """`n` neighbours, of each centre in turn, at log-uniform radii."""
        points = centres[np.arange(n) % len(centres)]
        radius = np.exp(rng.uniform(np.log(radii[0]), np.log(radii[1]), (n, 1)))
        # A step is never too short to reach the next integer now and then.
        radius = np.maximum(radius, 0.3 / self.cube.sizes)
        steps = radius * rng.standard_normal(points.shape)
        chance = rng.random(points.shape)
        steps *= chance < 10 / self.n_dims
        points = points + steps * ~self.cube.categorical
        redrawn = self.cube.categorical & (chance < min(0.2, 1 / self.n_dims))
        points[redrawn] = rng.random(redrawn.sum())
        return self.snap(points)

    def redrawn(self, centres: Array, n: int, rng: np.random.Generator) -> Array:
        """`n` copies, of each centre in turn, with a coordinate or two drawn afresh.

        Such a coordinate often lands exactly on a bound.
        """
        points = centres[np.arange(n) % len(centres)]
        overshoot = _OVERSHOOT * ~self.cube.categorical
        levels = rng.random(points.shape) * (1 + 2 * overshoot) - overshoot
        is_redrawn = rng.random(points.shape) < _REDRAWN_COORDINATES / self.n_dims
        drawn = self.low + levels * (self.high - self.low)
        return self.snap(np.where(is_redrawn, drawn, points))

    def leftovers(self, rng: np.random.Generator) -> Iterator[Array]:
        """Fresh points, spread out, until none is left anywhere in the box."""
        size, finite = 256, np.isfinite(self.cube.sizes).all()
        while size <= (_MOST_DRAWS_FOR_A_RULE if self.rule else 256):
            pool = self.place(shifted_sobol(size, self.n_dims, rng))
            if not len(pool := pool[self.is_fresh(pool)]):
                size *= 4
            yield from (point for point in pool if self.is_untaken(point[None])[0])
        grid = self.cube.grid()
        if self.rule is not None:
            grid = islice(grid, _MOST_GRID_POINTS_FOR_A_RULE if finite else 1024)
        while chunk := list(islice(grid, 256)):
            pool = self.snap(np.array(chunk))
            pool = pool[self.is_fresh(pool)]
            yield from (point for point in pool if self.is_untaken(point[None])[0])
