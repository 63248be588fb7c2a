"""How classifiers get from their scores to their labels and probabilities."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.utils.extmath import softmax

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


def shortcut_to(method: str, fitted: Any) -> tuple[str, Callable[[Any], Any]] | None:
    """Another method, and a function that turns its output into this one's."""
    if method == "predict" and (scores := method_behind_predict(fitted)):
        return scores, partial(labels_of, classes=fitted.classes_)
    if method != "predict_proba" or owner_of(method, fitted) is not LogisticRegression:
        return None
    # Before scikit-learn 1.8, these could choose another link.
    multi_class = getattr(fitted, "multi_class", None)
    if fitted.solver == "liblinear" or multi_class in ("ovr", "multinomial"):
        return None
    return "decision_function", _logistic_link


def _logistic_link(scores: np.ndarray) -> np.ndarray:
    if scores.ndim > 1:
        return softmax(scores)
    return np.stack([1 - expit(scores), expit(scores)], axis=1)


def labels_of(scores: Any, classes: np.ndarray) -> np.ndarray:
    """The best class of each row. A single column is the second class's lead."""
    return classes[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]


def has_its_own_threshold(estimator: Any) -> bool:
    """Whether it, or a part of it, cuts its scores elsewhere than at even odds."""
    kinds = FixedThresholdClassifier, TunedThresholdClassifierCV
    parts = estimator, *estimator.get_params().values()
    return any(isinstance(part, kinds) for part in parts)
