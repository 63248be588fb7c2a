"""Which fold is to choose the rounds, and when the others overrule it."""

import math

import numpy as np

from skbatchbo._typing import Splits
from skbatchbo.cv.rounds.learning_curve import SPACING
from skbatchbo.cv.subsample import largest_fold

# A fold with less than this share of the largest one's rows, as in a time series, would
# choose too few rounds.
_SMALLEST_FULL_FOLD = 0.8
# On fewer test rows, as in leave-one-out, the best round is a matter of chance.
_FEWEST_TEST_ROWS = 10
_SPACING_OF_EARLIER_LOOKS = 6
# As a share of the curve's whole rise. benchmarks/pruning/second_tries.py measures what
# those tries gain and cost.
_GAIN_WORTH_A_SECOND_TRY = 0.05


def full_folds(splits: Splits) -> list[int]:
    """The folds that train on about as many rows as the largest."""
    fewest = _SMALLEST_FULL_FOLD * len(splits[largest_fold(splits)][0])
    return [fold for fold, (train, _) in enumerate(splits) if len(train) >= fewest]


def leading_fold(splits: Splits) -> int:
    """The fold that chooses at first: the first, unless it is much the smaller."""
    return 0 if 0 in full_folds(splits) else largest_fold(splits)


def has_enough_test_rows(splits: Splits) -> bool:
    """Whether the `leading_fold` can tell a good number of rounds from a poor one."""
    _, test = splits[leading_fold(splits)]
    return len(test) >= _FEWEST_TEST_ROWS


def earlier_looks(n_rounds: int) -> list[int]:
    """Where a plain fit is scored on its way: sparsely, and then to see its slope."""
    n_sparse = math.ceil(math.log(n_rounds, _SPACING_OF_EARLIER_LOOKS))
    sparse = n_rounds / _SPACING_OF_EARLIER_LOOKS ** np.arange(n_sparse + 1.0)
    return sorted({max(int(look), 1) for look in (*sparse, n_rounds / SPACING)})


def dissenting_fold(curves: dict[int, list[float]], may_grow: bool) -> int | None:
    """The most typical of some folds, if they would clearly gain by other rounds.

    `curves` has their scores at `earlier_looks`. Fewer rounds would gain what a look
    leads the last by, and more would gain about as much as the last step did.
    """
    if not curves:
        return None
    scores = np.array(list(curves.values()))
    if scores.shape[1] == 1:  # one round has no slope, and is seldom the best
        return median_fold({k: c[0] for k, c in curves.items()}) if may_grow else None
    gains = scores[:, :-1] - scores[:, -1:]
    if may_grow:
        gains = np.column_stack([gains, -gains[:, -1]])
    gains = gains[:, gains.mean(axis=0).argmax()]
    is_clear = gains.mean() > _GAIN_WORTH_A_SECOND_TRY * np.ptp(scores.mean(axis=0))
    return median_fold(dict(zip(curves, gains, strict=True))) if is_clear else None


def median_fold(values: dict[int, float]) -> int | None:
    """The fold with the median of some values, if there are any."""
    in_order = sorted(values, key=values.__getitem__)
    return in_order[len(in_order) // 2] if in_order else None
