"""From results to a `History`: all that a result can mean is decided here."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.engine.history import History
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.space.cube import point_keys

_CODES = {status: code for code, status in enumerate(Status)}
_PRECEDENCE = Status.RUNNING, Status.ABANDONED, Status.PRUNED


def status_of(
    results: Sequence[FoldResult], metrics: Sequence[str | None] = (None,)
) -> Status:
    """How a candidate stands: only the failure of one of `metrics` makes it fail."""
    statuses = {result.status for result in results}
    for status in (*_PRECEDENCE, Status.TIMED_OUT):
        if status in statuses:
            return status
    scored = all(math.isfinite(result.score(m)) for result in results for m in metrics)
    return Status.COMPLETE if scored else Status.FAILED


class Reader:
    """Holds each candidate's results in a form that is quick to read again and again.

    `signs` turn each of `metrics` into a loss. A metric of None is a result's first.
    """

    def __init__(self, signs: Sequence[int], metrics: Sequence[str | None]) -> None:
        self.signs, self.metrics = list(signs), list(metrics)
        self._table = np.empty((0, len(self.signs) + 3))  # losses, status, share, time
        self._size = 0
        self._by_fold: dict[int, dict[int, Array]] = {}
        self._constraints: dict[str, dict[int, float]] = {}

    def __len__(self) -> int:
        return self._size

    def put(self, candidate: int, results: Sequence[FoldResult]) -> None:
        """Set all the results of a candidate, which is an old one or the next."""
        if candidate == len(self._table):
            self._table = np.resize(
                self._table, (2 * candidate + 16, len(self.signs) + 3)
            )
        self._size = max(self._size, candidate + 1)
        ran = [
            result
            for result in results
            if result.scores or result.fold is None or result.seconds
        ]
        losses = [self._losses(result) for result in ran] or [
            self._losses(FoldResult())
        ]
        self._table[candidate] = (
            *(losses[0] if len(losses) == 1 else np.mean(losses, axis=0)),
            _CODES[status_of(results, self.metrics)],
            results[0].train_fraction,
            sum(result.seconds for result in ran) / len(losses),
        )
        self._by_fold.pop(candidate, None)
        if results[0].fold is not None and results[0].train_fraction == 1:
            self._by_fold[candidate] = {
                result.fold: np.array(self._losses(result))
                for result in results
                if result.fold is not None and (result.scores or result.failed)
            }
        for result in results:
            for name, value in result.constraints.items():
                measured = self._constraints.setdefault(name, {})
                measured[candidate] = math.inf if math.isnan(value) else value

    def _losses(self, result: FoldResult) -> list[float]:
        scores = map(result.score, self.metrics)
        return [
            sign * score if math.isfinite(score) else math.nan
            for sign, score in zip(self.signs, scores, strict=True)
        ]

    def _with_status(self, *statuses: Status) -> Mask:
        return np.isin(self._table[: self._size, -3], [_CODES[s] for s in statuses])

    @property
    def pruned(self) -> Mask:
        """Which candidates were pruned."""
        return self._with_status(Status.PRUNED)

    @property
    def scores(self) -> Array:
        """Shape (candidates, k), as the user knows them; NaN unless complete."""
        complete = self._with_status(Status.COMPLETE)[:, None]
        return np.where(complete, self._table[: self._size, :-3] * self.signs, np.nan)

    def read(self, X: Array, wanted: Mask | None = None) -> History:
        """The history of the `wanted` candidates, which lie at the rows of `X`."""
        table = self._table[: self._size]
        wanted = np.ones(len(table), dtype=bool) if wanted is None else wanted
        values, seconds = table[:, :-3].copy(), table[:, -1].copy()
        sampled, pruned = table[:, -2] < 1, self.pruned
        running = self._with_status(Status.RUNNING)
        failed = self._with_status(Status.FAILED, Status.TIMED_OUT)
        values[failed] = np.nan

        dead_folds = self._leave_out_dead_folds(values, failed, ~sampled & wanted)
        kept = wanted & ~running & ~self._with_status(Status.ABANDONED)
        kept &= ~(sampled & failed)  # the sample's size may be to blame
        if (failed & kept).any():
            # A retry that succeeded, or is running, takes the place of a failure.
            keys = point_keys(X)
            retries = keys[~failed & ~sampled & (kept | running)]
            kept &= ~(failed & np.isin(keys, retries))

        measured = kept & ~failed & ~pruned & ~sampled
        if measured.any():
            self._estimate_pruned(values, kept & pruned, measured)
        if sampled.any():
            kept &= ~sampled | _align(
                X, values, seconds, kept & sampled, kept & ~failed
            )
        constraints = np.full((len(table), len(self._constraints)), np.nan)
        for column, by_candidate in enumerate(self._constraints.values()):
            constraints[list(by_candidate), column] = list(by_candidate.values())
        history = History(
            X[kept],
            np.flatnonzero(kept),
            values[kept],
            estimated=(pruned | sampled)[kept],
            sampled=sampled[kept],
            constraints=constraints[kept],
            seconds=seconds[kept],
            pending=X[running & wanted],
            dead_folds=dead_folds,
        )
        return _with_modest_estimates(history)

    def _leave_out_dead_folds(
        self, values: Array, failed: Mask, among: Mask
    ) -> list[int]:
        """Where a fold has failed for every candidate, judge them by the others."""
        if (self._with_status(Status.COMPLETE) & among).any():
            return []
        tried = {i: folds for i, folds in self._by_fold.items() if among[i] and folds}
        alive = {
            fold
            for folds in tried.values()
            for fold, losses in folds.items()
            if not np.isnan(losses).any()
        }
        if not alive:
            return []
        for i, folds in tried.items():
            if failed[i] and alive <= folds.keys():
                values[i] = np.mean([folds[fold] for fold in sorted(alive)], axis=0)
                failed[i] = np.isnan(values[i]).any()
        return sorted(set().union(*tried.values()) - alive)

    def _estimate_pruned(self, values: Array, pruned: Mask, measured: Mask) -> None:
        if not pruned.any():
            return
        best = int(np.where(measured, values[:, 0], np.inf).argmin())
        of_best, paired = self._by_fold.get(best, {}), np.zeros_like(pruned)
        for i in self._by_fold.keys() & set(np.flatnonzero(pruned).tolist()):
            # Folds differ in difficulty, so the mean of a few is not comparable.
            both = of_best.keys() & self._by_fold[i].keys()
            gaps = np.array([self._by_fold[i][fold] - of_best[fold] for fold in both])
            if len(gaps) and len(gaps := gaps[~np.isnan(gaps).any(axis=1)]):
                values[i], paired[i] = values[best] + gaps.mean(axis=0), True
        # An early value says little, except that the trial was not among the good.
        early, finished = pruned & ~paired, values[measured]
        silent = early & np.isnan(values).any(axis=1)
        values[early] = np.maximum(values[early], np.median(finished, axis=0))
        values[silent] = np.quantile(finished, 0.9, axis=0)


def _align(X: Array, values: Array, seconds: Array, sampled: Mask, known: Mask) -> bool:
    """Shift samples' results to agree with full ones, if any point has both."""
    full = np.flatnonzero(known & ~sampled & ~np.isnan(values).any(axis=1))
    small = np.flatnonzero(sampled)
    keys = point_keys(X)
    _, i, j = np.intersect1d(keys[full], keys[small], return_indices=True)
    if not len(i):
        return False
    values[small] += np.median(values[full[i]] - values[small[j]], axis=0)
    seconds[small] *= np.median(seconds[full[i]] / (seconds[small[j]] + 1e-9))
    return True


def _with_modest_estimates(history: History) -> History:
    """An estimate never beats the best real result, which is the one to improve on."""
    if not history.estimated.any() or not history.eligible.any():
        return history
    values, floor = history.values.copy(), history.values[history.eligible].min(axis=0)
    values[history.estimated] = np.maximum(values[history.estimated], floor)
    return replace(history, values=values)
