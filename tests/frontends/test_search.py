import pickle
import random
import warnings

import numpy as np
import pytest
from joblib import parallel_config, register_parallel_backend
from joblib.parallel import ThreadingBackend
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from threadpoolctl import threadpool_info, threadpool_limits

from skbatchbo import BatchBOSearchCV, Integer, Log2, Real
from skbatchbo.strategies import KrigingBeliever
from skbatchbo.surrogate.fitting import Fitter
from tests.helpers import Toy, X, logged_fits, toy_search, tried, y


def test_choices_of_any_type_reach_the_estimator_unchanged():
    choices, seen = [(64, 32), {0: 1, 1: 5}, None, 1, 1.0, True, "1", [1]], []

    def record(estimator, X, y):
        seen.append(repr(estimator.b))
        return len(seen)

    toy_search(space={"b": choices}, scoring=record).fit(X, y)
    assert sorted(seen) == sorted(2 * list(map(repr, choices)))


def test_estimators_as_choices_are_cloned_and_get_their_share(iris):
    svm, tree = SVC(), DecisionTreeClassifier(max_depth=1)
    space = [
        {"clf": [svm], "clf__C": Log2(0, 4)},
        {"clf": [tree], "clf__ccp_alpha": Real(0, 0.1)},
    ]
    search = BatchBOSearchCV(
        Pipeline([("clf", SVC())]), space, n_iter=32, random_state=0
    ).fit(*iris)
    assert search.best_params_["clf"] is svm
    assert svm.C == 1 and not hasattr(svm, "support_") and not hasattr(tree, "tree_")
    assert (
        22 <= sum(params["clf"] is svm for params in search.cv_results_["params"]) < 32
    )


@pytest.mark.parametrize(
    "cv", [lambda: KFold(2, shuffle=True), lambda: KFold(2).split(X)]
)
def test_every_candidate_has_the_same_splits(cv):
    search = toy_search(cv=cv(), scoring=lambda _, X, y: np.sqrt(X).sum()).fit(X, y)
    assert len(search.cv_results_["params"]) == 12
    assert np.ptp(search.cv_results_["split0_test_score"]) == 0


@pytest.mark.parametrize("trouble", ["raise", np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("error_score", [np.nan, -1e9])
def test_failures_get_the_error_score_one_warning_and_are_avoided(trouble, error_score):
    search = toy_search(
        Toy(trouble=trouble, limit=0.5), n_iter=32, n_initial=8, error_score=error_score
    )
    with pytest.warns(FitFailedWarning) as caught:
        search.fit(X, y)
    failed = tried(search) > 0.5
    assert len(caught) == 1
    assert f"{2 * failed.sum()} fits failed out of a total of 64" in str(
        caught[0].message
    )
    np.testing.assert_equal(search.cv_results_["mean_test_score"][failed], error_score)
    assert failed[8:].mean() < 0.25
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.01)


def test_a_failed_candidate_never_wins():
    with pytest.warns(FitFailedWarning):
        search = toy_search(Toy(trouble="raise"), error_score=1).fit(X, y)
    assert search.best_score_ < 1 == search.cv_results_["mean_test_score"].max()


def test_a_whole_failed_batch_does_not_end_the_search():
    first = [{"a": a} for a in (0.8, 0.85, 0.9, 0.95)]
    with pytest.warns(FitFailedWarning):
        search = toy_search(Toy(trouble="raise"), initial_params=first).fit(X, y)
    assert search.best_params_["a"] < 0.7


def test_it_raises_if_everything_failed_or_on_request():
    with pytest.raises(ValueError, match=r"(?s)All the 24 fits failed.*a is too large"):
        toy_search(Toy(trouble="raise", limit=-1)).fit(X, y)
    with pytest.raises(ArithmeticError):
        toy_search(Toy(trouble="raise"), error_score="raise").fit(X, y)
    with pytest.raises(ValueError, match="non-finite"):
        toy_search(Toy(trouble=np.nan), error_score="raise").fit(X, y)


def test_a_small_finite_space_is_covered_once():
    search = toy_search(
        space={"a": [0.1, 0.2, 0.4], "b": Integer(1, 4)}, n_iter=50
    ).fit(X, y)
    assert (
        len(set(zip(tried(search), tried(search, "b"), strict=True)))
        == len(tried(search))
        == 12
    )


@pytest.mark.filterwarnings("ignore:All 12 candidates tie")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("options", "n_candidates"),
    [
        ({"scoring": lambda *_: 0.5}, 12),
        ({"space": {"a": Real(0, 1), "b": Real(2, 2), "limit": [5]}}, 12),
        ({"space": {"a": Real(0.3, 0.3)}}, 1),
        ({"space": [{}]}, 1),
        ({"n_iter": 1}, 1),
        ({"n_initial": 0, "batch_size": 1}, 12),
    ],
)
def test_degenerate_searches(options, n_candidates):
    search = toy_search(**options).fit(X, y)
    assert len(set(map(str, search.cv_results_["params"]))) == n_candidates


def test_scores_across_ten_orders_of_magnitude():
    search = toy_search(
        n_iter=32, scoring=lambda toy, *_: -(10 ** (14 * abs(toy.a - 0.3)))
    )
    assert search.fit(X, y).best_params_["a"] == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(
    "backend", ["loky", "threading", "multiprocessing", "sequential"]
)
def test_every_backend_gives_the_same_candidates(backend):
    with parallel_config(backend=backend):
        parallel = toy_search(n_iter=16, n_jobs=2).fit(X, y)
    assert tried(parallel).tolist() == tried(toy_search(n_iter=16).fit(X, y)).tolist()


def test_a_registered_backend_runs_the_fits():
    class Counting(ThreadingBackend):
        nested = 0

        def get_nested_backend(self):
            Counting.nested += 1
            return super().get_nested_backend()

    register_parallel_backend("counting", Counting)
    with parallel_config(backend="counting", n_jobs=12):
        assert toy_search().fit(X, y).batch_size_ == 6
    assert Counting.nested == 24


@pytest.mark.parametrize("random_state", [None, 0])
def test_global_random_state_is_untouched(random_state):
    def state():
        return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

    before = state()
    toy_search(space={"a": stats.uniform()}, random_state=random_state).fit(X, y)
    assert state() == before


def test_one_pool_serves_the_search_and_large_arrays_are_mapped(tmp_path):
    class Mapped(BaseEstimator):
        def __init__(self, a=0):
            self.a = a

        def fit(self, X, y, table):
            while isinstance(table, np.ndarray) and not isinstance(table, np.memmap):
                table = getattr(table.base, "obj", table.base)
            self.mapped_ = isinstance(table, np.memmap)

        def score(self, X, y):
            return float(self.mapped_)

    assert (
        toy_search(Mapped(), n_jobs=2).fit(X, y, table=np.ones(10**6)).best_score_ == 1
    )
    toy_search(Toy(log=tmp_path / "log"), n_jobs=2, refit=False).fit(X, y)
    assert len(set(logged_fits(tmp_path / "log")[:, 0])) == 2


def test_the_model_is_fitted_on_one_blas_thread(monkeypatch):
    def threads():
        return {
            pool["num_threads"]
            for pool in threadpool_info()
            if pool["user_api"] == "blas"
        }

    seen, fit = [], Fitter.fit
    monkeypatch.setattr(
        Fitter, "fit", lambda *args: seen.append(threads()) or fit(*args)
    )
    with threadpool_limits(2):
        toy_search().fit(X, y)
        assert (seen, threads()) == ([{1}, {1}], {2})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"toy__a": Real(1, 0)}}, "'toy__a'.*Swap"),
        ({"space": {"a": Real(0, 1)}}, "'a'.*Did you mean 'toy__a'"),
        ({"space": {"toy": [Toy(), SVC()], "toy__a": [1]}}, "'toy__a'.*list of dicts"),
        ({"strategy": "egg"}, "strategy.*'hei'.*'egg'"),
        ({"n_iter": 0}, "n_iter"),
        ({"batch_size": "large"}, "batch_size"),
        ({"fit_timeout": -1}, "fit_timeout"),
        ({"cv": iter([])}, "no splits"),
        ({"initial_params": [{"toy__a": 3}]}, "initial_params.*toy__a=3 is outside"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(options, message, tmp_path):
    pipeline = make_pipeline(StandardScaler(), Toy(log=tmp_path / "log"))
    with pytest.raises(ValueError, match=message):
        toy_search(pipeline, **{"space": {"toy__a": Real(0, 1)}} | options).fit(X, y)
    assert not (tmp_path / "log").exists()


def test_initial_params_come_first_exactly_and_once():
    first = [{"a": a} for a in (0.123, 1, 0.123, 0.2, 0.4, 0.5)]
    candidates = toy_search(initial_params=first).fit(X, y).cv_results_["params"]
    assert (
        repr([params["a"] for params in candidates[:5]])
        == "[0.123, 1.0, 0.2, 0.4, 0.5]"
    )
    assert len(candidates) == 12


@pytest.mark.parametrize(
    ("refit", "goal"), [("high", 0.8), (False, 0.2), (lambda _: 0, 0.2)]
)
def test_the_refit_metric_steers_or_else_the_first(refit, goal):
    def scoring(toy, *_):
        return {"low": -abs(toy.a - 0.2), "high": -abs(toy.a - 0.8)}

    search = toy_search(n_iter=24, scoring=scoring, refit=refit).fit(X, y)
    assert np.median(tried(search)[8:]) == pytest.approx(goal, abs=0.1)


def test_eqi_does_not_refit_a_fluke():
    def scoring(toy, *_):
        noise = np.random.default_rng(int(1e9 * toy.a)).normal(0, 0.3)
        return 0.9 if toy.a == 0.7 else noise - 8 * (toy.a - 0.3) ** 2

    first = [{"a": a / 50} for a in range(51)]
    strategy = KrigingBeliever(criterion="eqi")
    search = toy_search(
        n_iter=55, scoring=scoring, strategy=strategy, initial_params=first
    ).fit(X, y)
    assert tried(search)[search.cv_results_["mean_test_score"].argmax()] == 0.7
    assert search.cv_results_["rank_test_score"].argmin() == search.best_index_
    assert search.best_estimator_.a == pytest.approx(0.3, abs=0.2)


def test_verbose_shows_the_best_score(capsys):
    with warnings.catch_warnings(action="error"):
        search = toy_search(verbose=2).fit(X, y)
    output = capsys.readouterr()
    assert (
        "12/12" in output.err and f"best score={search.best_score_:.4g}" in output.err
    )
    assert output.out.count("END") == 24
