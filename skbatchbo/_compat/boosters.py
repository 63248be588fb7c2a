"""Everything private to the gradient boosters that this package touches.

No library offers a public way to predict with its estimator while ``fit`` is running.
"""

import copy
from typing import Any


def lightgbm_with(estimator: Any, booster: Any) -> Any:
    """A copy of an estimator, perhaps in mid-fit, which predicts with a booster."""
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


def xgboost_with(estimator: Any, booster: Any) -> Any:
    """A copy of an estimator, perhaps in mid-fit, which predicts with a booster."""
    model = copy.copy(estimator)
    model._Booster = booster
    return model


def first_histogram_rounds(estimator: Any, n_rounds: int) -> Any:
    """A copy of an estimator, perhaps in mid-fit, with only its first rounds."""
    model = copy.copy(estimator)
    vars(model).pop("_in_fit", None)  # or it would take its rows for binned
    model._predictors = model._predictors[:n_rounds]
    return model
