"""`refit=Ensemble()`: the weights, the voting estimator, and what is said of them."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone, config_context
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    SGDClassifier,
)
from sklearn.metrics import get_scorer, make_scorer, mean_squared_error
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GroupKFold,
    KFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from skbatchbo import BatchBOSearchCV, Ensemble, Estimators
from skbatchbo.search.ensemble.scorers import RowScorer
from tests.ensembles.toys import MSE, Column, by_column, noisy_copies, of_columns, told

X, Y = make_friedman1(200, 5, noise=1, random_state=0)
XC, CODES = make_classification(240, 6, n_informative=4, n_classes=3, random_state=0)
LABELS = np.array(["pear", "fig", "apple"], dtype=object)[CODES]
REGRESSORS = {
    "ridge": (Ridge(), {"alpha": [1.0, 30.0]}),
    "tree": (DecisionTreeRegressor(random_state=0), {"max_depth": [None, 4]}),
    "near__by": (KNeighborsRegressor(), {"n_neighbors": [5, 2]}),
}
CLASSIFIERS = {
    "linear": (LogisticRegression(), {"C": [1.0, 0.1]}),
    "bayes": (GaussianNB(), {}),
    "near": (KNeighborsClassifier(), {"n_neighbors": [5, 9]}),
}


def blending(choices, **options):
    first, _ = next(iter(choices.values()))
    defaults = {"refit": Ensemble(), "random_state": 0, "cv": 4}
    space = {"model": Estimators(choices)}
    return BatchBOSearchCV(Pipeline([("model", first)]), space, **defaults | options)


def members_of(search):
    """Unfitted, with their weights, from the public attributes alone."""
    settings, weights = search.cv_results_["params"], search.ensemble_weights_
    return [
        (clone(search.estimator).set_params(**clone(params, safe=False)), weight)
        for params, weight in zip(settings, weights, strict=True)
        if weight
    ]


def test_the_weights_are_near_the_inverse_variances():
    search = of_columns(4).fit(*noisy_copies([1, 1, 2**0.5, 30], n_rows=5000))
    assert_allclose(by_column(search), [0.4, 0.4, 0.2, 0], atol=0.06)
    assert search.ensemble_weights_.sum() == pytest.approx(1)
    assert search.best_score_ == pytest.approx(-1, abs=0.06)
    assert search.expected_score_ == pytest.approx(-0.4, abs=0.03)
    assert told(search)["gain"]["value"] == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("max_size", [1, 2, 15])
def test_max_size_limits_the_distinct_members(max_size):
    search = of_columns(16, refit=Ensemble(max_size))
    search.fit(*noisy_copies([1] * 16, n_rows=3000))
    assert np.count_nonzero(search.ensemble_weights_) == max_size
    assert type(search.best_estimator_) is VotingRegressor


def test_the_searchs_metric_chooses():
    X, y = noisy_copies([1, 1, 0.01])
    X[::30, 2] += 40  # nearly exact, but for outliers
    scoring = {"squared": MSE, "absolute": "neg_median_absolute_error"}
    first = of_columns(3, scoring=scoring).fit(X, y)
    second = clone(first).set_params(refit=Ensemble(metric="absolute")).fit(X, y)
    assert (by_column(first)[2], by_column(second)[2]) == (0, 1)
    assert first.score(X, y) == -mean_squared_error(y, first.predict(X))
    assert second.score(X, y) == pytest.approx(-0.007, abs=0.001)


@pytest.mark.parametrize("routing", [False, True])
def test_the_rows_weights_count(routing):
    if not routing and sklearn.__version__.startswith("1.6."):
        pytest.skip("1.6 gives no scorer the weights")
    X, y = noisy_copies([1, 1, 1])
    weights = np.arange(len(y)) % 2
    X[weights == 0, 2] += 50

    class Weighted(Column):
        def fit(self, X, y, sample_weight=None):
            self.total_ = sample_weight.sum()
            return self

    with config_context(enable_metadata_routing=routing):
        model, scorer = Weighted(), get_scorer(MSE)
        if routing:
            model.set_fit_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True)
        search = of_columns(3, model, scoring=scorer).fit(X, y, sample_weight=weights)
    assert by_column(search)[2] > 0.2
    assert {member.total_ for member in search.best_estimator_.estimators_} == {300}


@pytest.mark.parametrize(
    ("scoring", "has_a_formula"),
    [
        (None, True),
        ("neg_log_loss", True),
        ("roc_auc", True),
        ("r2", True),
        (MSE, True),
        ("neg_root_mean_squared_error", True),
        ("neg_mean_absolute_error", True),
        ("f1_macro", False),
        ("explained_variance", False),
    ],
)
def test_a_formula_chooses_as_the_scorer_would(monkeypatch, scoring, has_a_formula):
    is_classified = scoring in (None, "neg_log_loss", "roc_auc", "f1_macro")
    data = (XC, np.where(CODES, "no", "yes")) if is_classified else (X, Y)
    search = blending(CLASSIFIERS if is_classified else REGRESSORS, scoring=scoring)
    calls, call = [], RowScorer.__call__
    monkeypatch.setattr(RowScorer, "__call__", lambda *a: calls.append(1) or call(*a))
    quick = clone(search).set_params(cv=3).fit(*data)
    assert (len(calls) < 30) == has_a_formula
    monkeypatch.setattr(RowScorer, "formulas", [])
    slow = clone(quick).fit(*data)
    assert_array_equal(quick.ensemble_weights_, slow.ensemble_weights_)
    assert quick.expected_score_ == pytest.approx(slow.expected_score_)


@pytest.mark.parametrize(
    "cv",
    [
        KFold(4),
        GroupKFold(3),
        TimeSeriesSplit(3),
        RepeatedKFold(n_splits=3, n_repeats=2, random_state=0),
        ShuffleSplit(1, test_size=0.5, random_state=0),
        ShuffleSplit(3, test_size=0.5, random_state=0),
    ],
    ids=["folds", "groups", "time", "repeats", "one split", "overlaps"],
)
def test_its_score_is_that_of_its_members_voting(cv):
    groups = np.arange(len(Y)) // 10 if isinstance(cv, GroupKFold) else None
    search = blending(REGRESSORS, cv=cv).fit(X, Y, groups=groups)
    members = members_of(search)
    assert len(members) > 1
    expected = sum(weight * model.fit(X, Y).predict(X) for model, weight in members)
    assert_allclose(search.predict(X), expected)
    # A clone is unfitted, and so cannot have seen the test rows.
    scores = cross_val_score(search.best_estimator_, X, Y, cv=search.splits_)
    assert told(search)["score"] == pytest.approx(scores.mean())
    assert scores.mean() > search.best_score_
    if getattr(cv, "test_size", None) and cv.n_splits > 1:
        assert "overlap" in told(search)["gain"]["reason"]
    else:
        assert scores.mean() - 0.05 < search.expected_score_ <= scores.mean() + 1e-12


def test_each_fold_is_scored_with_the_weights_of_the_others():
    X, y = noisy_copies([1, 1.1, 1.2, 1.3], n_rows=90)
    splits = list(KFold(3).split(X))
    scores = []
    for fold, (_, test) in enumerate(splits):
        others = splits[:fold] + splits[fold + 1 :]
        model = of_columns(4, cv=others).fit(X, y)
        scores.append(model.score(X[test], y[test]))
    search = of_columns(4, cv=splits).fit(X, y)
    assert search.expected_score_ == pytest.approx(np.mean(scores))


def test_many_folds_are_held_out_in_groups():
    search = of_columns(2, cv=LeaveOneOut()).fit(*noisy_copies([1, 1], n_rows=40))
    assert told(search)["gain"]["n_folds"] == 40
    assert search.expected_score_ > search.best_score_


@pytest.mark.parametrize("cv", [5, ShuffleSplit(10, test_size=0.25, random_state=0)])
def test_on_few_rows_it_is_not_clearly_worse_than_the_winner(cv):
    # Shares of the poorer columns can only seem to help.
    ratios = []
    for seed in range(6):
        X, y = noisy_copies([1] + [0] * 11, n_rows=4030, seed=seed)
        X[:, 1:] = X[:, :1] + noisy_copies([1] * 11, 4030, seed + 100)[0]
        search = of_columns(12, cv=cv).fit(X[:30], y[:30])
        alone = mean_squared_error(y[30:], X[30:, search.best_params_["column"]])
        ratios.append(-search.score(X[30:], y[30:]) / alone)
    assert np.mean(ratios) < 1.03


def test_text_labels_and_class_weights_by_label():
    weighted = LogisticRegression(class_weight={"pear": 1.5})
    choices = CLASSIFIERS | {"linear": (weighted, {})}
    frame = pd.DataFrame(XC, columns=list("abcdef"))
    search = blending(choices, scoring="neg_log_loss", return_predictions=True)
    search.fit(frame, LABELS)
    assert type(search.best_estimator_) is VotingClassifier
    assert list(search.feature_names_in_) == list("abcdef")
    members = members_of(search)
    assert len(members) > 1
    expected = sum(w * m.fit(frame, LABELS).predict_proba(frame) for m, w in members)
    assert_allclose(search.predict_proba(frame), expected)
    assert_array_equal(search.predict(frame), search.classes_[expected.argmax(axis=1)])

    out_of_fold = search.cv_predict(method="predict_proba")
    by_member = (
        w * search.cv_predict(index, method="predict_proba")
        for index, w in enumerate(search.ensemble_weights_)
    )
    assert_allclose(out_of_fold, sum(by_member))
    assert_array_equal(search.cv_predict(), search.classes_[out_of_fold.argmax(axis=1)])
    with pytest.raises(AttributeError, match="no decision_function"):
        search.cv_predict(method="decision_function")


def test_cv_predict_is_the_blends():
    search = blending(REGRESSORS, return_predictions=True).fit(X, Y)
    expected = cross_val_predict(search.best_estimator_, X, Y, cv=4)
    assert_allclose(search.cv_predict(), expected)


def test_it_keeps_no_predictions_unasked():
    search = pickle.loads(pickle.dumps(blending(REGRESSORS).fit(X, Y)))
    assert not any(f["predictions"] for r in search._result["results"] for f in r)
    assert len(told(search)["members"]) == np.count_nonzero(search.ensemble_weights_)
    assert not hasattr(search.set_params(refit=True).fit(X, Y), "ensemble_weights_")


def test_the_model_needs_only_scikit_learn():
    search = blending(REGRESSORS).fit(X, Y)
    code = (
        "import pickle, sys; sys.modules['skbatchbo'] = None\n"
        "model, X = pickle.load(sys.stdin.buffer); print(model.predict(X).tolist())"
    )
    pickled = pickle.dumps((search.best_estimator_, X))
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickled)
    assert_allclose(json.loads(printed), search.predict(X))
    names = {
        name.rpartition("_")[0] for name in search.best_estimator_.named_estimators
    }
    assert names == {"ridge", "tree", "near_by"}


def in_place(frame):
    frame["x0"] *= 10
    return frame


@pytest.mark.parametrize(
    "step", [StandardScaler(copy=False), FunctionTransformer(in_place)]
)
def test_a_member_that_writes_into_x_spoils_no_others_prediction(step):
    rows = X if isinstance(step, StandardScaler) else pd.DataFrame(X).add_prefix("x")
    choices = REGRESSORS | {"ridge": (make_pipeline(step, Ridge()), {})}
    search = blending(choices).fit(rows, Y)
    expected = sum(
        weight * member.fit(rows.copy(), Y).predict(rows.copy())
        for member, weight in members_of(search)
    )
    assert search.ensemble_weights_.max() < 1
    assert_allclose(search.predict(rows), expected)
    assert_array_equal(rows, X)
    assert search.n_features_in_ == 5


def test_a_member_that_writes_into_x_spoils_no_others_fit():
    scaled = make_pipeline(StandardScaler(copy=False), Ridge())
    given = X.copy()
    search = blending(REGRESSORS | {"ridge": (scaled, {})}).fit(given, Y)
    assert_array_equal(given, X)
    voting = search.best_estimator_
    for (_, unfitted), fitted in zip(
        voting.estimators, voting.estimators_, strict=True
    ):
        expected = unfitted.fit(X.copy(), Y).predict(X.copy())
        assert_allclose(fitted.predict(X.copy()), expected)


def test_members_are_refitted_by_the_workers():
    search = of_columns(3, n_jobs=2).fit(*noisy_copies([1, 1, 1]))
    pids = {member.pid_ for member in search.best_estimator_.estimators_}
    assert len(pids) == 2
    assert os.getpid() not in pids


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_boosters_get_their_own_fit_parameters_rounds_and_threads():
    X, y = make_friedman1(500, 5, noise=1, random_state=0)
    booster = LGBMRegressor(n_estimators=30, verbose=-1, n_jobs=2, random_state=0)
    choices = {"boosted": (booster, "auto"), "near": REGRESSORS["near__by"]}
    search = blending(choices, n_iter=6, n_jobs=2)
    search.fit(X, y, model__feature_name=list("abcde"))
    fitted = {
        name: member[-1]
        for name, member in search.best_estimator_.named_estimators_.items()
        if name.startswith("boosted")
    }
    assert fitted
    for name, member in fitted.items():
        params = search.cv_results_["params"][int(name.rpartition("_")[2])]
        assert member.n_estimators == params["model__n_estimators"]
        assert (member.feature_name_, member.n_jobs) == (list("abcde"), 2)


@pytest.mark.parametrize(
    "scales", [[1, 1.1, 1], [1.1, 0.9, 1.1]], ids=["other", "winner"]
)
@pytest.mark.parametrize(("dies", "n_jobs"), [(False, 1), (True, 2)])
def test_a_member_whose_refit_fails_costs_only_itself(scales, dies, n_jobs):
    X, y = noisy_copies(scales)
    search = of_columns(3, Column(fails_on=len(y), dies=dies), n_jobs=n_jobs)
    with pytest.warns(FitFailedWarning, match="left out of the ensemble"):
        search.fit(X, y)
    assert_allclose(by_column(search), [0.5, 0, 0.5], atol=0.11)
    assert_allclose(search.predict(X), X @ by_column(search))
    (lost,) = told(search)["left_out"]
    assert ("died" if dies else "too many rows") in lost["reason"]
    assert search.expected_score_ == pytest.approx(search.score(X, y), abs=0.02)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_the_runner_up_stands_in_for_a_lost_winner():
    X, y = noisy_copies([0, 1, 2])
    X[:, 0] = y + 1.1 * (X[:, 1] - y)  # the winner's errors, so no use beside it
    search = of_columns(3, Column(fails_on=len(y))).fit(X, y)
    assert_allclose(by_column(search), [0.77, 0, 0.23], atol=0.08)
    search.set_params(refit=Ensemble(1)).fit(X, y)
    assert by_column(search).tolist() == [1, 0, 0]
    assert search.expected_score_ == pytest.approx(search.score(X, y))


class RunsOutOfMemory(KNeighborsRegressor):
    def fit(self, X, y):
        if len(X) == len(Y):
            raise MemoryError("too many rows")
        return super().fit(X, y)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_family_whose_refits_all_fail_leaves_the_blend_of_the_others():
    sound = {
        "ridge": (Ridge(300), {}),
        "tree": (DecisionTreeRegressor(max_depth=2, random_state=0), {}),
        "deep": (DecisionTreeRegressor(max_features=1, random_state=0), {}),
    }
    failing = {"near": (RunsOutOfMemory(), {"n_neighbors": list(range(2, 14))})}
    search = blending(sound | failing, refit=Ensemble(2)).fit(X, Y)
    assert "near" in search.summary().to_dict()["ensemble"]["left_out"][0]["name"]
    expected = blending(sound, refit=Ensemble(2)).fit(X, Y)
    assert expected.ensemble_weights_.max() < 1
    assert_allclose(search.predict(X), expected.predict(X))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_member_that_was_refitted_outlasts_any_number_of_failures():
    space = [
        {"model": [RunsOutOfMemory(k) for k in range(2, 14)]},
        {"model": [DecisionTreeRegressor(max_depth=4, random_state=0)]},
    ]
    search = BatchBOSearchCV(Pipeline([("model", Ridge())]), space, refit=Ensemble())
    (member,) = search.set_params(n_iter=13).fit(X, Y).best_estimator_.estimators_
    assert isinstance(member[-1], DecisionTreeRegressor)


def test_a_frame_of_one_column_is_one_target():
    choices = REGRESSORS | {"ridge": (LinearRegression(), {})}
    search = blending(choices, return_predictions=True)
    flat, column = (clone(search).fit(X, y) for y in (Y, pd.DataFrame(Y)))
    assert np.count_nonzero(column.ensemble_weights_) > 1
    assert_allclose(column.predict(X), flat.predict(X))
    assert_allclose(column.cv_predict(), flat.cv_predict())


def test_a_candidate_with_no_probabilities_is_left_out():
    choices = CLASSIFIERS | {"svm": (SVC(C=1e-3, gamma=100), {})}
    search = blending(choices).fit(XC, LABELS)
    assert type(search.best_estimator_) is VotingClassifier
    text = " ".join(str(search.summary()).split())
    assert "Left out: 1 candidate of svm, with no predict_proba." in text


class Eager(LogisticRegression):
    def predict(self, X):
        return self.classes_[(self.predict_proba(X)[:, 1] > 0.15).astype(int)]


def small_coefficients(estimator, X, y):
    return -np.abs(estimator.coef_).sum()


RARE = make_classification(400, weights=[0.9], class_sep=0.5, random_state=0)


@pytest.mark.parametrize(
    ("model", "space", "data", "scoring", "reason"),
    [
        (SVC(), {"C": [1, 2]}, (XC, CODES), None, "it has no predict_proba"),
        (Ridge(), {"alpha": [1, 2]}, (X, X[:, :2]), None, "more than one column"),
        (
            OneVsRestClassifier(LogisticRegression()),
            {"estimator__C": [1, 2]},
            (X, X[:, :3] > 0.5),
            None,
            "more than one column",
        ),
        (Eager(), {"C": [1, 2]}, RARE, "recall", "above its probabilities"),
        (KMeans(n_init=1), {"n_clusters": [2, 3]}, (X,), None, "only classifiers"),
        (Ridge(), {"alpha": [1, 2]}, (X, Y), small_coefficients, "coef_"),
        (PoissonRegressor(), {"alpha": [1, 2]}, (X, Y), None, "cannot be had"),
        (
            FixedThresholdClassifier(LogisticRegression()),
            {"threshold": [0.05, 0.1]},
            RARE,
            "neg_log_loss",
            "a threshold of its own",
        ),
    ],
)
def test_a_winner_that_cannot_be_blended_is_refitted_alone(
    model, space, data, scoring, reason
):
    search = BatchBOSearchCV(model, space, scoring=scoring, refit=Ensemble()).fit(*data)
    assert type(search.best_estimator_) is type(model)
    assert search.ensemble_weights_.tolist() == np.eye(2)[search.best_index_].tolist()
    assert reason in " ".join(str(search.summary()).split())
    assert len(search.predict(data[0])) == len(data[0])


class Eager(LogisticRegression):
    def predict(self, X):
        return (self.predict_proba(X)[:, 1] > 0.15).astype(int)


@pytest.mark.parametrize("model", [Eager(), LogisticRegression()])
def test_the_summary_says_where_a_vote_changes_the_winners_labels(model):
    y = CODES % 2
    search = BatchBOSearchCV(model, {"C": [1.0]}, scoring="roc_auc", refit=Ensemble())
    changed = np.mean(search.fit(XC, y).predict(XC) != model.fit(XC, y).predict(XC))
    assert told(search)["share_relabelled"] == changed
    assert ("likeliest" in str(search.summary())) == isinstance(model, Eager)


def test_a_function_that_looks_at_x_can_choose_the_weights():
    def scores(estimator, X, y):
        errors = (estimator.predict(X) - y) ** 2
        return {"positive": -errors[X[:, 0] > 0].mean(), "all": -errors.mean()}

    X, y = noisy_copies([1, 1, 1])
    X[X[:, 0] <= 0, 2] += 50
    search = of_columns(3, scoring=scores).fit(X, y)
    assert by_column(search)[2] > 0.2
    assert search.score(X, y) == scores(search.best_estimator_, X, y)["positive"]


def test_before_fit_it_offers_no_method_that_it_may_lack():
    search = BatchBOSearchCV(LogisticRegression(), {"C": [1, 2]}, refit=Ensemble())
    names = "predict", "predict_proba", "predict_log_proba", "decision_function"
    for _ in "before", "after":
        assert [hasattr(search, name) for name in names] == [True, True, False, False]
        search.fit(XC, CODES)
    losses = {"loss": ["log_loss", "hinge"]}
    sgd = BatchBOSearchCV(SGDClassifier("log_loss"), losses, refit=Ensemble())
    assert not hasattr(sgd, "predict_proba")
    assert hasattr(sgd.set_params(param_distributions="auto"), "predict_proba")
    mixed = blending(CLASSIFIERS | {"svm": (SVC(), {})})
    assert not hasattr(mixed, "predict_proba")
    assert hasattr(mixed.set_params(refit=True), "decision_function")


def test_a_resumed_search_blends_alike_with_no_fold_fitted(tmp_path):
    booster = LGBMClassifier(n_estimators=20, verbose=-1, n_jobs=1)
    choices = {"boosted": (booster, "auto")} | CLASSIFIERS
    options = {"scoring": "neg_log_loss", "checkpoint": tmp_path / "run.db"}
    first = blending(choices, n_iter=8, **options).fit(XC, LABELS)
    second = clone(first).fit(XC, LABELS)
    assert second.summary().to_dict()["cost"]["n_fits"] == 0
    assert np.count_nonzero(first.ensemble_weights_) > 1
    assert_array_equal(first.ensemble_weights_, second.ensemble_weights_)


def test_it_prunes_as_a_plain_search_does():
    X, y = noisy_copies([1, 1, 5, 6, 7, 8], n_rows=1500)
    search = of_columns(6, prune=True, random_state=0).fit(X, y)
    plain = clone(search).set_params(refit=True).fit(X, y)
    assert search.cv_results_["pruned"].any()
    assert_array_equal(search.cv_results_["pruned"], plain.cv_results_["pruned"])
    assert not search.ensemble_weights_[search.cv_results_["pruned"]].any()


def test_the_summary_lists_the_members_their_gain_and_their_cost():
    search = blending(REGRESSORS | {"<b>": REGRESSORS["ridge"]}).fit(X, Y)
    summary = search.summary()
    text = " ".join(str(summary).split())
    for member in json.loads(json.dumps(summary.to_dict()))["ensemble"]["members"]:
        assert member["weight"] == search.ensemble_weights_[member["index"]]
        assert f"{member['name']} {member['weight']:.2f}" in text
    assert "On 4 held-out folds, it gains +0." in text
    assert "It predicts 200 rows in" in text
    assert "<b>" not in summary._repr_html_()


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="max_size"):
        Ensemble(0)
    with pytest.raises(TypeError, match="name of one in scoring"):
        Ensemble(metric=make_scorer(mean_squared_error))
    for scoring in None, MSE, ["r2", MSE], lambda *_: {"one": 1.0}:
        search = of_columns(2, scoring=scoring, refit=Ensemble(metric="f1"))
        with pytest.raises(ValueError, match="names a metric that is not scored"):
            search.fit(X, Y)
    of_columns(2, refit=Ensemble(metric=MSE)).fit(X, Y)
