"""Making splits: those of ``cv="auto"``, and the blocks of a single one."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from sklearn.model_selection import (
    BaseCrossValidator,
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
)
from sklearn.utils.multiclass import type_of_target

from skbatchbo._compat.sklearn import take
from skbatchbo.cv.subsample import class_codes
from skbatchbo.known.data_facts import count_rows

N_FOLDS = 5
# benchmarks/large/hold_out.py measures where a hold-out gives the better model.
_FEWEST_ROWS_FOR_A_HOLD_OUT = 10_000
# A score such as F1 rests on the rows outside the commonest class.
_FEWEST_UNCOMMON_ROWS = 1000
# More test rows than this would take time to score, and tell little more.
_ENOUGH_TEST_ROWS = 20_000
_MOST_PARTS = 10
# StratifiedGroupKFold takes a second for this many, and so many balance by themselves.
_MOST_GROUPS_TO_STRATIFY = 5000


class AutoSplit(BaseCrossValidator):
    """Five shuffled folds or, on large data, one hold-out. Groups stay whole.

    They are stratified if the estimator `is_classifier`, and y has one column.
    """

    __metadata_request__split = {"groups": True}  # noqa: RUF012

    def __init__(self, is_classifier: bool = False, seed: int = 0) -> None:
        self.is_classifier = is_classifier
        self.seed = seed

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Any]:
        """Yield the training and test rows of each split."""
        n_rows = count_rows(X)
        labels = class_labels(y) if self.is_classifier else None
        if not _suits_a_hold_out(n_rows, labels):
            return shuffled_folds(n_rows, N_FOLDS, labels, groups, self.seed)
        n_parts = min(max(n_rows // _ENOUGH_TEST_ROWS, N_FOLDS), _MOST_PARTS)
        return islice(shuffled_folds(n_rows, n_parts, labels, groups, self.seed), 1)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Refuse to count, which would take as long as to split."""
        raise NotImplementedError


def _suits_a_hold_out(n_rows: int, labels: np.ndarray | None) -> bool:
    if n_rows < _FEWEST_ROWS_FOR_A_HOLD_OUT:
        return False
    return labels is None or n_rows - np.bincount(labels).max() >= _FEWEST_UNCOMMON_ROWS


def class_labels(y: Any) -> np.ndarray | None:
    """Number each row's class, if y is one column of classes."""
    with suppress(TypeError, ValueError), np.errstate(invalid="ignore"):
        if y is None or np.ndim(y) == 0 or np.shape(y)[1:] not in ((), (1,)):
            return None
        (codes,) = class_codes(y)
        _, examples = np.unique(codes, return_index=True)
        if type_of_target(np.asarray(y)[examples[:20]]) in ("binary", "multiclass"):
            return codes
    return None


def shuffled_folds(
    n_rows: int, n_folds: int, labels: np.ndarray | None, groups: Any, seed: int
) -> Iterator[Any]:
    """Split by scikit-learn's k-fold that suits any `labels` and `groups`."""
    if groups is None:
        kind = KFold if labels is None else StratifiedKFold
    else:
        (groups,) = class_codes(groups)
        n_groups = groups.max() + 1
        n_folds = max(min(n_folds, n_groups), 2)
        is_stratified = labels is not None and n_groups <= _MOST_GROUPS_TO_STRATIFY
        kind = StratifiedGroupKFold if is_stratified else GroupKFold
    splitter = kind(n_folds, shuffle=True, random_state=seed % 2**32)
    return splitter.split(np.empty((n_rows, 0)), labels, groups)


def split_into_blocks(test: Any, y: Any, groups: Any) -> list[np.ndarray]:
    """Deal test rows into five blocks, or as many as they and their groups fill."""
    labels = class_labels(None if y is None else take(y, test))
    groups = None if groups is None else np.asarray(groups)[test]
    n_blocks = min(N_FOLDS, len(test) // 2)  # R² takes two rows
    if labels is not None and np.bincount(labels).min() < N_FOLDS:
        labels = None
    if groups is not None:
        n_blocks = min(n_blocks, class_codes(groups)[0].max() + 1)
    if n_blocks < 2:
        return []
    folds = shuffled_folds(len(test), int(n_blocks), labels, groups, seed=0)
    return [rows for _, rows in folds]
