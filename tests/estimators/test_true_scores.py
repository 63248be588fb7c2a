"""Whatever a booster is given, a row's scores are those of `cross_validate`."""

import numpy as np
import optuna
import pandas as pd
import pytest
import xgboost
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skbatchbo import Integer, optimize_cv
from skbatchbo.cv.rounds.state import CUT
from skbatchbo.known.boosters.lightgbm import LightGBM
from skbatchbo.search.result import result_of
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

SUBSAMPLING = {
    "lightgbm": {"subsample": 0.5, "subsample_freq": 1, "colsample_bytree": 0.5},
    "xgboost": {"subsample": 0.5, "colsample_bytree": 0.5},
    "classic": {"subsample": 0.5, "max_features": 0.5},
    "histogram": {"max_features": 0.5},
}
# With subsampling, a round that finds no split may be followed by one that does.
RARE_SPLITS = {
    "lightgbm": {"min_child_samples": 23, "min_split_gain": 2},
    "xgboost": {"gamma": 4},
    "classic": {"min_impurity_decrease": 2},
    "histogram": {"min_samples_leaf": 45},
}
CATEGORIES = {"xgboost": {"enable_categorical": True}}
OFFSETS = {"lightgbm": "init_score", "xgboost": "base_margin"}
METRICS = {
    "Regressor": ["r2", "neg_mean_absolute_error"],
    "Classifier": ["neg_log_loss", "roc_auc", "accuracy"],
}


def as_categories(rows):
    """Each fold's rows get their own codes, as they do from a column of text."""
    return rows.astype({"shop": "category"})


@st.composite
def problems(draw, library):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    rows, target = make_friedman1(150, 5, noise=3, random_state=rng.integers(99))
    rows, params, fit_params, steps = pd.DataFrame(rows).add_prefix("x"), {}, {}, []
    if library != "classic" and draw(st.booleans()):
        shop = np.append(rng.integers(1, 5, 138), [0] * 12)
        rows["shop"], target = [f"shop {n}" for n in shop], target + 6 * (shop % 2)
        steps.append(("shops", FunctionTransformer(as_categories)))
        params |= CATEGORIES.get(library, {})
    for options in SUBSAMPLING, RARE_SPLITS:
        params |= options[library] if draw(st.booleans()) else {}
    if draw(st.booleans()):
        fit_params["m__sample_weight"] = rng.uniform(0.2, 3, 150)
    if library in OFFSETS and draw(st.booleans()):
        fit_params[f"m__{OFFSETS[library]}"] = rng.normal(0, 0.5, 150)
    kind = draw(st.sampled_from(list(METRICS)))
    if kind == "Classifier":
        target = (target > np.median(target)).astype(int)
    model = Pipeline([*steps, ("m", booster(library, kind, **params))])
    cv = draw(st.sampled_from([KFold(3), TimeSeriesSplit(2)]))
    return model, rows, target, fit_params, METRICS[kind], cv


@pytest.mark.filterwarnings("ignore:A scorer predicts without")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize("library", ROUNDS)
@settings(max_examples=6)
@given(data=st.data())
def test_every_complete_row_is_cross_validates(library, data):
    model, rows, target, fit_params, metrics, cv = data.draw(problems(library))
    if "shop" in rows and library == "xgboost":  # which refuses a category that is new
        rows, cv = rows.assign(shop=np.roll(rows["shop"], 6)), KFold(3)
        cv = list(cv.split(rows))[1:2] + list(cv.split(rows))[:1]
    space = {
        "m__learning_rate": [0.3, 0.45, 0.6],
        f"m__{ROUNDS[library]}": Integer(1, 30),
    }
    options = {"scoring": metrics, "cv": cv, "return_train_score": True}
    search = search_of(
        model, space, refit=data.draw(st.sampled_from(metrics)), **options
    )
    results = search.fit(rows, target, **fit_params).cv_results_
    for row, setting in enumerate(results["params"]):
        plain = clone(model).set_params(**setting)
        expected = cross_validate(plain, rows, target, params=fit_params, **options)
        for name in (f"{part}_{m}" for part in ("test", "train") for m in metrics):
            found = [results[f"split{k}_{name}"][row] for k in range(search.n_splits_)]
            assert found == expected[name].tolist()


def n_checks(search):
    return search.summary().to_dict()["cost"]["n_checks"]


@pytest.mark.usefixtures("no_second_tries")
@pytest.mark.parametrize("seed", [0, None])
@pytest.mark.parametrize("library", ROUNDS)
def test_the_shortcut_passes_its_checks_and_is_then_taken(library, seed):
    model = booster(library, **SUBSAMPLING[library] | {"random_state": seed})
    space = RATES | {ROUNDS[library]: Integer(1, 300)}
    search = search_of(model, space, n_iter=6).fit(X, y)
    assert n_checks(search) == 1 + (search.best_index_ > 0)


@pytest.mark.usefixtures("no_second_tries")
def test_rounds_that_find_no_split_are_not_counted_as_trees():
    model = booster("lightgbm", **SUBSAMPLING["lightgbm"], min_child_samples=19)
    search = search_of(model, RATES | {"n_estimators": Integer(1, 300)}, n_iter=5)
    search.fit(X, y)
    plain = clone(model).set_params(**search.best_params_).fit(X[75:], y[75:])
    assert plain.booster_.num_trees() < plain.n_estimators
    assert n_checks(search) <= 2
    assert_rows_are_plain(search)


@pytest.mark.usefixtures("no_second_tries")
def test_xgboost_keeps_its_categories():
    shop = np.append(np.random.default_rng(0).integers(1, 8, 140), [0] * 10)
    rows, target = pd.DataFrame({"shop": shop.astype(str)}), y / 9 + 3 * (shop % 2)
    stops = {
        "n_estimators": 100,
        "early_stopping_rounds": 10,
        "enable_categorical": True,
    }
    steps = [
        ("s", FunctionTransformer(as_categories)),
        ("m", booster("xgboost", **stops)),
    ]
    cv = [(np.arange(50, 150), np.arange(50))]
    search = search_of(Pipeline(steps), {"m__max_depth": [1, 2, 3]}, cv=cv)
    assert_rows_are_plain(search.fit(rows, target), rows, target)
    assert n_checks(search) <= 2


@pytest.mark.usefixtures("no_second_tries")
def test_draws_that_no_check_could_repeat_get_plain_fits():
    model = booster("classic", subsample=0.5, random_state=None)
    space = {"learning_rate": [0.01, 0.02], "n_estimators": Integer(1, 9)}
    with parallel_config(backend="threading"):
        search = search_of(model, space, n_jobs=2).fit(X, y)
    assert column(search, "n_estimators") == [9, 9] and n_checks(search) == 2
    assert not any(
        CUT in r.extras for folds in result_of(search).results for r in folds
    )


@pytest.fixture
def wrong_cuts(monkeypatch):
    """Makes LightGBM's cut models a round short, but for the first so many."""

    def spoil(n_true):
        true_cut, cuts = LightGBM.first_rounds, []

        def cut(self, n_rounds):
            cuts.append(n_rounds)
            return true_cut(self, n_rounds - (len(cuts) > n_true))

        monkeypatch.setattr(LightGBM, "first_rounds", cut)

    return spoil


@pytest.mark.usefixtures("no_second_tries")
@pytest.mark.parametrize("n_true", [0, 1], ids=["first check", "winner's check"])
def test_a_cut_that_differs_only_chooses_the_number(n_true, wrong_cuts, tmp_path):
    wrong_cuts(n_true)
    starts = [{"learning_rate": 0.6}, {"learning_rate": 0.2}]
    options = {"n_iter": 4, "initial_params": starts, "checkpoint": tmp_path / "db"}
    search = search_of(booster("lightgbm"), **options).fit(X, y)
    assert search.best_index_ > 0 and n_checks(search) == 4
    assert_rows_are_plain(search)
    assert_rows_are_plain(search.fit(X, y))
    assert n_checks(search) == 0


def test_a_refit_function_is_asked_once_and_its_pick_is_checked():
    calls = []
    search = search_of(booster("lightgbm"), refit=lambda table: calls.append(1) or 2)
    assert search.fit(X, y).best_index_ == 2 and len(calls) == 1
    assert CUT not in {name for r in result_of(search).results[2] for name in r.extras}


def test_optimize_cv_tells_no_score_that_it_could_not_correct(wrong_cuts):
    wrong_cuts(1)
    model = booster("lightgbm", n_estimators=300, early_stopping_rounds=5)
    study = optuna.create_study(direction="maximize")
    optimize_cv(study, lambda trial: model, X, y, n_trials=3, cv=2)
    for trial in study.trials:
        plain = clone(model).set_params(**trial.user_attrs["booster_params"])
        assert trial.value == cross_validate(plain, X, y, cv=2)["test_score"].mean()


def by_the_total(env):
    env.model.reset_parameter({"learning_rate": 3 / env.end_iteration})


by_the_total.before_iteration = True


SCHEDULE = xgboost.callback.LearningRateScheduler(lambda n: 0.5 / (n + 1) ** 0.5)
CASES = {
    "schedule": (booster("xgboost", callbacks=[SCHEDULE]), {}),
    "schedule by the total": (booster("lightgbm"), {"callbacks": [by_the_total]}),
    "init_model": (
        booster("lightgbm"),
        {"init_model": booster("lightgbm", n_estimators=3).fit(X, y).booster_},
    ),
    "xgb_model": (
        booster("xgboost"),
        {"xgb_model": booster("xgboost", n_estimators=2).fit(X, y).get_booster()},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_callbacks_and_earlier_models_have_their_rounds_read(case, curves):
    model, params = CASES[case]
    search = search_of(model).fit(X, y, **params)
    assert len(curves) >= 3
    assert_rows_are_plain(search, **params)


def test_a_ranker_needs_no_eval_set():
    rows = pd.DataFrame(X).add_prefix("x").assign(qid=np.repeat(range(15), 10))
    grades = np.digitize(y, np.quantile(y, [0.5, 0.8]))
    model = booster("xgboost", "Ranker", n_estimators=200, early_stopping_rounds=5)
    cv = list(GroupKFold(3).split(rows, groups=rows["qid"]))
    search = search_of(model, {"max_depth": [1, 2, 3]}, cv=cv).fit(rows, grades)
    assert max(column(search, "n_estimators")) < 200
    assert_rows_are_plain(search, rows, grades)
