"""Fitting a stored fold again, since no hash sees every change to a problem."""

import math
from collections import defaultdict

import numpy as np

from skbatchbo._warnings import warn_user
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.search.config import SearchConfig

# Loose enough for the rounding of another machine, or of a shared kernel.
_TOLERANCE = 1e-6


def recheck(checkpoint: Checkpoint, runner: CVRunner, config: SearchConfig) -> None:
    """Begin anew if two new fits agree with each other and not with the stored one."""
    stored = _result_to_check(checkpoint, config, runner.problem.n_folds)
    if stored is None:
        return
    first = _fit_again(runner, stored)
    changed = [name for name in stored.scores if not _agree(first, stored, name)]
    if first.stopped or not changed:
        return
    second = _fit_again(runner, stored)
    # Where two new fits disagree, the estimator is unseeded and nothing has changed.
    changed = [name for name in changed if _agree(first, second, name)]
    if second.stopped or not changed:
        return
    checkpoint.begin_anew()
    warn_user(
        f"The problem has changed since {checkpoint.db.path} was written: "
        f"{stored.params} scored {stored.score(changed[0])} on fold {stored.fold}, and "
        f"now scores {first.score(changed[0])}. The old scores are kept, and this "
        "search begins anew."
    )


def _fit_again(runner: CVRunner, stored: FoldResult) -> FoldResult:
    subsample = None
    if stored.train_fraction < 1:
        subsample = runner.problem.subsample(stored.train_fraction)
    return runner.evaluate([stored.params], [stored.fold or 0], subsample)[0][0]


def _agree(first: FoldResult, second: FoldResult, metric: str) -> bool:
    one, other = (result.scores.get(metric, math.nan) for result in (first, second))
    return bool(np.isclose(one, other, rtol=_TOLERANCE, atol=0, equal_nan=True))


def _result_to_check(
    checkpoint: Checkpoint, config: SearchConfig, n_folds: int
) -> FoldResult | None:
    """The quickest fold of the best stored candidate that may be fitted.

    Scouts are used only where there is no result on all the rows.
    """
    stored: dict[float, dict[str, list[FoldResult]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for result in checkpoint.successes():
        stored[result.train_fraction][checkpoint.codec.dump(result.params)].append(
            result
        )
    for train_fraction in sorted(stored, reverse=True):
        candidates = list(stored[train_fraction].values())
        padded = [_as_if_pruned(results, n_folds) for results in candidates]
        for number in rank_candidates(Reader.of_scores(padded, config.metric)).order:
            if config.may_fit(candidates[number][0].params):
                return min(candidates[number], key=lambda result: result.seconds)
    return None


def _as_if_pruned(results: list[FoldResult], n_folds: int) -> list[FoldResult]:
    """Mark the folds that a candidate lacks, so that it ranks after the complete."""
    missing = set(range(n_folds)).difference(result.fold for result in results)
    return results + [FoldResult(fold=fold, status=Status.PRUNED) for fold in missing]
