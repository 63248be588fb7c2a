"""Every part of a search agrees on who is best."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

from skbatchbo import BatchBOSearchCV, Real, suggest_space
from skbatchbo.plotting import plot_convergence, plot_effects
from skbatchbo.strategies import KrigingBeliever
from tests.helpers import Toy, X, toy_search, tried, y

pytestmark = pytest.mark.filterwarnings("ignore")
NAN = np.nan


def scripted(table, kind=BatchBOSearchCV, **options):
    """A search of a = 0, 1, ..., where a's score on each fold is in its row."""
    n_folds = len(table[0])

    def scoring(toy, X, y):
        score = table[toy.a][int(X[0, 0]) // 2]
        if np.isnan(score):
            raise ArithmeticError
        return score

    cv = [([11], [fold]) for fold in range(n_folds)]
    grid = {"a": list(range(len(table)))}
    return kind(Toy(), grid, scoring=scoring, cv=cv, **options).fit(X, y)


def ranks(search):
    return search.cv_results_["rank_test_score"].tolist()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([2, 3, 10]))
def test_ranks_and_ties_are_those_of_grid_search(seed, n_folds):
    table = np.random.default_rng(seed).choice([0.1, 0.2, 0.3], (8, n_folds))
    table[seed % 8, 0] = NAN
    ours, theirs = scripted(table), scripted(table, GridSearchCV)
    assert (ranks(ours), ours.best_index_) == (ranks(theirs), theirs.best_index_)


@pytest.mark.parametrize("error_score", [9, 0, -9])
def test_a_failure_ranks_after_every_success(error_score):
    table = [[NAN, NAN], [5, NAN], [-2, -2], [-1, -1], [NAN, 4]]
    search = scripted(table, error_score=error_score)
    assert ranks(search) == [5, 3, 2, 1, 4] and search.best_index_ == 3


@pytest.mark.parametrize(("error_score", "winner"), [(0, 1), (-99, 3), (NAN, 3)])
def test_where_none_is_clean_error_score_decides_or_else_the_fewest_failures(
    error_score, winner
):
    table = [[NAN] * 3, [9, NAN, NAN], [NAN, 1, 1], [2, NAN, 2], [1, 1, NAN]]
    search = scripted(table, error_score=error_score)
    assert search.best_index_ == winner and ranks(search)[winner] == 1


def test_around_a_dead_fold_the_ranks_follow_the_other_folds():
    search = scripted([[NAN, 1, 1], [NAN, 3, 3], [NAN, NAN, 9], [NAN, 2, 2]])
    assert ranks(search) == [3, 1, 4, 2] and search.best_index_ == 1


@pytest.mark.parametrize("error_score", [NAN, 9])
def test_a_refit_function_that_picks_a_failure_is_asked_again(error_score):
    def refit(results):
        return np.argmax(results["mean_test_score"])

    search = scripted([[1, 1], [NAN, 3], [2, 2]], refit=refit, error_score=error_score)
    assert search.best_index_ == 2 and search.best_estimator_.a == 2


@pytest.mark.parametrize(("read", "winner"), [("inverse", -1), ("flat", 0)])
def test_only_a_failure_in_the_metric_that_it_reads_changes_its_pick(read, winner):
    scoring = {"flat": lambda toy, *_: -abs(toy.a), "inverse": lambda t, *_: -1 / t.a}
    search = toy_search(
        space={"a": [0, -1, 1]},
        scoring=scoring,
        refit=lambda results: np.argmax(results[f"mean_test_{read}"]),
    )
    assert search.fit(X, y).best_params_ == {"a": winner}


def test_a_refit_function_that_asks_for_a_setting_by_name_gets_it():
    search = scripted(
        [[1, 1], [NAN, 3], [2, 2]], refit=lambda r: r["params"].index({"a": 1})
    )
    assert search.best_index_ == 1


def test_each_metric_ranks_its_own_failures_last():
    scoring = {"a": lambda toy, *_: toy.a, "inverse": lambda toy, *_: -1 / toy.a}
    search = toy_search(
        space={"a": [0, -1, 1]}, scoring=scoring, refit="a", error_score=9
    )
    results = search.fit(X, y).cv_results_
    assert results["rank_test_a"].tolist() == [2, 3, 1]
    assert results["rank_test_inverse"].tolist() == [3, 1, 2]


def with_a_fluke(toy, *_):
    noise = np.random.default_rng(int(1e9 * toy.a)).normal(0, 0.3)
    return 0.9 if toy.a == 0.7 else noise - 8 * (toy.a - 0.3) ** 2


SEARCHES = {
    "failures": {"toy": Toy(trouble="raise"), "error_score": 1},
    "eqi": {
        "n_iter": 51,
        "scoring": with_a_fluke,
        "strategy": KrigingBeliever(criterion="eqi"),
        "initial_params": [{"a": a / 50} for a in range(51)],
    },
    "ties": {
        "space": {"a": [0.9, 0.4, 0.1, 0.2]},
        "scoring": lambda toy, *_: float(toy.a < 0.5),
        "initial_params": [{"a": 0.1}],
    },
}


@pytest.mark.parametrize("name", SEARCHES)
def test_the_ranks_the_bar_the_plots_and_a_warm_start_follow_the_winner(name, capsys):
    search = toy_search(verbose=1, **SEARCHES[name]).fit(X, y)
    best = search.best_params_["a"]
    assert ranks(search)[search.best_index_] == 1
    shown = re.findall(r"best score=([^]]+)", capsys.readouterr().err)
    assert shown[-1] == f"{search.best_score_:.4g}"
    (dashed,) = [n for n in plot_effects(search)[0].lines if n.get_linestyle() == "--"]
    assert dashed.get_xdata()[0] == pytest.approx(2 if name == "ties" else best)
    if name != "eqi":  # its winner is chosen by a model of all the results
        assert plot_convergence(search).lines[0].get_ydata()[-1] == search.best_score_
    later = toy_search(space={"a": Real(0, 1)}, initial_params=search).fit(X, y)
    assert tried(later)[0] == best


@pytest.mark.parametrize(("untuned_score", "wins"), [(5, True), (0.2, False)])
def test_under_eqi_an_untuned_estimator_outside_the_space_has_its_own_score(
    untuned_score, wins
):
    span = suggest_space(Ridge(), X, y)["alpha"]

    def scoring(model, X, y):
        if model.alpha == 0:
            return untuned_score
        at = np.log(model.alpha / span.low) / np.log(span.high / span.low)
        noise = np.random.default_rng(int(1e9 * at)).normal(0, 0.1)
        return noise + (at if wins else 1 - 2 * abs(at - 0.5))

    search = BatchBOSearchCV(
        Ridge(alpha=0),
        n_iter=31,
        cv=2,
        scoring=scoring,
        initial_params=[{"alpha": a} for a in np.geomspace(span.low, span.high, 30)],
        strategy=KrigingBeliever(criterion="eqi"),
    ).fit(X, y)
    assert (search.best_index_ == 0) == wins
    assert wins or ranks(search)[0] > 15
