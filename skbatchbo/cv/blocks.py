"""A single split's test rows, scored in blocks that statistics can read as folds."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Array
from skbatchbo.cv.problem import FoldData
from skbatchbo.cv.splits import N_FOLDS
from skbatchbo.engine.record import UNNAMED, FoldResult

# The name among a result's extras, which is part of the checkpoint's format.
BLOCKS = "blocks"


def score_blocks(
    data: FoldData, score: Callable[[np.ndarray, Any, dict[str, Any]], dict[str, float]]
) -> dict[str, list[float]]:
    """Each metric on each block. `score` takes its positions, y and metadata."""
    y, params = data.y["test"], data.score_params("test")
    like_x = np.empty((data.n_rows("test"), 0))
    by_block = [
        score(
            rows,
            None if y is None else compat.take(y, rows),
            compat.index_params(like_x, params, rows),
        )
        for rows in data.problem.blocks
    ]
    return {name: [scores[name] for scores in by_block] for name in by_block[0]}


def block_table(candidates: Sequence[Sequence[FoldResult]], metric: str) -> Array:
    """The scores by candidate and block, with NaN where there is none.

    A metric such as AUC is not the mean of its blocks' values. So each row is shifted
    to have the candidate's own score for its mean, and only its spread is the blocks'.
    """
    table = np.full((len(candidates), N_FOLDS), np.nan)
    for row, (result,) in zip(table, candidates, strict=True):
        by_metric = result.extras.get(BLOCKS, {})
        if values := by_metric.get(metric, by_metric.get(UNNAMED)):
            row[: len(values)] = values - np.mean(values) + result.score(metric)
    return table
