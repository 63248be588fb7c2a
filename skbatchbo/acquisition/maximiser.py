"""Maximising an acquisition function over continuous, integer and categorical axes."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import fmin_l_bfgs_b
from typing_extensions import override

from skbatchbo._typing import Array, Mask
from skbatchbo.acquisition.functions import Acquisition, Smooth
from skbatchbo.acquisition.region import Region

_FIRST_STEP = 0.12
# Rprop's step stays where there was no sign, grows under the same one, or shrinks.
_STEP_FACTORS = np.array([1.0, 1.5, 0.4])


@dataclass(frozen=True)
class Maximiser:
    """Local search from the best of a pool, then gradient ascent where possible.

    Scores are compared only at snapped points, so the winner is scored where it
    will be evaluated.
    """

    n_starts: int = 5
    n_neighbours: int = 100
    radii: tuple[float, ...] = (0.1, 0.03)
    gradient_steps: int = 30

    def __call__(
        self,
        acquisition: Acquisition,
        region: Region,
        pool: Array,
        rng: np.random.Generator,
        scores: Array | None = None,
    ) -> Array:
        """The best fresh point found. `pool` holds fresh points, perhaps scored."""
        scores = acquisition(pool) if scores is None else scores
        leaders = np.argsort(-scores, kind="stable")[: self.n_starts]
        points, scores = pool[leaders], scores[leaders]

        def keep_improvements(tried: Array) -> None:
            found = acquisition(tried)
            # A rule is slow to ask, so it is asked only about improvements.
            gains = found > np.tile(scores, len(tried) // len(points))
            gains[gains] = region.is_fresh(tried[gains])
            found = np.where(gains, found, -np.inf)
            by_start = found.reshape(-1, len(points))
            best = by_start.argmax(axis=0) * len(points) + np.arange(len(points))
            better = found[best] > scores
            points[better], scores[better] = tried[best[better]], found[best[better]]

        smooth = isinstance(acquisition, Smooth)
        n_tried = self.n_neighbours // self.n_starts * len(points)
        for radius in self.radii if smooth else (*self.radii, 0.03, 0.01, 0.003):
            keep_improvements(
                region.near(points, n_tried, (radius / 3, radius * 2), rng)
            )
        if isinstance(acquisition, Smooth) and self.gradient_steps:
            starts, peaks = points.copy(), self._ascend(acquisition, region, points)
            keep_improvements(peaks)
            if region.rule is not None:
                keep_improvements(_last_allowed(region, starts, peaks[-len(starts) :]))
        return points[scores.argmax()]

    def _ascend(self, acquisition: Smooth, region: Region, starts: Array) -> Array:
        """Climb from all starts in one L-BFGS-B run, along their fine-grained axes."""
        free = _free_coordinates(region, starts)
        if not free.any():
            return starts
        points, columns = starts.copy(), free.nonzero()[1]
        # In these units the first step, of length one, stays near the start.
        stretch = 30.0

        def objective(coordinates: Array) -> tuple[float, Array]:
            points[free] = coordinates / stretch
            values, gradients = acquisition.with_gradient(points)
            return -values.sum(), -gradients[free] / stretch

        bounds = np.column_stack([region.low[columns], region.high[columns]])
        best, *_ = fmin_l_bfgs_b(
            objective,
            starts[free] * stretch,
            bounds=bounds * stretch,
            maxfun=self.gradient_steps,
            maxls=10,
            factr=1e9,
        )
        points[free] = best / stretch
        return region.snap(points)


class RoughMaximiser(Maximiser):
    """The same with a few steps of Rprop, which cost less than setting up L-BFGS-B.

    Each coordinate moves by the sign of its gradient, with a step that grows until the
    sign turns (Riedmiller and Braun 1993). Every point on the way is on offer.
    """

    @override
    def _ascend(self, acquisition: Smooth, region: Region, starts: Array) -> Array:
        path, signs = [starts], np.zeros(starts.shape)
        steps = _FIRST_STEP * _free_coordinates(region, starts)
        for _ in range(self.gradient_steps):
            gradients = acquisition.with_gradient(path[-1])[1]
            last_signs, signs = signs, (gradients > 0) - 1.0 * (gradients < 0)
            steps *= _STEP_FACTORS[(last_signs * signs).astype(int)]
            path.append((path[-1] + steps * signs).clip(region.low, region.high))
        return region.snap(np.vstack(path[1:]))


def _free_coordinates(region: Region, points: Array) -> Mask:
    """Which coordinates of each point apply, and are fine enough to follow a slope."""
    cube = region.cube
    is_free = cube.is_fine & ~cube.categorical & (region.low < region.high)
    return cube.active(points) & is_free


def _last_allowed(region: Region, starts: Array, ends: Array) -> Array:
    """Where the line from each start to its end meets the edge of what is allowed."""
    rows, steps = np.arange(len(starts)), np.linspace(0, 1, 9)[:, None, None]
    for _ in range(3):
        line = starts + steps * (ends - starts)
        snapped = region.snap(line.reshape(-1, region.n_dims))
        allowed = region.is_fresh(snapped).reshape(len(steps), -1)
        last = (np.cumprod(allowed, axis=0).sum(axis=0) - 1).clip(0, len(steps) - 2)
        starts, ends = line[last, rows], line[last + 1, rows]
    return region.snap(starts)
