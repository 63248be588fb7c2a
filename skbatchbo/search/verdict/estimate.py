"""A mean over folds, with its uncertainty."""

import math
from dataclasses import dataclass

from scipy.special import ndtri, stdtrit

from skbatchbo._typing import Array

CONFIDENCE = 0.95


def error_of_a_share(share: float, n_rows: float) -> float:
    """That of a share of the rows, with Agresti and Coull's (1998) four more."""
    adjusted = (share * n_rows + 2) / (n_rows + 4)
    return math.sqrt(adjusted * (1 - adjusted) / (n_rows + 4))


def least_error_of_a_lead(lead: float, n_rows: float) -> float:
    """That of one share's lead over another, if no row goes the other way.

    Agresti and Min (2005) add half a row to each of the four ways that a row can go.
    """
    n_ahead, n = min(abs(lead), 1) * n_rows, n_rows + 2
    return math.sqrt(n_ahead + 1 - n_ahead**2 / n) / n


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

    def with_least_error(self, error: float) -> "Estimate":
        """Widen it to a standard `error` that is known, and not just estimated."""
        if math.isnan(self.margin):
            return self
        margin = float(ndtri((1 + CONFIDENCE) / 2)) * error
        return Estimate(
            self.mean, max(self.standard_error, error), max(self.margin, margin)
        )

    @property
    def low(self) -> float:
        """The interval's lower end."""
        return self.mean - self.margin

    @property
    def high(self) -> float:
        """The interval's upper end."""
        return self.mean + self.margin
