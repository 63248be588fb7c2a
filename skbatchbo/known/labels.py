"""How classifiers get from scores to the labels that ``predict`` gives."""

from typing import Any

import numpy as np
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV

from skbatchbo.known.family import owner_of

# By the package and the class that define ``predict``, the method that it calls.
_SCORES = {
    ("sklearn", "ForestClassifier"): "predict_proba",
    ("sklearn", "HistGradientBoostingClassifier"): "decision_function",
    ("sklearn", "LinearClassifierMixin"): "decision_function",
    ("lightgbm", "LGBMClassifier"): "predict_proba",
}


def method_behind_predict(fitted: Any) -> str | None:
    """The method from whose output `labels_of` gives what ``predict`` would."""
    owner = owner_of("predict", fitted)
    method = _SCORES.get((owner.__module__.partition(".")[0], owner.__name__))
    has_one_target = getattr(fitted, "n_outputs_", 1) == 1
    # With an objective of the user's, LightGBM predicts raw scores.
    has_own_objective = callable(getattr(fitted, "objective", None))
    return method if has_one_target and not has_own_objective else None


def labels_of(scores: Any, classes: np.ndarray) -> np.ndarray:
    """The best class of each row. A single column is the second class's lead."""
    return classes[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]


def has_its_own_threshold(estimator: Any) -> bool:
    """Whether it, or a part of it, cuts its scores elsewhere than at even odds."""
    kinds = FixedThresholdClassifier, TunedThresholdClassifierCV
    parts = estimator, *estimator.get_params().values()
    return any(isinstance(part, kinds) for part in parts)
