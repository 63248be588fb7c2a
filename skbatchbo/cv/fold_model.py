"""An estimator on one fold, fitted step by step so that steps can be shared."""

import copy
import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv import callbacks
from skbatchbo.cv.cache.keys import PipelineStep, flatten
from skbatchbo.cv.cache.side_effects import global_random_state
from skbatchbo.cv.cache.store import Account, Cache, Entry
from skbatchbo.cv.problem import FoldData, Part
from skbatchbo.known.kernel_machines import Pairs, Precomputed, plan_kernel


class FoldModel:
    """Fits an estimator's transformers, through the cache, and then its final step.

    With no `cache` the estimator is not taken apart. It is its own final step, and so
    is fitted and scored just as `cross_validate` would do it.
    """

    def __init__(self, estimator: Any, data: FoldData, cache: Cache | None) -> None:
        self.estimator = estimator
        self.data = data
        self._cache = cache
        self._account = Account(cache)
        self._keys = data.spec.cache_keys or ()
        self._precomputed: Precomputed | None = None

    @property
    def seconds_saved(self) -> float:
        """The time that the work taken from the cache had cost."""
        return self._account.seconds_saved

    def fit(self) -> None:
        """Fit every step on the training rows."""
        params = self.data.fit_params()
        if self._cache is None:
            steps = [PipelineStep("", self.estimator, {"fit": params})]
        else:
            steps = list(flatten(self.estimator, params))
        *self._steps, self._final = steps
        # A scorer that looks at neither the estimator nor X can skip the transformers.
        self._needs_only_predictions = self._cache is not None and (
            compat.asks_for_predictions(
                self.data.problem.scorer, self.data.score_params("test")
            )
        )
        fitted = self._fit_transformers(len(self._steps))
        self._transformers, X = fitted.value
        if not self._fit_on_kernel(X):
            self._fit_final_step(_copy(X) if fitted.kept else X)

    @property
    def is_scored_on_raw_rows(self) -> bool:
        """Whether the scorer gets the whole estimator, and rows as they are in X."""
        is_whole = self._final.owner is None and self._precomputed is None
        return is_whole or not self._needs_only_predictions

    def scoring_inputs(self, part: Part) -> tuple[Any, Any]:
        """Return the estimator and the X to hand to the scorer."""
        if self.is_scored_on_raw_rows:
            return self._reassembled(), self.data.X(part)
        if self._precomputed is not None:
            with suppress(ValueError, TypeError):  # bad rows: let the plain fit say so
                return self._kernel_inputs(self._precomputed, part)
            self._fit_final_step(self._pairs.X)
        X = self._transform(len(self._steps), part).value
        if self._final.owner is None:
            return self._final.estimator, X
        return Pipeline([("copy", _Copy()), ("final", self._final.estimator)]), X

    def _reassembled(self) -> Any:
        """The whole estimator, with its own copy of each step that is shared."""
        shared = zip(self._steps[: len(self._keys)], self._transformers, strict=False)
        for step, fitted in shared:
            name = step.owner.steps[step.index][0]
            step.owner.steps[step.index] = name, copy.deepcopy(fitted)
        return self.estimator

    def _key(self, n_steps: int, *what: str) -> Hashable | None:
        """The key of what the first `n_steps` make; None if they are not shared."""
        if n_steps > len(self._keys):
            return None
        steps = self._keys[n_steps - 1] if n_steps else b""
        return self.data.fold, self.data.spec.train_fraction, steps, *what

    def _fit_transformers(self, n_steps: int) -> Entry:
        """Fit the first `n_steps`. The entry holds them and their training output."""
        if not n_steps:
            return Entry(((), self.data.X("train")))

        def make() -> tuple[Any, Any]:
            step = self._steps[n_steps - 1]
            entry = self._fit_transformers(n_steps - 1)
            before, X = entry.value
            X = _copy(X) if entry.kept else X
            X = self._run_step(n_steps, _fit_transform, step, X, self.data.y["train"])
            return (*before, step.estimator), X

        return self._account.get(self._key(n_steps, "fit"), make)

    def _transform(self, n_steps: int, part: Part) -> Entry:
        """Put the training or the test rows through the first `n_steps`."""
        if not n_steps:
            return Entry(self.data.X(part))

        def make() -> Any:
            entry = self._transform(n_steps - 1, part)
            X = _copy(entry.value) if entry.kept else entry.value
            return self._run_step(n_steps, self._transformers[n_steps - 1].transform, X)

        return self._account.get(self._key(n_steps, part), make)

    def _run_step(self, n_steps: int, call: Callable[..., Any], *args: Any) -> Any:
        """Run a step. If it draws at random, neither it nor what follows is kept."""
        if n_steps > len(self._keys):
            return call(*args)
        before = global_random_state()
        output = call(*args)
        is_stream = hasattr(output, "__next__")
        if is_stream or global_random_state() != before:
            self._account.repeatable = False
        return output

    def _fit_final_step(self, X: Any) -> None:
        final, y = self._final, self.data.y["train"]
        if final.owner is not None:  # a pipeline passes y on even if it is None
            final.estimator.fit(X, y, **final.params["fit"])
            return
        contexts = self.data.spec.callback_contexts
        context = contexts[self.data.fold] if contexts else None
        caller = self.data.problem.callback_owner
        callbacks.fit(final.estimator, X, y, final.params["fit"], caller, context)

    def _fit_on_kernel(self, X: Any) -> bool:
        """Fit a kernel machine on a shared matrix, and say whether that was done."""
        if self._cache is None or not self._needs_only_predictions:
            return False
        final, params = self._final.estimator, self._final.params["fit"]
        allowance = self._cache.allowance
        key = self._key(len(self._steps)) if self._account.repeatable else None
        n_folds_held = None
        if key is not None:
            n_folds_held = math.ceil(self.data.problem.n_folds / allowance.n_processes)
        plan = plan_kernel(
            final, X, params, self._cache.capacity, n_folds_held, allowance.n_threads
        )
        if plan is None:
            return False
        with suppress(ValueError, TypeError):  # the plain fit has the better message
            self._pairs: Pairs = self._account.get(
                key and (key, plan.kind),
                lambda: Pairs(X, plan),
                spare=plan.working_bytes * allowance.n_threads,
            ).value
            y = self.data.y["train"]
            self._precomputed = Precomputed.fit(final, self._pairs, y, params)
        return self._precomputed is not None

    def _kernel_inputs(self, precomputed: Precomputed, part: Part) -> tuple[Any, Any]:
        """The stand-in for a kernel machine, and its kernel to the rows of `part`."""
        n_steps = len(self._steps)
        between = self._account.get(
            self._key(n_steps, part, precomputed.kind),
            lambda: self._pairs.against(self._transform(n_steps, part).value),
        )
        return precomputed.estimator, precomputed.kernel_to_score(between.value)


def _fit_transform(step: PipelineStep, X: Any, y: Any) -> Any:
    """Fit a step and transform its training rows, as a pipeline does."""
    transformer, params = step.estimator, step.params
    if hasattr(transformer, "fit_transform"):
        return transformer.fit_transform(X, y, **params.get("fit_transform", {}))
    fitted = transformer.fit(X, y, **params.get("fit", {}))
    return fitted.transform(X, **params.get("transform", {}))


def _copy(X: Any) -> Any:
    """Copy data, so that its receiver may write into it."""
    if type(X) is np.ndarray and (
        X.dtype != object or set(map(type, X.flat)) <= {str, int, float, type(None)}
    ):
        return X.copy(order="K")
    return copy.deepcopy(X)


class _Copy(BaseEstimator):
    """Stands for the steps whose work is done: each prediction gets its own rows."""

    def transform(self, X: Any) -> Any:
        return _copy(X)
