"""Sound subsamples of one fold's training rows, on which to try settings cheaply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._typing import Splits

# Enough for an estimator's own five-fold split to see each class twice in a fold.
_FEWEST_OF_A_CLASS = 10


@dataclass(frozen=True)
class Subsample:
    """`rows` of the data, about a `train_fraction` of those on which `fold` trains."""

    fold: int
    train_fraction: float
    rows: np.ndarray


def largest_fold(splits: Splits) -> int:
    """The first fold with about as many training rows as any."""
    sizes = np.array([len(train) for train, _ in splits])
    return int(np.argmax(sizes >= 0.99 * sizes.max()))


def draw_subsample(
    splits: Splits, train_fraction: float, labels: Any = None, groups: Any = None
) -> Subsample:
    """Draw training rows with every class, whole groups, and their order kept.

    Where each fold trains on the past, they are the latest rows. They depend on no
    seed, so that their scores belong to the problem like any others.
    """
    fold = largest_fold(splits)
    train = np.asarray(splits[fold][0])
    # A row that is in no group is a group of its own.
    group_of = np.arange(len(train))
    if groups is not None:
        group_of = _codes(np.asarray(groups)[train])
    n_groups = group_of.max() + 1
    is_time_series = all(np.max(past) < np.min(future) for past, future in splits)
    if is_time_series:
        priority = np.zeros(n_groups)
        np.minimum.at(priority, group_of, -train)
    else:
        priority = np.random.default_rng(0).permutation(n_groups).astype(float)
    order = np.argsort(priority[group_of], kind="stable")

    is_stratified = not is_time_series and groups is None and np.ndim(labels) == 1
    chosen = np.zeros(n_groups, dtype=bool)
    if not is_stratified:
        chosen[group_of[order[: round(train_fraction * len(train))]]] = True
    for codes in [] if labels is None else class_codes(labels, train):
        for code in range(codes.max() + 1):
            members = order[codes[order] == code]
            n_wanted = round(train_fraction * len(members)) if is_stratified else 0
            n_wanted = max(n_wanted, _FEWEST_OF_A_CLASS)
            if chosen[group_of[members]].sum() < n_wanted:
                chosen[group_of[members[:n_wanted]]] = True
    return Subsample(fold, train_fraction, train[chosen[group_of]])


def class_codes(labels: Any, rows: Any = slice(None)) -> list[np.ndarray]:
    """For each output, number the class of each of `rows`, counting from 0."""
    table = (labels.toarray() if sparse.issparse(labels) else np.asarray(labels))[rows]
    return [_codes(column) for column in table.reshape(len(table), -1).T]


def _codes(values: np.ndarray) -> np.ndarray:
    """Number the distinct values, in their sorted order."""
    comparable = values.astype(str) if values.dtype == object else values
    return np.unique(comparable, return_inverse=True)[1]
