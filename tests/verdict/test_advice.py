"""That advice runs as printed, after any kind of search."""

import pytest
from lightgbm import LGBMRegressor
from sklearn import clone
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import Pipeline

from skbatchbo import BatchBOSearchCV, Estimators, Real
from tests.verdict.test_summary import DIABETES, follow, notices

MODEL = Pipeline([("m", Ridge())])
ALPHA = Real(1, 100, log=True)
NARROW, DUMMY = (Ridge(), {"alpha": ALPHA}), (DummyRegressor(), {})
OPTIONS = {"n_iter": 12, "cv": 3, "random_state": 0}


def names(search):
    return [row["name"] for row in search.summary().to_dict()["leaderboard"]]


@pytest.mark.parametrize(
    "space",
    [
        {"m": Estimators([DUMMY, NARROW])},
        {"m": Estimators({"none": DUMMY, "linear": NARROW})},
        {"m": Estimators([NARROW])},
        {"m": Estimators([(Ridge(), {})]), "m__alpha": ALPHA},
        [{"m": Estimators([DUMMY])}, {"m": Estimators((NARROW,))}],
        [{"m": Estimators([DUMMY])}, {"m": [Ridge()], "m__alpha": ALPHA}],
    ],
    ids=["list", "dict", "alone", "beside", "two dicts", "a plain dict"],
)
def test_a_comparison_with_a_wider_range_is_still_a_comparison(space):
    search = BatchBOSearchCV(MODEL, space, **OPTIONS).fit(*DIABETES)
    before = repr(space)
    wider = follow(search, "on_a_bound", *DIABETES)["search"]
    assert names(wider) == names(search)
    assert wider.best_params_["m__alpha"] < 1
    assert repr(space) == before


@pytest.mark.parametrize("budget", [{}, {"n_iter": None, "timeout": 2}])
def test_a_search_that_was_only_read_gets_time_to_go_on(budget, tmp_path):
    search = BatchBOSearchCV(Ridge(), {"alpha": ALPHA}, checkpoint=tmp_path / "db")
    search.set_params(**OPTIONS | budget).fit(*DIABETES)
    read = clone(search).set_params(timeout=0.001).fit(*DIABETES)
    assert "overran" not in notices(read)
    assert follow(read, "on_a_bound", *DIABETES)["search"].best_params_["alpha"] < 1


def test_a_resumed_search_keeps_a_real_timeout(tmp_path):
    search = BatchBOSearchCV(Ridge(), {"alpha": ALPHA}, checkpoint=tmp_path / "db")
    search.set_params(timeout=600, **OPTIONS).fit(*DIABETES).fit(*DIABETES)
    assert "timeout" not in notices(search)["on_a_bound"]["code"]


def test_the_advice_after_a_booster_that_stops_early_runs():
    booster = LGBMRegressor(early_stopping_rounds=5, verbose=-1, n_jobs=1)
    space = {"learning_rate": Real(1e-4, 1e-3, log=True)}
    search = BatchBOSearchCV(booster, space, baseline=True, **OPTIONS).fit(*DIABETES)
    assert follow(search, "no_gain", *DIABETES)["model"].score(*DIABETES) > 0.4
    wider = follow(search, "on_a_bound", *DIABETES)["search"]
    assert wider.best_score_ > search.best_score_


def test_advice_after_a_search_with_no_targets_asks_for_none():
    space = {"bandwidth": Real(1e-3, 1e-2, log=True)}
    search = BatchBOSearchCV(KernelDensity(), space, **OPTIONS).fit(DIABETES[0])
    scope = {"search": search, "X": DIABETES[0]}
    exec(notices(search)["on_a_bound"]["code"], scope)
    assert scope["search"].best_score_ > search.best_score_
