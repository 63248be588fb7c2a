"""Space-filling designs in the unit cube."""

from functools import lru_cache

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from skbatchbo._typing import Array


def default_design_size(n_dims: int) -> int:
    """Results to gather before modelling: far below 10 d, to suit small budgets."""
    return min(max(8, n_dims + 2), 32)


def latin_hypercube(n: int, n_dims: int, rng: np.random.Generator) -> Array:
    """A random Latin hypercube of `n` points."""
    return qmc.LatinHypercube(n_dims, seed=rng).random(n)


def maximin_latin_hypercube(n: int, n_dims: int, rng: np.random.Generator) -> Array:
    """Of several Latin hypercubes, the one whose closest points are farthest apart."""
    sampler = qmc.LatinHypercube(n_dims, seed=rng)
    if not 1 < n <= 1000:
        return sampler.random(n)
    return max((sampler.random(n) for _ in range(32)), key=lambda X: pdist(X).min())


def shifted_sobol(n: int, n_dims: int, rng: np.random.Generator) -> Array:
    """The first `n` Sobol points, all moved by one random vector modulo 1."""
    points = _sobol((n - 1).bit_length(), n_dims)[:n] + rng.random(n_dims)
    return points - (points >= 1)


@lru_cache(maxsize=8)
def _sobol(log2_n: int, n_dims: int) -> Array:
    return qmc.Sobol(n_dims, scramble=False).random_base2(log2_n)


class SobolSequence:
    """An endless scrambled Sobol sequence whose points do not change as d grows."""

    _WIDTH = 32

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._engines: list[qmc.Sobol] = []

    def point(self, index: int, n_dims: int) -> Array:
        """The first `n_dims` coordinates of point number `index`."""
        while len(self._engines) * self._WIDTH < n_dims:
            rng = np.random.default_rng([self._seed, len(self._engines)])
            self._engines.append(qmc.Sobol(self._WIDTH, seed=rng))
        for engine in self._engines:
            if engine.num_generated > index:
                engine.reset()
            if engine.num_generated < index:
                engine.fast_forward(index - engine.num_generated)
        return np.concatenate([engine.random(1)[0] for engine in self._engines])[
            :n_dims
        ]
