"""The points that may still be proposed."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.space.cube import Cube
from skbatchbo.space.design import shifted_sobol


class NoFreshPointError(Exception):
    """Every point on offer has been evaluated or is being evaluated."""


class Region:
    """A box in the cube, less the points already taken."""

    def __init__(self, cube: Cube, taken: Array, box: Array | None = None) -> None:
        self.cube, self.n_dims = cube, cube.n_dims
        self.low = np.zeros(self.n_dims) if box is None else box[0]
        self.high = np.ones(self.n_dims) if box is None else box[1]
        self._taken = np.sort(point_keys(taken))

    def take(self, point: Array) -> None:
        """Rule a point out from now on."""
        self._taken = np.sort(np.append(self._taken, point_keys(point[None])))

    def is_fresh(self, points: Array) -> Mask:
        """Which points are not taken."""
        keys = point_keys(points)
        return self._taken.searchsorted(keys) == self._taken.searchsorted(keys, "right")

    def fresh(self, points: Array) -> Array:
        """The distinct points that are not taken, of which there must be one."""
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
        """A randomly shifted Sobol pool."""
        return self.place(shifted_sobol(n, self.n_dims, rng))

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

    def leftovers(self, rng: np.random.Generator) -> Iterator[Array]:
        """Fresh points, spread out, until none is left anywhere in the box."""
        while self.is_fresh(pool := self.sobol(256, rng)).any():
            yield from (point for point in pool if self.is_fresh(point[None])[0])
        for point in self.cube.grid():
            point = self.snap(point[None])
            if self.is_fresh(point)[0]:
                yield point[0]


def point_keys(points: Array) -> np.ndarray:
    """A 64-bit hash of each point, blind to differences below 1e-10."""
    return np.rint(points * 2**33).astype(np.uint64) @ _multipliers(points.shape[1])


@lru_cache
def _multipliers(n_dims: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**64, size=n_dims, dtype=np.uint64) | 1
