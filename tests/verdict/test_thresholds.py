"""The notice for a metric of labels on a rare class."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.svm import LinearSVC

from skbatchbo import BatchBOSearchCV, Ensemble
from tests.verdict.test_summary import follow, notices

KIND = "fixed_threshold"
RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(4000, 3))
RISK = ROWS[:, 0] + RNG.logistic(size=4000)
LABELS = np.where(np.quantile(RISK[:800], 0.88) < RISK, "fraud", "sound")
X, Y, X_TEST, Y_TEST = ROWS[:800], LABELS[:800], ROWS[800:], LABELS[800:]
F1 = make_scorer(f1_score, pos_label="fraud")


def searching(model=None, space=None, **options):
    model, space = model or LogisticRegression(), space or {"C": [0.1, 1.0]}
    return BatchBOSearchCV(model, space, **{"scoring": F1} | options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": LinearSVC()},
        {"scoring": {"auc": "roc_auc", "f1": F1}, "refit": "f1"},
        {"scoring": {"auc": "roc_auc", "f1": F1}, "refit": Ensemble(metric="f1")},
    ],
    ids=["plain", "no probabilities", "several metrics", "ensemble"],
)
def test_its_advice_gains_on_new_rows(options):
    search = searching(**options).fit(X, Y)
    assert "12% of the rows" in notices(search)[KIND]["message"]
    model = follow(search, KIND, X, Y)["model"]
    assert F1(model, X_TEST, Y_TEST) > F1(search, X_TEST, Y_TEST) + 0.1


def test_with_fit_parameters_it_gives_the_scores_to_choose_by():
    weights = np.ones(len(Y))
    search = searching().fit(X, Y, sample_weight=weights)
    assert follow(search, KIND, X, Y, sample_weight=weights)["scores"].shape == (800, 2)


@pytest.mark.parametrize("scoring", [None, "accuracy", "roc_auc", "neg_log_loss"])
def test_other_metrics_get_none(scoring):
    assert KIND not in notices(searching(scoring=scoring).fit(X, Y))


def test_even_classes_and_a_searched_threshold_get_none():
    even = np.where(X[:, 0] > np.median(X[:, 0]), "fraud", "sound")
    assert KIND not in notices(searching().fit(X, even))
    model = FixedThresholdClassifier(LogisticRegression(), pos_label="fraud")
    assert KIND not in notices(searching(model, {"threshold": [0.2, 0.5]}).fit(X, Y))
