import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.svm import SVC

from skbatchbo import OneStandardError
from tests.helpers import Toy, X, logged_fits, toy_search, y
from tests.verdict.tables import ByRow, search_table

BEST = np.array([0.0, 1, 2, 3, 4])
TABLE = np.array([BEST - gap * stats.sem(BEST) for gap in (9, 1.01, 0.99, 0, 0.5, 1.5)])


@pytest.mark.parametrize(("name", "column"), [("column", 2), ("-column", 4)])
def test_it_picks_the_simplest_within_one_standard_error(name, column):
    rule = pickle.loads(pickle.dumps(OneStandardError(name)))
    grid = GridSearchCV(ByRow(), {"column": range(6)}, cv=KFold(5), refit=rule)
    assert grid.fit(TABLE.T).best_params_ == {"column": column}
    assert search_table(TABLE, refit=rule).best_params_ == {"column": column}


def test_pruning_keeps_its_pick():
    table = np.vstack([TABLE, BEST - 20, BEST - 30])
    table += 1e-4 * np.random.default_rng(0).normal(size=table.shape)
    starts = [{"column": k} for k in (3, 4, 5, 1, 6, 7, 2, 0)]
    rule = OneStandardError("column")
    search = search_table(table, 0, 250, refit=rule, prune=True, initial_params=starts)
    assert search.cv_results_["pruned"].any() and search.best_params_ == {"column": 2}
    assert rule(search.cv_results_) == search.best_index_


def pick(rule, settings, means):
    folds = {f"split{k}_test_score": np.add(means, k - 0.5) for k in range(2)}
    return rule({"params": settings, "mean_test_score": means} | folds)


def test_what_is_no_number_is_least_simple_and_later_names_break_ties():
    settings = [{"d": None}, {}, {"d": 5, "e": 1}, {"d": 5, "e": 2}, {"d": 1}]
    means = [1, 1, 0.9, 0.8, np.nan]
    assert pick(OneStandardError("d"), settings, means) == 2
    assert pick(OneStandardError("d", "-e"), settings, means) == 3
    assert pick(OneStandardError("d"), [{"d": (9, 9)}, {"d": (10,)}], [1, 1]) == 1


def test_its_metric_steers_the_search():
    scoring = {"low": lambda model, *_: -model.a, "own": Toy.score}
    search = toy_search(scoring=scoring, refit=OneStandardError("a", metric="own"))
    assert search.fit(X, y).best_params_["a"] == pytest.approx(0.3, abs=0.02)
    assert search.summary().to_dict()["metric"] == "own"


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (OneStandardError("-alpha"), r"'alpha', which is not searched.*\['a'\]"),
        (OneStandardError("a", metric="f1"), r"not scored.*\['own'\]"),
    ],
)
def test_a_wrong_name_is_refused_before_any_fit(rule, message, tmp_path):
    search = toy_search(
        Toy(log=tmp_path / "log"), refit=rule, scoring={"own": Toy.score}
    )
    with pytest.raises(ValueError, match=message):
        search.fit(X, y)
    assert not len(logged_fits(tmp_path / "log"))


def test_it_needs_a_name():
    with pytest.raises(ValueError, match="needs the names"):
        OneStandardError()


def test_a_grid_search_hears_of_a_slip_in_a_later_name(iris):
    rule = OneStandardError("gamma", "coeff0")
    with pytest.raises(ValueError, match="'coeff0', which is not searched"):
        GridSearchCV(SVC(), {"gamma": [1], "coef0": [0]}, refit=rule).fit(*iris)
