"""Fitting a stored fold again, since no hash sees every change to a problem."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from skbatchbo._warnings import warn_user
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.config import SearchConfig

# Loose enough for the rounding of another machine, or of a shared kernel.
_TOLERANCE = 1e-6


def recheck(
    checkpoint: Checkpoint,
    plan: SearchConfig,
    fit_again: Callable[[FoldResult], FoldResult],
) -> None:
    """Begin anew if two new fits agree with each other and not with the stored one."""
    if (stored := _witness(checkpoint, plan)) is None:
        return
    first = fit_again(stored)
    changed = [name for name in stored.scores if not _agree(first, stored, name)]
    if first.stopped or not changed:
        return
    second = fit_again(stored)
    if second.stopped or not (
        changed := [n for n in changed if _agree(first, second, n)]
    ):
        return  # an unseeded estimator
    checkpoint.begin_anew()
    warn_user(
        f"The problem has changed since {checkpoint.db.path} was written: "
        f"{stored.params} scored {stored.score(changed[0])} on fold {stored.fold}, and "
        f"now scores {first.score(changed[0])}. The old scores are kept, and this "
        "search begins anew."
    )


def _agree(first: FoldResult, second: FoldResult, metric: str) -> bool:
    one, other = (row.scores.get(metric, math.nan) for row in (first, second))
    return bool(np.isclose(one, other, rtol=_TOLERANCE, atol=0, equal_nan=True))


def _witness(checkpoint: Checkpoint, plan: SearchConfig) -> FoldResult | None:
    """The quickest fold of the best candidate that may be fitted."""
    candidates: dict[tuple[float, str], list[FoldResult]] = defaultdict(list)
    for row in checkpoint.successes():
        candidates[row.train_fraction, checkpoint.codec.dump(row.params)].append(row)

    def merit(rows: list[FoldResult]) -> tuple[float, ...]:
        mean = sum(row.score(plan.metric) for row in rows) / len(rows)
        return rows[0].train_fraction, len(rows), mean

    for rows in sorted(candidates.values(), key=merit, reverse=True):
        if plan.may_fit(rows[0].params):
            return min(rows, key=lambda row: row.seconds)
    return None
