"""Gradient boosters: their rounds, their early stopping and their threads.

A library is imported here only once the user has handed us one of its estimators.
"""

from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.boosters.base import Booster
from skbatchbo.known.boosters.lightgbm import LightGBM
from skbatchbo.known.boosters.sklearn import GradientBoosting, HistGradientBoosting
from skbatchbo.known.boosters.xgboost import XGBoost

# CatBoost is left out: several of its defaults depend on the number of iterations.
_KINDS = LightGBM, XGBoost, GradientBoosting, HistGradientBoosting
OFFSET_ARGUMENTS = {kind.offset_argument for kind in _KINDS} - {None}


def booster_of(
    estimator: Any,
    fit_params: Params | None = None,
    is_fitted_by_unknown_code: bool = False,
) -> Booster | None:
    """Describe an estimator, if it is a booster whose rounds we can follow.

    The names in `fit_params` may have a step's prefix.
    """
    own = {k.rpartition("__")[2]: v for k, v in (fit_params or {}).items()}
    kind = next((kind for kind in _KINDS if kind.family.has(estimator)), None)
    return None if kind is None else kind(estimator, own, is_fitted_by_unknown_code)
