"""Results as arrays: what a model is fitted to, and which of them are best.

k is the number of objectives, all minimised, and c the number of constraints.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbatchbo._typing import Array, Mask


@dataclass(frozen=True)
class History:
    """Finished points `X` with what is known of them, and the `pending` ones.

    `candidates` holds the reader's number for each finished point. `values` has shape
    (n, k), with NaN for a failure. Where `estimated`, it stands in for a result that
    was pruned or is `sampled` from part of the data. `constraints` has shape (n, c),
    with NaN where one was not measured and infinity where measuring it failed.
    `dead_folds` failed for every candidate, and are left out of the values.
    """

    X: Array
    candidates: np.ndarray
    values: Array
    estimated: Mask
    sampled: Mask
    constraints: Array
    seconds: Array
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
        """Which points may be called best."""
        return self.succeeded & self.feasible & ~self.estimated

    def front(self) -> np.ndarray:
        """The indices of the eligible points that no other dominates."""
        rows = np.flatnonzero(self.eligible)
        return rows[undominated(self.values[rows])]


def undominated(values: Array) -> np.ndarray:
    """Indices of the rows that no other beats in one column and matches in the rest.

    They come in rising order of the first column. Equal rows are all kept.
    """
    left, kept = np.lexsort(values.T[::-1]), []
    while len(left):
        leader = values[left[0]]
        kept += left[(values[left] == leader).all(axis=1)].tolist()
        left = left[(values[left] < leader).any(axis=1)]
    return np.array(kept, dtype=int)
