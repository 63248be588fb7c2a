"""Sound samples of one fold's training rows, on which to try settings cheaply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._typing import Splits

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
    splits: Splits, share: float, labels: Any = None, groups: Any = None
) -> Subsample:
    """A sample with every class, whole groups, and the rows in their order.

    Where each fold trains on the past, it is the latest rows. It depends on no seed,
    so that its scores belong to the problem like any others.
    """
    fold = largest_fold(splits)
    train = np.asarray(splits[fold][0])
    owners = (
        np.arange(len(train)) if groups is None else _codes(np.asarray(groups)[train])
    )
    n_owners = owners.max() + 1
    if all(np.max(past) < np.min(future) for past, future in splits):
        priority = np.zeros(n_owners)
        np.minimum.at(priority, owners, -train)
        stratify = False
    else:
        priority = np.random.default_rng(0).permutation(n_owners).astype(float)
        stratify = groups is None
    order = np.argsort(priority[owners], kind="stable")
    classes = _classes(labels, train)
    by_class = stratify and np.ndim(labels) == 1
    chosen = np.zeros(n_owners, dtype=bool)
    if not by_class:
        chosen[owners[order[: round(share * len(train))]]] = True
    for members in classes:
        ranked = order[members[order]]
        wanted = max(_FEWEST_OF_A_CLASS, round(share * len(ranked)) if by_class else 0)
        if chosen[owners[ranked]].sum() < wanted:
            chosen[owners[ranked[:wanted]]] = True
    return Subsample(fold, share, train[chosen[owners]])


def _codes(values: np.ndarray) -> np.ndarray:
    comparable = values.astype(str) if values.dtype == object else values
    return np.unique(comparable, return_inverse=True)[1]


def _classes(labels: Any, train: np.ndarray) -> list[np.ndarray]:
    """For each class of each output, which training rows have it."""
    if labels is None:
        return []
    table = labels.toarray() if sparse.issparse(labels) else np.asarray(labels)
    columns = map(_codes, table[train].reshape(len(train), -1).T)
    return [codes == code for codes in columns for code in range(codes.max() + 1)]
