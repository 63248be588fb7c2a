"""A warm start begins with the earlier search's best successes."""

import csv
import io

import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

from skbatchbo import BatchBOSearchCV, Real, optimize_cv
from tests.helpers import Toy, X, toy_search, tried, y

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
GRID = {"a": [0.9, 0.6, 0.1, 0.35, 0.2]}


def through_csv(search):
    text = pd.DataFrame(search.cv_results_).to_csv()
    return list(csv.DictReader(io.StringIO(text)))


FORMS = {
    "search": lambda search: search,
    "dict": lambda search: search.cv_results_,
    "frame": lambda search: pd.DataFrame(search.cv_results_),
    "csv": through_csv,
}


def starts(earlier, **options):
    search = toy_search(n_iter=6, n_initial=4, initial_params=earlier, **options)
    return tried(search.fit(X, y))[:3].tolist()


class Flaky(Toy):
    """Always fails at a=0.9, and on one fold at a=0.35."""

    def fit(self, X, y=None):
        if self.a == 0.9 or (self.a == 0.35 and X[0, 0] == 0):
            raise ArithmeticError
        return super().fit(X, y)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [BatchBOSearchCV, GridSearchCV])
@pytest.mark.parametrize("error_score", [0, np.nan])
@pytest.mark.filterwarnings("ignore:One or more")
def test_a_failure_is_no_start_whatever_it_scored(form, kind, error_score):
    earlier = kind(Flaky(), GRID, cv=2, error_score=error_score, refit=False).fit(X, y)
    assert starts(FORMS[form](earlier)) == [0.2, 0.1, 0.6]


@pytest.mark.parametrize("form", FORMS)
def test_our_own_table_tells_of_a_candidate_that_failed_on_one_fold(form):
    grid = {"a": GRID["a"][1:]}
    earlier = BatchBOSearchCV(Flaky(), grid, cv=2, error_score=0).fit(X, y)
    assert starts(FORMS[form](earlier)) == [0.2, 0.1, 0.6]


SCORING = {"near": Toy.score, "high": lambda toy, *_: toy.a}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [BatchBOSearchCV, GridSearchCV])
def test_the_metric_that_steers_the_new_search_ranks_the_old(form, kind):
    earlier = FORMS[form](kind(Toy(), GRID, scoring=SCORING, refit="near").fit(X, y))
    assert starts(earlier, scoring=SCORING, refit="high") == [0.9, 0.6, 0.35]
    assert starts(earlier, scoring=SCORING, refit=False) == [0.35, 0.2, 0.1]


@pytest.mark.parametrize("kind", [BatchBOSearchCV, GridSearchCV])
def test_a_search_without_that_metric_is_ranked_by_its_own(kind):
    earlier = kind(Toy(), GRID, scoring=SCORING, refit="high").fit(X, y)
    assert starts(earlier) == [0.9, 0.6, 0.35]


def test_a_study_is_ranked_by_the_metric_that_steers_too():
    study = optuna.create_study(direction="maximize")
    for a in GRID["a"]:
        study.enqueue_trial({"a": a})
    optimize_cv(
        study,
        lambda t: Toy(t.suggest_float("a", 0, 1)),
        X,
        y,
        n_trials=5,
        scoring=SCORING,
    )
    assert starts(study, scoring=SCORING, refit="high") == [0.9, 0.6, 0.35]
    assert starts(study) == [0.35, 0.2, 0.1]


def test_joined_tables_are_ranked_by_their_scores_and_not_their_ranks():
    tables = [
        pd.DataFrame(GridSearchCV(Toy(), {"a": a}, cv=cv).fit(X, y).cv_results_)
        for a, cv in (([0.9, 0.8], 3), ([0.1, 0.35, 0.2], 2))
    ]
    assert starts(pd.concat(tables)) == [0.35, 0.2, 0.1]


def test_times_rounded_to_zero_are_not_taken_for_failures():
    table = pd.DataFrame(GridSearchCV(Toy(), GRID).fit(X, y).cv_results_)
    assert starts(table.assign(mean_score_time=0.0)) == [0.35, 0.2, 0.1]


def test_a_search_with_a_dead_fold_still_gives_its_best():
    def scoring(toy, X, y):
        return toy.score(X) if X[0, 0] else np.nan

    earlier = toy_search(space={"a": Real(0, 1)}, scoring=scoring).fit(X, y)
    for form in FORMS.values():
        assert starts(form(earlier))[0] == earlier.best_params_["a"]


def test_the_best_rows_of_two_searches_are_ranked_by_their_scores():
    rows = {"params": [{"a": 0.1}, {"a": 0.2}], "mean_test_score": [0.9, 0.94]}
    assert starts(rows | {"rank_test_score": [1, 1]})[:2] == [0.2, 0.1]


def test_part_of_our_own_table_still_puts_its_failures_last():
    earlier = BatchBOSearchCV(Flaky(), GRID, cv=2, error_score=0).fit(X, y)
    assert starts(pd.DataFrame(earlier.cv_results_).iloc[1:]) == [0.2, 0.1, 0.6]


def test_a_real_score_of_zero_is_no_failure():
    def scoring(toy, X, y):
        return 0.0 if toy.a == 0.9 and X[0, 0] == 0 else toy.a

    earlier = GridSearchCV(Toy(), GRID, scoring=scoring, error_score=0).fit(X, y)
    assert starts(earlier) == [0.9, 0.6, 0.35]


@pytest.mark.parametrize(
    ("means", "expected"),
    [([None] * 3, [0.3, 0.2, 0.1]), ([2.0, 1.0, "absent"], [0.1, 0.2, 0.3])],
)
def test_trials_that_lack_the_metric_follow_by_their_own_values(means, expected):
    study = optuna.create_study(direction="maximize")
    for a, mean in zip((0.1, 0.2, 0.3), means, strict=True):
        trial = optuna.create_trial(
            params={"a": a},
            distributions={"a": optuna.distributions.FloatDistribution(0, 1)},
            value=a,
            user_attrs={} if mean == "absent" else {"mean_test_high": mean},
        )
        study.add_trial(trial)
    assert starts(study, scoring=SCORING, refit="high") == expected
