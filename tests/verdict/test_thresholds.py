"""The notice for a metric of labels on a rare class."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, make_scorer, recall_score
from sklearn.model_selection import FixedThresholdClassifier, KFold
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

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
    ],
    ids=["plain", "no probabilities", "several metrics"],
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


@pytest.mark.parametrize(
    "options",
    [
        {"scoring": {"auc": "roc_auc", "f1": F1}, "refit": Ensemble(metric="f1")},
        {"scoring": make_scorer(recall_score, pos_label="fraud")},
    ],
    ids=["ensemble", "recall"],
)
def test_so_it_does_where_no_tuner_of_thresholds_would_serve(options):
    model = LogisticRegression(class_weight={"fraud": 2})
    search = searching(model, **options).fit(X, Y)
    assert follow(search, KIND, X, Y)["scores"].shape == (800, 2)


def test_ragged_labels_are_no_trouble():
    class Tagger(ClassifierMixin, BaseEstimator):
        def __init__(self, n=1):
            self.n = n

        def fit(self, X, y):
            self.classes_ = np.array(["a"])
            return self

        def predict(self, X):
            return np.full(len(X), self.n)

    y = [["a"] * (1 + i % 3) for i in range(30)]
    scorer = make_scorer(lambda y, n: np.mean([len(tags) for tags in y]) - n[0])
    options = {"scoring": scorer, "cv": KFold(3), "return_predictions": True}
    search = searching(Tagger(), {"n": [1, 2]}, **options).fit(X[:30], y)
    assert search.best_params_ == {"n": 1}


@pytest.mark.parametrize(
    "scoring", [None, "accuracy", "f1_micro", "roc_auc", "neg_log_loss"]
)
def test_other_metrics_get_none(scoring):
    assert KIND not in notices(searching(scoring=scoring).fit(X, Y))


def test_even_classes_and_a_searched_threshold_get_none():
    even = np.where(X[:, 0] > np.median(X[:, 0]), "fraud", "sound")
    assert KIND not in notices(searching().fit(X, even))
    model = FixedThresholdClassifier(LogisticRegression(), pos_label="fraud")
    assert KIND not in notices(searching(model, {"threshold": [0.2, 0.5]}).fit(X, Y))


def test_a_single_tree_gets_none():
    search = BatchBOSearchCV(DecisionTreeClassifier(), n_iter=4, scoring=F1)
    assert KIND not in notices(search.fit(X, Y))
