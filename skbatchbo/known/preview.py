"""Seeing the data as a known estimator will, through the steps before it."""

import copy
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from sklearn import clone
from sklearn.base import is_classifier
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, Normalizer

from skbatchbo.known import view
from skbatchbo.known.locate import Found

# Two folds, the fewest there are, train on half of the rows.
_SMALLEST_TRAIN_FRACTION = 0.5
# A uniform variable on [0, 1] has 1/12, and real features bunch more than that.
_VARIANCE_IN_A_BOX = 0.05


class DataPreview:
    """A sample of the data, on which each step is fitted at most once.

    A fold may train on as few as `smallest_fold` rows. Steps are taken to scale the
    data if they fail on the sample, or unless it is told to `run_steps`.
    """

    def __init__(self, X: Any, y: Any, smallest_fold: int, run_steps: bool) -> None:
        self._X, self._y = X, y
        self._smallest_fold = smallest_fold
        self._run_steps = run_steps
        # Steps on y could be the very objects that are steps on X, so each has a dict.
        self._outputs_on_X: dict[tuple[int, ...], Any] = {}
        self._outputs_on_y: dict[tuple[int, ...], Any] = {}
        self._steps_seen: list[Any] = []  # so that no id is used again

    def view(self, found: Found) -> view.View:
        """Describe the data that will reach a known estimator."""
        # The rows to plan for are the same for any cv, but one with small folds.
        half = int(_SMALLEST_TRAIN_FRACTION * view.count_rows(self._X))
        n_rows = int(min(half, self._smallest_fold) * found.train_fraction)
        facts = self._about_features(found) | self._about_target(found)
        return view.View(max(n_rows, 1), **facts)

    @cached_property
    def _sample(self) -> tuple[Any, Any]:
        return view.some_rows(self._X, self._y)

    def _about_features(self, found: Found) -> dict[str, Any]:
        X, y = self._sample
        if not found.steps:
            return view.about_features(X)
        transformed = self._transformed(found.steps, X, y, self._outputs_on_X)
        if transformed is None:
            return _as_if_scaled(view.about_features(X), found.steps[-1])
        return view.about_features(transformed)

    def _about_target(self, found: Found) -> dict[str, Any]:
        if is_classifier(found.estimator):
            return view.about_target(self._y, classes=True)
        y = self._sample[1]
        if found.target_steps and y is not None:
            column = np.asarray(y).reshape(len(y), -1)
            y = self._transformed(found.target_steps, column, None, self._outputs_on_y)
        return view.about_target(y, classes=False)

    def _transformed(
        self, steps: tuple[Any, ...], X: Any, y: Any, outputs: dict[Any, Any]
    ) -> Any:
        """The output of `steps`, or None if it is not known."""
        if not self._run_steps:
            return None
        for n_steps, step in enumerate(steps, 1):
            key = tuple(map(id, steps[:n_steps]))
            if key not in outputs:
                self._steps_seen.append(step)
                outputs[key] = None if X is None else _fit_transform(step, X, y)
            X = outputs[key]
        return X


def _fit_transform(step: Any, X: Any, y: Any) -> Any:
    """The output of a clone of the step, or None if it fails."""
    if hasattr(step, "fit_resample"):
        return X
    try:
        step = clone(step)
        X, y = copy.deepcopy((X, y))  # it may write into them
        with warnings.catch_warnings(action="ignore"):
            if hasattr(step, "fit_transform"):
                return step.fit_transform(X, y)
            return step.fit(X, y).transform(X)
    except Exception:  # it may need arguments, or more rows; the search will tell
        return None


def _as_if_scaled(features: dict[str, Any], last_step: Any) -> dict[str, Any]:
    """The facts about the features, had `last_step` scaled them in its usual way."""
    n_features = features.get("n_features", view.View.n_features)
    variance = square = 1.0
    if isinstance(last_step, MinMaxScaler | MaxAbsScaler):
        variance, square = _VARIANCE_IN_A_BOX, 4 * _VARIANCE_IN_A_BOX
    elif isinstance(last_step, Normalizer) or getattr(last_step, "norm", None) == "l2":
        variance = square = 1 / n_features
    return {"n_features": n_features, "variance": variance, "square": square}
