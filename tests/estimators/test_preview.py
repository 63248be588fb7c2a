"""With no space, the steps before the estimator are fitted once, to see the data."""

import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Lasso, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from skbatchbo import BatchBOSearchCV, suggest_space

SIZES = []


class Counted(StandardScaler):
    def fit(self, X, y=None):
        SIZES.append(len(X))
        return super().fit(X, y)


MEMBERS = [("ridge", Ridge()), ("lasso", make_pipeline(StandardScaler(), Lasso()))]


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(Counted(), Ridge()),
        make_pipeline(Counted(), VotingRegressor(MEMBERS)),
        TransformedTargetRegressor(VotingRegressor(MEMBERS), transformer=Counted()),
    ],
    ids=["pipeline", "ensemble", "target"],
)
def test_a_step_is_fitted_on_all_the_rows_once(model, iris):
    SIZES.clear()
    BatchBOSearchCV(model, n_iter=4, cv=2, refit=False).fit(*iris)
    assert SIZES.count(150) == 1


def test_a_step_that_writes_into_its_input_misleads_no_other_member(iris):
    scaled = make_pipeline(StandardScaler(copy=False), SVR())
    space = suggest_space(VotingRegressor([("a", scaled), ("b", SVR())]), *iris)
    assert space["b__gamma"] == suggest_space(SVR(), *iris)["gamma"]
