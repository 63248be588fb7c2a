"""The notice for a search that a metric of labels steers, where one class is rare."""

from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import is_classifier
from sklearn.tree import DecisionTreeClassifier

from skbatchbo._compat.sklearn import metric_names, named_scorers, scorer_parts
from skbatchbo.cv.cache.pipelines import flatten
from skbatchbo.cv.problem import CVProblem, configure
from skbatchbo.cv.splits import class_labels
from skbatchbo.known.labels import has_its_own_threshold
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.verdict.next_steps import NextSteps
from skbatchbo.search.verdict.notices import Notice

_RARE = 0.2
# On labels these only count the errors, for which one half is the best threshold.
_COUNTING_ERRORS = (
    metrics.accuracy_score,
    metrics.zero_one_loss,
    metrics.mean_absolute_error,
    metrics.mean_squared_error,
)
# The best threshold for either alone is at an end, where the model is of no use.
_ONE_SIDED = metrics.precision_score, metrics.recall_score


def minority_share(problem: CVProblem, metric: str | None) -> float | None:
    """The rarer of two classes' share of the rows, if a metric needs a threshold."""
    scorer = problem.scorer
    if names := metric_names(scorer):
        scorer = named_scorers(scorer)[metric or names[0]]
    if not is_classifier(problem.estimator) or not _needs_a_threshold(scorer):
        return None
    labels = class_labels(problem.y)
    if labels is None or labels.max() != 1:
        return None
    return float(np.bincount(labels).min() / len(labels))


def _needs_a_threshold(scorer: Any) -> bool:
    function, _, options, method = scorer_parts(scorer) or (None, 1, {}, None)
    counts_errors = function in _COUNTING_ERRORS or options.get("average") == "micro"
    return method == "predict" and not counts_errors


def fixed_threshold(steps: NextSteps, winner: int, metric: str) -> Notice | None:
    """The metric depends on a threshold, which nothing has tuned."""
    share = steps.result.minority_share
    if share is None or share >= _RARE:
        return None
    model = configure(steps.search.estimator, steps.result.settings[winner])
    methods = [m for m in ("predict_proba", "decision_function") if hasattr(model, m)]
    if not methods or has_its_own_threshold(model):
        return None
    # One tree's probabilities are too coarse to choose a threshold on.
    *_, final = flatten(model)
    if isinstance(final.estimator, DecisionTreeClassifier):
        return None
    return Notice(
        "fixed_threshold",
        f"{metric} judges labels at a fixed threshold, which seldom suits a class with "
        f"{100 * share:.2g}% of the rows. Tune for a metric that needs none, and then "
        "choose the threshold.",
        _tune_and_cut(steps, winner, methods[0]),
    )


def _tune_and_cut(steps: NextSteps, winner: int, method: str) -> str:
    """Code that searches for a `method`'s scores, and sets or prepares a threshold."""
    search, result = steps.search, steps.result
    scoring = "neg_log_loss" if method == "predict_proba" else "roc_auc"
    arguments, lines = {"scoring": repr(scoring)}, []
    if is_blended := isinstance(search.refit, Ensemble):
        arguments["refit"] = f"Ensemble({search.refit.max_size})"
        lines.append("from skbatchbo import Ensemble")
    elif search.refit is not True:
        arguments["refit"] = "True"
    scorer, key = search.scorer_, ""
    if isinstance(scorer, dict):
        scorer, key = scorer[result.metric], f"[{result.metric!r}]"
    function, *_ = scorer_parts(scorer) or (None,)
    # scikit-learn's tuner fits clones, with neither members nor fit parameters intact.
    if is_blended or result.arm_of(winner).fit_arguments or function in _ONE_SIDED:
        arguments["return_predictions"] = "True"
        last = f"scores = search.cv_predict(method={method!r})  # to choose it by"
    else:
        lines += [
            "from sklearn.model_selection import TunedThresholdClassifierCV",
            f"options = dict(scoring=search.scorer_{key}, cv=search.splits_)",
        ]
        last = "model = TunedThresholdClassifierCV(search.best_estimator_, **options)"
        last += ".fit(X, y)"
    return f"{steps.search_again(lines, **arguments)}\n{last}"
