"""A mean over folds, with its uncertainty."""

import math
from dataclasses import dataclass

from scipy.special import stdtrit

from skbatchbo._typing import Array

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A `mean`, its `standard_error`, and the `margin` of its 95% interval.

    With one fold, the last two are NaN.
    """

    mean: float
    standard_error: float
    margin: float

    @classmethod
    def of(cls, values: Array, test_to_train: float) -> "Estimate":
        """Average K folds' values, whose sample variance is s².

        Folds share training rows, so Nadeau and Bengio (2003) take the variance of the
        mean to be (1 / K + test rows / training rows) s². The margin is Student's, with
        K - 1 degrees of freedom.
        """
        n_folds = len(values)
        if n_folds < 2:
            return cls(float(values.mean()), math.nan, math.nan)
        error = math.sqrt((1 / n_folds + test_to_train) * values.var(ddof=1))
        quantile = float(stdtrit(n_folds - 1, (1 + CONFIDENCE) / 2))
        return cls(float(values.mean()), error, quantile * error)

    @property
    def low(self) -> float:
        """The interval's lower end."""
        return self.mean - self.margin

    @property
    def high(self) -> float:
        """The interval's upper end."""
        return self.mean + self.margin
