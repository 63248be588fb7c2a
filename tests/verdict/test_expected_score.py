"""The expected score, and the gain that is taken from the same held-out picks."""

import math

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.model_selection import (
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV
from tests.estimators import boosters
from tests.helpers import Toy, X, logged_fits, toy_search, y
from tests.verdict.tables import held_out_picks, search_table

TABLE = np.random.default_rng(1).normal(size=(12, 5))


def test_it_is_the_mean_of_each_folds_held_out_pick():
    search = search_table(TABLE)
    assert search.expected_score_ == pytest.approx(held_out_picks(TABLE).mean())
    assert search.expected_score_ < search.best_score_ - 0.1


def test_a_tie_on_the_other_folds_favours_nobody():
    assert search_table([[1, 0], [0, 0]]).expected_score_ == (0.5 + 0) / 2


def test_rows_that_two_repeats_share_bring_no_luck():
    cv = RepeatedKFold(n_splits=3, n_repeats=3, random_state=0)
    best, expected = [], []
    for seed in range(12):
        noise = np.random.default_rng(seed).normal(size=(12, 60))
        search = search_table(noise, cv=cv, n_initial=12, batch_size=12)
        best.append(search.best_score_)
        expected.append(search.expected_score_)
    assert abs(np.mean(expected)) < 0.3 * np.mean(best)


def test_a_fold_on_which_candidates_were_pruned_is_left_out():
    table = 0.01 * TABLE - np.arange(12)[:, None] % 2
    table[:, 0] += 5
    search = search_table(
        table,
        rows_a_fold=250,
        prune=True,
        n_iter=12,
        initial_params=[{"column": k} for k in range(12)],
    )
    assert np.isnan(search.cv_results_["split1_test_score"]).any()
    complete = [
        p["column"]
        for p, cut in zip(
            search.cv_results_["params"], search.cv_results_["pruned"], strict=True
        )
        if not cut
    ]
    assert search.expected_score_ == pytest.approx(
        held_out_picks(table[complete])[1:].mean()
    )


def test_the_fold_that_chose_the_rounds_is_left_out():
    search = boosters.search_of(boosters.booster("lightgbm"), cv=4)
    results = search.fit(boosters.X, boosters.y).cv_results_
    table = np.array([results[f"split{k}_test_score"] for k in range(4)]).T
    expected = min(held_out_picks(table)[1:].mean(), search.best_score_)
    assert search.expected_score_ == pytest.approx(expected)
    assert search.summary().to_dict()["gain"]["n_folds"] == 3


def test_in_time_order_the_latest_fold_counts_although_it_chose_the_rounds():
    search = boosters.search_of(boosters.booster("lightgbm"), cv=TimeSeriesSplit(3))
    results = search.fit(boosters.X, boosters.y).cv_results_
    table = np.array([results[f"split{k}_test_score"] for k in range(3)]).T
    assert search.expected_score_ == pytest.approx(held_out_picks(table).mean())


def test_a_candidate_that_failed_on_a_fold_is_never_picked():
    table = np.vstack([TABLE, [np.nan, 9, 9, 9, 9]])
    with pytest.warns(FitFailedWarning):
        search = search_table(table, error_score=0)
    assert search.expected_score_ == pytest.approx(held_out_picks(TABLE).mean())


@pytest.mark.parametrize(
    ("n_splits", "test_size", "reason"),
    [(1, 3, "two folds or more"), (6, 0.25, "test rows overlap")],
)
def test_where_it_cannot_be_computed_the_summary_says_why(n_splits, test_size, reason):
    cv = ShuffleSplit(n_splits, test_size=test_size, random_state=0)
    search = search_table(TABLE, rows_a_fold=20, cv=cv)
    assert math.isnan(search.expected_score_) and reason in str(search.summary())


def test_it_exists_where_there_is_a_winner():
    with pytest.raises(NotFittedError):
        _ = toy_search().expected_score_
    scoring = {"a": Toy.score, "b": Toy.score}
    search = toy_search(scoring=scoring, refit=False, n_iter=4).fit(X, y)
    assert not hasattr(search, "expected_score_")
    assert search.summary().to_dict()["metric"] == "a"


def test_a_refit_function_that_picks_a_poor_candidate_is_not_flattered():
    search = search_table(TABLE, refit=lambda r: r["mean_test_score"].argmin())
    assert search.expected_score_ == pytest.approx(TABLE.mean(1).min())
    assert "chosen by refit" in str(search.summary())


def test_the_gain_has_nadeau_and_bengios_interval():
    table = TABLE - 6 * (np.arange(12) == 0)[:, None]
    search = search_table(table, first=1, baseline=True)
    gains = held_out_picks(table[1:]) - table[0]
    error = math.sqrt((1 / 5 + 1 / 4) * gains.var(ddof=1))
    gain = search.summary().to_dict()["gain"]
    assert (gain["low"], gain["high"]) == pytest.approx(
        stats.t.interval(0.95, 4, gains.mean(), error)
    )
    assert gain["is_real"] and "Tuning helped" in " ".join(
        str(search.summary()).split()
    )


@pytest.mark.parametrize("options", [{}, {"prune": True}, {"asynchronous": True}])
def test_the_baseline_is_no_row_and_cannot_win(options):
    table = TABLE + 9 * (np.arange(12) == 0)[:, None]
    plain, search = (
        search_table(table, 1, 250, n_iter=8, baseline=b, **options)
        for b in (False, True)
    )
    assert search.cv_results_["params"] == plain.cv_results_["params"]
    assert "baseline=True" in str(plain.summary())
    summary = search.summary().to_dict()
    assert summary["gain"]["untuned_score"] == pytest.approx(table[0].mean())
    assert "no_gain" in [notice["kind"] for notice in summary["notices"]]


def test_the_baseline_is_fitted_once_for_a_checkpoint(tmp_path):
    log = tmp_path / "log"
    options = {"baseline": True, "checkpoint": tmp_path / "db", "refit": False}
    first, again = (toy_search(Toy(log=log), **options).fit(X, y) for _ in range(2))
    assert (logged_fits(log)[:, 1] == 0.5).sum() == 2
    assert again.summary().to_dict()["gain"] == first.summary().to_dict()["gain"]


def test_the_automatic_space_needs_no_second_baseline(iris):
    search = BatchBOSearchCV(SVC(), n_iter=3, cv=2, baseline=True).fit(*iris)
    summary = search.summary().to_dict()
    assert summary["cost"]["n_fits"] == 6
    assert (
        summary["gain"]["untuned_score"] == cross_val_score(SVC(), *iris, cv=2).mean()
    )


def test_a_baseline_that_is_set_up_for_early_stopping_is_stopped(
    curves, no_second_tries
):
    model = boosters.booster("xgboost", n_estimators=3000, early_stopping_rounds=5)
    search = boosters.search_of(model, boosters.RATES, baseline=True)
    gain = search.fit(boosters.X, boosters.y).summary().to_dict()["gain"]
    plain = clone(model).set_params(
        n_estimators=curves[0].best_round, early_stopping_rounds=None
    )
    assert (
        gain["untuned_score"]
        == cross_val_score(plain, boosters.X, boosters.y, cv=2).mean()
    )
