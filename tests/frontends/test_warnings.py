"""Our warnings point at the user's line, and cost no results."""

import optuna
import pytest
from sklearn.exceptions import FitFailedWarning

from skbatchbo import Optimizer, Real, minimize, optimize_cv
from tests.helpers import Toy, X, toy_search, y


def failing_study():
    study = optuna.create_study(direction="maximize")
    optimize_cv(study, lambda t: Toy(t.number, trouble="raise"), X, y, n_trials=2)


CALLS = {
    "failed fits": lambda: toy_search(Toy(trouble="raise")).fit(X, y),
    "failed trials": failing_study,
    "failed calls": lambda: minimize(lambda n: 1 / n, {"n": [0, 1]}),
    "a slip in a search": lambda: toy_search(space={"a": (0, 1)}).fit(X, y),
    "a slip in an optimizer": lambda: Optimizer({"a": (0, 1)}),
    "a moved start": lambda: toy_search(
        initial_params={"params": [{"a": 2}], "mean_test_score": [1]}
    ).fit(X, y),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_warning_points_at_the_users_call(name):
    with pytest.warns(Warning) as caught:
        CALLS[name]()
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.filterwarnings("error")
def test_a_closing_warning_that_is_raised_leaves_the_results():
    search = toy_search(Toy(trouble="raise"))
    with pytest.raises(FitFailedWarning):
        search.fit(X, y)
    assert len(search.cv_results_["params"]) == 12 and search.best_params_["a"] < 0.7


def test_a_search_in_which_every_fit_fails_has_a_table_and_no_winner():
    search = toy_search(Toy(trouble="raise", limit=-1), error_score=0)
    with pytest.raises(ValueError, match="All the 24 fits failed"):
        search.fit(X, y)
    assert len(search.cv_results_["params"]) == 12 and not hasattr(
        search, "best_index_"
    )


@pytest.mark.parametrize(
    ("space", "constraint", "consequence"),
    [
        ({"a": Real(0.2, 0.7)}, None, "is unchanged"),
        ({"a": Real(0.4, 0.7)}, None, "cannot be tried"),
        ({"a": Real(0.2, 0.7), "b": [1, 2]}, None, "cannot be tried"),
        ({"a": Real(0.2, 0.7)}, lambda p: p["a"] > 0.4, "cannot be tried"),
    ],
    ids=["inside", "outside", "incomplete", "forbidden"],
)
def test_a_move_says_what_became_of_the_earlier_winner(space, constraint, consequence):
    earlier = toy_search(space={"a": [0.3, 0.9]}).fit(X, y)
    later = toy_search(space=space, constraint=constraint, initial_params=earlier)
    with pytest.warns(UserWarning, match=f"Its best setting {consequence}"):
        later.fit(X, y)
