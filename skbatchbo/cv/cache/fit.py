"""Fitting one fold with the help of the cache, to the same scores as without it."""

import copy
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from skbatchbo._typing import Params
from skbatchbo.cv.cache.keys import flatten
from skbatchbo.cv.cache.side_effects import global_random_state
from skbatchbo.cv.cache.store import Account, Cache, Entry
from skbatchbo.known.kernel_machines import Pairs, Precomputed, plan_kernel

Rows = Callable[[str], Any]  # "train" or "test" -> a new copy of those rows of X


class SharedFit:
    """A fit whose leading steps have `keys`, on the rows that `fold` names.

    If the scorer only `asks_for_predictions`, it gets the final estimator and rows
    that are transformed already. Otherwise it gets the whole pipeline and raw rows.
    """

    def __init__(
        self,
        estimator: Any,
        keys: tuple[bytes, ...],
        cache: Cache,
        fold: Hashable,
        rows: Rows,
        asks_for_predictions: bool,
    ) -> None:
        self.estimator, self.keys, self.fold, self.rows = estimator, keys, fold, rows
        self.account, self.asks_for_predictions = Account(cache), asks_for_predictions
        self._precomputed: Precomputed | None = None

    def fit(self, y: Any, params: Params, n_folds: int) -> None:
        """Fit every step. `n_folds` are what the cache would have to hold."""
        *self._steps, self._final = flatten(self.estimator, params)
        self._y, n_steps = y, len(self._steps)
        entry = self._fitted(n_steps)
        self._transformers, X = entry.value
        final, params = self._final.estimator, self._final.params["fit"]
        if self.asks_for_predictions and self._fit_on_kernel(X, params, n_folds):
            return
        X = _copy(X) if entry.kept else X
        if self._final.owner is None and y is None:
            final.fit(X, **params)
        else:
            final.fit(X, y, **params)

    def scoring_inputs(self, part: str) -> tuple[Any, Any]:
        """The estimator and the X to hand to the scorer."""
        if not self.asks_for_predictions:
            for step, fitted in zip(self._steps, self._transformers, strict=True):
                if step in self._steps[: len(self.keys)]:
                    name = step.owner.steps[step.index][0]
                    step.owner.steps[step.index] = name, copy.deepcopy(fitted)
            return self.estimator, self.rows(part)
        n_steps, final = len(self._steps), self._final.estimator
        if (precomputed := self._precomputed) is not None:
            with suppress(ValueError, TypeError):  # bad rows: let the plain fit say so
                between = self.account.get(
                    self._key(n_steps, part, precomputed.kind),
                    lambda: self._pairs.against(self._transformed(n_steps, part).value),
                )
                return precomputed.estimator, precomputed.kernel_to_score(between.value)
            final.fit(self._pairs.X, self._y, **self._final.params["fit"])
        X = self._transformed(n_steps, part).value
        if self._final.owner is None:
            return final, X
        return Pipeline([("copy", _Copy()), ("final", final)]), X

    def _key(self, n_steps: int, *what: str) -> Hashable | None:
        if n_steps > len(self.keys):
            return None
        return self.fold, self.keys[n_steps - 1] if n_steps else b"", *what

    def _fitted(self, n_steps: int) -> Entry:
        """The first `n_steps` fitted, and the training rows as they left them."""
        if not n_steps:
            return Entry(((), self.rows("train")))

        def make() -> tuple[Any, Any]:
            entry, step = self._fitted(n_steps - 1), self._steps[n_steps - 1]
            before, X = entry.value
            X = _copy(X) if entry.kept else X
            X = self._watched(
                n_steps, _fit_transform, step.estimator, X, self._y, step.params
            )
            return (*before, step.estimator), X

        return self.account.get(self._key(n_steps, "fit"), make)

    def _transformed(self, n_steps: int, part: str) -> Entry:
        if not n_steps:
            return Entry(self.rows(part))

        def make() -> Any:
            entry = self._transformed(n_steps - 1, part)
            X = _copy(entry.value) if entry.kept else entry.value
            return self._watched(n_steps, self._transformers[n_steps - 1].transform, X)

        return self.account.get(self._key(n_steps, part), make)

    def _watched(self, n_steps: int, call: Callable[..., Any], *args: Any) -> Any:
        """Run a step. If it draws at random, neither it nor what follows is kept."""
        if n_steps > len(self.keys):
            return call(*args)
        before = global_random_state()
        output = call(*args)
        is_stream = hasattr(output, "__next__")
        self.account.repeatable &= global_random_state() == before and not is_stream
        return output

    def _fit_on_kernel(self, X: Any, params: Params, n_folds: int) -> bool:
        cache, final = self.account.cache, self._final.estimator
        key = self._key(len(self._steps)) if self.account.repeatable else None
        n_threads = cache.allowance.n_threads
        n_held = None if key is None else -(-n_folds // cache.allowance.n_processes)
        plan = plan_kernel(final, X, params, cache.capacity, n_held, n_threads)
        if plan is None:
            return False
        with suppress(ValueError, TypeError):  # the plain fit has the better message
            self._pairs: Pairs = self.account.get(
                key and (key, plan.kind),
                lambda: Pairs(X, plan),
                spare=plan.working_bytes * n_threads,
            ).value
            self._precomputed = Precomputed.fit(final, self._pairs, self._y, params)
        return self._precomputed is not None


def _fit_transform(step: Any, X: Any, y: Any, params: Any) -> Any:
    if hasattr(step, "fit_transform"):
        return step.fit_transform(X, y, **params.get("fit_transform", {}))
    fitted = step.fit(X, y, **params.get("fit", {}))
    return fitted.transform(X, **params.get("transform", {}))


def _copy(X: Any) -> Any:
    """Data that its receiver may write into."""
    if type(X) is np.ndarray and (
        X.dtype != object or set(map(type, X.flat)) <= {str, int, float, type(None)}
    ):
        return X.copy(order="K")
    return copy.deepcopy(X)


class _Copy(BaseEstimator):
    """Stands for the steps whose work is done: each prediction gets its own rows."""

    def transform(self, X: Any) -> Any:
        return _copy(X)
