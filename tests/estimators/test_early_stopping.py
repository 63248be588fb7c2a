"""Boosters that are set up for early stopping, and the threads of any booster."""

import subprocess
import sys

import lightgbm
import numpy as np
import optuna
import pytest
import xgboost
from joblib import cpu_count, parallel_config
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info

from skbatchbo import Integer, Real, optimize_cv, suggest_space
from skbatchbo.known.boosters.threads import sharing_the_cores
from tests.estimators.boosters import (
    RATES,
    X,
    assert_rows_are_plain,
    booster,
    column,
    search_of,
    times_said,
    y,
)

pytestmark = pytest.mark.usefixtures("no_second_tries")
STOPS = {"n_estimators": 3000, "learning_rate": 0.3}
MODELS = {
    "lightgbm": booster("lightgbm", early_stopping_rounds=5, **STOPS),
    "alias": booster("lightgbm", n_iter_no_change=5, **STOPS),
    "xgboost": booster("xgboost", early_stopping_rounds=5, **STOPS),
    "callback": booster(
        "xgboost", callbacks=[xgboost.callback.EarlyStopping(rounds=5)], **STOPS
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_needs_no_eval_set_in_the_users_own_space(name):
    model = make_pipeline(StandardScaler(), MODELS[name])
    step = model.steps[-1][0]
    space = {f"{step}__learning_rate": Real(0.2, 0.6)}
    search = search_of(model, space, prune=False, strategy="hei").fit(X, y)
    assert max(column(search, f"{step}__n_estimators")) < 100
    assert search.param_distributions_[f"{step}__n_estimators"].high == 3000
    assert_rows_are_plain(search)
    plain = clone(model).set_params(**search.best_params_).fit(X, y)
    assert plain.predict(X).tolist() == search.predict(X).tolist()


def test_in_the_automatic_space_its_ceiling_is_not_cut(tmp_path, curves):
    model = clone(MODELS["lightgbm"]).set_params(learning_rate=0.002)
    search = search_of(model, "auto", n_iter=2, checkpoint=tmp_path / "db").fit(X, y)
    settings = search.cv_results_["params"]
    assert settings[0]["learning_rate"] == 0.002 and settings[0]["n_estimators"] > 500
    assert_rows_are_plain(search)
    assert search.set_params(n_iter=3).fit(X, y).cv_results_["params"][:2] == settings
    assert len(curves) == 3
    warm = search_of(model, "auto", n_iter=2, initial_params=search).fit(X, y)
    assert warm.best_score_ >= search.best_score_


def test_lightgbms_callback_needs_no_eval_set_either(curves):
    callbacks = [lightgbm.early_stopping(40), lightgbm.log_evaluation(0)]
    model = Pipeline([("m", booster("lightgbm", **STOPS))])
    search = search_of(model, {"m__learning_rate": Real(0.2, 0.6)}, prune=False)
    search.fit(X, y, m__callbacks=callbacks)
    assert len(curves) == 3
    assert all(40 <= c.looks[-1] - c.best_round < 200 for c in curves)
    assert_rows_are_plain(search)


def test_listed_rounds_are_a_ceiling_and_a_range_is_kept_to():
    model = MODELS["lightgbm"]
    listed = search_of(model, RATES | {"n_estimators": [2000]}).fit(X, y)
    assert max(column(listed, "n_estimators")) < 100
    ranged = search_of(model, RATES | {"n_estimators": Integer(150, 160)}).fit(X, y)
    assert set(column(ranged, "n_estimators")) <= {150, 160}


def test_of_several_patiences_the_longest_is_taken(curves):
    space = RATES | {"early_stopping_rounds": [3, 40]}
    search = search_of(MODELS["lightgbm"], space).fit(X, y)
    assert isinstance(search.param_distributions_, dict) and len(curves) == 3
    assert all(c.looks[-1] - c.looks[np.argmax(c.scores)] >= 40 for c in curves)


def test_among_choices_only_the_booster_gets_its_switch():
    space = {"m": [Ridge(), MODELS["lightgbm"]]}
    search = search_of(Pipeline([("m", Ridge())]), space).fit(X, y)
    assert sorted(map(len, search.cv_results_["params"])) == [1, 3]
    assert_rows_are_plain(search)


def test_where_rounds_cannot_be_read_they_are_searched_up_to_the_ceiling(curves):
    member = clone(MODELS["lightgbm"]).set_params(n_estimators=40)
    model = VotingRegressor([("a", member), ("b", Ridge())])
    search = search_of(model, {"a__learning_rate": Real(0.2, 0.6)})
    with pytest.warns(UserWarning, match="a__n_estimators will be searched") as caught:
        search.fit(X, y)
    assert times_said(caught, "will be searched") == 1
    assert not curves and len(set(column(search, "a__n_estimators"))) == 3
    assert max(column(search, "a__n_estimators")) <= 40
    assert_rows_are_plain(search)


def test_an_eval_set_keeps_its_meaning_and_its_ceiling(curves):
    params = {"eval_set": [(X[:20], y[:20] + 5)], "verbose": False}
    search = search_of(MODELS["xgboost"], "auto").fit(X[20:], y[20:], **params)
    assert not curves
    assert not {"n_estimators", "early_stopping_rounds"} & search.best_params_.keys()
    assert search.best_estimator_.best_iteration < 2999
    assert_rows_are_plain(search, X[20:], y[20:], **params)


@pytest.mark.parametrize(
    "params", [{}, {"eval_set": [(X[:20], y[:20] + 5)], "verbose": False}]
)
def test_a_constraint_or_a_start_may_name_the_rounds(params):
    search = search_of(MODELS["xgboost"], "auto")
    search.set_params(constraint=lambda p: p["n_estimators"] < 60).fit(X, y, **params)
    assert max(column(search, "n_estimators")) < 60
    assert search.param_distributions_["n_estimators"].high == 3000
    search.set_params(constraint=None, initial_params=[{"n_estimators": 77}], n_iter=2)
    assert column(search.fit(X, y, **params), "n_estimators")[1] == 77


class OwnSplit(xgboost.XGBRegressor):
    def fit(self, X, y):
        return super().fit(X[20:], y[20:], eval_set=[(X[:20], y[:20])], verbose=False)


class Splitting(RegressorMixin, BaseEstimator):
    def __init__(self, estimator):
        self.estimator = estimator

    def fit(self, X, y, **params):
        self.model_ = clone(self.estimator)
        self.model_.fit(X[20:], y[20:], eval_set=[(X[:20], y[:20])], **params)
        return self

    def predict(self, X):
        return self.model_.predict(X)


@pytest.mark.parametrize(
    ("model", "name", "params"),
    [
        (OwnSplit(early_stopping_rounds=5, n_jobs=1), "learning_rate", {}),
        (Splitting(MODELS["xgboost"]), "estimator__learning_rate", {"verbose": False}),
        (
            Splitting(booster("lightgbm")),
            "estimator__learning_rate",
            {"callbacks": [lightgbm.early_stopping(3, verbose=False)]},
        ),
    ],
    ids=["subclass", "wrapper", "callback"],
)
def test_code_that_splits_off_its_own_rows_keeps_its_early_stopping(
    model, name, params
):
    search = search_of(model, {name: Real(0.2, 0.6)}).fit(X, y, **params)
    assert list(search.best_params_) == [name]
    assert_rows_are_plain(search, **params)


def test_an_eval_set_may_be_routed_under_another_name():
    with config_context(enable_metadata_routing=True):
        step = clone(MODELS["xgboost"]).set_fit_request(eval_set="rows", verbose=True)
        search = search_of(Pipeline([("m", step)]), {"m__max_depth": [2, 3]})
        search.fit(X[20:], y[20:], rows=[(X[:20], y[:20])], verbose=False)
    assert list(search.best_params_) == ["m__max_depth"]


def test_scikit_learns_own_early_stopping_keeps_its_ceiling():
    many = np.zeros((10_001, 2)), np.zeros(10_001)
    assert "max_iter" not in suggest_space(booster("histogram", max_iter=900), *many)
    assert suggest_space(booster("histogram"), *many)["max_iter"].low == 300
    assert suggest_space(booster("histogram"), X, y)["max_iter"].low == 30
    stopping = booster("classic", n_estimators=900, n_iter_no_change=3)
    assert "n_estimators" not in suggest_space(stopping, X, y)


@pytest.mark.parametrize("name", ["lightgbm", "callback"])
def test_optimize_cv_says_how_to_make_each_trials_model(name):
    def make(trial):
        rate = trial.suggest_float("rate", 0.2, 0.6)
        return clone(MODELS[name]).set_params(learning_rate=rate)

    rows, target = np.tile(X, (8, 1)), np.tile(y, 8) + np.sin(np.arange(1200)) * 20
    sampler = optuna.samplers.RandomSampler(seed=0)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    options = {"cv": 3, "prune": True, "raise_on_error": True, "batch_size": 2}
    optimize_cv(study, make, rows, target, n_trials=4, **options)
    for trial in study.trials:
        model = make(trial).set_params(**trial.user_attrs["booster_params"])
        expected = cross_val_score(model, rows, target, cv=3).tolist()
        ran = [score for score in trial.user_attrs["test_scores"] if score is not None]
        assert model.n_estimators < 500 and ran and ran == expected[: len(ran)]


def test_optimize_cv_stops_a_booster_that_it_cannot_follow(tmp_path):
    model = Pipeline([("m", MODELS["xgboost"])], memory=str(tmp_path))
    study = optuna.create_study(direction="maximize")
    optimize_cv(study, lambda trial: model, X, y, n_trials=1, cv=2)
    params = study.best_trial.user_attrs["booster_params"]
    assert 2 < params["m__n_estimators"] < 100
    plain = clone(model).set_params(**params)
    assert study.best_value == cross_val_score(plain, X, y, cv=2).mean()


def threads_given(model, X, y):
    return model[-1].n_jobs


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_times_threads_stay_within_the_cores(backend):
    model = Pipeline([("m", booster("lightgbm", n_estimators=2, n_jobs=-1))])
    search = search_of(model, {"m__reg_lambda": Real(0, 1)}, scoring=threads_given)
    with parallel_config(backend=backend):
        search.set_params(n_jobs=2).fit(X, y)
    assert set(search.cv_results_["mean_test_score"]) == {max(cpu_count() // 2, 1)}
    assert search.best_estimator_[-1].n_jobs == -1
    assert search.set_params(n_jobs=1).fit(X, y).best_score_ == -1


def test_each_librarys_threads_are_lowered_and_never_raised(monkeypatch):
    monkeypatch.setattr("skbatchbo.known.boosters.threads.cpu_count", lambda: 8)
    members = [
        ("a", lightgbm.LGBMRegressor(num_threads=8)),
        ("b", xgboost.XGBRegressor()),
        ("c", xgboost.XGBRegressor(n_jobs=1)),
    ]
    model = VotingRegressor(members)
    with sharing_the_cores(model, 4):
        params = model.get_params()
    assert [params[k] for k in ("a__num_threads", "b__n_jobs", "c__n_jobs")] == [
        2,
        2,
        1,
    ]
    with sharing_the_cores(HistGradientBoostingRegressor(), 8):
        pools = [
            pool for pool in threadpool_info() if "scikit_learn" in pool["filepath"]
        ]
    assert {pool["num_threads"] for pool in pools} == {1}


def test_a_frozen_booster_keeps_its_threads():
    fitted = booster("lightgbm", n_estimators=2, n_jobs=-1).fit(X, y)
    model = VotingRegressor([("a", FrozenEstimator(fitted)), ("b", Ridge())])
    with sharing_the_cores(clone(model), 2):
        assert fitted.n_jobs == -1


def test_no_booster_is_imported_unasked():
    code = """if True:
        import sys
        from sklearn.datasets import load_iris
        from sklearn.ensemble import GradientBoostingRegressor
        from skbatchbo import BatchBOSearchCV
        search = BatchBOSearchCV(GradientBoostingRegressor(), n_iter=2, cv=2)
        search.fit(*load_iris(return_X_y=True))
        assert not {"lightgbm", "xgboost", "catboost"} & sys.modules.keys()
    """
    subprocess.run([sys.executable, "-c", code], check=True)
