"""Putting the folds' kept predictions together, as ``cross_val_predict`` does."""

from typing import Any

import numpy as np

from skbatchbo._checks import check_option, is_integer
from skbatchbo._compat.sklearn import with_every_class
from skbatchbo.cv.keeping import MOST_BYTES_KEPT
from skbatchbo.cv.predictions import CLASSES, KEPT_METHODS
from skbatchbo.engine.record import FoldResult
from skbatchbo.pickling.rows import unpack_rows
from skbatchbo.search.result import Member, SearchResult


class OutOfFold:
    """The out-of-fold predictions of a search's `result`."""

    def __init__(self, result: SearchResult) -> None:
        if result.targets is None or result.splits is None:
            raise ValueError(
                "The search kept no predictions. Fit it with return_predictions=True."
            )
        self._result = result
        self._classes = result.targets.classes
        tested = np.concatenate([unpack_rows(test) for _, test in result.splits])
        order = np.argsort(tested)
        is_a_partition = np.array_equal(tested[order], range(result.targets.n_rows))
        self._order = order if is_a_partition else np.arange(len(tested))

    def of_blend(self, members: list[Member], method: str) -> np.ndarray:
        """What a voting estimator of these members would have given."""
        check_option("method", method, KEPT_METHODS)
        averaged = "predict_proba" if self._classes else "predict"
        if method not in ("predict", averaged):
            raise AttributeError(f"The ensemble has no {method}. Use {averaged}.")
        outputs = [self.of_candidate(member.index, averaged) for member in members]
        if averaged == "predict":  # some members may give a column, and others not
            outputs = list(map(np.ravel, outputs))
        mean = np.average(outputs, axis=0, weights=[m.weight for m in members])
        return mean if method == averaged else self._classes[0][mean.argmax(axis=1)]

    def of_candidate(self, index: int, method: str) -> Any:
        """What a candidate's `method` gave: an array, or one for each target."""
        check_option("method", method, KEPT_METHODS)
        folds = [fold.predictions for fold in self._folds_of(index)]
        if any(fold[method] is None for fold in folds):
            had = [m for m in KEPT_METHODS if all(f[m] is not None for f in folds)]
            raise AttributeError(
                f"Candidate {index} has no {method}, or it failed on the test rows. "
                f"Its kept predictions are those of {had}."
            )
        if not isinstance(folds[0][method], list):
            return self._join([self._aligned(fold, method) for fold in folds])
        return [
            self._join([self._aligned(fold, method, target) for fold in folds])
            for target in range(len(folds[0][method]))
        ]

    def _folds_of(self, index: int) -> list[FoldResult]:
        result, n_candidates = self._result, len(self._result.results)
        if not is_integer(index):
            raise TypeError(f"index must be a row of cv_results_, got {index!r}.")
        if not -n_candidates <= index < n_candidates:
            raise IndexError(f"index is {index}, but there are {n_candidates} rows.")
        folds = result.results[index]
        if all(fold.predictions for fold in folds):
            return folds
        if result.pruned[index]:
            cause = "it was pruned. Choose one that cv_results_['pruned'] does not mark"
        elif not np.isfinite(result.fold_scores()[index]).all():
            cause = "it failed on some folds. Pass error_score='raise' to see why"
        else:
            cause = (
                f"only the best fitted in {MOST_BYTES_KEPT / 1e6:g} MB. Use "
                "cross_val_predict with its parameters, and cv=search.splits_"
            )
        raise ValueError(f"Candidate {index} has no predictions, since {cause}.")

    def _aligned(
        self, fold: dict[str, Any], method: str, target: int | None = None
    ) -> np.ndarray:
        """A fold's output, with a column for each class that its training rows lack."""
        output, own, classes = fold[method], fold[CLASSES], self._classes
        if method == "predict" or own is None or not classes:
            return output if target is None else output[target]
        if target is not None:
            return with_every_class(
                output[target], own[target], classes[target], method
            )
        # With several labels a row, the columns are the labels.
        if len(classes) > 1:
            return output
        return with_every_class(output, own, classes[0], method)

    def _join(self, by_fold: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(by_fold)[self._order]
