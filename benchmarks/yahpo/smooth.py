"""Smooth surfaces of six or seven parameters, each with a loss and a cost."""

from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution
from scipy.spatial.distance import cdist
from sklearn.preprocessing import scale

from benchmarks import data

Params = dict[str, Any]

_RIDGE_ROWS, _RIDGE_COLUMNS = 150, 6
_NETWORK_WIDTHS = (7, 32, 32, 2)

NETWORK_SPACE = {f"x{j}": FloatDistribution(-1, 1) for j in range(_NETWORK_WIDTHS[0])}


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


def network_losses(seed: int, batch: list[Params]) -> np.ndarray:
    """The two outputs of a random neural network, some of whose inputs matter more."""
    rng = np.random.default_rng(seed)
    importance = rng.lognormal(0, 0.7, len(NETWORK_SPACE))
    layer = importance * [[params[name] for name in NETWORK_SPACE] for params in batch]
    for width in _NETWORK_WIDTHS[1:]:
        n_inputs = layer.shape[1]
        weights = rng.normal(0, 1.5 / np.sqrt(n_inputs), (n_inputs, width))
        outputs = layer @ weights + rng.normal(0, 0.5, width)
        layer = np.tanh(outputs)
    return outputs
