"""Who gets the candidates, and the time."""

import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor

from skbatchbo.known import costs
from skbatchbo.known.families import FAMILIES
from skbatchbo.search.allocation import Allocation
from skbatchbo.search.promise import expected_gain
from tests.comparison.toys import Bowl, X, board, compare, tops, y


def test_the_expected_gain_is_that_of_its_model():
    losses, n_tried, best, scale = np.array([9, 2, 3, 3, 7, 4.0]), 8, 1.5, 4.0
    excess = (4 - 2) + (4 - 3) + scale / n_tried
    posterior = stats.invgamma(4, scale=excess)  # of the exponential's mean

    def gain(mean):
        return posterior.pdf(mean) * mean * np.exp(-(2 - best) / mean)

    expected = integrate.quad(gain, 0, np.inf)[0] / (n_tried + 1)
    assert expected_gain(losses, n_tried, best, scale) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_poor_default_is_not_dropped_and_a_hopeless_family_gets_little(seed):
    choices = Bowl(0.9, depth=0.01), Bowl(1.0, depth=20), Bowl(0.2, depth=0.01)
    search = compare(*choices, random_state=seed).fit(X, y)
    assert tops(search)[:3] == [0.9, 1.0, 0.2]
    assert search.cv_results_["param_m__a"][:3].tolist() == [0, 0, 0]
    assert search.best_score_ > 0.98
    assert tops(search).count(1.0) > tops(search).count(0.2)


@pytest.mark.parametrize(("cheap", "dear"), [(1.0, 1.001), (1.001, 1.0)])
def test_under_a_timeout_the_dear_get_half_only_if_they_lead(cheap, dear, made_up_time):
    choices = Bowl(dear, cost=1), Bowl(cheap, cost=0.05)
    search = compare(*choices, timeout=100, n_iter=24).fit(X, y)
    assert tops(search).count(cheap) >= tops(search).count(dear) + (cheap > dear)


def test_a_slow_runner_up_gets_its_starts(made_up_time):
    quick = [Bowl(top, cost=0.001) for top in (1.7, 0.9, 0.8, 0.7)]
    tunable = Bowl(3, depth=4, cost=2)  # second untuned, in a fifth of the time
    search = compare(*quick, tunable, n_iter=30, timeout=20).fit(X, y)
    assert search.best_params_["m"].top == 3


@pytest.mark.parametrize(
    ("costs", "n_starts"), [((7, 0.01), [3]), ((10, 0.01), [2]), ((7, 7), [2, 1])]
)
def test_the_runners_up_share_half_of_the_time_for_their_starts(
    costs, n_starts, made_up_time, monkeypatch
):
    # The leader gets all that goes by promise. An even share is 20 s, for two folds.
    monkeypatch.setattr(Allocation, "_promise", lambda _, arm: arm.number == 0)
    runners_up = [Bowl(0.5 - k / 100, cost=c) for k, c in enumerate(costs)]
    poor = [Bowl(top, depth=0, cost=0.01) for top in (-1, -2)]
    search = compare(Bowl(9, cost=1), *runners_up, *poor, timeout=100, n_iter=None)
    tried = tops(search.fit(X, y))
    slow = [tried.count(each.top) for each in runners_up if each.cost > 1]
    assert sorted(slow, reverse=True) == n_starts


def test_the_leader_goes_before_the_others_starts(made_up_time):
    choices = Bowl(0.5, cost=1), Bowl(0.4, cost=1), Bowl(2.0, cost=1)
    search = compare(*choices, timeout=100, n_iter=6, batch_size=1).fit(X, y)
    assert tops(search).count(2.0) == 3


class Flat(Bowl):
    def score(self, X, y=None):
        return 0.5


def test_leaders_that_tie_starve_no_other(made_up_time):
    tied = Flat(0.51, cost=0.5), Flat(0.52, cost=0.5)
    tunable = Bowl(1.0, depth=1, cost=0.5)  # the worst, untuned
    search = compare(*tied, tunable, timeout=100, n_iter=30).fit(X, y)
    assert search.best_score_ > 0.9


def test_a_slow_family_is_judged_on_subsamples_and_left_out(made_up_time):
    choices = Bowl(2.0, cost=20), Bowl(1.0, cost=0.5)
    search = compare(*choices, timeout=20, n_iter=None).fit(X, y)
    assert set(tops(search)) == {1.0} and Bowl.now <= 20
    assert max(rows for top, rows in Bowl.fits if top == 2.0) <= 125
    summary = " ".join(str(search.summary()).split())
    assert "too slow for the timeout" in summary and "might take 40 s" in summary
    assert "its timeout" in summary


def test_a_slow_family_runs_if_nothing_else_can(made_up_time):
    search = compare(Bowl(2.0, cost=6), (Bowl(1.0), {}), timeout=20).fit(X, y)
    assert tops(search) == [1.0, 2.0]
    search = compare(Bowl(2.0, cost=15), Bowl(1.0, cost=90), timeout=30).fit(X, y)
    assert tops(search) == [2.0]


def test_pruning_spares_what_may_be_a_familys_best():
    choices = Bowl(5.0, a=0.8), Bowl(1.0)
    search = compare(*choices, n_iter=16, cv=5, prune=True).fit(X, y)
    results = search.cv_results_
    trails = np.array(tops(search)) == 1.0
    assert results["pruned"].any()
    first_folds = results["split0_test_score"][trails]
    assert not results["pruned"][trails][first_folds.argmax()]
    assert list(board(search).values())[1]["score"] > 0.9


def test_families_that_run_out_leave_the_budget_to_the_others():
    small = Bowl(2.0), {"a": [0.0, 0.5]}
    assert tops(compare(small, Bowl(1.0), n_iter=9).fit(X, y)).count(1.0) == 7
    search = compare(small, (Bowl(1.0), {})).fit(X, y)
    assert sorted(tops(search)) == [1.0, 2.0, 2.0]
    assert search.summary().to_dict()["cost"]["ending"] == "exhausted"


def test_a_plateau_is_counted_once_every_family_has_had_its_starts():
    flat = [Bowl(top, depth=0) for top in (1.0, 2.0, 3.0)]
    search = compare(*flat, n_iter=None, n_iter_no_change=2, tol=0.1).fit(X, y)
    assert min(map(tops(search).count, (1.0, 2.0, 3.0))) >= 3
    assert search.summary().to_dict()["cost"]["ending"] == "n_iter_no_change"


def test_every_known_family_has_a_usual_cost():
    assert sorted(costs._CHEAPEST_FIRST) == sorted(family.name for family in FAMILIES)


def test_a_probe_that_eats_the_timeout_loses_no_cheap_result(made_up_time):
    search = compare(Bowl(1.0, cost=1e-3), Bowl(2.0, fixed=30), timeout=10).fit(X, y)
    assert tops(search) == [1.0]


def test_a_large_forest_is_probed_with_few_trees(monkeypatch):
    sizes = []

    def fit(self, X, y):
        sizes.append(self.n_estimators)
        Bowl.now += self.n_estimators / 100
        raise ArithmeticError

    monkeypatch.setattr("time.perf_counter", lambda: Bowl.now)
    monkeypatch.setattr(RandomForestRegressor, "fit", fit)
    forest = RandomForestRegressor(5000), {}
    search = compare(forest, (DummyRegressor(), {}), timeout=20).fit(X, y)
    assert sizes == [100]
    assert "too slow" in board(search)["RandomForestRegressor"]["reason"]
