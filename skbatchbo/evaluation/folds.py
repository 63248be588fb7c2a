"""Fitting and scoring an estimator on one fold."""

import os
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Number
from typing import Any

import numpy as np
from sklearn import clone, config_context, get_config

from skbatchbo._compat.sklearn import index_params, split_rows
from skbatchbo._typing import Params
from skbatchbo.evaluation.jobs import FoldResult, Scores

Splits = list[tuple[Any, Any]]


@dataclass(frozen=True)
class Setting:
    """What differs between candidates: parameters, or a whole estimator."""

    params: Params
    estimator: Any = None
    callback_contexts: list[Any] | None = None


@dataclass(frozen=True)
class CrossValidation:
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
    caller: Any = None  # the estimator that scikit-learn's callbacks are set on
    config: Params = field(default_factory=get_config)
    warning_filters: list[Any] = field(default_factory=lambda: list(warnings.filters))
    pid: int = field(default_factory=os.getpid)

    def __call__(self, setting: Setting, fold: int) -> FoldResult:
        with config_context(**self.config):
            if os.getpid() == self.pid:
                return self._evaluate(setting, fold)
            with warnings.catch_warnings():
                warnings.filters[:] = self.warning_filters  # type: ignore[index]
                return self._evaluate(setting, fold)

    def _evaluate(self, setting: Setting, fold: int) -> FoldResult:
        train, test = self.splits[fold]
        template = self.estimator if setting.estimator is None else setting.estimator
        estimator = configure(template, setting.params)
        context = setting.callback_contexts[fold] if setting.callback_contexts else None
        start, fit_time = time.perf_counter(), None
        X_train, y_train = split_rows(estimator, self.X, self.y, train)
        X_test, y_test = split_rows(estimator, self.X, self.y, test, train)
        try:
            fit_params = index_params(self.X, self.fit_params, train)
            fit(estimator, X_train, y_train, fit_params, self.caller, context)
            fit_time = time.perf_counter() - start
            scores, error = self._score(estimator, X_test, y_test, test)
            score_time = time.perf_counter() - start - fit_time
            if error and self.raises:
                raise ValueError(error)
            on_train: Scores = np.nan
            if self.return_train_score:
                on_train = self._score(estimator, X_train, y_train, train)[0]
        except Exception:
            if self.raises:
                raise
            fit_time = fit_time or time.perf_counter() - start
            return FoldResult(fit_time=fit_time, error=traceback.format_exc())
        return FoldResult(scores, on_train, fit_time, score_time, error)

    def _score(
        self, estimator: Any, X: Any, y: Any, rows: Any
    ) -> tuple[Scores, str | None]:
        params = index_params(self.X, self.score_params, rows)
        scores = self.scorer(estimator, *_data(X, y), **params)
        if not isinstance(scores, dict):
            return _checked("score", scores)
        checked = {name: _checked(name, score) for name, score in scores.items()}
        errors = "\n".join(error for _, error in checked.values() if error)
        return {name: score for name, (score, _) in checked.items()}, errors or None


def configure(estimator: Any, params: Params) -> Any:
    """A new estimator with these parameters. Choices that are estimators are cloned."""
    return clone(estimator).set_params(**clone(params, safe=False))


def fit(
    estimator: Any, X: Any, y: Any, params: Params, caller: Any, context: Any
) -> None:
    """Fit, as the task `context` of the callbacks on `caller` if there are any."""
    if context is None:
        estimator.fit(*_data(X, y), **params)
        return
    with (
        context.propagate_callback_context(estimator),
        callback_task(context, caller, X, y, params),
    ):
        estimator.fit(*_data(X, y), **params)


@contextmanager
def callback_task(
    context: Any,
    caller: Any,
    X: Any = None,
    y: Any = None,
    params: Params | None = None,
) -> Iterator[None]:
    """Tell scikit-learn's callbacks, if any, that a task begins and ends."""
    if context is None:
        yield
        return
    weights = (params or {}).get("sample_weight")
    metadata = None if weights is None else {"sample_weight": weights}
    context.call_on_fit_task_begin(estimator=caller, X=X, y=y, metadata=metadata)
    try:
        yield
    finally:
        context.call_on_fit_task_end(estimator=caller, X=X, y=y, metadata=metadata)


def list_splits(cv: Any, X: Any, y: Any, params: Params) -> Splits:
    """Draw the splits once, so that every candidate is scored on the same."""
    splits = list(cv.split(X, y, **params))
    if not splits:
        raise ValueError(f"cv gave no splits. Is it a used-up generator? Got {cv!r}.")
    return splits


def _data(X: Any, y: Any) -> tuple[Any, ...]:
    return (X,) if y is None else (X, y)


def _checked(name: str, score: Any) -> tuple[float, str | None]:
    if isinstance(score, str):  # the traceback of one metric among several
        return np.nan, f"Scoring {name!r} failed:\n{score}"
    if hasattr(score, "item") and np.size(score) == 1:
        score = score.item()
    if not isinstance(score, Number):
        raise ValueError(f"scoring must return a number, got {score!r} for {name!r}.")
    value = float(score)  # type: ignore[arg-type]
    if not np.isfinite(value):
        return np.nan, f"The test score {name!r} was non-finite ({value})."
    return value, None
