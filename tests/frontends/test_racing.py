"""Pruning never costs the right answer on thin evidence."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import make_regression
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Lasso
from sklearn.model_selection import (
    GridSearchCV,
    LeaveOneOut,
    RepeatedStratifiedKFold,
    cross_val_score,
)
from sklearn.tree import DecisionTreeClassifier

from benchmarks.pruning.errors import CASES
from skbatchbo import BatchBOSearchCV, Real

X = np.arange(1000.0)[:, None]
BALANCED = np.arange(1000) % 2
WOBBLE = np.array([0.01, -0.01, 0.0, 0.01, -0.01])


class Scripted(ClassifierMixin, BaseEstimator):
    def __init__(self, name="untuned", a=0.0):
        self.name, self.a = name, a

    def fit(self, X, y):
        return self


def raced(scripts, y=BALANCED, **options):
    """Race candidates in order; each has a score, or a dict of them, for each fold."""

    def scoring(model, X, y):
        return scripts[model.name][int(X[0, 0]) // 200]

    options = {"cv": 5, "scoring": scoring, "refit": False, "batch_size": 1} | options
    starts = [{"name": name} for name in scripts]
    search = BatchBOSearchCV(
        Scripted(),
        {"name": list(scripts)},
        n_iter=len(scripts),
        initial_params=starts,
        prune=True,
        **options,
    )
    results = search.fit(X, y).cv_results_
    return search, [p["name"] for p in np.array(results["params"])[results["pruned"]]]


def folds_run(search):
    columns = [v for k, v in search.cv_results_.items() if k.startswith("split")]
    return np.isfinite(columns).sum(axis=0).tolist()


@pytest.mark.parametrize("case", ["5 folds", "5 folds, as the second candidate"])
def test_a_lead_of_one_standard_error_is_rarely_pruned_and_a_loser_soon(case):
    assert np.mean(CASES[case].simulate(lead=1, n_runs=400) < 1) < 0.05
    assert CASES[case].simulate(lead=-10, n_runs=50).mean() < 0.6


def test_near_copies_of_the_leader_do_not_make_one_bad_fold_decisive():
    copies = {
        f"copy {i}": 0.8 + WOBBLE - 1e-4 * np.roll([1, 0, 1, 0, 2], i) for i in range(5)
    }
    other = [0.79, 0.82, 0.83, 0.82, 0.81]
    search, _ = raced({"leader": 0.8 + WOBBLE, **copies, "other": other})
    assert search.best_params_ == {"name": "other"}


def test_a_leader_that_never_varies_does_not_make_one_bad_fold_decisive():
    search, _ = raced({"constant": [0.5] * 5, "learner": [0.49, 0.6, 0.6, 0.6, 0.6]})
    assert search.best_params_ == {"name": "learner"}


def test_the_untuned_estimator_is_never_pruned():
    scripts = {"good": 0.9 + WOBBLE, "untuned": 0.1 - WOBBLE, "bad": 0.1 - WOBBLE}
    assert raced(scripts)[1] == ["bad"]


def test_the_untuned_estimator_of_an_automatic_space_keeps_its_score():
    def scoring(tree, X, y):
        return (tree.max_depth is not None) + 1e-6 * X[0, 0]

    model = DecisionTreeClassifier(random_state=0)
    search = BatchBOSearchCV(model, n_iter=6, scoring=scoring, prune=True)
    means = search.fit(X, BALANCED).cv_results_["mean_test_score"]
    assert means[0] == cross_val_score(model, X, BALANCED, scoring=scoring).mean()


@pytest.mark.parametrize(("every", "n_run"), [(2, 2), (20, 3), (25, 4), (40, 5)])
def test_a_verdict_waits_for_thirty_test_rows_of_the_rarest_class(every, n_run):
    y = np.arange(1000) % every == 0
    search, _ = raced({"good": 0.9 + WOBBLE, "bad": 0.1 - WOBBLE}, y)
    assert folds_run(search) == [5, n_run]


@pytest.mark.parametrize("y", [np.arange(1000) % 40 == 0, np.arange(1000) % 40 * 0.5])
def test_rows_that_are_tested_again_are_no_new_evidence(y):
    splits = RepeatedStratifiedKFold(n_splits=5, n_repeats=4).split(X, y == 0)
    search = BatchBOSearchCV(
        Scripted() if y.dtype == bool else Lasso(),
        {"a" if y.dtype == bool else "alpha": [2, 3, 4]},
        cv=list(splits),
        scoring=lambda model, X, y: getattr(model, "a", None) or model.alpha,
        prune=True,
    )
    # Without classes, every row counts.
    assert search.fit(X, y).cv_results_["pruned"].any() == (y.dtype != bool)


def test_leave_one_out_is_not_decided_by_its_first_rows():
    def scoring(model, X, y):
        row = X[0, 0]
        return float(row % 10 != 9 if model.a == 1 else row >= 8)

    search = BatchBOSearchCV(
        Scripted(), {"a": [1, 2]}, cv=LeaveOneOut(), scoring=scoring, prune=True
    )
    assert search.fit(X, BALANCED).best_params_ == {"a": 2}


@pytest.mark.parametrize("dead", [0, 4])
def test_a_leader_that_fails_on_a_fold_cannot_prune_one_that_scores_it(dead):
    flawed = np.where(np.arange(5) == dead, np.nan, 0.9 + WOBBLE)
    with pytest.warns(FitFailedWarning):
        search, pruned = raced({"flawed": flawed, "sound": 0.1 + WOBBLE})
    assert search.best_params_ == {"name": "sound"} and not pruned


@pytest.mark.parametrize(
    ("rows", "y"), [(600, BALANCED), (1000, np.arange(1000) % 50 == 0)]
)
@pytest.mark.parametrize(
    "space", [{"a": [3, 1, 2], "name": ["v", "u"]}, {"a": Real(0, 1)}]
)
def test_with_too_little_to_go_on_it_is_the_search_without_pruning(rows, y, space):
    def tried(prune):
        options = {"n_iter": 10, "prune": prune, "random_state": 0}
        search = BatchBOSearchCV(
            Scripted(), space, scoring=lambda m, *_: m.a, **options
        )
        return search.fit(X[:rows], y[:rows]).cv_results_["params"]

    assert tried(True) == tried(False)


@pytest.mark.parametrize("width", [1, 5**-0.5], ids=["deviation", "standard error"])
def test_a_refit_function_picks_as_it_does_without_pruning(width):
    def simplest_nearby(results):
        means, best = results["mean_test_score"], np.argmax(results["mean_test_score"])
        lowest = means[best] - width * results["std_test_score"][best]
        return int(np.argmax(np.where(means >= lowest, results["param_alpha"], 0)))

    data = make_regression(1200, 40, n_informative=8, noise=100, random_state=1)
    grid = {"alpha": np.logspace(-1, 2, 14)}
    expected = GridSearchCV(Lasso(), grid, refit=simplest_nearby).fit(*data)
    search = BatchBOSearchCV(
        Lasso(), grid, refit=simplest_nearby, prune=True, random_state=0
    )
    assert search.fit(*data).best_params_ == expected.best_params_
    assert search.cv_results_["pruned"].any()


def test_a_refit_function_may_give_up_a_few_percent():
    steady = WOBBLE / 100
    scripts = {"a": 0.9 + steady, "b": 0.87 - steady, "c": 0.8 - steady}
    assert raced(scripts)[1] == ["b", "c"]
    assert raced(scripts, refit=lambda results: 0)[1] == ["c"]


def test_a_refit_function_of_several_metrics_sees_every_candidate():
    def both(score, size):
        return [{"score": score + w, "size": size} for w in WOBBLE]

    scripts = {"a": both(0.9, 50), "b": both(0.1, 5), "c": both(0.1, 90)}
    search, pruned = raced(scripts, refit=lambda r: np.argmin(r["mean_test_size"]))
    assert search.best_params_ == {"name": "b"} and not pruned
