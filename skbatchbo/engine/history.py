"""Results as arrays: what a model is fitted to, and what a ranking is made from.

k is the number of objectives, all minimised, and c the number of constraints.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.acquisition.pareto import undominated

NO_CANDIDATE = -1  # the number of a prior observation


@dataclass(frozen=True)
class History:
    """Finished points `X` with what is known of them, and the `pending` ones.

    Attributes
    ----------
    candidates : ndarray of int
        The reader's number for each finished point.
    values : ndarray of shape (n, k)
        The losses, with NaN for a failure.
    estimated : ndarray of bool
        Where a value stands in for a full result, being pruned or `subsampled`.
    constraints : ndarray of shape (n, c)
        NaN where one was not measured, and infinity where measuring it failed.
    dead_folds : list of int
        The folds that failed for every candidate, and are left out of the values.
    """

    X: Array
    candidates: np.ndarray
    values: Array
    estimated: Mask
    subsampled: Mask
    constraints: Array
    pending: Array
    dead_folds: list[int]

    def is_informative(self) -> bool:
        """Whether two results differ, without which there is nothing to model."""
        succeeded = self.values[self.succeeded]
        if not len(succeeded):
            return False
        return bool((self.values != succeeded[0]).any() or not self.feasible.all())

    @cached_property
    def succeeded(self) -> Mask:
        """Which points have a value for every objective."""
        return np.asarray(~np.isnan(self.values).any(axis=1))

    @cached_property
    def feasible(self) -> Mask:
        """Which points meet every constraint.

        One with a constraint missing counts only while none is known to meet them all.
        """
        known = np.asarray((self.constraints <= 0).all(axis=1))
        if (known & self.succeeded & ~self.estimated).any():
            return known
        return np.asarray(~(self.constraints > 0).any(axis=1))

    @cached_property
    def eligible(self) -> Mask:
        """Which points are real, feasible successes: those to improve on."""
        return self.succeeded & self.feasible & ~self.estimated

    def front(self) -> np.ndarray:
        """The indices of the eligible points that no other dominates."""
        eligible = np.flatnonzero(self.eligible)
        return eligible[undominated(self.values[eligible])]

    def front_candidates(self) -> list[int]:
        """The same points, by their candidates' numbers."""
        return self.candidates[self.front()].tolist()
