"""LightGBM, XGBoost and CatBoost themselves, under the spaces that we suggest."""

import lightgbm
import numpy as np
import optuna
import pytest
import xgboost
from sklearn.base import clone
from sklearn.datasets import make_classification, make_regression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skbatchbo import (
    BatchBOSampler,
    BatchBOSearchCV,
    Integer,
    optimize_cv,
    suggest_space,
)

LIBRARIES = ["lightgbm", "xgboost", "catboost"]
KINDS = ["Classifier", "Regressor"]
each_library = pytest.mark.parametrize("library", LIBRARIES)
each_kind = pytest.mark.parametrize("kind", KINDS)


def booster(library, kind="Regressor", **params):
    params["random_state"] = 0
    if library == "lightgbm":
        return getattr(lightgbm, f"LGBM{kind}")(n_jobs=1, verbose=-1, **params)
    if library == "xgboost":
        return getattr(xgboost, f"XGB{kind}")(n_jobs=1, **params)
    return getattr(pytest.importorskip("catboost"), f"CatBoost{kind}")(
        iterations=10,
        border_count=16,
        thread_count=1,
        verbose=0,
        allow_writing_files=False,
        **params,
    )


def data(kind="Regressor", n_rows=120):
    if kind == "Regressor":
        return make_regression(n_rows, 4, noise=10, random_state=0)
    return make_classification(n_rows, 4, flip_y=0.1, random_state=0)


def metric(kind):
    # Accuracy would be the same for many settings.
    return "r2" if kind == "Regressor" else "neg_log_loss"


def configured(model, params):
    return clone(model).set_params(**params)


def corner(space, end):
    return {
        name: dimension[0] if isinstance(dimension, list) else getattr(dimension, end)
        for name, dimension in space.items()
    }


def small_search(model, kind, space="auto", **options):
    defaults = {"n_iter": 6, "n_initial": 4, "cv": 2, "scoring": metric(kind)}
    return BatchBOSearchCV(
        model, space, random_state=0, error_score="raise", **defaults | options
    )


def fold_scores(search):
    columns = [f"split{i}_test_score" for i in range(search.n_splits_)]
    return np.column_stack([search.cv_results_[column] for column in columns])


def rescored(search, X, y):
    options = {"cv": search.cv, "scoring": search.scoring}
    return np.array(
        [
            cross_val_score(configured(search.estimator, params), X, y, **options)
            for params in search.cv_results_["params"]
        ]
    )


def case_id(value):
    if isinstance(value, dict):
        return ",".join(f"{k}={v}" for k, v in value.items()) or "plain"
    return None


MODES = [
    ("lightgbm", {}),
    ("lightgbm", {"max_depth": 3}),
    ("lightgbm", {"boosting_type": "goss"}),
    ("lightgbm", {"boosting": "goss"}),
    ("lightgbm", {"data_sample_strategy": "goss"}),
    ("lightgbm", {"boosting_type": "dart"}),
    ("lightgbm", {"boosting_type": "rf", "subsample": 0.7, "subsample_freq": 1}),
    ("xgboost", {}),
    ("xgboost", {"booster": "gblinear"}),
    ("xgboost", {"booster": "dart"}),
    ("catboost", {}),
]


@each_kind
@pytest.mark.parametrize(("library", "params"), MODES, ids=case_id)
def test_the_library_accepts_the_corners_of_its_space(library, params, kind):
    model, (X, y) = booster(library, kind, **params), data(kind)
    space = suggest_space(model, X, y)
    assert not space.keys() & params.keys()
    for end in ("low", "high"):
        fitted = configured(model, corner(space, end)).fit(X, y)
        assert np.isfinite(fitted.score(X, y))


def without_effect(model, space, X, y):
    """The parameters whose range gives the same predictions at its start and inside."""

    def predictions(params):
        return configured(model, params).fit(X, y).predict(X)

    # Few trees, but deep ones with small leaves, so that each limit can bind.
    inside = corner(space, "low")
    for name, dimension in space.items():
        if isinstance(dimension, Integer):
            inside[name] = min(dimension.low + 4, dimension.high)
        elif not isinstance(dimension, list):
            inside[name] = (dimension.low + dimension.high) / 2
    reference = predictions(inside)
    return [
        name
        for name, low in corner(space, "low").items()
        if not isinstance(space[name], list)
        and np.allclose(predictions(inside | {name: low}), reference, rtol=1e-9)
    ]


@pytest.mark.parametrize(("library", "params"), MODES, ids=case_id)
def test_all_that_is_tuned_takes_effect(library, params):
    model, (X, y) = booster(library, **params), data()
    assert without_effect(model, suggest_space(model, X, y), X, y) == []


@pytest.mark.parametrize(
    ("library", "usual", "alias", "value"),
    [
        ("lightgbm", "n_estimators", "num_iterations", 20),
        ("lightgbm", "n_estimators", "num_boost_round", 20),
        ("lightgbm", "n_estimators", "num_trees", 20),
        ("lightgbm", "n_estimators", "num_rounds", 20),
        ("lightgbm", "n_estimators", "max_iter", 20),
        ("lightgbm", "min_child_samples", "min_data_in_leaf", 5),
        ("lightgbm", "min_child_samples", "min_data", 5),
        ("lightgbm", "min_child_samples", "min_samples_leaf", 5),
        ("lightgbm", "colsample_bytree", "feature_fraction", 0.5),
        ("lightgbm", "colsample_bytree", "sub_feature", 0.5),
        ("lightgbm", "subsample", "bagging_fraction", 0.5),
        ("lightgbm", "subsample", "sub_row", 0.5),
        ("lightgbm", "reg_lambda", "lambda_l2", 1.0),
        ("lightgbm", "reg_lambda", "lambda", 1.0),
        ("xgboost", "learning_rate", "eta", 0.1),
        ("xgboost", "reg_lambda", "lambda", 1.0),
        ("catboost", "learning_rate", "eta", 0.1),
        ("catboost", "depth", "max_depth", 4),
        ("catboost", "l2_leaf_reg", "reg_lambda", 1.0),
    ],
)
def test_an_alias_that_was_set_is_tuned_and_takes_effect(library, usual, alias, value):
    model, (X, y) = booster(library, **{alias: value}), data()
    space = suggest_space(model, X, y)
    assert alias in space and usual not in space
    assert without_effect(model, space, X, y) == []


@each_kind
@each_library
def test_an_automatic_search_starts_untuned_and_its_rows_are_true(library, kind):
    model, (X, y) = booster(library, kind), data(kind)
    search = small_search(model, kind).fit(X, y)
    scores = fold_scores(search)
    untuned = cross_val_score(model, X, y, cv=2, scoring=metric(kind))
    np.testing.assert_array_equal(scores[0], untuned)
    np.testing.assert_array_equal(scores, rescored(search, X, y))
    assert len(np.unique(scores, axis=0)) == 6
    best = configured(model, search.best_params_).fit(X, y)
    np.testing.assert_array_equal(search.predict(X), best.predict(X))


# The tests below take the kinds in turn, since a booster is slow to fit.
SOME = list(zip(LIBRARIES, ["Classifier", "Regressor", "Classifier"], strict=True))
OTHERS = list(zip(LIBRARIES, ["Regressor", "Classifier", "Regressor"], strict=True))


@pytest.mark.parametrize(("library", "kind"), SOME)
def test_at_the_end_of_a_pipeline(library, kind):
    model, (X, y) = booster(library, kind), data(kind)
    pipeline = make_pipeline(StandardScaler(), model)
    search = small_search(pipeline, kind).fit(X, y)
    assert list(search.param_distributions_) == [
        f"{pipeline.steps[-1][0]}__{name}" for name in suggest_space(model, X, y)
    ]
    untuned = cross_val_score(pipeline, X, y, cv=2, scoring=metric(kind))
    np.testing.assert_array_equal(fold_scores(search)[0], untuned)
    np.testing.assert_array_equal(fold_scores(search), rescored(search, X, y))


def few_trees(model, X, y):
    space = suggest_space(model, X, y)
    return space | ({"n_estimators": Integer(3, 15)} if "n_estimators" in space else {})


@pytest.mark.parametrize(("library", "kind"), OTHERS)
def test_pruning_stops_losers_and_reports_true_scores(library, kind):
    model, (X, y) = booster(library, kind), data(kind, 1500)
    space = few_trees(model, X, y)
    search = small_search(model, kind, space, n_iter=8, cv=3, prune=True).fit(X, y)
    scores, pruned = fold_scores(search), search.cv_results_["pruned"]
    ran = ~np.isnan(scores)
    assert pruned.any() and not pruned[search.best_index_]
    np.testing.assert_array_equal(ran.all(axis=1), ~pruned)
    np.testing.assert_array_equal(scores[ran], rescored(search, X, y)[ran])


@pytest.mark.parametrize(("library", "kind"), SOME)
def test_a_checkpoint_is_resumed_without_fitting_again(library, kind, tmp_path):
    X, y = data(kind)

    def run(n_iter):
        model = booster(library, kind)
        options = {"n_iter": n_iter, "checkpoint": tmp_path / "db", "refit": False}
        return small_search(model, kind, **options).fit(X, y)

    first, resumed = run(4), run(6)
    # A fit that ran again would not have taken the same time to the last digit.
    for column in ("params", "mean_test_score", "mean_fit_time"):
        assert list(resumed.cv_results_[column][:4]) == list(first.cv_results_[column])
    assert len(resumed.cv_results_["params"]) == 6
    np.testing.assert_array_equal(fold_scores(resumed), rescored(resumed, X, y))


@pytest.mark.parametrize(("library", "kind"), OTHERS)
def test_two_workers_find_what_one_does(library, kind):
    model, (X, y) = booster(library, kind), data(kind)
    one, two = (
        small_search(model, kind, n_jobs=n_jobs, batch_size=4).fit(X, y)
        for n_jobs in (1, 2)
    )
    assert two.cv_results_["params"] == one.cv_results_["params"]
    np.testing.assert_array_equal(fold_scores(two), fold_scores(one))


@pytest.mark.parametrize(("library", "kind"), SOME)
def test_optimize_cv_gives_each_trial_its_true_scores(library, kind):
    def make(trial):
        rate = trial.suggest_float("learning_rate", 0.01, 0.5, log=True)
        depth = trial.suggest_int("max_depth", 1, 4)
        return booster(library, kind, learning_rate=rate, max_depth=depth)

    (X, y), options = data(kind), {"cv": 2, "scoring": metric(kind)}
    sampler = BatchBOSampler(n_startup_trials=4, seed=0)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    optimize_cv(study, make, X, y, n_trials=6, raise_on_error=True, **options)
    assert len({trial.value for trial in study.trials}) == 6
    for trial in study.trials:
        expected = cross_val_score(make(trial), X, y, **options)
        assert trial.user_attrs["test_scores"] == expected.tolist()
        assert trial.value == pytest.approx(expected.mean())
