"""Smooth surfaces with an error and a cost: one of real fits, and five made up.

A made-up one takes a generator, which draws its shape, and points in the unit cube.
"""

from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution
from scipy.spatial.distance import cdist
from scipy.special import expit
from scipy.stats import ortho_group
from sklearn.preprocessing import scale

from benchmarks import data

Params = dict[str, Any]

_RIDGE_ROWS, _RIDGE_COLUMNS = 150, 6


@cache
def _ridge_data(name: str) -> tuple[np.ndarray, np.ndarray]:
    X, y = data.load_arrays(name, False, _RIDGE_ROWS)
    return scale(X[:, :_RIDGE_COLUMNS]), scale(y)


def ridge_space(name: str) -> dict[str, Any]:
    """A penalty, and a length-scale for each column."""
    columns = range(_ridge_data(name)[0].shape[1])
    lengths = {f"length{j}": FloatDistribution(0.1, 100, log=True) for j in columns}
    return {"alpha": FloatDistribution(1e-4, 10, log=True), **lengths}


def ridge_losses(name: str, batch: list[Params]) -> np.ndarray:
    """Kernel ridge's leave-one-out error, and the log of its degrees of freedom."""
    X, y = _ridge_data(name)
    losses = []
    for params in batch:
        scaled = X / [params[f"length{j}"] for j in range(X.shape[1])]
        kernel = np.exp(-0.5 * cdist(scaled, scaled, "sqeuclidean"))
        inverse = np.linalg.inv(kernel + params["alpha"] * np.eye(len(y)))
        errors = inverse @ y / inverse.diagonal()
        degrees_of_freedom = len(y) - params["alpha"] * inverse.trace()
        losses.append([np.mean(errors**2), np.log10(degrees_of_freedom)])
    return np.array(losses)


def network(rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
    """The two outputs of a random neural network, some of whose inputs matter more."""
    layer = rng.lognormal(0, 0.7, X.shape[1]) * (2 * X - 1)
    for width in (32, 32, 2):
        n_inputs = layer.shape[1]
        weights = rng.normal(0, 1.5 / np.sqrt(n_inputs), (n_inputs, width))
        outputs = layer @ weights + rng.normal(0, 0.5, width)
        layer = np.tanh(outputs)
    return outputs


def training(rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
    """A network's error: more units, smaller batches and less dropout are better.

    The step, which the rate, momentum and batch make together, has a best size, and
    training diverges beyond it.
    """
    rate, momentum, batch, units, layers, dropout, decay = X.T
    a = rng.lognormal(0, 0.6, 8)
    step = rate + 0.15 * a[0] * momentum**3 - 0.2 * batch - rng.uniform(0.3, 0.7)
    underfit = (
        a[1] * np.exp(-3 * units) * (1 + dropout)
        + 0.4 * a[2] * dropout**2 * (0.3 + layers)
        + 0.3 * a[3] * decay * (1 + step)
        + 0.4 * a[4] * batch**1.5
        + 0.6 * a[5] * (layers - rng.uniform(-0.2, 1.2)) ** 2
        + 3 * a[6] * step**2
        + a[7] * expit(15 * (step - 0.35))
    )
    ripple = network(rng, X)
    error = 0.1 + 0.6 * expit(2 * underfit + 0.3 * ripple[:, 0] - 3)
    seconds = 1 + 10 ** (1.2 * (1 - batch)) * (1 + 4 * layers * units**2 + units)
    return np.column_stack([error, np.log10(seconds) + 0.05 * ripple[:, 1]])


def power_laws(rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
    """An error that falls as a power of each resource, while the cost is their product.

    The first two parameters are no resources, and their best values drift with those.
    """
    n_resources = X.shape[1] - 2
    is_reversed = rng.random(n_resources) < 0.5
    log_sizes = np.where(is_reversed, 1 - X[:, 2:], X[:, 2:])
    shortages = 10 ** -(rng.uniform(0.3, 1.5, n_resources) * log_sizes)
    drift = (log_sizes - 0.5) @ rng.normal(0, 0.3 / n_resources**0.5, (n_resources, 2))
    misses = (X[:, :2] - rng.uniform(0.15, 0.85, 2) - drift) ** 2
    error = shortages @ rng.lognormal(0, 0.7, n_resources) + 0.3
    error *= 1 + np.log1p(misses @ rng.lognormal(1.5, 0.7, 2))
    return np.column_stack([error, log_sizes @ rng.uniform(0.1, 1, n_resources)])


def bumps(rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
    """Four overlapping hollows in a plateau, as in Hartmann's functions."""
    centres = rng.uniform(0.15, 0.85, (4, 1, X.shape[1]))
    sharpness = rng.lognormal(np.log(15 / X.shape[1]), 1, centres.shape)
    hollows = np.exp(-(sharpness * (X - centres) ** 2).sum(axis=2))
    return np.column_stack([-rng.uniform(1, 3, 4) @ hollows, X.mean(axis=1)])


def valley(rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
    """A narrow, bent valley that runs across the axes, with walls that level off."""
    n_dims = X.shape[1]
    rotation = ortho_group.rvs(n_dims, random_state=rng)
    along = (X - rng.uniform(0.2, 0.8, n_dims)) @ rotation
    along[:, 0] += along[:, -1] ** 2
    error = np.log1p(along**2 @ np.geomspace(30, 0.5, n_dims))
    return np.column_stack([error, X.mean(axis=1)])
