"""Finding a known estimator inside pipelines and wrappers, and what it will see."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import clone
from sklearn.base import is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    Normalizer,
)

from skbatchbo._compat import sklearn as compat
from skbatchbo.known import view
from skbatchbo.known.families import family_of
from skbatchbo.known.family import Family

_WRAPPED = "estimator", "regressor", "base_estimator"
_VARIANCE_IN_A_BOX = 0.05


@dataclass(frozen=True)
class Found:
    """An estimator whose parameters go by `prefix`, behind `steps` on X and on y.

    Wrappers may hand it only a `share` of the rows.
    """

    estimator: Any
    family: Family
    prefix: str = ""
    steps: tuple[Any, ...] = ()
    target_steps: tuple[Any, ...] = ()
    share: float = 1.0

    def view(self, X: Any, y: Any, n_rows: int, run_steps: bool) -> view.View:
        """Its data. Steps that are not run, or that fail, are taken to scale them."""
        classes = is_classifier(self.estimator)
        facts = view.about_target(y, classes) if classes else {}
        X, y = view.some_rows(X, y)
        features = view.about_features(X)
        if self.steps:
            features = _as_if_scaled(features, self.steps[-1])
        if not classes and not self.target_steps:
            facts = view.about_target(y, classes)
        if run_steps:
            with warnings.catch_warnings(action="ignore"):
                if self.steps and (seen := _through(self.steps, X, y)) is not None:
                    features = view.about_features(seen)
                if self.target_steps and y is not None:
                    column = np.asarray(y).reshape(len(y), -1)
                    facts = view.about_target(
                        _through(self.target_steps, column, None), False
                    )
        return view.View(max(int(n_rows * self.share), 1), **features, **facts)


def _through(steps: tuple[Any, ...], X: Any, y: Any) -> Any:
    try:
        for step in map(clone, steps):
            if hasattr(step, "fit_resample"):
                continue
            fit_transform = getattr(step, "fit_transform", None)
            X = fit_transform(X, y) if fit_transform else step.fit(X, y).transform(X)
    except Exception:  # it may need arguments, or more rows; the search will tell
        return None
    return X


def _as_if_scaled(features: dict[str, Any], last_step: Any) -> dict[str, Any]:
    n_features = features.get("n_features", view.View.n_features)
    variance = square = 1.0
    if isinstance(last_step, MinMaxScaler | MaxAbsScaler):
        variance, square = _VARIANCE_IN_A_BOX, 4 * _VARIANCE_IN_A_BOX
    elif isinstance(last_step, Normalizer) or getattr(last_step, "norm", None) == "l2":
        variance = square = 1 / n_features
    return {"n_features": n_features, "variance": variance, "square": square}


def find(estimator: Any) -> list[Found]:
    """The known estimators that make the predictions: one, or an ensemble's members."""
    if (family := family_of(estimator)) is not None:
        return [Found(estimator, family)]
    return [
        replace(
            inner,
            prefix=f"{name}__{inner.prefix}",
            steps=(*_steps_on_X(estimator), *inner.steps),
            target_steps=(*_steps_on_y(estimator), *inner.target_steps),
            share=inner.share * _share_of_rows(estimator),
        )
        for name, part in _parts(estimator)
        for inner in find(part)
    ]


def _parts(estimator: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(estimator, Pipeline):
        yield from estimator.steps[-1:]
    elif hasattr(estimator, "get_params") and not _takes_no_settings(estimator):
        params = estimator.get_params(deep=False)
        yield from ((name, params[name]) for name in _WRAPPED if name in params)
        members = params.get("estimators")
        yield from (m for m in members or () if isinstance(m, tuple) and len(m) == 2)


def _takes_no_settings(wrapper: Any) -> bool:
    """A frozen model is not fitted again, and an inner search does its own tuning."""
    is_frozen = isinstance(wrapper, FrozenEstimator)
    is_prefit = isinstance(cv := getattr(wrapper, "cv", None), str) and cv == "prefit"
    return isinstance(wrapper, type | compat.BaseSearchCV) or is_frozen or is_prefit


def _steps_on_X(estimator: Any) -> list[Any]:
    steps = estimator.steps[:-1] if isinstance(estimator, Pipeline) else []
    return [step for _, step in steps if not compat.is_skipped(step)]


def _steps_on_y(estimator: Any) -> list[Any]:
    if not isinstance(estimator, TransformedTargetRegressor):
        return []
    if estimator.transformer is not None:
        return [estimator.transformer]
    return [] if estimator.func is None else [FunctionTransformer(estimator.func)]


def _share_of_rows(wrapper: Any) -> float:
    """Inner folds, bags and pairs of classes all fit on fewer rows."""
    if type(wrapper).__name__ == "OneVsOneClassifier":
        return 0.1
    bag = getattr(wrapper, "max_samples", None)
    return 0.5 if hasattr(wrapper, "cv") else bag if isinstance(bag, float) else 1.0
