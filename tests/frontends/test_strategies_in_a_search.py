"""Each strategy, through the search, on a task that a design alone fails."""

import math
import pickle
from statistics import median

import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Real
from tests.helpers import QUICK, SVM_SPACE, X, y

pytestmark = pytest.mark.filterwarnings("error")
N_ITER = 40


class Bowl(BaseEstimator):
    def __init__(self, a=0.0, b=0.0, c=0.0, d=0.0):
        self.a, self.b, self.c, self.d = a, b, c, d

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return -(miss(self.get_params()) ** 2)


def miss(params):
    return math.dist([params[name] for name in "abcd"], [0.3, 0.8, 0.6, 0.15])


def best_miss(strategy, seed, n_initial):
    search = BatchBOSearchCV(
        Bowl(),
        {name: Real(0, 1) for name in "abcd"},
        n_iter=N_ITER,
        n_initial=n_initial,
        strategy=strategy,
        cv=2,
        random_state=seed,
    )
    return miss(search.fit(X, y).best_params_)


@pytest.mark.parametrize("name", QUICK)
def test_each_strategy_finds_an_optimum_that_its_design_misses(name):
    # Forty blind points miss by about 0.25, and a model by under 0.005. Bayesian EGO's
    # rough kernel and short chain miss by about 0.03, and now and then by 0.1.
    near, n_seeds = (0.08, 5) if name == "bayesian_ego" else (0.02, 3)

    def typical_miss(n_initial):
        return median(best_miss(QUICK[name], s, n_initial) for s in range(n_seeds))

    assert typical_miss(n_initial=12) < near < typical_miss(n_initial=N_ITER)


@pytest.mark.parametrize("name", QUICK)
def test_each_strategy_runs_on_an_svm_from_end_to_end(name, iris):
    search = BatchBOSearchCV(
        SVC(), SVM_SPACE, n_iter=18, strategy=QUICK[name], random_state=0
    )
    search.fit(*iris)
    assert search.cv_results_["batch"].tolist() == [i // 4 for i in range(18)]
    assert (
        search.best_score_
        == cross_val_score(SVC(**search.best_params_), *iris).mean()
        > 0.97
    )
    assert pickle.loads(pickle.dumps(search)).score(*iris) == search.score(*iris)
