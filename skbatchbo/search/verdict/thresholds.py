"""The notice for a search that a metric of labels steers, where one class is rare."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import accuracy_score, zero_one_loss
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV

from skbatchbo._compat.sklearn import scorer_parts
from skbatchbo.cv.problem import CVProblem, configure
from skbatchbo.cv.splits import class_labels
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.verdict.next_steps import NextSteps
from skbatchbo.search.verdict.notices import Notice

_RARE = 0.2
# For these, a probability of one half is already the best threshold.
_SUITED_BY_ONE_HALF = accuracy_score, zero_one_loss
_HAS_A_THRESHOLD = FixedThresholdClassifier, TunedThresholdClassifierCV


def minority_share(problem: CVProblem) -> float | None:
    """The share of the rows in the rarer of two classes, if there are two."""
    labels = class_labels(problem.y) if is_classifier(problem.estimator) else None
    if labels is None or labels.max() != 1:
        return None
    return float(np.bincount(labels).min() / len(labels))


def fixed_threshold(steps: NextSteps, winner: int, metric: str) -> Notice | None:
    """The metric depends on a threshold, which nothing has tuned."""
    search, result = steps.search, steps.result
    if result.minority_share is None or result.minority_share >= _RARE:
        return None
    is_one_of_several = isinstance(search.scorer_, dict)
    scorer = search.scorer_[result.metric] if is_one_of_several else search.scorer_
    model = configure(search.estimator, result.settings[winner])
    if not _needs_a_threshold(scorer) or not _can_take_a_threshold(model):
        return None
    has_probabilities = hasattr(model, "predict_proba")
    arguments = f"scoring={'neg_log_loss' if has_probabilities else 'roc_auc'!r}"
    if isinstance(search.refit, Ensemble):
        arguments += f", refit=Ensemble({search.refit.max_size})"
        lines = ["from skbatchbo import Ensemble"]
    else:
        arguments += "" if search.refit is True else ", refit=True"
        lines = []
    if result.arm_of(winner).fit_arguments:  # which the tuner could not be handed
        method = "predict_proba" if has_probabilities else "decision_function"
        arguments += ", return_predictions=True"
        last = f"scores = search.cv_predict(method={method!r})  # to set it by"
    else:
        key = f"[{result.metric!r}]" if is_one_of_several else ""
        lines += [
            "from sklearn.model_selection import TunedThresholdClassifierCV",
            f"options = dict(scoring=search.scorer_{key}, cv=search.splits_)",
        ]
        last = "model = TunedThresholdClassifierCV(search.best_estimator_, **options)"
        last += ".fit(X, y)"
    return Notice(
        "fixed_threshold",
        f"{metric} judges labels at a fixed threshold, which seldom suits a class with "
        f"{100 * result.minority_share:.2g}% of the rows. Tune for a metric that needs "
        "none, and then choose the threshold.",
        f"{steps.search_again(arguments, lines)}\n{last}",
    )


def _needs_a_threshold(scorer: Any) -> bool:
    function, *_, method = scorer_parts(scorer) or (None, None)
    return method == "predict" and function not in _SUITED_BY_ONE_HALF


def _can_take_a_threshold(model: Any) -> bool:
    parts = model, *model.get_params().values()
    has_scores = hasattr(model, "predict_proba") or hasattr(model, "decision_function")
    return has_scores and not any(isinstance(p, _HAS_A_THRESHOLD) for p in parts)
