"""Everything private to the gradient boosters that this package touches.

No library offers a public way to predict with its estimator while ``fit`` is running.
"""

import copy
from typing import Any


def lightgbm_so_far(estimator: Any, booster: Any) -> Any:
    """A copy of an estimator in mid-fit, which predicts with the trees so far."""
    model = copy.copy(estimator)
    model._Booster = booster
    model._n_features = booster.num_feature()
    model.fitted_ = True
    return model


def is_lightgbm_early_stopping(callback: Any) -> bool:
    """Whether it was made by ``lightgbm.early_stopping``."""
    return _is_lightgbm_callback(callback, "_EarlyStoppingCallback")


def is_lightgbm_logging(callback: Any) -> bool:
    """Whether it was made by ``lightgbm.log_evaluation`` or ``record_evaluation``."""
    kinds = "_LogEvaluationCallback", "_RecordEvaluationCallback"
    return any(_is_lightgbm_callback(callback, kind) for kind in kinds)


def _is_lightgbm_callback(callback: Any, name: str) -> bool:
    kind = type(callback)
    return (kind.__module__, kind.__name__) == ("lightgbm.callback", name)


def xgboost_so_far(estimator: Any, booster: Any) -> Any:
    """A copy of an estimator in mid-fit, which predicts with the trees so far."""
    model = copy.copy(estimator)
    model._Booster = booster
    return model


def cut_xgboost(estimator: Any, n_rounds: int) -> None:
    """Keep only the first rounds of a fitted estimator."""
    estimator._Booster = estimator.get_booster()[:n_rounds]


def histogram_so_far(estimator: Any) -> Any:
    """A copy of an estimator in mid-fit, which takes rows that are not binned."""
    model = copy.copy(estimator)
    del model._in_fit
    return model


def cut_histogram(estimator: Any, n_rounds: int) -> None:
    """Keep only the first rounds of a fitted estimator."""
    del estimator._predictors[n_rounds:]
