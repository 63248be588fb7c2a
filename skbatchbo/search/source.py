"""A search's candidates: from the checkpoint, the user and then the optimizer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.evaluation.checkpoint import Checkpoint
from skbatchbo.evaluation.folds import Setting
from skbatchbo.evaluation.jobs import Candidate
from skbatchbo.evaluation.loop import skip_rest_if_stopped
from skbatchbo.evaluation.progress import Progress
from skbatchbo.optimizer import Optimizer
from skbatchbo.space.named import Space


@dataclass
class SearchSource:
    """Connects the loop to an optimizer, and records all that passes between them."""

    optimizer: Optimizer
    space: Space
    n_folds: int
    metric: str | None
    initial: list[Params]
    checkpoint: Checkpoint | None
    progress: Progress
    weigh_time: bool
    raises: bool
    check_metrics: Callable[[dict[str, float]], None]
    callback_context: Any
    candidates: list[Candidate] = field(default_factory=list, init=False)

    @property
    def complete(self) -> list[Candidate]:
        """The candidates all of whose folds have a result."""
        return [candidate for candidate in self.candidates if candidate.complete]

    def best(self) -> Candidate | None:
        """The optimizer's recommendation, which is never a candidate that failed."""
        row = self.optimizer._best_row()
        return None if row is None else self.candidates[row]

    def restore(self, limit: int, rehearse: bool) -> list[Candidate]:
        """Take up the checkpoint's candidates, and return the unfinished ones.

        With `rehearse`, the strategy proposes each stored batch again. Its answer is
        ignored, but its warm starts end up as if the run had never been interrupted.
        """
        if self.checkpoint is None:
            return []
        for _, group in groupby(self.checkpoint.candidates[:limit], lambda c: c.batch):
            stored = list(group)
            try:
                settings = [self.space.from_plain(record.params) for record in stored]
                self.space.encode(settings)
            except (LookupError, TypeError, ValueError) as error:
                raise self.checkpoint.damaged(error) from None
            if rehearse:
                self._propose(len(stored))
            for candidate, record in zip(self._add(settings), stored, strict=True):
                candidate.folds = record.folds
                for fold in candidate.folds:
                    self._check(candidate, fold)
                skip_rest_if_stopped(candidate)
                if candidate.complete:
                    self.tell(candidate)
        return [candidate for candidate in self.candidates if not candidate.complete]

    def ask(self, n: int) -> list[Candidate]:
        settings = self._propose(n)
        if self.checkpoint is not None and settings:
            plain = [self.space.to_plain(params) for params in settings]
            plain = self.checkpoint.add_batch(
                len(self.candidates), self._next_batch(), plain
            )
            settings = [self.space.from_plain(params) for params in plain]
        return self._add(settings)

    def fold_finished(self, candidate: Candidate, fold: int) -> None:
        if self.checkpoint is not None:
            self.checkpoint.add_fold(candidate.number, fold, candidate.folds[fold])
        self.progress.fold_finished(candidate, fold, candidate.payload.params)
        self._check(candidate, fold)

    def tell(self, candidate: Candidate) -> None:
        score = candidate.mean_score(self.metric)
        seconds = candidate.seconds_per_fold() if self.weigh_time else None
        self.optimizer._record([candidate.payload.params], [score], seconds)
        self.progress.candidate_finished(score)

    def _check(self, candidate: Candidate, fold: int) -> None:
        result = candidate.folds[fold]
        if self.raises:
            result.raise_if_failed()
        if isinstance(result.test, dict):
            self.check_metrics(result.test)

    def _propose(self, n: int) -> list[Params]:
        given = self.initial[len(self.candidates) :][:n]
        return given + self.optimizer._propose(n - len(given), alongside=given)

    def _next_batch(self) -> int:
        return self.candidates[-1].batch + 1 if self.candidates else 0

    def _add(self, settings: list[Params]) -> list[Candidate]:
        self.optimizer._reserve(settings)
        batch = self._next_batch()
        first = len(self.candidates)
        for number, params in enumerate(settings, first):
            setting = Setting(params, callback_contexts=self._contexts(number))
            self.candidates.append(Candidate(number, batch, setting, self.n_folds))
        return self.candidates[first:]

    def _contexts(self, number: int) -> list[Any] | None:
        if self.callback_context is None:
            return None
        return [
            self.callback_context.subcontext(
                task_name="candidate-split-evaluation",
                task_id=number * self.n_folds + fold,
            )
            for fold in range(self.n_folds)
        ]
