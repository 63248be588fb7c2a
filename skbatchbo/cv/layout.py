"""What the statistics of a search need to know of its splits."""

import sys
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skbatchbo._typing import Array, Splits

# The overlaps take the square of this many numbers.
_MOST_OVERLAPPING_FOLDS = 500


@dataclass(frozen=True)
class SplitLayout:
    """The sizes and overlaps of the splits.

    Attributes
    ----------
    test_to_train : float
        The mean number of test rows, over that of training rows.
    is_disjoint : bool
        Whether no row is tested twice.
    overlaps : ndarray of shape (folds, folds) or None
        The share of each column's test rows that the row's fold tests too. It is None
        if the folds are disjoint, or too many.
    is_in_time_order : bool
        Whether each fold tests only rows that come after its training rows.
    """

    test_to_train: float
    is_disjoint: bool = True
    overlaps: Array | None = None
    is_in_time_order: bool = False

    @classmethod
    def of(cls, splits: Splits) -> "SplitLayout":
        """Measure a list of splits."""
        tests = [np.unique(test) for _, test in splits]
        sizes = np.array([len(test) for test in tests])
        ratio = float(sizes.sum() / max(sum(len(train) for train, _ in splits), 1))
        distinct, rows = np.unique(np.concatenate(tests), return_inverse=True)
        is_disjoint = len(distinct) == len(rows)
        is_in_order = all(
            np.max(train, initial=-1) < np.min(test, initial=sys.maxsize)
            for train, test in splits
        )
        if is_disjoint or len(splits) > _MOST_OVERLAPPING_FOLDS:
            return cls(ratio, is_disjoint, None, is_in_order)
        folds = np.repeat(np.arange(len(splits)), sizes)
        is_tested = sparse.csr_array((np.ones(len(rows)), (folds, rows)))
        n_shared = (is_tested @ is_tested.T).toarray()
        overlaps = n_shared / np.maximum(sizes[: len(n_shared)], 1)
        return cls(ratio, False, overlaps, is_in_order)
