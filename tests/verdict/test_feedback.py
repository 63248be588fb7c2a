"""What a search says while it runs."""

import re
import warnings

import numpy as np
import optuna
import pandas as pd
import pytest
from joblib import parallel_config
from lightgbm import LGBMClassifier
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from skbatchbo import BatchBOSearchCV, Real, optimize_cv
from tests.helpers import Toy, X, toy_search, tried, y

WORDS = np.array(["no", "yes"])[y]
WITH_NAN = np.where(X == 0, np.nan, X)


class Grumbling(Toy):
    def fit(self, X, y=None):
        if self.a > 0.5:
            warnings.warn(f"gap {self.a} is left", ConvergenceWarning, stacklevel=1)
        warnings.warn("always the same", FutureWarning, stacklevel=1)
        return super().fit(X, y)


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"])
def test_each_kind_of_warning_comes_once_with_its_count(backend):
    with pytest.warns(Warning) as caught, parallel_config(backend=backend):
        search = toy_search(Grumbling(), refit=False, n_jobs=2).fit(X, y)
    assert [each.category for each in caught] == [FutureWarning, ConvergenceWarning]
    assert str(caught[0].message) == "always the same\n(In 24 of 24 fits.)"
    assert f"In {2 * (tried(search) > 0.5).sum()} of 24" in str(caught[1].message)
    assert "24 of 24 fits warned, the winner's among them" in str(search.summary())


def test_the_users_filters_still_ignore_and_raise():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        warnings.filterwarnings("error", category=ConvergenceWarning)
        toy_search(Grumbling(), refit=False).fit(X, y)
        assert [each.category for each in caught] == [FutureWarning, FitFailedWarning]
        assert int(re.search(r"In (\d+)", str(caught[0].message))[1]) > 10
        warnings.simplefilter("ignore")
        assert "warned" not in str(toy_search(Grumbling()).fit(X, y).summary())


def test_optimize_cv_counts_warnings_too():
    study = optuna.create_study(direction="maximize")
    with pytest.warns(FutureWarning, match="In 6 of 6 fits") as caught:
        optimize_cv(study, lambda t: Grumbling(t.number / 10), X, y, n_trials=3, cv=2)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("model", "scoring", "data", "cause", "n_fits"),
    [
        (DecisionTreeClassifier(), "f1", (X, WORDS), "even on perfect predictions", 4),
        (SVC(), None, (WITH_NAN, y), "refuses the data", 16),
        (SVC(), None, (X, y + 0.5 * X[:, 0] + 0.1), "refuses the data", 16),
        (SVC(shrinking="no"), None, (X, y), "a parameter that is not searched", 16),
        (SVC(), "neg_log_loss", (X, y), "lacks a method", 16),
    ],
    ids=["labels", "nan", "continuous", "parameter", "method"],
)
def test_an_error_that_no_setting_can_change_stops_the_search(
    model, scoring, data, cause, n_fits
):
    search = BatchBOSearchCV(model, scoring=scoring, cv=2, random_state=0)
    with pytest.raises(ValueError, match=f"All the {n_fits} fits failed.*{cause}"):
        search.fit(*data)


def test_optimize_cv_stops_where_the_scorer_cannot_read_the_labels():
    study = optuna.create_study(direction="maximize")
    with pytest.raises(ValueError, match="even on perfect predictions"):
        optimize_cv(study, lambda t: SVC(), X, WORDS, n_trials=50, cv=2, scoring="f1")
    assert len(study.trials) == 8


def test_optimize_cv_goes_by_where_fits_fail_and_not_by_what_the_errors_say():
    def make(trial):
        return SVC(C=trial.suggest_float("C", -2, -1))  # which each message quotes

    study = optuna.create_study(direction="maximize")
    with (
        pytest.warns(FitFailedWarning, match="8 candidates all failed.*raise_on_error"),
        pytest.raises(ValueError, match="All the 18 fits failed"),
    ):
        optimize_cv(study, make, X, y, n_trials=9, cv=2)


def test_an_error_that_may_depend_on_the_setting_is_shown_and_the_search_goes_on():
    starts = [{"a": a} for a in (0.6, 0.7, 0.8, 0.9)]
    toy = Toy(trouble="raise", limit=0.5)
    search = toy_search(toy, initial_params=starts, n_initial=4)
    with pytest.warns(FitFailedWarning) as caught:
        search.fit(X, y)
    assert re.match("(?s)The first 4 candidates.*too large", str(caught[0].message))
    assert search.best_params_["a"] < 0.5


@pytest.mark.filterwarnings("ignore")
def test_a_choice_that_is_still_untried_may_mend_the_data():
    space = {"simpleimputer": ["passthrough", SimpleImputer()], "svc__C": Real(1, 9)}
    starts = [{"simpleimputer": "passthrough", "svc__C": C} for C in (1, 2, 3, 4)]
    options = {"initial_params": starts, "n_initial": 4}
    search = toy_search(make_pipeline(SimpleImputer(), SVC()), space, **options)
    assert search.fit(WITH_NAN, y).best_params_["simpleimputer"] != "passthrough"


def test_under_a_timeout_the_bar_shows_time_and_n_iter_may_be_none(capsys):
    search = toy_search(Toy(sleep=0.01), n_iter=None, timeout=1, verbose=1).fit(X, y)
    bar = capsys.readouterr().err
    assert "/1 s" in bar and "candidates=" in bar and "<" not in bar
    assert search.summary().to_dict()["cost"]["ending"] == "timeout"


def test_with_no_limit_on_candidates_something_else_must_end_it():
    assert (
        len(tried(toy_search(n_iter=None, n_iter_no_change=3, tol=1).fit(X, y))) == 11
    )
    with pytest.raises(ValueError, match="nothing would end the search"):
        toy_search(n_iter=None).fit(X, y)


@pytest.mark.filterwarnings("ignore")
def test_a_scorer_that_refuses_only_some_predictions_stops_nothing():
    starts = [{"constant": value} for value in (-4.0, -3.0, -2.0, -1.0)]
    options = {
        "initial_params": starts,
        "n_initial": 4,
        "scoring": "neg_mean_poisson_deviance",
    }
    model = DummyRegressor(strategy="constant")
    search = toy_search(model, {"constant": Real(-5, 5)}, **options).fit(X, y)
    assert search.best_params_["constant"] > 0


def test_warnings_are_reported_after_ctrl_c():
    calls = iter(range(100))

    def scorer(*_):
        if next(calls) == 6:
            raise KeyboardInterrupt
        return 0

    with pytest.warns(Warning) as caught, pytest.raises(KeyboardInterrupt):
        toy_search(Grumbling(), scoring=scorer).fit(X, y)
    assert "In 6 of 6 fits" in str(caught[0].message)


def test_a_filter_by_module_still_applies():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.filterwarnings("default", module="sklearn")
        toy_search(SVC(max_iter=1), {"C": [1, 2]}, refit=False).fit(X, y)
    assert [each.category for each in caught] == [ConvergenceWarning]


@pytest.mark.parametrize(
    ("model", "column", "labels"),
    [
        (LGBMClassifier(verbose=-1, n_jobs=1), ["a", "b"], [0, 1]),
        (XGBClassifier(n_jobs=1), ["a", "b"], [0, 1]),
        (XGBClassifier(n_jobs=1), [0.0, 1.0], ["no", "yes"]),
    ],
    ids=["lightgbm-text", "xgboost-text", "xgboost-labels"],
)
def test_a_booster_that_refuses_the_data_stops_the_search(model, column, labels):
    frame = pd.DataFrame({"number": np.arange(60.0), "other": column * 30})
    search = BatchBOSearchCV(model, cv=2, random_state=0)
    with pytest.raises(ValueError, match=r"the search stopped.*refuses the data"):
        search.fit(frame, labels * 30)


def test_the_cause_of_a_stop_comes_before_its_traceback():
    with pytest.raises(ValueError, match="the search stopped") as caught:
        BatchBOSearchCV(SVC(), cv=2, random_state=0).fit(WITH_NAN, y)
    assert str(caught.value).splitlines()[1] == "ValueError: Input X contains NaN."


def test_a_space_of_none_is_told_of_the_automatic_one():
    with pytest.raises(TypeError, match="leave it out for the automatic space"):
        BatchBOSearchCV(SVC(), None).fit(X, y)
