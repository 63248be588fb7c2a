"""Finding a known estimator inside pipelines and wrappers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
)

from skbatchbo._compat import sklearn as compat
from skbatchbo.known.families import family_of
from skbatchbo.known.family import Family, has_fit_of

# The parameters under which wrappers hold an estimator.
WRAPPED = "estimator", "regressor", "base_estimator"


@dataclass(frozen=True)
class Found:
    """An estimator whose parameters go by `prefix`, behind `steps` on X and on y.

    Wrappers may hand it only a `train_fraction` of the rows. Where an unknown one fits
    it, nothing is known of the arguments that it gets.
    """

    estimator: Any
    family: Family
    prefix: str = ""
    steps: tuple[Any, ...] = ()
    target_steps: tuple[Any, ...] = ()
    train_fraction: float = 1.0
    is_fitted_by_unknown_code: bool = False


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
            train_fraction=inner.train_fraction * _train_fraction(estimator),
            is_fitted_by_unknown_code=inner.is_fitted_by_unknown_code
            or not has_fit_of(estimator, "sklearn", "imblearn"),
        )
        for name, part in _parts(estimator)
        for inner in find(part)
    ]


def members_of(wrapper: Any) -> dict[str, Any]:
    """The estimators that a wrapper or an ensemble holds, by their names."""
    if not hasattr(wrapper, "get_params"):
        return {}
    params = wrapper.get_params(deep=False)
    held = [(name, params.get(name)) for name in WRAPPED]
    if isinstance(listed := params.get("estimators"), list | tuple):
        held += [each for each in listed if isinstance(each, tuple) and len(each) == 2]
    return {name: each for name, each in held if hasattr(each, "fit")}


def _parts(estimator: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(estimator, Pipeline):
        yield from estimator.steps[-1:]
    elif not _takes_no_settings(estimator):
        yield from members_of(estimator).items()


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


def _train_fraction(wrapper: Any) -> float:
    """The part of its rows that a wrapper fits on: a fold, a bag or two classes."""
    if type(wrapper).__name__ == "OneVsOneClassifier":
        return 0.1
    bag = getattr(wrapper, "max_samples", None)
    return 0.5 if hasattr(wrapper, "cv") else bag if isinstance(bag, float) else 1.0
