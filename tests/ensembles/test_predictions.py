"""`return_predictions` and `cv_predict`, against scikit-learn's `cross_val_predict`."""

import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.datasets import (
    make_classification,
    make_multilabel_classification,
    make_regression,
)
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    KFold,
    PredefinedSplit,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from skbatchbo import BatchBOSearchCV, Integer, Real
from skbatchbo.known.labels import method_behind_predict

METHODS = "predict", "predict_proba", "decision_function"
C = {"C": Real(0.01, 10, log=True)}
X, Y = make_classification(150, 8, n_informative=4, n_classes=3, random_state=0)
NAMES = pd.Series(np.array(["pear", "fig", "apple"], dtype=object)[Y])
CALLS = []


class Counting(LogisticRegression):
    def fit(self, X, y):
        CALLS.append("fit")
        return super().fit(X, y)

    def predict(self, X):
        CALLS.append("predict")
        return super().predict(X)

    def predict_proba(self, X):
        CALLS.append("predict_proba")
        return super().predict_proba(X)


@pytest.fixture(autouse=True)
def no_calls_yet():
    CALLS.clear()


def keeping(estimator, space=C, **options):
    defaults = {"n_iter": 3, "cv": 3, "random_state": 0, "return_predictions": True}
    return BatchBOSearchCV(estimator, space, **defaults | options)


def assert_like_sklearn(search, X, y, indices=None, atol=1e-12):
    for index in indices or range(len(search.cv_results_["params"])):
        params = search.cv_results_["params"][index]
        model = clone(search.estimator).set_params(**params)
        for method in (name for name in METHODS if hasattr(model, name)):
            expected = cross_val_predict(model, X, y, cv=search.splits_, method=method)
            kept = search.cv_predict(index, method=method)
            assert type(kept) is type(expected)
            if method == "predict":
                assert_array_equal(kept, expected, strict=True)
            else:
                assert_allclose(kept, expected, atol=atol)


@pytest.mark.parametrize("y", [Y, NAMES, Y == 0], ids=["numbers", "text", "binary"])
@pytest.mark.parametrize("scoring", [None, ["neg_log_loss", "f1_macro"]])
def test_they_are_those_of_cross_val_predict(y, scoring):
    cv = KFold(3, shuffle=True, random_state=0)
    search = keeping(LogisticRegression(), cv=cv, scoring=scoring, refit=False)
    assert_like_sklearn(search.fit(X, y), X, y)


def test_they_come_back_from_workers_and_from_a_pickle():
    search = keeping(LogisticRegression(), n_jobs=2).fit(X, NAMES)
    assert_like_sklearn(pickle.loads(pickle.dumps(search)), X, NAMES)


def test_the_default_is_the_model_that_predicts():
    search = keeping(LogisticRegression(), refit=lambda _: 1).fit(X, Y)
    search.cv_predict(method="predict_proba")[:] = 0  # which must be a copy
    assert_like_sklearn(search, X, Y, indices=[1])
    assert_array_equal(search.cv_predict(), search.cv_predict(1))


def test_a_scorer_of_ones_own_gets_the_real_estimator():
    def size(estimator, X, y):
        return -np.abs(estimator.coef_ @ X.T).mean()

    assert_like_sklearn(keeping(LogisticRegression(), scoring=size).fit(X, Y), X, Y)


@pytest.mark.parametrize("scoring", [None, "accuracy", "neg_log_loss"])
def test_no_prediction_is_made_twice_and_no_score_changes(scoring):
    search = keeping(Counting(), scoring=scoring, refit=False).fit(X, Y)
    assert [CALLS.count(name) for name in ("fit", *METHODS[:2])] == [9, 9, 9]
    plain = clone(search).set_params(return_predictions=False).fit(X, Y)
    assert_array_equal(*(s.cv_results_["mean_test_score"] for s in (search, plain)))


@pytest.mark.parametrize("y", [NAMES, Y == 0], ids=["text", "binary"])
@pytest.mark.parametrize(
    "model",
    [
        RandomForestClassifier(4, random_state=0),  # whose votes often tie
        LinearSVC(),
        LogisticRegression(),
        LGBMClassifier(n_estimators=5, verbose=-1, n_jobs=1),
        HistGradientBoostingClassifier(max_iter=5),
    ],
    ids=["forest", "linear", "logistic", "lightgbm", "histogram"],
)
def test_labels_that_are_read_off_the_scores_are_the_librarys(model, y):
    assert method_behind_predict(model)
    pipeline = Pipeline([("scale", StandardScaler()), ("model", model)])
    search = keeping(pipeline, {"scale__with_mean": [True]}).fit(X, y)
    assert_like_sklearn(search, X, y)
    assert search.best_score_ == cross_val_score(pipeline, X, y, cv=3).mean()


def test_with_shared_steps_and_a_shared_kernel():
    X, y = make_classification(600, 200, random_state=0)
    model = make_pipeline(StandardScaler(), SVC(tol=1e-6))
    search = keeping(model, {"svc__C": C["C"]}, n_iter=4).fit(X, y)
    folds = [fold for folds in search._result["results"] for fold in folds]
    assert any("precomputed" in fold["extras"] for fold in folds)
    assert_like_sklearn(search, X, y, atol=1e-4)


@pytest.mark.parametrize(
    ("booster", "rounds"),
    [
        (LGBMClassifier(verbose=-1, n_jobs=1), "n_estimators"),
        (XGBClassifier(n_jobs=1), "n_estimators"),
        (HistGradientBoostingClassifier(), "max_iter"),
    ],
    ids=["lightgbm", "xgboost", "histogram"],
)
def test_with_read_rounds_and_pruning(booster, rounds):
    X, y = make_classification(1000, 5, flip_y=0.3, random_state=0)
    space = {rounds: Integer(2, 40), "learning_rate": Real(0.3, 0.9)}
    search = keeping(booster, space, n_iter=5, prune=True, scoring="neg_log_loss")
    results = search.fit(X, y).cv_results_
    assert max(results[f"param_{rounds}"]) < 40
    complete = np.flatnonzero(~results["pruned"]).tolist()
    assert_like_sklearn(search, X, y, complete, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Number of classes in training fold")
def test_a_class_that_a_fold_lacks_gets_its_column():
    y = np.where(np.arange(len(Y)) < 5, "date", NAMES)
    search = keeping(LogisticRegression(), cv=KFold(3)).fit(X, y)
    assert_like_sklearn(search, X, y)
    assert not search.cv_predict(method="predict_proba")[:50, 1].any()


@pytest.mark.parametrize(
    ("model", "space"),
    [
        (RandomForestClassifier(5, random_state=0), {"max_depth": [2, 4]}),
        (OneVsRestClassifier(LogisticRegression()), {"estimator__C": [0.1, 1.0]}),
    ],
)
def test_several_labels_a_row(model, space, tmp_path):
    X, y = make_multilabel_classification(90, 6, n_classes=3, random_state=0)
    search = keeping(model, space, checkpoint=tmp_path / "run.db")
    assert_like_sklearn(search.fit(X, y), X, y)
    assert_like_sklearn(search.fit(X, y), X, y)
    assert search.summary().to_dict()["cost"]["n_fits"] == 0


@pytest.mark.parametrize(
    "cv",
    [
        TimeSeriesSplit(3),
        ShuffleSplit(3, random_state=0),
        ShuffleSplit(1, test_size=30, random_state=0),
        PredefinedSplit([1, 0] * 20 + [-1] * 20),
    ],
)
def test_splits_that_are_no_partition_give_a_row_for_each_test_index(cv):
    X, y = make_regression(60, 3, n_targets=2, noise=5, random_state=0)
    search = keeping(Ridge(), {"alpha": [0.1, 10]}, cv=cv).fit(X, y)
    model = Ridge(**search.best_params_)
    expected = [model.fit(X[a], y[a]).predict(X[b]) for a, b in search.splits_]
    assert_allclose(search.cv_predict(), np.concatenate(expected))


def test_a_resumed_search_has_them_with_no_fit(tmp_path):
    search = keeping(Counting(), checkpoint=tmp_path / "run.db", refit=False)
    search.fit(X, NAMES)
    assert search.fit(X, NAMES).summary().to_dict()["cost"]["n_fits"] == 0
    assert_like_sklearn(search, X, NAMES)


@pytest.mark.parametrize("fault", ["never stored", "damaged"])
def test_a_stored_fit_without_them_is_made_again_once(tmp_path, fault):
    path = tmp_path / "run.db"
    search = keeping(LogisticRegression(), checkpoint=path)
    clone(search).set_params(return_predictions=fault == "damaged").fit(X, Y)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE predictions SET arrays = substr(arrays, 1, 300)")
    n_fits = [search.fit(X, Y).summary().to_dict()["cost"]["n_fits"] for _ in range(2)]
    assert n_fits == [9, 0]
    assert_like_sklearn(search, X, Y)


def test_beyond_the_limit_the_best_are_kept(monkeypatch):
    monkeypatch.setattr("skbatchbo.cv.keeping.MOST_BYTES_KEPT", 20_000)
    search = keeping(LogisticRegression(), n_iter=6, scoring="neg_log_loss")
    with pytest.warns(UserWarning, match="none for 4 of the 6 candidates"):
        search.fit(X, Y)
    first, second, third, *_ = np.argsort(search.cv_results_["rank_test_score"])
    assert_like_sklearn(search, X, Y, [first, second])
    with pytest.raises(ValueError, match="only the best fitted"):
        search.cv_predict(third)
    kept = search.summary().to_dict()["predictions"]
    assert (kept["n_candidates"], kept["n_dropped"]) == (2, 4)
    # Each row has a label, three probabilities and three decisions.
    assert kept["n_bytes"] == pytest.approx(2 * len(Y) * 7 * 8, rel=0.01)
    assert "4 others" in " ".join(str(search.summary()).split())


def test_a_pruned_candidate_raises():
    X, y = make_classification(1500, 5, random_state=0)
    space = {"max_depth": [1, 3], "min_samples_leaf": [1, 900]}
    tree = DecisionTreeClassifier(random_state=0)
    search = keeping(tree, space, n_iter=4, prune=True, cv=5, batch_size=1).fit(X, y)
    with pytest.raises(ValueError, match="was pruned"):
        search.cv_predict(np.flatnonzero(search.cv_results_["pruned"])[0])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_what_cannot_be_given_is_explained():
    search = keeping(SVC(), {"C": [1.0, -1.0]}).fit(X, Y)
    with pytest.raises(ValueError, match="it failed"):
        search.cv_predict(1 - search.best_index_)
    with pytest.raises(AttributeError, match=r"no predict_proba.+decision_function"):
        search.cv_predict(method="predict_proba")
    with pytest.raises(ValueError, match="method"):
        search.cv_predict(method="transform")
    with pytest.raises(IndexError, match="2 rows"):
        search.cv_predict(2)
    with pytest.raises(TypeError, match="a row of cv_results_"):
        search.cv_predict(X)
    with pytest.raises(ValueError, match="return_predictions=True"):
        search.set_params(return_predictions=False).fit(X, Y).cv_predict()
