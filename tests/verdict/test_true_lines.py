"""That each line of the summary is true, where it is hard to be."""

import re
from collections import Counter

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import ClassifierMixin
from sklearn.datasets import make_classification, make_friedman1, make_regression
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, ShuffleSplit, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skbatchbo import BatchBOSearchCV, Ensemble, Estimators, OneStandardError
from tests.comparison.toys import Bowl
from tests.ensembles.toys import noisy_copies, of_columns
from tests.helpers import Toy, X, logged_fits, toy_search, y
from tests.verdict.tables import ByRow, search_table
from tests.verdict.test_summary import notices

FRIEDMAN = make_friedman1(300, noise=1, random_state=5)


def line(search, label):
    text = re.search(rf"^{label} +(.*?)(?=^\w|\Z)", str(search.summary()), re.S | re.M)
    return " ".join(text[1].split())


def test_a_long_estimator_is_named_by_its_classes():
    model = make_pipeline(SimpleImputer(), StandardScaler(), Ridge(max_iter=5000))
    search = BatchBOSearchCV(Pipeline([("m", DummyRegressor())]), {"m": [model]}, cv=2)
    expected = "m=Pipeline(SimpleImputer, StandardScaler, Ridge)"
    assert line(search.fit(X, y), "Winner") == expected


@pytest.mark.parametrize("refit", [False, True])
def test_the_cost_has_the_time_of_an_unfinished_candidate_and_the_refit(
    refit, monkeypatch
):
    monkeypatch.setattr(Bowl, "now", 0.0)
    monkeypatch.setattr(Bowl, "fits", Counter())
    monkeypatch.setattr("time.perf_counter", lambda: Bowl.now)

    class SlowLater(Bowl):
        def fit(self, X, y=None):
            Bowl.now += 1 if self.a == 0 else 4
            return super().fit(X, y)

    starts = [{"a": 0.0}, {"a": 0.5}]
    options = {"initial_params": starts, "timeout": 14, "refit": refit}
    search = BatchBOSearchCV(SlowLater(), {"a": [0.0, 0.5]}, **options).fit(X, y)
    cost = search.summary().to_dict()["cost"]
    assert (cost["n_candidates"], cost["n_unfinished"]) == (1, 1)
    assert cost["seconds"] + (cost["refit_seconds"] or 0) == Bowl.now > 6
    assert cost["n_fits"] + cost["n_refits"] == Bowl.fits.total()
    assert "Unfinished: 1 more candidate" in line(search, "Cost")
    assert f"{'the refit' if refit else 'fits'} in {Bowl.now:g} s" in line(
        search, "Cost"
    )


def test_the_cost_has_every_fit_of_a_resumed_search(tmp_path):
    log = tmp_path / "log"
    search = toy_search(Toy(log=log), checkpoint=tmp_path / "db", baseline=True)
    n_before = 0
    for n_iter in 4, 8:
        cost = search.set_params(n_iter=n_iter).fit(X, y).summary().to_dict()["cost"]
        n_fits = len(logged_fits(log)) - n_before
        assert cost["n_fits"] + cost["n_rechecks"] + cost["n_refits"] == n_fits
        assert not cost["n_unfinished"]
        n_before += n_fits
    assert cost["n_rechecks"]


def test_the_cost_has_each_members_refit():
    search = of_columns(3).fit(*noisy_copies([1, 1, 1]))
    assert "and 3 refits in" in line(search, "Cost")


class Accuracies(ClassifierMixin, ByRow):
    score = ByRow.score


def three_equal_folds(n_right, n_rows):
    """Candidate 0, the untuned, and 1 have `n_right` of each fold's `n_rows`."""
    rows = np.tile(np.arange(n_rows)[:, None] < n_right, (3, 1))
    search = BatchBOSearchCV(Accuracies(), {"column": [0, 1]}, cv=KFold(3))
    return search.fit(rows, np.arange(len(rows)) % 2).summary().to_dict()


def test_an_interval_is_no_narrower_than_the_rows_allow():
    summary = three_equal_folds([19, 20], 20)
    # Three rows go one way and none the other, and half a row is added to each.
    outcomes = np.repeat([1, -1, 0], [7, 1, 116])
    error = outcomes.std() / np.sqrt(62)
    gain = summary["gain"]
    assert gain["standard_error"] == pytest.approx(error)
    assert gain["low"] == pytest.approx(0.05 - 1.96 * error, abs=1e-5)
    assert not gain["is_real"] and len(summary["rivals"]["indices"]) == 1
    rows = np.repeat([1, 0], [62, 2])
    assert summary["winner"]["standard_error"] == pytest.approx(rows.std() / 8)
    assert three_equal_folds([190, 200], 200)["gain"]["is_real"]


def test_the_leaderboard_and_the_rivals_agree():
    folds, zigzag = np.arange(5.0), np.array([1, -1, 1, -1, 0])
    table = np.array([folds, folds - 0.1 + zigzag, folds - 50 + 100 * zigzag])
    space = {"m": Estimators({str(k): (ByRow(k), {}) for k in range(3)})}
    search = BatchBOSearchCV(Pipeline([("m", ByRow())]), space, refit=False)
    summary = search.fit(table.T).summary().to_dict()
    _, near, erratic = summary["leaderboard"]
    assert summary["rivals"]["indices"] == [near["index"]]
    assert erratic["is_real"] and not near["is_real"]


def test_a_lone_candidate_is_not_said_to_have_beaten_others():
    search = BatchBOSearchCV(Ridge(), {"alpha": [1.0]}, n_iter=1).fit(*FRIEDMAN)
    assert "None: no other candidate is complete." in str(search.summary())


def test_a_small_gain_has_the_digits_that_show_it():
    folds = np.array([0.60, 0.70, 0.62, 0.68, 0.65])
    gains = 1e-5 * np.array([30, 34, 26, 32, 28])
    assert line(search_table([folds, folds + gains]), "Gain") == (
        "+0.0003 over the untuned estimator, with 0.6503 against 0.6500 on 5 held-out "
        "folds. The 95% interval is +0.0002 to +0.0004. Tuning helped."
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_there_is_no_verdict_on_tuning_where_nothing_was_tuned():
    alone = BatchBOSearchCV(Ridge(), n_iter=1, cv=2).fit(X, y)
    others_failed = search_table([[1, 2, 3], [np.nan] * 3])
    for search in alone, others_failed:
        assert "nothing was tuned" in line(search, "Gain")
        assert "did not help" not in str(search.summary())


def test_a_choice_among_untuned_estimators_is_not_called_tuning():
    space = {"m": Estimators({str(k): (ByRow(k), {}) for k in range(2)})}
    search = BatchBOSearchCV(Pipeline([("m", ByRow())]), space, refit=False)
    said = line(search.fit(X * [1, 1.01] + [0, 100]), "Gain")
    assert said.startswith("Nothing was tuned") and said.endswith("The choice helped.")


@pytest.mark.parametrize("cv", [5, ShuffleSplit(1, test_size=0.5, random_state=0)])
@pytest.mark.parametrize(
    ("tree", "scoring", "dummy"),
    [
        (DecisionTreeClassifier, None, DummyClassifier()),
        (DecisionTreeClassifier, "neg_log_loss", DummyClassifier()),
        (DecisionTreeClassifier, "roc_auc", DummyClassifier()),
        (DecisionTreeRegressor, None, DummyRegressor()),
        (
            DecisionTreeRegressor,
            "neg_mean_absolute_error",
            DummyRegressor(strategy="median"),
        ),
    ],
)
def test_it_says_when_a_constant_does_as_well(tree, scoring, dummy, cv):
    X, y = make_classification(600, weights=[0.9], random_state=0)
    noise = np.random.default_rng(1).normal(size=(600, 1))
    space, options = {"min_samples_leaf": [2, 300]}, {"scoring": scoring, "cv": cv}
    expected = cross_val_score(dummy, X, y, **options).mean()
    for rows in noise, noise + 20 * y[:, None]:
        search = BatchBOSearchCV(tree(random_state=0), space, **options).fit(rows, y)
        winner = search.summary().to_dict()["winner"]
        assert winner["constant_score"] == pytest.approx(expected)
        assert ("a constant" in line(search, "Score")) == (rows is noise)


def test_a_given_choice_that_stops_early_is_the_untuned_estimator():
    booster = LGBMRegressor(early_stopping_rounds=5, verbose=-1, n_jobs=1)
    space = {"m": Estimators({"linear": Ridge(), "boosted": booster})}
    search = BatchBOSearchCV(Pipeline([("m", booster)]), space, n_iter=4, cv=3)
    summary = search.fit(*make_friedman1(200, random_state=0)).summary().to_dict()
    (row,) = (row for row in summary["leaderboard"] if row["name"] == "boosted")
    assert summary["gain"]["untuned_name"] == "boosted"
    assert summary["gain"]["untuned_score"] == row["untuned_score"]


@pytest.mark.parametrize("scoring", ["f1", "recall"])
def test_always_naming_the_rarer_class_is_a_constant_too(scoring):
    rows, labels = np.zeros((200, 1)), (np.arange(200) % 10 < 3).astype(int)
    model = DummyClassifier(strategy="constant", constant=0)
    search = BatchBOSearchCV(model, {"constant": [0, 1]}, scoring=scoring)
    winner = search.fit(rows, labels).summary().to_dict()["winner"]
    assert winner["is_like_a_constant"]
    assert winner["constant_score"] == pytest.approx(winner["score"])


def test_the_cost_names_the_fits_that_only_timed_a_setting():
    space = {"m": Estimators([Ridge(), DecisionTreeRegressor()])}
    search = BatchBOSearchCV(Pipeline([("m", Ridge())]), space, n_iter=4, timeout=600)
    n_fits = search.fit(*FRIEDMAN).summary().to_dict()["cost"]["n_fits"]
    assert f"Timed on a subsample: {n_fits - 4 * 5} fits" in line(search, "Cost")


@pytest.mark.parametrize(
    ("given", "options", "reason"),
    [
        (SVR(), {"n_iter": 1}, "was left out"),
        (DummyRegressor(), {"n_iter": 1, "timeout": 600}, "baseline=True does so"),
        (Ridge(), {"n_iter": 4, "timeout": 600, "initial_params": []}, "baseline=True"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*n_iter")
def test_a_comparison_with_no_gain_gives_the_true_reason(given, options, reason):
    space = {"m": Estimators([Ridge(), SVR()])}
    search = BatchBOSearchCV(Pipeline([("m", given)]), space, **options)
    assert reason in line(search.fit(*FRIEDMAN), "Gain")


def test_a_blend_is_not_given_up_for_its_untuned_winner():
    choices = [
        (Ridge(), {}),
        KNeighborsRegressor(),
        DecisionTreeRegressor(random_state=0),
    ]
    options = {"n_iter": 10, "random_state": 0}
    model = Pipeline([("m", Ridge())])
    search = BatchBOSearchCV(model, {"m": Estimators(choices)}, **options)
    assert "no_gain" in notices(search.fit(*FRIEDMAN))
    search.set_params(refit=Ensemble()).fit(*FRIEDMAN)
    assert np.count_nonzero(search.ensemble_weights_) > 1
    assert "no_gain" not in notices(search)


def test_the_untuned_estimator_gains_nothing_over_itself():
    data = make_regression(200, 6, noise=30, random_state=0)
    options = {"n_iter": 8, "refit": OneStandardError("-alpha"), "random_state": 0}
    search = BatchBOSearchCV(Ridge(), **options).fit(*data)
    assert search.best_params_ == {"alpha": 1.0}
    assert search.summary().to_dict()["gain"]["value"] == 0
