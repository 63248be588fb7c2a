"""The dimensions that users write.

They only store their arguments. `spellings` checks them, because that is where the
parameter's name is known and can go into the error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Real:
    """A range of real numbers.

    Parameters
    ----------
    low, high : float
        The ends of the range, both included.
    log : bool, default=False
        Search on a logarithmic scale. `low` must then be positive.

    Examples
    --------
    >>> from skbatchbo import Real
    >>> space = {"learning_rate": Real(1e-3, 1.0, log=True)}
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False

    def __repr__(self) -> str:
        return _as_code(self)


@dataclass(frozen=True)
class Integer:
    """A range of integers.

    Parameters
    ----------
    low, high : int
        The ends of the range, both included.
    log : bool, default=False
        Search on a logarithmic scale. `low` must then be positive.

    Examples
    --------
    >>> from skbatchbo import Integer
    >>> space = {"max_depth": Integer(1, 12)}
    """

    low: int
    high: int
    _: KW_ONLY
    log: bool = False

    def __repr__(self) -> str:
        return _as_code(self)


def _as_code(dimension: Real | Integer) -> str:
    log = ", log=True" if dimension.log else ""
    return f"{type(dimension).__name__}({dimension.low!r}, {dimension.high!r}{log})"


@dataclass(frozen=True)
class Log2:
    """The values ``2**x`` for real x in a range, as LIBSVM users write C and gamma.

    Parameters
    ----------
    low, high : float
        The smallest and the largest exponent.

    Examples
    --------
    >>> from skbatchbo import Log2
    >>> space = {"C": Log2(-5, 15), "gamma": Log2(-15, 3)}
    """

    low: float
    high: float


@dataclass(frozen=True)
class Categorical:
    """Choices with no order.

    Parameters
    ----------
    choices : sequence
        Objects of any type. They are handed on unchanged.

    Examples
    --------
    >>> from skbatchbo import Categorical
    >>> space = {"class_weight": Categorical([None, "balanced", {0: 1, 1: 5}])}
    """

    choices: Sequence[Any]


@dataclass(frozen=True)
class Estimators:
    """Estimators to compare in one step of a pipeline, each tuned in its own space.

    It is a dimension for `BatchBOSearchCV` only, whose `summary` then ranks them.

    Parameters
    ----------
    choices : list or dict
        Each is an estimator, which gets the space of `suggest_space` for the data that
        reach it, or a pair ``(estimator, space)`` whose names have no step's prefix.
        The estimator may be a pipeline. One with no known space competes as it is.
        The keys of a dict are strings, which name them in the summary and the plots.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.svm import SVC
    >>> from skbatchbo import Estimators, Log2
    >>> linear = LogisticRegression(), {"C": Log2(-5, 5)}
    >>> space = {"model": Estimators({"svm": SVC(), "linear": linear})}
    """

    choices: Sequence[Any] | Mapping[str, Any]
