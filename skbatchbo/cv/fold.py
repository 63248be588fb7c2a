"""Fitting and scoring an estimator on one fold."""

import os
import time
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import clone, config_context, get_config

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params
from skbatchbo.cv import callbacks
from skbatchbo.cv.cache.fit import SharedFit
from skbatchbo.cv.cache.store import Allowance, Cache
from skbatchbo.cv.subsample import Subsample
from skbatchbo.engine.record import UNNAMED, FoldResult, Status
from skbatchbo.execution.jobs import Splits

Routes = dict[str, dict[str, str]]  # method -> argument -> its name in `fit_params`


@dataclass(frozen=True)
class FitSpec:
    """What differs between candidates: parameters, or a whole estimator.

    `keys` are those of `CacheKeys`, and a `sample` replaces the training rows.
    An estimator with `routes` of its own takes its metadata from the task by those.
    """

    params: Params
    estimator: Any = None
    keys: tuple[bytes, ...] | None = None
    sample: Subsample | None = None
    callback_contexts: Sequence[Any] | None = None
    routes: Routes | None = None


@dataclass(frozen=True)
class CVProblem:
    """What all fits share. It is sent to each worker once."""

    estimator: Any
    X: Any
    y: Any
    splits: Splits
    scorer: Any
    fit_params: Params
    score_params: Params = field(default_factory=dict)
    return_train_score: bool = False
    raises: bool = False
    pruned_by: tuple[type[Exception], ...] = ()
    cache_size: float | str = 0
    cache: Cache | None = None
    caller: Any = None  # the estimator that scikit-learn's callbacks are set on
    config: Params = field(default_factory=get_config)
    warning_filters: list[Any] = field(default_factory=lambda: list(warnings.filters))
    pid: int = field(default_factory=os.getpid)

    def for_workers(
        self, n_processes: int, n_threads: int = 1, memory_limit: int | None = None
    ) -> "CVProblem":
        if not n_processes or not self.cache_size:
            return self
        allowance = Allowance(self.cache_size, n_processes, n_threads, memory_limit)
        return replace(self, cache=Cache(allowance))

    def __call__(self, setting: FitSpec, fold: int) -> FoldResult:
        with config_context(**self.config):
            if os.getpid() == self.pid:
                return self._run(setting, fold)
            with warnings.catch_warnings():
                warnings.filters[:] = self.warning_filters  # type: ignore[index]
                return self._run(setting, fold)

    def _run(self, setting: FitSpec, fold: int) -> FoldResult:
        if setting.keys is not None and self.cache and self.cache.capacity:
            with suppress(MemoryError):
                return _Evaluation(self, setting, fold, self.cache).run()
            self.cache.give_up()
        return _Evaluation(self, setting, fold, None).run()


class _Evaluation:
    def __init__(
        self, task: CVProblem, setting: FitSpec, fold: int, cache: Cache | None
    ) -> None:
        self.task, sample, contexts = task, setting.sample, setting.callback_contexts
        train, test = task.splits[fold]
        self.rows = {"train": train if sample is None else sample.rows, "test": test}
        template = task.estimator if setting.estimator is None else setting.estimator
        self.estimator = configure(template, setting.params)
        self.metadata = {"fit": task.fit_params, "score": task.score_params}
        for method, names in (setting.routes or {}).items():
            self.metadata[method] = {
                k: task.fit_params[name] for k, name in names.items()
            }
        self.raises = task.raises and sample is None  # a sample may be to blame
        self.context = contexts[fold] if contexts else None
        self.start, self.shared = time.perf_counter(), None
        self.y = {
            k: None if task.y is None else compat.take(task.y, rows)
            for k, rows in self.rows.items()
        }
        if cache is None:
            self.X = {part: self._take(part) for part in self.rows}
            return
        self.shared = SharedFit(
            self.estimator,
            setting.keys or (),
            cache,
            (fold, sample and sample.train_fraction),
            self._take,
            compat.asks_for_predictions(task.scorer, self.metadata["score"]),
        )

    def _take(self, part: str) -> Any:
        """A precomputed kernel is cut to the training rows along its columns too."""
        rows, columns = self.rows[part], self.rows["train"]
        return compat.split_rows(self.estimator, self.task.X, None, rows, columns)[0]

    def run(self) -> FoldResult:
        task, fit_time = self.task, None
        try:
            self._fit()
            fit_time = time.perf_counter() - self.start
            scores, error = self._score("test")
            score_time = time.perf_counter() - self.start - fit_time
            if error and self.raises:
                raise ValueError(error)
        except Exception as raised:
            seconds = fit_time or time.perf_counter() - self.start
            spent = FoldResult(fit_time=seconds, seconds=seconds)
            if isinstance(raised, task.pruned_by):
                return replace(spent, status=Status.PRUNED, stopped=True)
            if self.raises or (self.shared and isinstance(raised, MemoryError)):
                raise
            return replace(spent, status=Status.FAILED, error=traceback.format_exc())
        saved = self.shared.account.seconds_saved if self.shared else 0.0
        row = FoldResult(
            scores=scores,
            status=Status.FAILED if error else Status.COMPLETE,
            seconds=fit_time + score_time + saved,
            fit_time=fit_time,
            score_time=score_time,
            error=error,
        )
        return self._with_train_scores(row) if task.return_train_score else row

    def _with_train_scores(self, row: FoldResult) -> FoldResult:
        """A failure here is noted, but leaves the test score and the status alone."""
        try:
            scores, error = self._score("train")
        except Exception:
            if self.raises:
                raise
            scores, error = dict.fromkeys(row.scores, np.nan), traceback.format_exc()
        return replace(row, train_scores=scores, error=row.error or error)

    def _fit(self) -> None:
        task = self.task
        params = compat.index_params(task.X, self.metadata["fit"], self.rows["train"])
        if self.shared:
            self.shared.fit(self.y["train"], params, len(task.splits))
        else:
            X, y = self.X["train"], self.y["train"]
            callbacks.fit(self.estimator, X, y, params, task.caller, self.context)

    def _score(self, part: str) -> tuple[dict[str, float], str | None]:
        task, y = self.task, self.y[part]
        params = compat.index_params(task.X, self.metadata["score"], self.rows[part])

        def apply(scorer: Any, estimator: Any, X: Any) -> Any:
            return scorer(estimator, X, *(() if y is None else (y,)), **params)

        if self.shared:
            scores = apply(task.scorer, *self.shared.scoring_inputs(part))
        else:
            # Steps with copy=False write into their rows, which are then no use again.
            X = self.X[part] if part == "test" else self._take(part)
            scores = apply(task.scorer, self.estimator, X)
            each = compat.one_scorer_each(task.scorer)
            if len(each) > 1 and _differ(X, self._take(part)):
                scores = {}
                for scorer in each:
                    scores |= apply(scorer, self.estimator, self._take(part))
        named = scores if isinstance(scores, dict) else {UNNAMED: scores}
        checked = {name: _checked(part, name, score) for name, score in named.items()}
        errors = "\n".join(error for _, error in checked.values() if error)
        return {name: score for name, (score, _) in checked.items()}, errors or None


def configure(estimator: Any, params: Params) -> Any:
    """A new estimator with these parameters. Choices that are estimators are cloned."""
    return clone(estimator).set_params(**clone(params, safe=False))


def list_splits(cv: Any, X: Any, y: Any, params: Params) -> Splits:
    """Draw the splits once, so that every candidate is scored on the same."""
    splits = [
        (_indices(train), _indices(test)) for train, test in cv.split(X, y, **params)
    ]
    if not splits:
        raise ValueError(
            "No fits were performed: cv gave no splits. Is it a used-up generator? "
            f"Got {cv!r}."
        )
    return splits


def check_split_count(cv: Any, X: Any, y: Any, params: Params, splits: Splits) -> None:
    """Refuse a splitter that miscounts, as scikit-learn's searches do."""
    with suppress(AttributeError, TypeError, NotImplementedError):  # it cannot count
        if (expected := cv.get_n_splits(X, y, **params)) != len(splits):
            raise ValueError(
                "cv.split and cv.get_n_splits return inconsistent results. "
                f"Expected {expected} splits, got {len(splits)}."
            )


def _indices(rows: Any) -> Any:
    array = np.asarray(rows)
    return np.flatnonzero(array) if array.dtype == bool else rows


def _differ(first: Any, second: Any) -> bool:
    if sparse.issparse(first) and first.format in ("csr", "csc"):
        first, second = first.data, second.data
    if isinstance(first, np.ndarray):
        return first.tobytes() != second.tobytes()
    return hasattr(first, "equals") and not first.equals(second)


def _checked(part: str, name: str, score: Any) -> tuple[float, str | None]:
    name = name or "score"
    if isinstance(score, str):  # the traceback of one metric among several
        return np.nan, f"Scoring {name!r} failed:\n{score}"
    if hasattr(score, "item") and np.size(score) == 1:
        score = score.item()
    if not isinstance(score, Number):
        raise ValueError(f"scoring must return a number, got {score!r} for {name!r}.")
    value = float(score)  # type: ignore[arg-type]
    if not np.isfinite(value):
        return np.nan, f"The {part} score {name!r} was non-finite ({value})."
    return value, None
