"""Which candidates can be blended."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from skbatchbo.cv.predictions import CLASSES
from skbatchbo.engine.record import FoldResult


def blended_method(estimator: Any) -> str | None:
    """The method whose outputs a voting estimator averages, if there is one."""
    if is_classifier(estimator):
        return "predict_proba"
    return "predict" if is_regressor(estimator) else None


def why_not_blended(
    folds: Sequence[FoldResult], winner: Sequence[FoldResult], method: str
) -> str | None:
    """What keeps a candidate's predictions from being averaged with the winner's."""
    for fold, other in zip(folds, winner, strict=True):
        if not fold.predictions:
            return "predictions beyond the limit of memory"
        output = fold.predictions[method]
        if output is None:
            return f"no {method}"
        if method == "predict" and output.size != len(output):
            return "several predictions for a row"
        if not np.array_equal(fold.predictions[CLASSES], other.predictions[CLASSES]):
            return "other classes than the winner's"
    return None
