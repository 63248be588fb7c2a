"""A search's own work follows its folds, and an absurd count is cut or refused."""

import cProfile
import pstats

import numpy as np
import optuna
import pytest
from sklearn.model_selection import KFold, LeaveOneOut, RepeatedKFold, ShuffleSplit

from skbatchbo import Optimizer, Real, minimize, optimize_cv, strategies
from tests.helpers import Toy, X, toy_search, tried, y

ABSURD = 10**9


@pytest.mark.parametrize(
    "options",
    [{}, {"prune": True}, {"asynchronous": True, "timeout": 600}],
    ids=["plain", "pruned", "asynchronous"],
)
def test_our_calls_grow_in_proportion_to_the_folds(options):
    def n_calls(n_folds):
        rows = np.zeros((1200, 1))
        space = {"a": [0.1, 0.2, 0.3, 0.4]}
        search = toy_search(space=space, cv=KFold(n_folds), **options)
        profile = cProfile.Profile()
        profile.runcall(search.fit, rows, np.linspace(0, 1, 1200))
        calls = pstats.Stats(profile).stats.items()
        return sum(n for (file, *_), (n, *_) in calls if "skbatchbo" in file)

    assert n_calls(240) < 4.5 * n_calls(60)


def test_a_design_or_a_batch_is_cut_to_the_budget():
    search = toy_search(n_initial=ABSURD, batch_size=ABSURD).fit(X, y)
    assert len(set(tried(search))) == 12
    search.set_params(n_iter=ABSURD, param_distributions={"a": [1, 2]})
    assert sorted(tried(search.fit(X, y))) == [1, 2]
    assert minimize(np.sum, [(0, 1)], n_calls=5, n_initial=ABSURD).nfev == 5
    assert len(Optimizer({"a": Real(0, 1)}, n_initial=ABSURD).ask(2)) == 2
    assert len(Optimizer({"a": [1, 2]}).ask(ABSURD)) == 2


def test_under_a_timeout_a_large_batch_starts_small():
    options = {"n_initial": ABSURD, "batch_size": ABSURD, "timeout": 600}
    search = toy_search(n_iter=420, **options).fit(X, y)
    assert np.bincount(search.cv_results_["batch"]).tolist() == [100, 100, 200, 20]


def in_a_study(**options):
    study = optuna.create_study(direction="maximize")
    optimize_cv(study, lambda trial: Toy(), X, y, **options)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("batch_size", lambda n: toy_search(n_iter=n, batch_size=n).fit(X, y)),
        ("batch_size", lambda n: minimize(np.sum, [(0, 1)], n_calls=n, batch_size=n)),
        ("batch_size", lambda n: in_a_study(n_trials=n, batch_size=n)),
        ("n of ask", lambda n: Optimizer({"a": Real(0, 1)}).ask(n)),
        ("n_jobs", lambda n: toy_search(n_jobs=n).fit(X, y)),
        ("cv gives", lambda n: toy_search(cv=ShuffleSplit(n)).fit(X, y)),
        ("cv gives", lambda n: in_a_study(n_trials=1, cv=RepeatedKFold(n_repeats=n))),
        ("cv gives", lambda _: toy_search(cv=LeaveOneOut()).fit(np.zeros((10**5, 1)))),
        ("pool_size", lambda n: strategies.AcceleratedEGO(pool_size=n)),
        ("n_search", lambda n: strategies.OptimMICE(n_search=n)),
        ("n_candidates", lambda n: strategies.OptimMICE(n_candidates=n)),
        ("n_steps", lambda n: strategies.BayesianEGO(n_steps=n)),
        ("n_draws", lambda n: strategies.BayesianEGO(n_draws=n)),
        ("n_bootstrap", lambda n: strategies.BootstrapEGO(n_bootstrap=n)),
    ],
)
def test_what_cannot_be_cut_is_refused_by_name(name, call):
    with pytest.raises(ValueError, match=name):
        call(ABSURD)
