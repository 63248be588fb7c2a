"""Sound subsamples of one fold's training rows, on which to try settings cheaply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._typing import Splits

# Enough for an estimator's own five-fold split to see each class twice in a fold.
_FEWEST_OF_A_CLASS = 10
_FEWEST_TEST_ROWS = 4000


@dataclass(frozen=True)
class Subsample:
    """`rows` of the data, about a `train_fraction` of those on which `fold` trains.

    A fit on them is scored on `test_rows`, which are the fold's or a part of them.
    """

    fold: int
    train_fraction: float
    rows: np.ndarray
    test_rows: np.ndarray


def largest_fold(splits: Splits) -> int:
    """The first fold with about as many training rows as any."""
    sizes = np.array([len(train) for train, _ in splits])
    return int(np.argmax(sizes >= 0.99 * sizes.max()))


class Subsampler:
    """Draws rows with every class, whole groups, and their order kept.

    Where each fold trains on the past, they are the latest rows. They depend on no
    seed, so that their scores belong to the problem like any others.
    """

    def __init__(self, splits: Splits, labels: Any = None, groups: Any = None) -> None:
        self._fold = largest_fold(splits)
        is_in_order = all(np.max(past) < np.min(future) for past, future in splits)
        self._train, self._test = (
            _RankedRows(np.asarray(rows), labels, groups, latest_first)
            for rows, latest_first in zip(
                splits[self._fold], (is_in_order, False), strict=True
            )
        )
        self._drawn: dict[float, Subsample] = {}

    def draw(self, train_fraction: float) -> Subsample:
        """The subsample for a fraction, which is the same each time."""
        if train_fraction not in self._drawn:
            rows = self._train.first(train_fraction)
            # Scoring all the test rows would take longer than the fit.
            n_tested = max(_FEWEST_TEST_ROWS, len(rows) // 2)
            test_rows = self._test.first(n_tested / len(self._test.rows))
            drawn = Subsample(self._fold, train_fraction, rows, test_rows)
            self._drawn[train_fraction] = drawn
        return self._drawn[train_fraction]


class _RankedRows:
    """Some `rows`, with the order in which a subsample takes them."""

    def __init__(
        self, rows: np.ndarray, labels: Any, groups: Any, latest_first: bool
    ) -> None:
        self.rows = rows
        # On narrow data, a few arrays of 64-bit indices weigh as much as the rows.
        index_type = np.min_scalar_type(len(rows))
        # A row that is in no group is a group of its own.
        self._group_of = np.arange(len(rows), dtype=index_type)
        if groups is not None:
            self._group_of = _codes(np.asarray(groups)[rows]).astype(index_type)
        self._n_groups = int(self._group_of.max()) + 1
        priority: np.ndarray
        if latest_first:
            priority = np.zeros(self._n_groups)
            np.minimum.at(priority, self._group_of, -rows)
        else:
            priority = np.random.default_rng(0).permutation(self._n_groups)
        # Only the rows of one group can tie, and a stable sort takes far longer.
        kind: Any = None if groups is None and not latest_first else "stable"
        order = np.argsort(priority[self._group_of], kind=kind).astype(index_type)
        self._order = order
        self._is_stratified = (
            not latest_first and groups is None and np.ndim(labels) == 1
        )
        self._classes = [
            order[codes[order] == code]
            for codes in ([] if labels is None else class_codes(labels, rows))
            for code in range(codes.max() + 1)
        ]

    def first(self, fraction: float) -> np.ndarray:
        """About that fraction of them."""
        if fraction >= 1:
            return self.rows
        group_of, chosen = self._group_of, np.zeros(self._n_groups, dtype=bool)
        if not self._is_stratified:
            chosen[group_of[self._order[: round(fraction * len(self.rows))]]] = True
        for members in self._classes:
            n_wanted = round(fraction * len(members)) if self._is_stratified else 0
            n_wanted = max(n_wanted, _FEWEST_OF_A_CLASS)
            if chosen[group_of[members]].sum() < n_wanted:
                chosen[group_of[members[:n_wanted]]] = True
        return self.rows[chosen[group_of]]


def class_codes(labels: Any, rows: Any = slice(None)) -> list[np.ndarray]:
    """For each output, number the class of each of `rows`, counting from 0."""
    table = (labels.toarray() if sparse.issparse(labels) else np.asarray(labels))[rows]
    return [_codes(column) for column in table.reshape(len(table), -1).T]


def _codes(values: np.ndarray) -> np.ndarray:
    """Number the distinct values, in their sorted order."""
    comparable = values.astype(str) if values.dtype == object else values
    return np.searchsorted(np.unique(comparable), comparable)
