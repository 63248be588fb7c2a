"""Which stored search, if any, a call of ``fit`` continues."""

from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo.evaluation.checkpoint import Checkpoint
from skbatchbo.evaluation.fingerprint import fingerprint
from skbatchbo.evaluation.folds import CrossValidation
from skbatchbo.space.named import Space
from skbatchbo.strategies.base import as_strategy


def open_checkpoint(
    search: Any,
    task: CrossValidation,
    space: Space,
    initial: list[Params],
    seed: int,
    split_params: Params,
) -> Checkpoint:
    """Find or begin the search's entry. What the key hashes is part of the format."""
    # An unseeded splitter never repeats itself, so its splits are stored, not hashed.
    unseeded = _is_unseeded(search.cv)
    if unseeded:
        given = {
            name: value for name, value in split_params.items() if value is not None
        }
        splits: Any = search.cv, given
    else:
        splits = [[_as_indices(rows) for rows in split] for split in task.splits]
    key = {
        "X": task.X,
        "y": task.y,
        "estimator": task.estimator,
        "space": space.describe(),
        "splits": splits,
        "scoring": search.scoring,
        "fit_params": task.fit_params,
        "score_params": task.score_params,
        "train_scores": task.return_train_score,
        "strategy": as_strategy(search.strategy).name,
        "seed": seed if is_integer(search.random_state) else None,
        "initial_params": [space.to_plain(params) for params in initial],
    }
    return Checkpoint(
        search.checkpoint, fingerprint(key), seed, task.splits if unseeded else None
    )


def _is_unseeded(cv: Any) -> bool:
    shuffles = hasattr(cv, "random_state") and getattr(cv, "shuffle", True)
    return shuffles and cv.random_state is None


def _as_indices(rows: Any) -> np.ndarray:
    rows = np.asarray(rows)
    return (np.flatnonzero(rows) if rows.dtype == bool else rows).astype(np.int64)
