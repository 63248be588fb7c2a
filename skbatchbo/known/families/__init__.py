"""One file for each family. docs/estimators.md lists what each one tunes."""

from typing import Any

from skbatchbo.known.families import (
    boosting,
    catboost,
    kernel_ridge,
    lightgbm,
    linear,
    mlp,
    neighbours,
    sgd,
    svm,
    trees,
    xgboost,
)
from skbatchbo.known.family import Family

_MODULES = (
    svm,
    kernel_ridge,
    linear,
    sgd,
    neighbours,
    trees,
    boosting,
    mlp,
    lightgbm,
    xgboost,
    catboost,
)
FAMILIES: list[Family] = [family for module in _MODULES for family in module.FAMILIES]


def family_of(estimator: Any) -> Family | None:
    """The family that an estimator belongs to, if we know it."""
    return next((family for family in FAMILIES if family.has(estimator)), None)
