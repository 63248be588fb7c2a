"""`timeout` is kept, and used. Time passes only in the toys' fits and rounds."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import ShuffleSplit, cross_val_score

from skbatchbo import BatchBOSearchCV, Real
from skbatchbo.cv import subsample
from tests.comparison.toys import UNIT, Bowl, X, board, compare, n_fits, tops, y
from tests.estimators.boosters import booster

pytestmark = pytest.mark.usefixtures("made_up_time")
HOLD_OUT = [(np.arange(800), np.arange(800, 1000))]


class Costly(Bowl):
    """Its fits take `cost` seconds for 1,000 rows at a=0, and 100 times that at a=1."""

    def fit(self, X, y=None):
        Bowl.now += self.cost * 100**self.a * len(X) / 1000
        Bowl.fits[self.a, len(X)] += 1
        self.is_fitted_ = True
        return self


class CostlyAndChoosy(Costly):
    """Its slow settings fail at once on few rows."""

    def fit(self, X, y=None):
        if self.a > 0.3 and len(X) < 600:
            raise ValueError("Too few rows.")
        return super().fit(X, y)


class SlowToFail(Costly):
    """Its slow settings fail on few rows, once they have done their work."""

    def fit(self, X, y=None):
        super().fit(X, y)
        if self.a > 0.3 and len(X) < 600:
            raise ValueError("Too few rows.")
        return self


def timed(estimator, space=UNIT, **options):
    options = {"n_iter": None, "random_state": 0} | options
    return BatchBOSearchCV(estimator, space, **options)


def notices(search):
    return {each["kind"]: each for each in search.summary().to_dict()["notices"]}


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("cv", [5, HOLD_OUT], ids=["folds", "hold-out"])
@pytest.mark.parametrize("timeout", [12, 60])
def test_the_whole_fit_ends_in_time(timeout, cv, prune, asynchronous):
    options = {"cv": cv, "prune": prune, "asynchronous": asynchronous}
    search = timed(Costly(cost=0.3), timeout=timeout, **options).fit(X, y)
    assert 0.5 * timeout <= Bowl.now <= 1.1 * timeout
    assert "overran" not in notices(search)
    alone = cross_val_score(search.best_estimator_, X, y, cv=cv)
    assert search.best_score_ == pytest.approx(alone.mean())


@pytest.mark.parametrize(
    "cv", [5, ShuffleSplit(1, test_size=0.2, random_state=0)], ids=["folds", "hold-out"]
)
def test_a_limit_of_a_few_fits_is_kept_on_large_data_whatever_the_seed(cv):
    """The first settings may all be slow, and so may the leader's refit."""
    for seed in range(20):
        Bowl.now = 0
        search = timed(Costly(cost=0.015), timeout=12, random_state=seed, prune=True)
        search.set_params(cv=cv).fit(np.tile(X, (20, 1)), np.tile(y, 20))
        assert Bowl.now <= 1.1 * 12


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", [Costly, CostlyAndChoosy, SlowToFail])
def test_a_cheap_untuned_model_does_not_vouch_for_its_other_settings(
    kind, seed, tmp_path
):
    choices = (kind(cost=0.015), UNIT), (kind(cost=0.05, top=1.1), UNIT)
    search = compare(*choices, n_iter=None, timeout=15, cv="auto", refit=True)
    search.set_params(random_state=seed, checkpoint=tmp_path / "search.db")
    for run in "first", "resumed":
        Bowl.now = 0
        clone(search).fit(np.tile(X, (20, 1)), np.tile(y, 20))
        assert Bowl.now <= 1.1 * 15, run


class SlowToStart(Bowl):
    """Its fits take `cost` seconds, on however few rows."""

    def fit(self, X, y=None):
        Bowl.now += self.cost
        self.is_fitted_ = True
        return self


def test_timings_that_cannot_be_brief_leave_the_time_to_candidates():
    slow = ((SlowToStart(top, cost=2), UNIT) for top in (1.1, 1.2, 1.3))
    search = compare((Bowl(1.0, cost=0.001), UNIT), *slow, n_iter=20, timeout=20, cv=3)
    assert search.fit(X, y).best_score_ > 0.99
    assert Bowl.now <= 1.1 * 20


class SlowHistogram(HistGradientBoostingRegressor):
    """Its rounds take 3 ms on any rows."""

    def fit(self, X, y):
        super().fit(X, y)
        Bowl.now += 0.003 * self.n_iter_
        return self


def test_a_booster_that_stops_by_itself_is_not_judged_by_rounds_that_it_never_runs():
    rows = np.random.default_rng(0).normal(size=(15_000, 2))
    model = SlowHistogram(max_leaf_nodes=2, learning_rate=1, random_state=0)
    space = {"max_iter": [20, 4000, 5000]}
    search = timed(model, space, timeout=10, cv="auto", initial_params={"max_iter": 20})
    search.fit(rows, rows[:, 0] > 0)
    assert len(search.cv_results_["params"]) == 3


def test_no_more_settings_are_timed_than_can_be_candidates():
    search = timed(Costly(cost=0.05), timeout=10, n_iter=1, initial_params={"a": 0.0})
    search.fit(X, y)
    assert {a for a, _ in Bowl.fits} == {0.0}


def test_a_longer_limit_buys_costlier_and_better_settings():
    short, long = (timed(Costly(cost=0.3), timeout=t).fit(X, y) for t in (15, 900))
    assert short.best_params_["a"] < 0.5 and abs(long.best_params_["a"] - 0.8) < 0.05


def test_time_is_set_aside_for_a_refit_only_if_there_is_one():
    counts = []
    for refit in False, True:
        search = timed(Bowl(cost=1), timeout=30, cv=2, refit=refit)
        start = Bowl.now
        counts.append(len(search.fit(X, y).cv_results_["params"]))
        assert Bowl.now - start <= 30
    assert counts[0] - counts[1] == 2  # a candidate takes 2 s, and the refit 4 s


def test_slow_fits_begin_on_a_subsample_even_without_pruning():
    rows = np.arange(20_000.0)[:, None]
    search = timed(Bowl(cost=0.01), timeout=200, refit=False).fit(rows, rows[:, 0])
    assert search.summary().to_dict()["cost"]["n_scouts"] >= 12
    # The time allows three candidates, and the scouts have found the place for them.
    assert search.best_params_["a"] == pytest.approx(0.8, abs=0.03)


def test_a_candidate_whose_last_fold_starts_in_time_is_not_lost():
    search = timed(Bowl(fixed=4), timeout=10, cv=3).fit(X[:99], y[:99])
    assert len(search.cv_results_["params"]) == 1 and search.best_estimator_.is_fitted_


def test_the_summary_says_what_overran_and_its_advice_runs(monkeypatch):
    search = timed(Bowl(fixed=8), {"a": [0.5]}, timeout=10, cv=2).fit(X[:99], y[:99])
    notice = notices(pickle.loads(pickle.dumps(search)))["overran"]
    assert notice["message"].startswith(
        "The search took 24 s, against timeout=10: a fit of a=0.5 took 8 s and the "
        "refit took 8 s. With fit_timeout"
    )
    monkeypatch.setattr(BatchBOSearchCV, "fit", lambda *_: None)
    names = {"search": search, "X": X, "y": y}
    exec(notice["code"], names)
    assert names["search"].fit_timeout == 3.3


class SlowToRefit(Bowl):
    def fit(self, X, y=None):
        Bowl.now += 4 * (len(X) == 99)
        return super().fit(X, y)


def test_after_a_late_refit_the_advice_keeps_the_time():
    search = timed(SlowToRefit(fixed=0.2), timeout=10, cv=2).fit(X[:99], y[:99])
    names, Bowl.now = {"search": search, "X": X[:99], "y": y[:99]}, 0.0
    exec(notices(search)["overran"]["code"], names)
    assert Bowl.now <= 11 and names["search"].fit_timeout is None


def test_a_refit_of_over_half_of_the_limit_still_fits_in_it():
    search = timed(SlowToRefit(fixed=0.2), timeout=7, cv=2).fit(X[:99], y[:99])
    names, Bowl.now = {"search": search, "X": X[:99], "y": y[:99]}, 0.0
    assert "leave it more of your time" in notices(search)["overran"]["message"]
    exec(notices(search)["overran"]["code"], names)
    assert Bowl.now <= 7.7


def test_a_limit_that_no_refit_fits_in_is_to_be_raised():
    search = timed(SlowToRefit(fixed=0.2), timeout=3, cv=2).fit(X[:99], y[:99])
    assert "timeout=13" in notices(search)["overran"]["code"]


def slow_squared_error(y, predicted):
    Bowl.now += len(y) / 1e5
    return predicted - y, np.ones(len(y))


ROWS, TARGETS = make_friedman1(1000, random_state=0)


@pytest.mark.parametrize("cv", [3, HOLD_OUT], ids=["folds", "hold-out"])
def test_a_booster_stops_at_its_best_round_so_far(cv):
    model = booster("lightgbm", objective=slow_squared_error, learning_rate=0.001)
    model.set_params(n_estimators=10_000, early_stopping_rounds=20)
    search = timed(model, {"num_leaves": [4, 8]}, timeout=2, cv=cv).fit(ROWS, TARGETS)
    assert Bowl.now <= 2.2 and 20 < search.best_params_["n_estimators"] < 200
    alone = cross_val_score(search.best_estimator_, ROWS, TARGETS, cv=cv)
    assert search.best_score_ == pytest.approx(alone.mean())


def test_a_booster_with_too_many_fixed_rounds_is_dropped_and_not_cut_short():
    model = booster("lightgbm", objective=slow_squared_error)
    rounds = [{"n_estimators": n} for n in (10, 5000)]
    search = timed(model, {"n_estimators": [10, 5000]}, timeout=2, cv=3)
    search.set_params(initial_params=rounds).fit(ROWS, TARGETS)
    assert search.cv_results_["params"] == rounds[:1] and Bowl.now <= 2.2


@pytest.mark.parametrize("prune", [False, True])
def test_time_for_one_tuned_candidate_gives_one(prune):
    model = booster("lightgbm", objective=slow_squared_error, max_depth=-1)
    # Cross-validating the untuned model takes 4 s.
    search = timed(model, "auto", timeout=13, prune=prune).fit(ROWS, TARGETS)
    scores = search.cv_results_["mean_test_score"]
    assert np.isfinite(scores).sum() >= 2 and Bowl.now <= 1.1 * 13


@pytest.mark.parametrize("timeout", [5, 1000])
def test_a_booster_starts_at_a_high_rate_only_where_time_is_short(timeout):
    model = booster("lightgbm", objective=slow_squared_error, max_depth=-1)
    search = timed(model, "auto", timeout=timeout, n_iter=2, cv=3).fit(ROWS, TARGETS)
    untuned, start = search.cv_results_["params"]
    assert untuned["learning_rate"] == model.learning_rate
    assert (start["learning_rate"] >= 0.2) == (timeout == 5)


def test_a_hurried_start_beats_one_whose_rounds_are_cut_off(monkeypatch):
    rows, targets = make_friedman1(3000, random_state=0)
    search = timed(
        booster("lightgbm", objective=slow_squared_error), "auto", timeout=10
    )
    hurried = clone(search).fit(rows, targets)
    monkeypatch.setattr("skbatchbo.search.arm._FEW_CANDIDATES", 0)
    assert hurried.best_score_ > search.fit(rows, targets).best_score_ + 0.01


def test_the_leader_gets_the_time_though_it_is_the_slowest():
    others = (Bowl(top, cost=0.02) for top in (0.5, 0.6, 0.7))
    search = compare(*others, Bowl(1.5, cost=1), timeout=40, n_iter=None).fit(X, y)
    *_, leader = sorted(board(search).values(), key=lambda row: row["score"])
    assert leader["fit_seconds"] > 30 and leader["score"] > 1.499


class NeedsRows(Bowl):
    def fit(self, X, y=None):
        if len(X) < 400:
            raise ValueError("Input X contains NaN.")
        return super().fit(X, y)


@pytest.mark.parametrize("error_score", [np.nan, "raise"])
def test_failing_on_every_subsample_rules_nothing_out(error_score):
    search = compare(Bowl(1.0), NeedsRows(2.0), timeout=99, error_score=error_score)
    assert search.fit(X, y).best_score_ > 1.9


class LevelsOff(Bowl):
    def fit(self, X, y=None):
        Bowl.now += min(len(X) / 250, 1) ** 2
        self.is_fitted_ = True
        return self


def test_a_cost_that_levels_off_is_not_taken_for_too_slow():
    rows = np.zeros((6000, 1))
    choices = (Bowl(1.0), {}), (LevelsOff(2.0), {})
    assert 2.0 in tops(compare(*choices, cv=3, timeout=12).fit(rows, rows[:, 0]))


@pytest.mark.parametrize("timeout", [20, 1e-9])
def test_a_resumed_comparison_knows_why_a_choice_was_left_out(tmp_path, timeout):
    choices = (Bowl(2.0, cost=20), UNIT), (Bowl(1.0), {})
    search = compare(*choices, timeout=20, checkpoint=tmp_path / "db", n_iter=1)
    *_, left_out = board(search.fit(X, y)).values()
    Bowl.fits.clear()
    resumed = clone(search).set_params(timeout=timeout).fit(X, y)
    assert "might take 40 s" in left_out["reason"]
    assert board(resumed)[left_out["name"]] == left_out and not n_fits(2.0)


def test_subsamples_are_drawn_once_for_all_the_choices(monkeypatch):
    drawn, first = [], subsample._RankedRows.first

    def counted(self, fraction):
        drawn.append(fraction)
        return first(self, fraction)

    monkeypatch.setattr(subsample._RankedRows, "first", counted)
    counts = []
    for n_choices in 2, 6:
        drawn.clear()
        compare(*map(Bowl, range(n_choices)), timeout=99, n_iter=6).fit(X, y)
        counts.append(len(drawn))
    assert counts[0] == counts[1] > 0


def test_with_no_timeout_the_clock_decides_nothing():
    space = {"a": Real(0, 1)}
    quick, slow = (
        timed(Costly(cost=cost), space, n_iter=12, prune=True).fit(X, y)
        for cost in (0, 50)
    )
    assert quick.cv_results_["params"] == slow.cv_results_["params"]


@pytest.mark.parametrize("n_rounds", [100, 3000])
def test_a_booster_that_is_stopped_on_a_subsample_is_only_slow(n_rounds):
    model = booster("lightgbm", objective=slow_squared_error, n_estimators=n_rounds)
    choices = (model, {}), (DummyRegressor(), {})
    search = compare(*choices, timeout=0.05).fit(ROWS, TARGETS)
    assert "too slow" in board(search)["LGBMRegressor"]["reason"]


class SlowAtFirst(Bowl):
    def fit(self, X, y=None):
        Bowl.now += 8 if not Bowl.fits or self.a == next(iter(Bowl.fits)) else 0.1
        Bowl.fits[self.a] += 1
        return self


def test_one_slow_candidate_is_not_taken_for_typical():
    search = timed(SlowAtFirst(), timeout=80, n_iter=20).fit(X[:99], y[:99])
    assert len(search.cv_results_["params"]) == 20 and Bowl.now <= 80


@pytest.mark.parametrize("seed", range(3))
def test_a_race_does_not_leave_its_only_possible_result_for_another(seed):
    search = timed(Bowl(fixed=4), timeout=10, cv=3, prune=True, random_state=seed)
    search.set_params(n_iter=4).fit(X, y)
    assert len(search.cv_results_["params"]) == 1


def test_a_late_fit_is_named_even_if_its_candidate_was_dropped():
    search = timed(Costly(cost=10), {"a": [0.0, 1.0]}, timeout=30, cv=2, refit=False)
    search.set_params(initial_params=[{"a": 0.0}, {"a": 1.0}]).fit(X[:100], y[:100])
    assert "a fit of a=1.0 took 50 s" in notices(search)["overran"]["message"]
