"""Where a search's candidates are made ready for workers, and their rows are kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sklearn.base import is_classifier

from skbatchbo._typing import Params
from skbatchbo.cv.cache.keys import CacheKeys
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.failures import raise_if_failed
from skbatchbo.cv.problem import CVProblem, FitSpec, configure
from skbatchbo.cv.subsample import Subsample, draw_subsample
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.execution.jobs import Candidate
from skbatchbo.execution.progress import Progress


@dataclass
class Fits:
    """What the stages of a search have in common."""

    task: CVProblem
    groups: Any
    sharer: CacheKeys | None
    checkpoint: Checkpoint | None
    progress: Progress
    check_metrics: Callable[[dict[str, float]], None]
    callback_context: Any

    def sample(self, share: float) -> Subsample:
        """The training rows for a `share` of the data."""
        labels = self.task.y if is_classifier(self.task.estimator) else None
        return draw_subsample(self.task.splits, share, labels, self.groups)

    def candidate(
        self, number: int, batch: int, params: Params, sample: Subsample | None = None
    ) -> Candidate:
        """A candidate, with whatever folds the checkpoint has for it."""
        folds = range(len(self.task.splits)) if sample is None else [sample.fold]
        contexts = None if sample else self._contexts(number)
        candidate = self.unknown_candidate(params, folds, sample, contexts)
        candidate.number, candidate.batch = number, batch
        for fold in folds:
            if self.checkpoint and (
                row := self.checkpoint.recall(params, candidate.train_fraction, fold)
            ):
                candidate.folds[fold] = candidate.label(fold, row)
                self._check(candidate.folds[fold])
        return candidate

    def unknown_candidate(
        self,
        params: Params,
        folds: Sequence[int],
        sample: Subsample | None,
        contexts: list[Any] | None = None,
        shared: bool = True,
    ) -> Candidate:
        """A candidate all of whose `folds` will be fitted."""
        keys = None
        if self.sharer and shared and not contexts:
            keys = self.sharer.keys(configure(self.task.estimator, params))
        setting = FitSpec(params, None, None, sample, keys, contexts)
        share = 1.0 if sample is None else sample.train_fraction
        return Candidate(
            0, 0, params, setting, folds, share, uses_cache=keys is not None
        )

    def finished(self, candidate: Candidate, row: FoldResult) -> None:
        """Store and show a new result."""
        if self.checkpoint is not None:
            self.checkpoint.add(row)
        self.progress.fold_finished(candidate, row)
        self._check(row)

    def _check(self, row: FoldResult) -> None:
        if self.task.raise_errors and row.train_fraction == 1:
            raise_if_failed(row)
        if row.scores and UNNAMED not in row.scores:
            self.check_metrics(row.scores)

    def _contexts(self, number: int) -> list[Any] | None:
        if self.callback_context is None:
            return None
        n_folds = len(self.task.splits)
        return [
            self.callback_context.subcontext(
                task_name="candidate-split-evaluation", task_id=number * n_folds + fold
            )
            for fold in range(n_folds)
        ]
