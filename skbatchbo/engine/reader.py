"""From results to a `History`: all that a result can mean is decided here."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.engine.history import History
from skbatchbo.engine.priors import Priors
from skbatchbo.engine.record import FoldResult, Status, status_of
from skbatchbo.space.cube import point_keys

_STATUS_CODES = {status: code for code, status in enumerate(Status)}
# A trial that was pruned before it reported anything is taken to be among the worst.
_QUANTILE_OF_SILENT_TRIALS = 0.9


class Reader:
    """Holds each candidate's results in a form that is quick to read again and again.

    Candidates are numbered from 0.

    Parameters
    ----------
    signs : list of int
        For each objective, what turns its score into a loss: 1 or -1.
    metrics : list of str or None
        For each objective, the name of its score. None is a result's first score.
    candidates : list of list of FoldResult, optional
        The results of the first candidates.
    """

    def __init__(
        self,
        signs: Sequence[int],
        metrics: Sequence[str | None],
        candidates: Sequence[Sequence[FoldResult]] = (),
    ) -> None:
        self.signs = list(signs)
        self.metrics = list(metrics)
        losses = "losses", float, (len(signs),)
        self._buffer = np.empty(0, dtype=[losses, ("status", int)])
        self._size = 0
        self._by_fold: dict[int, dict[int, Array]] = {}
        self._constraints: dict[str, dict[int, float]] = {}
        for candidate, results in enumerate(candidates):
            self.put(candidate, results)

    @classmethod
    def of_scores(
        cls, candidates: Sequence[Sequence[FoldResult]] = (), metric: str | None = None
    ) -> "Reader":
        """Read one metric in which, as in scikit-learn, greater is better."""
        return cls([-1], [metric], candidates)

    def __len__(self) -> int:
        return self._size

    def put(self, candidate: int, results: Sequence[FoldResult]) -> None:
        """Set all the results of a candidate, which is an old one or the next."""
        if candidate == len(self._buffer):
            self._buffer = np.resize(self._buffer, 2 * candidate + 16)
        self._size = max(self._size, candidate + 1)
        ran = [r for r in results if r.scores or r.fold is None or r.seconds]
        losses = [self.losses_of(result) for result in ran or [FoldResult()]]
        self._buffer[candidate] = (
            losses[0] if len(losses) == 1 else np.mean(losses, axis=0),
            _STATUS_CODES[status_of(results, self.metrics)],
        )
        self._by_fold.pop(candidate, None)
        if results[0].fold is not None:
            self._by_fold[candidate] = {
                result.fold: np.array(self.losses_of(result))
                for result in results
                if result.fold is not None and (result.scores or result.failed)
            }
        for result in results:
            for name, value in result.constraints.items():
                measured = self._constraints.setdefault(name, {})
                measured[candidate] = math.inf if math.isnan(value) else value

    def losses_of(self, result: FoldResult) -> list[float]:
        """Turn a result into a loss for each objective, with NaN for a failure."""
        scores = map(result.score, self.metrics)
        return [
            sign * score if math.isfinite(score) else math.nan
            for sign, score in zip(self.signs, scores, strict=True)
        ]

    def fold_losses(self, candidate: int) -> Array:
        """The first objective on each fold that ended, with NaN where it failed."""
        folds = self._by_fold.get(candidate, {})
        return np.array([losses[0] for losses in folds.values()])

    @property
    def _table(self) -> np.ndarray:
        return self._buffer[: self._size]

    def has_status(self, *statuses: Status) -> Mask:
        """Which candidates stand in one of these ways."""
        codes = [_STATUS_CODES[status] for status in statuses]
        return np.isin(self._table["status"], codes)

    @property
    def scores(self) -> Array:
        """Shape (candidates, k), as the user knows them; NaN unless complete."""
        complete = self.has_status(Status.COMPLETE)[:, None]
        return np.where(complete, self._table["losses"] * self.signs, np.nan)

    def read(
        self,
        X: Array | None = None,
        wanted: Mask | None = None,
        priors: Priors | None = None,
    ) -> History:
        """Make the history of the candidates that have ended.

        Parameters
        ----------
        X : ndarray of shape (candidates, d), optional
            Their points. Without them, no candidate is taken for a retry of another.
        wanted : ndarray of bool, optional
            Which of them to read. By default, all.
        priors : Priors, optional
            Results on a subsample, to add as estimates.
        """
        if X is None:
            X = np.empty((len(self), 0))
        if wanted is None:
            wanted = np.ones(len(self), dtype=bool)
        pruned = self.has_status(Status.PRUNED)
        running = self.has_status(Status.RUNNING)
        failed = self.has_status(Status.FAILED, Status.TIMED_OUT)
        values = self._table["losses"].copy()
        values[failed] = np.nan
        dead_folds = self._leave_out_dead_folds(values, failed, wanted)

        kept = wanted & ~running & ~self.has_status(Status.ABANDONED)
        if X.shape[1] and (failed & kept).any():
            # A retry that succeeded, or is running, takes the place of a failure.
            keys = point_keys(X)
            retries = keys[~failed & (kept | running)]
            kept &= ~(failed & np.isin(keys, retries))
        self._estimate_pruned(values, kept & pruned, kept & ~failed & ~pruned)

        history = History(
            X[kept],
            np.flatnonzero(kept),
            values[kept],
            estimated=pruned[kept],
            subsampled=np.zeros(kept.sum(), dtype=bool),
            constraints=self._constraint_table()[kept],
            pending=X[running & wanted],
            dead_folds=dead_folds,
        )
        if priors is not None:
            history = priors.added_to(history)
        return _cap_estimates(history)

    def _constraint_table(self) -> Array:
        """Shape (candidates, constraints), with NaN for what was not measured."""
        table = np.full((len(self), len(self._constraints)), np.nan)
        for column, by_candidate in enumerate(self._constraints.values()):
            table[list(by_candidate), column] = list(by_candidate.values())
        return table

    def _leave_out_dead_folds(
        self, values: Array, failed: Mask, among: Mask
    ) -> list[int]:
        """Find the folds that failed for every candidate, and judge by the others.

        A candidate that failed on no other fold gets its mean over those in `values`,
        and is cleared in `failed`.
        """
        if (self.has_status(Status.COMPLETE) & among).any():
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

    def _estimate_pruned(self, values: Array, pruned: Mask, complete: Mask) -> None:
        """Write into `values` what each pruned candidate would have scored in full."""
        if not pruned.any() or not complete.any():
            return
        reference = int(np.where(complete, values[:, 0], np.inf).argmin())
        unpaired = pruned.copy()
        for candidate in np.flatnonzero(pruned).tolist():
            # Folds differ in difficulty, so the mean of a few is not comparable.
            differences = self._paired_differences(candidate, reference)
            if len(differences):
                values[candidate] = values[reference] + differences.mean(axis=0)
                unpaired[candidate] = False
        # An early value says little, except that the trial was not among the good.
        silent = unpaired & np.isnan(values).any(axis=1)
        median = np.median(values[complete], axis=0)
        values[unpaired] = np.maximum(values[unpaired], median)
        values[silent] = np.quantile(
            values[complete], _QUANTILE_OF_SILENT_TRIALS, axis=0
        )

    def _paired_differences(self, candidate: int, reference: int) -> Array:
        """One candidate's losses less another's, on the folds that both scored."""
        own = self._by_fold.get(candidate, {})
        other = self._by_fold.get(reference, {})
        differences = np.array(
            [own[fold] - other[fold] for fold in own if fold in other]
        )
        if not len(differences):
            return differences
        return differences[~np.isnan(differences).any(axis=1)]


def _cap_estimates(history: History) -> History:
    """Let no estimate beat the best real result, which is the one to improve on."""
    if not history.estimated.any() or not history.eligible.any():
        return history
    values = history.values.copy()
    lowest = values[history.eligible].min(axis=0)
    values[history.estimated] = np.maximum(values[history.estimated], lowest)
    return replace(history, values=values)
