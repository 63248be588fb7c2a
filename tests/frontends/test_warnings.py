"""Our warnings point at the user's line, and cost no results."""

import optuna
import pytest

from skbatchbo import Optimizer, minimize, optimize_cv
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
