"""A booster's rounds are read off its first fit, and the row stays a plain one."""

import itertools
import math
import time
import types

import lightgbm
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import get_scorer, make_scorer, r2_score
from sklearn.model_selection import LeaveOneOut, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skbatchbo import Integer, Real
from skbatchbo.cv.rounds.learning_curve import LearningCurve
from skbatchbo.cv.rounds.state import CurveRequest, Unread
from tests.estimators.boosters import (
    RATES,
    ROUNDS,
    X,
    assert_rows_are_plain,
    booster,
    column,
    search_of,
    y,
)

pytestmark = pytest.mark.usefixtures("no_second_tries")
each_library = pytest.mark.parametrize("library", ROUNDS)
CLASSES = np.digitize(y, np.quantile(y, [0.33, 0.66]))
BY_CHANCE = {
    "lightgbm": {"subsample": 0.6, "subsample_freq": 1, "colsample_bytree": 0.6},
    "xgboost": {"subsample": 0.6, "colsample_bytree": 0.6, "enable_categorical": True},
    "classic": {"subsample": 0.6, "max_features": 0.6},
    "histogram": {"max_features": 0.6, "categorical_features": "from_dtype"},
}


def space_of(library):
    return RATES | {ROUNDS[library]: Integer(2, 60)}


@each_library
@pytest.mark.parametrize(
    ("kind", "target", "scoring"),
    [
        ("Regressor", y, None),
        ("Classifier", CLASSES, "neg_log_loss"),
        ("Classifier", CLASSES // 2, "roc_auc"),
    ],
    ids=["values", "three classes", "two classes"],
)
def test_a_cut_model_is_the_plain_one(library, kind, target, scoring, curves):
    rows = pd.DataFrame(X, columns=list("abcde"))
    if library != "classic":
        rows["d"] = pd.Categorical((4 * X[:, 3]).astype(int))
    weights = np.random.default_rng(0).uniform(0.5, 2, len(X))
    model = booster(library, kind, **BY_CHANCE[library])
    search = search_of(model, space_of(library), n_iter=2, scoring=scoring)
    # The scorer gets no weights, as under cross_val_score.
    search.set_params(estimator=Pipeline([("m", model)]), refit=False)
    search.param_distributions = {f"m__{k}": v for k, v in space_of(library).items()}
    search.fit(rows, target, m__sample_weight=weights)
    chosen = column(search, f"m__{ROUNDS[library]}")
    assert set(chosen) <= {curve.best_round for curve in curves}
    assert any(curve.best_round < curve.looks[-1] for curve in curves)
    assert_rows_are_plain(search, rows, target, m__sample_weight=weights)


@pytest.mark.parametrize(
    ("library", "kind", "params", "scoring"),
    [
        *((library, "Classifier", {}, "neg_log_loss") for library in ROUNDS),
        ("lightgbm", "Regressor", {"objective": "poisson"}, "r2"),
        ("lightgbm", "Regressor", {"reg_sqrt": True}, "r2"),
    ],
)
def test_the_curve_is_that_of_plain_fits(library, kind, params, scoring, curves):
    model, target = booster(library, kind, **params), CLASSES + (kind == "Regressor")
    train, test = np.arange(100), np.arange(100, 150)
    options = {"n_iter": 1, "cv": [(train, test)], "scoring": scoring, "refit": False}
    search = search_of(model, space_of(library), **options).fit(X, target)
    (curve,) = curves
    model.set_params(**search.best_params_)
    for n_rounds, score in list(zip(curve.looks, curve.scores, strict=True))[::3]:
        model = clone(model).set_params(**{ROUNDS[library]: n_rounds})
        model.fit(X[train], target[train])
        plain = get_scorer(scoring)(model, X[test], target[test])
        assert score == pytest.approx(plain, rel=1e-9)
    assert search.best_score_ == pytest.approx(max(curve.scores), rel=1e-9)
    assert curve.looks[-1] < 60 or kind == "Regressor"


def follow(score, ceiling=1000, rate=0.1, patience=0, **options):
    curve = LearningCurve(
        Unread(1, ceiling, patience=patience), CurveRequest(**options)
    )
    for n in filter(curve.is_due, range(1, ceiling + 1)):
        curve.add(n, score(n), rate)
        if curve.is_over:
            return curve.best_round, n, len(curve.looks)


def peak_at_50(n):
    return -(math.log(n / 50) ** 2)


def test_a_fit_stops_soon_after_its_peak_and_looks_seldom():
    n_kept, n_fitted, n_looks = follow(peak_at_50)
    assert 50 / 1.15 <= n_kept <= 50 * 1.15 and n_fitted < 100 and n_looks < 20
    assert follow(peak_at_50, patience=200)[1] >= n_kept + 200
    assert follow(math.log)[:2] == (1000, 1000)


def test_a_score_that_is_slow_to_move_is_waited_for():
    def f1(n):
        return 0.0 if n < 150 else 1 - 100 / n

    assert follow(f1, rate=0.01, score_to_reach=0.85)[0] == 1000


def test_f1_on_a_rare_class_is_not_given_up_at_zero():
    rows, labels = make_classification(
        3000, 8, n_informative=4, weights=[0.985], flip_y=0, random_state=1
    )
    model = booster("xgboost", "Classifier", n_estimators=400, learning_rate=0.3)
    model.set_params(early_stopping_rounds=20)
    search = search_of(model, {"max_depth": [1]}, scoring="f1", cv=3).fit(rows, labels)
    assert search.best_params_["n_estimators"] > 50 and search.best_score_ > 0.3


def test_only_a_curve_that_cannot_reach_the_leader_is_given_up():
    def rises_to_09(n):
        return 0.9 - 1 / n

    assert follow(rises_to_09, score_to_reach=0.898)[0] == 1000
    assert follow(rises_to_09, score_to_reach=0.95)[1] < 100


def test_with_no_score_the_rounds_are_the_usual_ones():
    n_kept, n_fitted, _ = follow(lambda n: math.nan)
    assert n_kept == 100 and n_fitted < 130


def test_a_race_gives_up_first_fits_and_their_scores_stay_true(curves):
    X, y = make_friedman1(1200, 5, noise=0.1, random_state=0)
    space = {
        "n_estimators": Integer(5, 150),
        "learning_rate": [0.3],
        "max_depth": [1, 3],
        "min_child_samples": Integer(5, 20),
    }
    starts = [{"max_depth": depth} for depth in (3, 1, 3, 3, 1, 1)]
    options = {"n_iter": 6, "cv": 3, "initial_params": starts, "refit": False}
    search = search_of(booster("lightgbm"), space, **options).fit(X, y)
    assert search.cv_results_["pruned"][[1, 4, 5]].all()
    for given_up in curves[4:]:
        assert given_up.looks[-1] == given_up.best_round < curves[1].looks[-1]
    assert_rows_are_plain(search, X, y)


class Scheduled(lightgbm.LGBMRegressor):
    def fit(self, X, y):
        self.set_params(learning_rate=2 / self.n_estimators)
        return super().fit(X, y)


class InChunks(lightgbm.LGBMRegressor):
    def predict(self, X):
        return np.concatenate(list(map(super().predict, np.array_split(X, 3))))


def fewer_trees(model, X, y):
    return model.score(X, y) - model.n_estimators / 1000


FOREST = {"boosting_type": "rf", "subsample": 0.7, "subsample_freq": 1}
SMALL = RATES | {"n_estimators": Integer(2, 9)}
SEARCHED = {
    "DART": (booster("lightgbm", boost="dart"), {}),
    "forest": (booster("lightgbm", **FOREST), {}),
    "XGBoost's DART": (booster("xgboost", booster="dart"), {}),
    "gblinear": (booster("xgboost", booster="gblinear", max_depth=None), {}),
    "subclass": (Scheduled(verbose=-1, n_jobs=1), {}),
    "own predict": (InChunks(verbose=-1, n_jobs=1), {}),
    "stops by itself": (booster("classic", n_iter_no_change=2), {}),
    "own scorer": (booster("lightgbm"), {"scoring": fewer_trees}),
    "no pruning": (booster("lightgbm"), {"prune": False}),
    "named strategy": (booster("lightgbm"), {"strategy": "hei"}),
    "constraint": (
        booster("lightgbm"),
        {"constraint": lambda p: p["n_estimators"] > 4},
    ),
    "list": (booster("lightgbm"), {"space": RATES | {"n_estimators": [3, 5, 9]}}),
    "alone": (booster("lightgbm"), {"space": {"n_estimators": Integer(2, 9)}}),
    "DART as a choice": (
        booster("lightgbm"),
        {"space": SMALL | {"boosting_type": ["dart", "gbdt"]}},
    ),
    "wrapper": (
        TransformedTargetRegressor(booster("lightgbm")),
        {"space": {f"regressor__{name}": d for name, d in SMALL.items()}},
    ),
}


@pytest.mark.filterwarnings("ignore:.*are not used")
@pytest.mark.parametrize("case", SEARCHED)
def test_rounds_are_searched_where_they_cannot_be_read(case, curves):
    model, options = SEARCHED[case]
    search = search_of(model, **{"space": SMALL, "refit": False} | options).fit(X, y)
    assert not curves
    assert_rows_are_plain(search)


def test_a_start_keeps_its_rounds_and_the_others_are_still_read(curves):
    search = search_of(booster("lightgbm"), initial_params=[{"n_estimators": 3}])
    rounds = column(search.fit(X, y), "n_estimators")
    assert rounds == [3, *(curve.best_round for curve in curves)]


def test_single_test_rows_choose_no_rounds(curves):
    options = {"cv": LeaveOneOut(), "scoring": "neg_mean_absolute_error"}
    search_of(booster("lightgbm"), SMALL, **options).fit(X[:6], y[:6])
    assert not curves


def test_the_automatic_space_reads_them_behind_shared_steps(curves):
    model = make_pipeline(StandardScaler(), booster("lightgbm", num_round=9))
    search = search_of(model, "auto", n_iter=4, prune=False, return_train_score=True)
    search.fit(X, y)
    rounds = column(search, "lgbmregressor__num_round")
    assert rounds == [9, *(curve.best_round for curve in curves)]
    assert search.best_estimator_[-1].booster_.num_trees() == rounds[search.best_index_]
    assert search.to_study().best_params["lgbmregressor__num_round"] in rounds
    assert_rows_are_plain(search)


def test_each_branch_has_its_own_rounds_and_steps_are_kept_to(curves):
    space = [
        {"m": [booster("lightgbm")], "m__n_estimators": range(5, 61, 5)},
        {"m": [booster("histogram")], "m__max_iter": Integer(3, 30)},
        {"m": [booster("xgboost", booster="dart")], "m__n_estimators": Integer(2, 4)},
    ]
    space = [branch | {"m__learning_rate": Real(0.2, 0.6)} for branch in space]
    starts = [{"m": branch["m"][0]} for branch in space]
    model = Pipeline([("m", booster("classic"))])
    search = search_of(model, space, initial_params=starts).fit(X, y)
    assert [curve.looks[0] for curve in curves] == [5, 3]
    assert all(n_rounds % 5 == 0 for n_rounds in curves[0].looks)
    assert_rows_are_plain(search)


@pytest.mark.parametrize("rounds", [{"n_estimators": Integer(70, 80)}, {}])
def test_branches_that_only_their_rounds_tell_apart_are_both_read(rounds, curves):
    space = [
        {"learning_rate": Real(0.1, 0.9), "n_estimators": Integer(2, 9)},
        RATES | rounds,
    ]
    search = search_of(booster("lightgbm"), space, n_iter=6).fit(X, y)
    chosen = [p.get("n_estimators", 100) for p in search.cv_results_["params"]]
    assert min(chosen) <= 9 and max(chosen) >= 70
    assert [curve.best_round for curve in curves] == [n for n in chosen if n != 100]


class Shallow(HistGradientBoostingRegressor):
    def __init__(self, learning_rate=0.1, max_iter=100):
        super().__init__(learning_rate=learning_rate, max_iter=max_iter, max_depth=2)


def test_a_subclass_may_hide_the_parameters_of_early_stopping(curves):
    search = search_of(Shallow(), space_of("histogram")).fit(X, y)
    assert len(curves) == 3
    assert_rows_are_plain(search)


def test_the_metric_that_steers_chooses_the_rounds(curves):
    scoring = {"backwards": make_scorer(r2_score, greater_is_better=False), "r2": "r2"}
    slow = {"learning_rate": Real(0.02, 0.1), "n_estimators": Integer(2, 60)}
    search = search_of(booster("lightgbm"), slow, scoring=scoring, refit="r2").fit(X, y)
    assert min(column(search, "n_estimators")) > 2
    assert_rows_are_plain(search, metric="r2", scoring="r2")
    search.set_params(refit="backwards").fit(X, y)
    assert column(search, "n_estimators") == [2, 2, 2]


def test_in_a_time_series_the_largest_fold_chooses(curves):
    search = search_of(booster("lightgbm"), cv=TimeSeriesSplit(3)).fit(X, y)
    best_scores = [max(curve.scores) for curve in curves]
    assert search.cv_results_["split2_test_score"] == pytest.approx(best_scores)
    assert_rows_are_plain(search)


def test_a_failure_on_the_first_fold_leaves_the_others_to_run():
    broken = np.where(np.arange(len(y)) == 149, np.nan, y)
    rows = np.arange(150)
    cv = [(rows[75:], rows[:75]), (rows[:75], rows[75:149])]
    search = search_of(booster("classic"), cv=cv, error_score=np.nan, refit=False)
    with pytest.warns(FitFailedWarning, match="3 fits failed out of a total of 6"):
        search.fit(X, broken)
    assert column(search, "n_estimators") == [60, 60, 60]
    assert np.isfinite(search.cv_results_["split1_test_score"]).all()


def test_a_resumed_search_finds_its_folds(tmp_path, curves):
    def run(n_iter, path=tmp_path / "db"):
        options = {"n_iter": n_iter, "n_initial": 3, "batch_size": 2, "refit": False}
        return search_of(booster("lightgbm"), checkpoint=path, **options).fit(X, y)

    first = run(2).cv_results_
    curves.clear()
    resumed = run(6).cv_results_
    assert len(curves) == 4
    assert resumed["mean_fit_time"][:2].tolist() == first["mean_fit_time"].tolist()
    assert resumed["params"] == run(6, None).cv_results_["params"]


def test_a_search_stopped_between_folds_does_not_choose_again(tmp_path, curves):
    calls = []

    def r2_then_ctrl_c(y, predicted):
        if len(y) == 50 and not calls:  # the second fold, the first time
            calls.append(1)
            raise KeyboardInterrupt
        return r2_score(y, predicted)

    rows = np.arange(150)
    cv = [(rows[60:], rows[:60]), (rows[:100], rows[100:])]
    options = {"n_iter": 1, "cv": cv, "checkpoint": tmp_path / "db"}
    search = search_of(
        booster("lightgbm"), scoring=make_scorer(r2_then_ctrl_c), **options
    )
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, y)
    calls.clear()
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, y)
    assert len(curves) == 1


def test_a_first_fit_that_failed_chooses_when_it_is_tried_again(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("for the moment")

    search = search_of(booster("lightgbm"), error_score=np.nan)
    expected = column(clone(search).fit(X, y), "n_estimators")
    search.set_params(checkpoint=tmp_path / "run.db")
    with monkeypatch.context() as patch, pytest.warns(FitFailedWarning):
        patch.setattr(LearningCurve, "is_due", fail)
        assert column(search.fit(X, y), "n_estimators") != expected
    assert column(search.fit(X, y), "n_estimators")[:2] == expected[:2]


def test_a_time_limit_ends_the_curve_and_not_the_candidate(monkeypatch):
    seconds = itertools.count(time.perf_counter(), 100)  # one tick for each round
    clock = types.SimpleNamespace(perf_counter=seconds.__next__)
    monkeypatch.setattr("skbatchbo.cv.rounds.learning_curve.time", clock)
    space = {"learning_rate": Real(0.001, 0.002), "n_estimators": Integer(1, 1000)}
    search = search_of(booster("lightgbm"), space, n_iter=1, fit_timeout=3000)
    with parallel_config(backend="threading"), pytest.warns(match="cannot stop"):
        search.fit(X, y)
    assert 15 <= search.best_params_["n_estimators"] < 30
    assert_rows_are_plain(search)


def test_asynchronous_workers_wait_for_the_rounds():
    search = search_of(booster("lightgbm"), n_iter=5, n_jobs=2, asynchronous=True)
    assert_rows_are_plain(search.fit(X, y))


def test_going_on_from_a_search_that_read_the_rounds_reads_them_again(curves):
    first = search_of(booster("lightgbm"), SMALL, n_iter=3).fit(X, y)
    curves.clear()
    second = search_of(booster("lightgbm"), SMALL, n_iter=4, initial_params=first)
    second.set_params(prune=False).fit(X, y)
    assert second.cv_results_["params"][0] == first.best_params_
    assert len(curves) == 3
    assert_rows_are_plain(second)
