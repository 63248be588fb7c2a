"""The number of rounds is a good one: despite an odd fold, an offset, or no curve."""

import time
from contextlib import suppress
from unittest.mock import patch

import numpy as np
import optuna
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import load_diabetes, make_friedman1
from sklearn.ensemble import VotingRegressor
from sklearn.metrics import get_scorer, mean_poisson_deviance
from sklearn.model_selection import KFold, LeaveOneOut, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skbatchbo import Integer, optimize_cv
from skbatchbo.cv import fold
from skbatchbo.cv.rounds.folds import dissenting_fold, earlier_looks
from skbatchbo.cv.rounds.second_tries import SecondTries
from skbatchbo.cv.rounds.state import unread_in
from skbatchbo.execution.budget import Budget
from skbatchbo.known.boosters.lightgbm import LightGBM
from tests.estimators.boosters import (
    RATES,
    ROUNDS,
    X,
    assert_rows_are_plain,
    booster,
    column,
    search_of,
    times_said,
    y,
)

STOPPING = booster("lightgbm", n_estimators=300, early_stopping_rounds=10)
DEPTHS = {"max_depth": [2, 3]}
ROWS, SOUND = make_friedman1(400, 5, noise=1, random_state=0)
# The first test fold's targets are mixed up, so that it is best with hardly a round.
MIXED_UP = np.append(np.random.default_rng(0).permutation(SOUND[:80]), SOUND[80:])


@pytest.fixture
def fits(monkeypatch):
    """The setting and the fold of each fit, but for the checks of a checkpoint."""
    made, fit_and_score = [], fold.fit_and_score

    def recorded(problem, spec, number, *arguments):
        if spec.repeat is None:
            made.append((spec.params, number))
        return fit_and_score(problem, spec, number, *arguments)

    monkeypatch.setattr(fold, "fit_and_score", recorded)
    return made


def best_of_plain_fits(model, name, rows, target, cv):
    models = (clone(model).set_params(**{name: n}) for n in (1, 3, 10, 30, 100))
    return max(cross_val_score(each, rows, target, cv=cv).mean() for each in models)


@pytest.mark.parametrize("library", ROUNDS)
def test_the_other_folds_overrule_an_odd_first_one(library):
    model, name = booster(library, learning_rate=0.2), ROUNDS[library]
    space = {"learning_rate": [0.2, 0.21], name: Integer(1, 100)}
    search = search_of(model, space, cv=5).fit(ROWS, MIXED_UP)
    assert len(search.cv_results_["params"]) == 2
    assert (
        search.best_score_ > best_of_plain_fits(model, name, ROWS, MIXED_UP, 5) - 0.04
    )
    assert_rows_are_plain(search, ROWS, MIXED_UP)


def test_they_also_overrule_a_fold_that_wants_too_many():
    rows = np.arange(150)
    leaky = [(rows[:120], rows[:30]), *list(KFold(5).split(X))[1:]]
    noise = np.random.default_rng(0).normal(0, 6, 150)
    model = clone(STOPPING).set_params(learning_rate=0.3)
    search = search_of(model, DEPTHS, cv=leaky).fit(X, y + noise)
    assert min(column(search, "n_estimators")) < 300


def test_later_candidates_are_read_off_the_fold_that_did_better(curves, fits):
    options = {"cv": 5, "n_iter": 6, "batch_size": 2}
    search = search_of(STOPPING, RATES, **options).fit(ROWS, MIXED_UP)
    read_on = [k for params, k in fits if not isinstance(params["n_estimators"], int)]
    assert read_on[:2] == [0, 0] and 0 not in read_on[2:4]
    assert read_on[4] == read_on[5] == read_on[3]
    assert min(column(search, "n_estimators")[:2]) > 3


def test_second_tries_depend_on_neither_the_workers_nor_an_interruption(tmp_path, fits):
    search = search_of(STOPPING, RATES, cv=5, n_iter=6, batch_size=2)
    expected = clone(search).fit(ROWS, MIXED_UP).cv_results_["params"]
    parallel = clone(search).set_params(n_jobs=2).fit(ROWS, MIXED_UP)
    assert parallel.cv_results_["params"] == expected
    search.set_params(checkpoint=tmp_path / "db", n_iter=4, n_initial=3)
    first = search.fit(ROWS, MIXED_UP).cv_results_["params"]
    fits.clear()
    assert search.set_params(timeout=0.001).fit(ROWS, MIXED_UP)
    assert search.cv_results_["params"] == first and not fits


def test_the_order_in_which_second_tries_end_does_not_matter(monkeypatch, fits):
    def tries_fold_of_its_number(self, candidate, attempt):
        return 1 + candidate.number if candidate.number < 2 else None

    monkeypatch.setattr(SecondTries, "_dissenting_fold", tries_fold_of_its_number)
    search = search_of(STOPPING, RATES, cv=5, n_iter=3, batch_size=2, prune=False)
    ask, read_on = SecondTries.ask, []
    for step in (1, -1):
        monkeypatch.setattr(SecondTries, "ask", lambda self, by=step: ask(self)[::by])
        fits.clear()
        search.fit(ROWS, MIXED_UP)
        read_on.append([k for params, k in fits if unread_in(params)])
    assert read_on == [[0, 0, 1, 2, 2], [0, 0, 2, 1, 2]]


def test_an_asynchronous_search_resumes_on_the_folds_that_it_read(tmp_path, fits):
    options = {"asynchronous": True, "prune": False, "checkpoint": tmp_path / "db"}
    search = search_of(STOPPING, RATES, cv=5, n_iter=4, **options)
    first = search.fit(ROWS, MIXED_UP).cv_results_["params"]
    assert len({k for params, k in fits if unread_in(params)}) > 1
    fits.clear()
    # As if each second try had ended later than it did.
    with patch.object(SecondTries, "leading_fold", return_value=4):
        assert search.fit(ROWS, MIXED_UP).cv_results_["params"] == first
    assert not fits


def test_a_second_try_that_runs_out_of_time_leaves_the_first(monkeypatch, fits):
    monkeypatch.setattr(Budget, "is_in_time", property(lambda _: len(fits) < 8))
    search = search_of(STOPPING, RATES, cv=5, n_iter=1, timeout=99).fit(ROWS, MIXED_UP)
    assert {params["n_estimators"] for params, _ in fits[1:6]} == {
        search.best_params_["n_estimators"]
    }
    assert_rows_are_plain(search, ROWS, MIXED_UP)


def stopped_by_optimize_cv(model, rows, target, **options):
    study = optuna.create_study(direction="maximize")
    optimize_cv(study, lambda trial: model, rows, target, n_trials=1, **options)
    params = study.best_trial.user_attrs["booster_params"]
    return [n for name, n in params.items() if name.endswith("n_estimators")]


@pytest.mark.parametrize("model", [STOPPING, TransformedTargetRegressor(STOPPING)])
def test_optimize_cv_is_not_ruled_by_an_odd_fold_either(model):
    assert stopped_by_optimize_cv(model, ROWS, MIXED_UP, cv=5)[0] > 15


def test_one_boosters_low_ceiling_is_not_anothers():
    short = clone(STOPPING).set_params(n_estimators=np.int64(5))
    model = VotingRegressor([("a", STOPPING), ("b", short)])
    most, fewest = stopped_by_optimize_cv(model, ROWS, SOUND, cv=2)
    assert most > 30 and fewest == 5


def test_optimize_cv_warns_of_single_test_rows():
    options = {"cv": LeaveOneOut(), "scoring": "neg_mean_absolute_error"}
    model = clone(STOPPING).set_params(n_estimators=5)
    with pytest.warns(UserWarning, match="too few test rows"):
        stopped_by_optimize_cv(model, X[:4], y[:4], **options)


def test_an_offset_is_told_of_where_the_rounds_are_searched_too():
    model = TransformedTargetRegressor(booster("lightgbm", n_estimators=3))
    with pytest.warns(UserWarning, match="predicts without the init_score"):
        search_of(model, {"regressor__max_depth": [2]}).fit(X, y, init_score=y / 2)


def test_a_dict_whose_rounds_lie_in_anothers_range_is_tried_once():
    space = [DEPTHS | {"n_estimators": n} for n in (Integer(1, 60), [31])]
    tried = search_of(booster("lightgbm"), space, n_iter=9).fit(X, y)
    assert len(tried.cv_results_["params"]) == 4


def test_folds_dissent_only_if_they_would_gain_much():
    assert earlier_looks(100) == [1, 2, 16, 76, 100]
    level = {1: [0.0, 0.59, 0.6], 2: [0.1, 0.7, 0.7], 3: [0.0, 0.5, 0.49]}
    rising = {1: [0.0, 0.3, 0.4], 2: [0.0, 0.3, 0.36], 3: [0.0, 0.3, 0.32]}
    assert dissenting_fold(level, may_grow=True) is None
    assert dissenting_fold(rising, may_grow=True) == 2
    assert dissenting_fold(rising, may_grow=False) is None
    assert dissenting_fold({4: [0.0, 0.6, 0.4]}, may_grow=False) == 4


def test_a_pruned_candidate_keeps_the_score_of_its_leading_fold():
    rows, target = make_friedman1(1200, 5, noise=1, random_state=0)
    model = clone(STOPPING).set_params(n_estimators=20)
    space = {"learning_rate": [0.01, 0.02, 0.3], "max_depth": [1, 3]}
    search = search_of(model, space, n_iter=6, cv=TimeSeriesSplit(5)).fit(rows, target)
    assert search.cv_results_["pruned"].any()
    assert np.isfinite(search.cv_results_["split4_test_score"]).all()


@pytest.mark.parametrize(
    ("library", "objective", "name"),
    [
        ("xgboost", "count:poisson", "base_margin"),
        ("lightgbm", "poisson", "init_score"),
    ],
)
def test_the_rounds_are_chosen_with_the_offset(library, objective, name):
    rng = np.random.default_rng(0)
    rows, offset = rng.normal(size=(1200, 2)), np.log(rng.uniform(0.02, 0.3, 1200))
    rates = np.exp(2 + 0.6 * rows[:, 0])
    counts = rng.poisson(np.exp(offset) * rates)
    stops = {"n_estimators": 300, "early_stopping_rounds": 10, "learning_rate": 0.3}
    model = booster(library, objective=objective, **stops)
    search = search_of(model, DEPTHS, scoring="neg_mean_poisson_deviance")
    with pytest.warns(UserWarning, match=f"predicts without the {name}") as caught:
        search.fit(rows, counts, **{name: offset})
    assert times_said(caught, name) == 1 and min(column(search, "n_estimators")) > 5
    found = search.predict(rows)
    assert mean_poisson_deviance(rates, found * rates.mean() / found.mean()) < 1


@pytest.mark.filterwarnings("ignore:.*(without the init_score|column-vector)")
def test_an_offset_in_one_column_is_read_like_a_vector():
    vector, in_a_column = (
        search_of(STOPPING, DEPTHS).fit(X, y, init_score=offset).cv_results_["params"]
        for offset in (y / 2, y[:, None] / 2)
    )
    assert in_a_column == vector


def test_weights_for_another_metric_do_not_blind_the_curve():
    with config_context(enable_metadata_routing=True):
        model = clone(STOPPING).set_fit_request(sample_weight=True)
        plain = get_scorer("r2").set_score_request(sample_weight=False)
        weighted = get_scorer("r2").set_score_request(sample_weight=True)
        chosen = []
        for scoring in {"a": plain}, {"a": plain, "b": weighted}:
            search = search_of(model, DEPTHS, scoring=scoring, refit="a")
            search.fit(X, y, sample_weight=np.linspace(0.5, 2, len(y)))
            chosen.append(column(search, "n_estimators"))
    assert chosen[0] == chosen[1] != [100, 100]


def test_a_curve_that_cannot_be_scored_is_said_once_and_then_searched(monkeypatch):
    expected = search_of(STOPPING, DEPTHS).fit(X, y).best_score_
    monkeypatch.setattr(LightGBM, "stages", lambda *_: lambda n_rounds: None)
    search = search_of(STOPPING, DEPTHS, n_iter=8)
    with pytest.warns(UserWarning, match="could not be scored") as caught:
        search.fit(X, y)
    assert times_said(caught, "being fitted (AttributeError") == 1
    assert len(set(column(search, "n_estimators"))) > 4
    assert search.cv_results_["mean_test_score"][:2].max() > expected - 0.03
    assert_rows_are_plain(search)


@pytest.mark.filterwarnings("ignore:A booster is set up")
@pytest.mark.parametrize("space", [{"reg_lambda": [1e-9, 2e-9]}, "auto"])
@pytest.mark.parametrize("n_boosters", [1, 2])
def test_the_untuned_booster_in_a_wrapper_is_stopped_too(n_boosters, space):
    rows, target = load_diabetes(return_X_y=True)
    members = [(name, STOPPING) for name in "ab"[:n_boosters]]
    model = TransformedTargetRegressor(VotingRegressor(members))
    if space != "auto":
        space = {f"regressor__a__{name}": values for name, values in space.items()}
    options = {"n_iter": 2, "cv": 3, "baseline": True}
    gain = (
        search_of(model, space, **options).fit(rows, target).summary().to_dict()["gain"]
    )
    at_the_ceiling = clone(STOPPING).set_params(early_stopping_rounds=None)
    overfitted = cross_val_score(at_the_ceiling, rows, target, cv=3)
    assert gain["untuned_score"] > overfitted.mean() + 0.05


def test_one_dict_changes_nothing_about_anothers_rounds(curves, no_second_tries):
    dart = {"boosting_type": ["dart"], "n_estimators": Integer(2, 9)}
    space = [
        {"boosting_type": ["gbdt"], "n_estimators": Integer(10, 60)} | DEPTHS,
        dart,
    ]
    start = {"boosting_type": "dart", "n_estimators": 4}
    search = search_of(booster("lightgbm"), space, n_iter=10, initial_params=[start])
    tried = search.fit(X, y).cv_results_["params"]
    assert len(curves) == 2 and len(tried) == 10
    assert all(params not in tried[:n] for n, params in enumerate(tried))


def test_a_resumed_search_repeats_no_reading_nor_the_baselines(tmp_path, fits):
    model = clone(STOPPING).set_params(n_estimators=np.int64(300))
    search = search_of(model, RATES, baseline=True, checkpoint=tmp_path / "db")
    first = search.fit(X, y).summary().to_dict()["gain"]
    fits.clear()
    assert search.fit(X, y).summary().to_dict()["gain"] == first and not fits


def slowly(rows):
    time.sleep(0.3)
    return rows


@pytest.mark.parametrize("limit", [0.15, 0.45], ids=["killed", "stopped by itself"])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_reading_that_was_cut_short_is_made_again(limit, tmp_path):
    model = make_pipeline(FunctionTransformer(slowly), STOPPING)
    cv = [(np.arange(100), np.arange(100, 150))]
    search = search_of(model, {"lgbmregressor__max_depth": [2]}, cv=cv, refit=False)
    search.set_params(error_score=np.nan)
    expected = clone(search).fit(X, y).best_params_
    with suppress(ValueError):
        search.set_params(checkpoint=tmp_path / "db", fit_timeout=limit).fit(X, y)
    assert search.set_params(fit_timeout=None).fit(X, y).best_params_ == expected
