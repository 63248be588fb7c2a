"""How much a few folds can tell, counted in test rows of the rarest class."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from skbatchbo.cv.problem import CVProblem
from skbatchbo.cv.subsample import class_codes


class ClassCounts:
    """Counts the test rows behind a comparison on some of a problem's folds.

    A score such as F1 moves with each row of a rare class, however many other rows
    there are. Without classes, all the rows are one class.
    """

    def __init__(self, problem: CVProblem) -> None:
        self._test_rows = [
            np.asarray(test, dtype=np.intp) for _, test in problem.splits
        ]
        self._outputs = class_codes(problem.y) if _has_classes(problem) else []
        every_row = np.concatenate(self._test_rows)
        # A class that no fold tests cannot move any score.
        self._tested = [np.unique(codes[every_row]) for codes in self._outputs]

    def rarest_class(self, folds: Iterable[int]) -> int:
        """The number of distinct test rows in `folds`, of the class with the fewest."""
        parts = [self._test_rows[fold] for fold in folds]
        rows = np.unique(np.concatenate(parts)) if parts else np.empty(0, np.intp)
        counts = [
            np.bincount(codes[rows], minlength=codes.max() + 1)[tested].min()
            for codes, tested in zip(self._outputs, self._tested, strict=True)
        ]
        return int(min(counts, default=len(rows)))


def _has_classes(problem: CVProblem) -> bool:
    """Whether y holds classes, as it may also do for an outlier detector."""
    if problem.y is None:
        return False
    return is_classifier(problem.estimator) or _is_binary(problem.y)


def _is_binary(y: Any) -> bool:
    try:
        values = np.asarray(y)
        return values.size == len(values) and len(np.unique(values)) == 2
    except (TypeError, ValueError):  # any object can be the y of a user's estimator
        return False
