"""The commonest metrics, with no checks. The rows' `weights` sum to 1.

A classifier's `y` is a mask with a column for each class, like its probabilities `p`.
"""

from collections.abc import Callable

import numpy as np

from skbatchbo._typing import Array, Mask

_EPSILON = np.finfo(float).eps


def _neg_squared_error(y: Array, weights: Array, predicted: Array) -> float:
    return float(-weights @ (y - predicted) ** 2)


def _neg_root_squared_error(y: Array, weights: Array, predicted: Array) -> float:
    return float(-np.sqrt(weights @ (y - predicted) ** 2))


def _neg_absolute_error(y: Array, weights: Array, predicted: Array) -> float:
    return float(-weights @ np.abs(y - predicted))


def _r2(y: Array, weights: Array, predicted: Array) -> float:
    return float(
        1 - weights @ (y - predicted) ** 2 / (weights @ (y - weights @ y) ** 2)
    )


def _neg_log_loss(y: Mask, weights: Array, p: Array) -> float:
    return float(weights @ np.log(p[y].clip(_EPSILON, 1 - _EPSILON)))


def _accuracy(y: Mask, weights: Array, p: Array) -> float:
    return float(weights @ y[np.arange(len(y)), p.argmax(axis=1)])


def _roc_auc(y: Mask, weights: Array, p: Array) -> float:
    """The chance that a positive row ranks above a negative one. Ties count half."""
    _, ranks = np.unique(p[:, -1], return_inverse=True)
    negatives, positives = (np.bincount(ranks, weights * y[:, k]) for k in (0, -1))
    below = negatives.cumsum() - negatives / 2
    return float(positives @ below / (positives.sum() * negatives.sum()))


REGRESSION: list[Callable[..., float]] = [
    _r2,
    _neg_squared_error,
    _neg_root_squared_error,
    _neg_absolute_error,
]
CLASSIFICATION: list[Callable[..., float]] = [_neg_log_loss, _accuracy, _roc_auc]
