"""The few facts about data that ranges are fitted to."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._compat.sklearn import take
from skbatchbo._typing import Array, Mask
from skbatchbo.known.sparse_columns import occupied_columns, take_columns

_MOST_ROWS, _FEWEST_ROWS = 2000, 200
_MANY_ROWS = 10_000
_MOST_CELLS = 4_000_000
# More classes or targets than this would hardly move the largest covariance.
_MOST_TARGETS = 20
# A column that varies less than this, relative to its mean square, is constant. Sparse
# variances are a difference of squares, and so keep only half of the digits.
_ROUNDING, _SPARSE_ROUNDING = 1e-20, 1e-12
# Rounding noise is small in any unit. This keeps real columns beside a huge one.
_LARGEST_NOISE = 1e-8


@dataclass(frozen=True)
class DataFacts:
    """Data as an estimator will see them. The defaults are those of scaled data.

    Attributes
    ----------
    n_rows : int
        The size of the smallest training set.
    variance, square : float
        The mean over the features of their variances, and of their mean squares.
    variances : ndarray
        Those of the features that vary, largest first. Empty if they are not known.
    covariance, correlation : float or None
        The largest covariance of a feature with the target, or with being in a class;
        and the same had the features been standardised. None if they are not known.
    y_scale : float
        The standard deviation of a regression's target.
    n_classes : int
        0 for a regression.
    rarest_class : float
        Its share of the rows.
    weight : float
        The mean of the sample weights, by which most estimators multiply their loss.
    """

    n_rows: int
    n_features: int = 10
    variance: float = 1.0
    square: float = 1.0
    variances: Array = field(default_factory=lambda: np.empty(0))
    covariance: float | None = None
    correlation: float | None = None
    y_scale: float = 1.0
    n_classes: int = 0
    rarest_class: float = 0.5
    weight: float = 1.0

    @property
    def is_large(self) -> bool:
        """Whether there are far more rows than any start was learned on."""
        return self.n_rows >= _MANY_ROWS

    @property
    def total_weight(self) -> float:
        """What turns a mean loss over the training rows into their sum."""
        return self.n_rows * self.weight

    @property
    def usual_variance(self) -> float:
        """That of the median feature, which a few in large units do not move."""
        variances = self.variances
        return (
            float(variances[len(variances) // 2]) if len(variances) else self.variance
        )


def some_rows(X: Any, y: Any, fewest_of_a_class: int = 0) -> tuple[Any, Any]:
    """A sample small enough to cost nothing, and the same each time."""
    width = 1 if sparse.issparse(X) else math.prod(getattr(X, "shape", ())[1:]) or 1
    size = min(max(_MOST_CELLS // width, _FEWEST_ROWS), _MOST_ROWS)
    order = np.random.default_rng(0).permutation(count_rows(X))
    chosen = [order[:size]]
    if fewest_of_a_class:
        labels = np.ravel(y)[order]
        chosen += [order[labels == k][:fewest_of_a_class] for k in class_counts(labels)]
    rows = np.unique(np.concatenate(chosen))
    X = X.tocsr() if sparse.issparse(X) else X
    return take(X, rows), None if y is None else take(y, rows)


def count_rows(X: Any) -> int:
    """The number of rows in any data that a search takes."""
    return X.shape[0] if hasattr(X, "shape") else len(X)


def class_counts(labels: Any) -> dict[Any, int]:
    """The number of rows of each class, in one column of labels."""
    labels = np.ravel(labels)
    if labels.dtype == object:
        return Counter(labels.tolist())
    return dict(zip(*np.unique(labels, return_counts=True), strict=True))


def about_features(X: Any, targets: Array | None = None) -> dict[str, Any]:
    """The `DataFacts` that X tells; as few as none, if it holds no numbers."""
    try:
        numbers = _as_numbers(X)
    except (TypeError, ValueError):
        shape: Any = getattr(X, "shape", ())
        return {"n_features": max(shape[1], 1)} if len(shape) == 2 else {}
    n_features = numbers.shape[1]
    if sparse.issparse(numbers):
        numbers = take_columns(numbers, occupied_columns(numbers))
    with np.errstate(all="ignore"):
        squares = (numbers * numbers).mean(axis=0)
        if sparse.issparse(numbers):
            variances = squares - numbers.mean(axis=0) ** 2
        else:
            variances = numbers.var(axis=0)
        rounding = _SPARSE_ROUNDING if sparse.issparse(numbers) else _ROUNDING
        varies = (variances > rounding * squares) & _is_usable(variances)
        varies &= ~_is_rounding_noise(variances, X)
        facts = {
            "n_features": n_features,
            "variance": _usable(variances.sum() / n_features),
            "square": _usable(squares.sum() / n_features),
            "variances": np.sort(variances[varies])[::-1],
        }
        if targets is None or len(targets) != numbers.shape[0] or not varies.any():
            return facts
        products = numbers.T @ (targets - targets.mean(axis=0)) / len(targets)
        covariances = np.linalg.norm(products[varies], axis=1)
    if _is_usable(covariances.max()):
        facts["covariance"] = covariances.max()
        facts["correlation"] = (covariances / np.sqrt(variances[varies])).max()
    return facts


def _is_rounding_noise(variances: Array, X: Any) -> Mask:
    """Which columns hold only the errors of others, as PCA leaves of a duplicate."""
    dtypes = np.ravel(getattr(X, "dtypes", getattr(X, "dtype", ())))
    is_single = "float32" in map(str, dtypes)
    precision = np.finfo(np.float32 if is_single else np.float64).eps
    noise = (10 * float(precision)) ** 2 * variances.sum()
    return variances < min(noise, _LARGEST_NOISE)


def _as_numbers(X: Any) -> Any:
    """A table of floats, in which a column's mean stands for what is missing."""
    if sparse.issparse(X):
        return sparse.csr_array(X, dtype=float)
    numbers = np.ma.masked_invalid(np.asarray(X, dtype=float))
    if numbers.ndim != 2 or not numbers.count():
        raise ValueError("X is no table of numbers.")
    return np.where(numbers.mask, numbers.mean(axis=0).filled(0), numbers.data)


def as_targets(y: Any, classes: bool) -> Array | None:
    """Y as columns of numbers, with one for each class; None if that cannot be done."""
    if y is None or sparse.issparse(y):
        return None
    try:
        table = np.asarray(y).reshape(count_rows(y), -1)[:, :_MOST_TARGETS]
        if not classes or table.shape[1] > 1:
            return table.astype(float)
        commonest = Counter(class_counts(table)).most_common(_MOST_TARGETS)
        # With two classes, the second column would only mirror the first.
        labels = [label for label, _ in commonest[: 1 if len(commonest) == 2 else None]]
        return np.hstack([table == label for label in labels]).astype(float)
    except (TypeError, ValueError):
        return None


def about_classes(y: Any) -> dict[str, Any]:
    """The `DataFacts` that a classifier's y tells."""
    if y is None or sparse.issparse(y):
        return {"n_classes": 2}
    columns = np.asarray(y).reshape(count_rows(y), -1).T
    counts = [list(class_counts(column).values()) for column in columns]
    return {
        "n_classes": max(2, *map(len, counts)),
        "rarest_class": min(map(min, counts)) / count_rows(y),
    }


def about_values(targets: Array | None) -> dict[str, Any]:
    """The `DataFacts` that a regressor's targets tell."""
    return {} if targets is None else {"y_scale": _usable(targets.std(axis=0).mean())}


def mean_weight(weights: Any) -> float:
    """The mean of any sample weights, and otherwise 1."""
    with suppress(TypeError, ValueError):  # it is for the fits to report
        return _usable(np.asarray(weights, dtype=float).mean())
    return 1.0


def _is_usable(scale: Any) -> Any:
    return (scale > 1e-100) & (scale < 1e100)


def _usable(scale: float) -> float:
    return float(scale) if _is_usable(scale) else 1.0
