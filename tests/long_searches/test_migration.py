"""What becomes of the rows of older formats.

The fixture of format 1 is `troubled(path, 0.2)`, as commit 8b9dabb ran it. Those of
format 2 are `with_choices` for each of `SPACES`, and `automatic_lasso` plain and for
each of `VARIED`, and `bayesian_lasso` for each of `KERNELS`, as commit 3f71aae ran
them.
"""

import shutil
import sys
import types

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.linear_model import Lasso, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    Normalizer,
    StandardScaler,
)

from skbatchbo import BatchBOSearchCV, Real
from skbatchbo.strategies import BayesianEGO
from tests.helpers import ROOT, Toy, X, toy_search, y
from tests.long_searches.test_checkpoint import query, same_results

pytestmark = pytest.mark.filterwarnings("ignore")
FIXTURE = ROOT / "tests/fixtures/checkpoint-v1-troubled.db"


def troubled(path, fit_timeout, **options):
    space = {"a": [0.9], "trouble": [None, "raise", "slow"]}
    options = {"return_train_score": True, "refit": False} | options
    search = toy_search(
        Toy(), space, checkpoint=path, fit_timeout=fit_timeout, **options
    )
    with parallel_config("sequential"):
        return search.fit(X, y).cv_results_


@pytest.fixture
def path(tmp_path):
    return shutil.copy(FIXTURE, tmp_path / "run.db")


@pytest.fixture
def fits(monkeypatch):
    """The trouble of each fit that runs. It is noted outside the estimator's code."""
    seen = []

    def fit(estimator, X, y, *_):
        seen.append(str(estimator.trouble))
        estimator.fit(X, y)

    monkeypatch.setattr("skbatchbo.cv.callbacks.fit", fit)
    return seen


@pytest.mark.parametrize(("limit", "n_slow"), [(0.2, 0), (0.25, 1), (None, 2)])
def test_failures_are_retried_and_time_outs_under_a_higher_limit(
    limit, n_slow, path, fits
):
    results = troubled(path, limit)
    assert sorted(fits) == ["None"] + ["raise"] * 2 + ["slow"] * n_slow
    sound = results["params"].index({"a": 0.9, "trouble": None})
    assert results["mean_train_score"][sound] == pytest.approx(
        -0.36 + 1e-6 * X.sum() / 2
    )
    assert np.isnan(results["mean_test_score"]).sum() == (2 if limit else 1)


def test_old_rows_join_their_problem_and_serve_other_searches(path, fits):
    troubled(path, 0.2, random_state=1)
    assert fits.count("None") == 2
    troubled(path, 0.2)
    fits.clear()
    troubled(path, 0.2, random_state=2)
    assert sorted(fits) == ["None", "raise", "raise"]


def test_an_edit_that_format_1_missed_does_not_get_its_rows(path, fits, monkeypatch):
    troubled(path, 0.2)
    fits.clear()
    monkeypatch.setattr(Toy, "edited", 1, raising=False)
    troubled(path, 0.2)
    assert sorted(fits) == ["None"] * 2 + ["raise"] * 2 + ["slow"]


def installed_lambdas():
    """Two functions that format 2 took for one."""
    module = types.ModuleType("installed")
    module.__file__ = "site-packages/installed.py"
    exec("FUNCTIONS = [lambda X: X, lambda X: -X**3]", vars(module))
    return module


INSTALLED = sys.modules.setdefault("installed", installed_lambdas())
SPACES = {
    "scalers": {"functiontransformer": [StandardScaler(), MinMaxScaler((0, 2))]},
    "others": {"functiontransformer": [Normalizer(), "passthrough"]},
    "twins": {"functiontransformer__func": INSTALLED.FUNCTIONS},
}


def with_choices(path, space, alpha=1.0):
    model = make_pipeline(FunctionTransformer(), RidgeClassifier(alpha))
    options = {"cv": 2, "scoring": "roc_auc", "random_state": 0, "refit": False}
    rows = np.sin(X * X)
    return BatchBOSearchCV(model, space, checkpoint=path, **options).fit(rows, y)


@pytest.fixture
def format_2(tmp_path):
    return shutil.copy(FIXTURE.with_name("checkpoint-v2-choices.db"), tmp_path / "2.db")


def is_from_format_2(search, path):
    old = "SELECT avg(fit_time) FROM results WHERE problem = 1 GROUP BY params"
    times = np.ravel(query(path, old))
    found = search.cv_results_["mean_fit_time"]
    return [np.isclose(time, times, rtol=1e-12, atol=0).any() for time in found]


def automatic_lasso(path, n_iter, seed=0, **options):
    search = BatchBOSearchCV(Lasso(), n_iter=n_iter, cv=2, random_state=seed)
    return search.set_params(checkpoint=path, **options).fit(np.sin(X * X), X[:, 0])


def test_an_automatic_search_in_format_2_resumes_though_its_ranges_changed(tmp_path):
    fixture = FIXTURE.with_name("checkpoint-v2-automatic.db")
    path = shutil.copy(fixture, tmp_path / "2.db")
    assert is_from_format_2(automatic_lasso(path, 10), path) == [True] * 8 + [False] * 2
    assert is_from_format_2(automatic_lasso(path, 10), path).count(True) == 8
    other_seed = automatic_lasso(path, 8, seed=1)
    assert is_from_format_2(other_seed, path) == [True] + [False] * 7


# The searches in checkpoint-v2-varied.db, of six candidates each, by their seeds.
VARIED = {
    1: {"constraint": lambda params: params["alpha"] > 0.01},
    2: {"initial_params": [{"alpha": 0.05}]},
    3: {"initial_params": []},
    4: {"param_distributions": {"alpha": [1.0, 2.0, 5.0, 10.0, 20.0, 50.0]}},
}


@pytest.fixture
def varied(tmp_path):
    return shutil.copy(FIXTURE.with_name("checkpoint-v2-varied.db"), tmp_path / "2.db")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [1, 2])
def test_it_resumes_with_a_constraint_or_starts_too(varied, seed):
    search = automatic_lasso(varied, 7, seed, **VARIED[seed])
    assert is_from_format_2(search, varied) == [True] * 6 + [False]


@pytest.mark.parametrize(
    ("seed", "options"),
    [(3, VARIED[3]), (4, {}), (2, {"initial_params": [{"alpha": 0.06}]})],
    ids=["plain design", "a grid", "other starts"],
)
def test_a_search_that_is_not_recognised_begins_anew_and_says_so(varied, seed, options):
    with pytest.warns(UserWarning, match="earlier release.*scores are kept"):
        search = automatic_lasso(varied, 4, seed, **options)
    assert not all(is_from_format_2(search, varied))


def test_each_search_in_format_2_finds_its_own_choices(format_2):
    for name in ("scalers", "others", "scalers"):
        search = with_choices(format_2, SPACES[name])
        assert is_from_format_2(search, format_2) == [True, True]
    assert query(format_2, "SELECT format FROM problems") == [(2,), (4,)]


def test_choices_that_format_2_confused_are_fitted_again(format_2):
    search = with_choices(format_2, SPACES["twins"])
    assert is_from_format_2(search, format_2) == [False, False]
    same_results(search, with_choices(None, SPACES["twins"]))


def test_a_problem_that_scores_alike_does_not_get_the_rows_of_format_2(format_2):
    with pytest.warns(UserWarning, match="a different estimator"):
        search = with_choices(format_2, SPACES["scalers"], alpha=1.0 + 1e-9)
    assert is_from_format_2(search, format_2) == [False, False]


def test_stale_scores_of_format_2_are_caught_and_not_adopted_again(format_2):
    query(format_2, """UPDATE results SET scores = '{"": 0.01}'""")
    with pytest.warns(UserWarning, match="problem has changed"):
        with_choices(format_2, SPACES["scalers"])
    for space in SPACES.values():
        assert is_from_format_2(with_choices(format_2, space), format_2) == [False] * 2


KERNELS = [{}, {"kernel": "matern12"}, {"kernel": "gaussian"}, {"kernel": "matern52"}]


def bayesian_lasso(path, **options):
    """An unseeded search, which repeats itself only if it is resumed."""
    strategy = BayesianEGO(n_steps=8, n_draws=1, **options)
    space = {"alpha": Real(1e-3, 1)}
    return automatic_lasso(path, 3, None, param_distributions=space, strategy=strategy)


@pytest.mark.parametrize("options", KERNELS)
def test_bayesian_ego_resumes_though_its_default_kernel_changed(options, tmp_path):
    fixture = FIXTURE.with_name("checkpoint-v2-bayesian.db")
    path = shutil.copy(fixture, tmp_path / "2.db")
    assert all(is_from_format_2(bayesian_lasso(path, **options), path))


def test_bayesian_egos_two_kernels_are_two_searches(tmp_path):
    first, second = (bayesian_lasso(tmp_path / "run.db", **o) for o in KERNELS[:2])
    assert first.cv_results_["params"][0] != second.cv_results_["params"][0]
