"""An estimator on one fold: fitted whole, or in parts that can be shared."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from typing_extensions import override

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv import callbacks
from skbatchbo.cv.cache.pipelines import PipelineStep, flatten
from skbatchbo.cv.cache.plan import PRECOMPUTED, REPORT, SharingPlan, SharingReport
from skbatchbo.cv.cache.shared_kernel import SharedKernel
from skbatchbo.cv.cache.shared_steps import SharedSteps
from skbatchbo.cv.cache.store import Lease
from skbatchbo.cv.problem import FoldData, Part


class FoldModel:
    """Fits an estimator, and hands it to the scorer, as `cross_validate` does.

    Attributes
    ----------
    is_scored_on_raw_rows : bool
        Whether the scorer gets the whole estimator, and rows as they are in X.
    """

    def __init__(self, estimator: Any, data: FoldData) -> None:
        self.estimator = estimator
        self.data = data
        self.is_scored_on_raw_rows = True

    @property
    def seconds_saved(self) -> float:
        """The time that the work taken from the cache had cost."""
        return 0.0

    @property
    def seconds_checking(self) -> float:
        """The part of the fit's time that went into checking a shortcut."""
        return 0.0

    @property
    def extras(self) -> dict[str, Any]:
        """What the fit has to tell, for its result."""
        return {}

    def fit(self) -> None:
        """Fit on the training rows."""
        data = self.data
        contexts = data.spec.callback_contexts
        callbacks.fit(
            self.estimator,
            data.X("train"),
            data.y["train"],
            data.fit_params(),
            data.problem.callback_owner,
            contexts[data.fold] if contexts else None,
            data.callback_params(),
        )

    def scoring_inputs(self, part: Part) -> tuple[Any, Any]:
        """Return the estimator and the X to hand to the scorer."""
        return self.estimator, self.data.X(part)

    def finish(self) -> None:
        """End the fit's work, once all its scores are made."""


class SharingFoldModel(FoldModel):
    """The same with the same scores, but sharing its steps and its kernel."""

    def __init__(
        self, estimator: Any, data: FoldData, plan: SharingPlan, lease: Lease
    ) -> None:
        super().__init__(estimator, data)
        self._plan = plan
        self._lease = lease
        self._report = SharingReport()
        self._kernel: SharedKernel | None = None

    @property
    @override
    def seconds_saved(self) -> float:
        by_the_kernel = self._kernel.seconds_saved if self._kernel else 0.0
        return self._steps.seconds_saved + by_the_kernel

    @property
    @override
    def seconds_checking(self) -> float:
        return self._kernel.seconds_checking if self._kernel else 0.0

    @property
    @override
    def extras(self) -> dict[str, Any]:
        extras: dict[str, Any] = {REPORT: self._report}
        if self._kernel and self._kernel.model:
            extras[PRECOMPUTED] = True
        return extras

    @override
    def fit(self) -> None:
        data = self.data
        params = data.fit_params()
        steps = list(flatten(self.estimator, params))
        if any(step.takes_transformed_metadata for step in steps):
            steps = [PipelineStep.whole(self.estimator, params)]
            self._plan = SharingPlan()
        *leading, self._final = steps
        # A scorer that looks at neither the estimator nor X can do without the steps.
        needs_estimators = not compat.asks_for_predictions(
            data.problem.scorer, data.score_params("test")
        )
        self.is_scored_on_raw_rows = needs_estimators or self._final.owner is None
        sharing = data, self._plan, self._lease, self._report
        self._steps = SharedSteps(leading, *sharing, needs_estimators)
        X, y = self._steps.fit()
        if not needs_estimators:
            self._kernel = SharedKernel(self._final, self._steps, *sharing)
            if self._kernel.fit(X, y):
                return
        self._fit_final(X, y)

    def _fit_final(self, X: Any, y: Any) -> None:
        self._final.estimator.fit(X, y, **self._final.params["fit"])

    def _transformed(self, part: Part) -> Any:
        """The training or the test rows, as they reach the final step."""
        return self._steps.transform(part)

    def _stand_in(self, part: Part) -> Any:
        """What is to predict some rows in place of the final step, if anything."""
        return self._kernel.model_for(part) if self._kernel else None

    @override
    def scoring_inputs(self, part: Part) -> tuple[Any, Any]:
        final = self._stand_in(part)
        if self.is_scored_on_raw_rows:
            return self.estimator if final is None else final, self.data.X(part)
        steps = _LeadingSteps(partial(self._transformed, part))
        final = self._final.estimator if final is None else final
        return type(self.estimator)([("leading", steps), ("final", final)]), None

    @override
    def finish(self) -> None:
        self._steps.finish()


class _LeadingSteps(BaseEstimator):
    """Stands in a pipeline for the steps before the last, and fetches its own rows."""

    def __init__(self, transformed_rows: Callable[[], Any]) -> None:
        self.transformed_rows = transformed_rows

    def transform(self, positions: np.ndarray | None) -> Any:
        rows = self.transformed_rows()
        return rows if positions is None else compat.take(rows, positions)
