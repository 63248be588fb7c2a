"""The scores that statistics rest on: the folds', or those of one split's blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.cv.blocks import block_table
from skbatchbo.cv.layout import SplitLayout
from skbatchbo.search.result import SearchResult


@dataclass(frozen=True)
class Parts:
    """The steering metric's `scores` by candidate and part, with NaN for none.

    Attributes
    ----------
    untuned : ndarray
        Those of the estimator as given, if it was scored.
    layout : SplitLayout or None
        How the parts depend on each other.
    blocks : list of int
        Which of a single split's blocks they are. It is empty if they are folds.
    """

    scores: Array
    untuned: Array
    layout: SplitLayout | None
    blocks: Sequence[int] = ()

    @classmethod
    def of(cls, result: SearchResult) -> Self:
        """Take a single split's blocks, if every fit that has a score has those too."""
        folds = result.fold_scores()
        untuned = [r.score(result.metric) for r in result.untuned or ()]
        if folds.shape[1] == 1:
            fits = [*result.results, *filter(None, [result.untuned])]
            table = block_table(fits, result.metric)
            scored = table[np.isfinite(np.append(folds, untuned))]
            blocks = np.flatnonzero(np.isfinite(scored).all(axis=0)).tolist()
            table = table[:, blocks]
            if len(scored) and table.shape[1] > 1:
                # One model is scored on them all, so training rows add no spread.
                layout = SplitLayout(test_to_train=0.0)
                n = len(folds)
                return cls(table[:n], table[n:].ravel(), layout, blocks)
        return cls(folds, np.array(untuned), result.layout)
