"""The few facts about data that ranges are fitted to."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._compat.sklearn import take

_MOST_ROWS, _FEWEST_ROWS = 2000, 200
_MOST_CELLS = 4_000_000


@dataclass(frozen=True)
class View:
    """Data as an estimator will see them. The defaults are those of scaled data.

    `n_rows` is the size of the smallest training set. `variance` is the mean of the
    features' variances, `square` the mean of their squares, and `y_scale` the deviation
    of a regression's target.
    """

    n_rows: int
    n_features: int = 10
    variance: float = 1.0
    square: float = 1.0
    y_scale: float = 1.0
    n_classes: int = 0
    rarest_class: float = 0.5


def some_rows(X: Any, y: Any) -> tuple[Any, Any]:
    """A sample small enough to cost nothing, and the same each time."""
    width = 1 if sparse.issparse(X) else math.prod(getattr(X, "shape", ())[1:]) or 1
    size = min(max(_MOST_CELLS // width, _FEWEST_ROWS), _MOST_ROWS)
    rows = np.sort(np.random.default_rng(0).permutation(count_rows(X))[:size])
    X = X.tocsr() if sparse.issparse(X) else X
    return take(X, rows), None if y is None else take(y, rows)


def count_rows(X: Any) -> int:
    """The number of rows in any data that a search takes."""
    return X.shape[0] if hasattr(X, "shape") else len(X)


def about_features(X: Any) -> dict[str, Any]:
    """The fields of a `View` that X tells; as few as none, if it holds no numbers."""
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=float)
        squares, means = X.multiply(X).mean(axis=0), X.mean(axis=0)
        return _scales(X.shape[1], np.mean(squares - means**2), np.mean(squares))
    try:
        numbers = np.ma.masked_invalid(np.asarray(X, dtype=float))
    except (TypeError, ValueError):
        shape: Any = getattr(X, "shape", ())
        return {"n_features": max(shape[1], 1)} if len(shape) == 2 else {}
    if numbers.ndim != 2 or not numbers.count():
        return {}
    return _scales(numbers.shape[1], numbers.var(axis=0).mean(), (numbers**2).mean())


def _scales(n_features: int, variance: float, square: float) -> dict[str, Any]:
    return {
        "n_features": n_features,
        "variance": _usable(variance),
        "square": _usable(square),
    }


def about_target(y: Any, classes: bool) -> dict[str, Any]:
    """The fields of a `View` that y tells."""
    if y is None or sparse.issparse(y):
        return {"n_classes": 2 * classes}
    if classes:
        counts = np.unique(np.asarray(y).astype(str), return_counts=True)[1]
        return {
            "n_classes": max(len(counts), 2),
            "rarest_class": counts.min() / counts.sum(),
        }
    try:
        return {"y_scale": _usable(np.asarray(y, dtype=float).std(axis=0).mean())}
    except (TypeError, ValueError):
        return {}


def _usable(scale: float) -> float:
    return float(scale) if math.isfinite(scale) and 1e-100 < scale < 1e100 else 1.0
