"""A checkpoint's scores belong to the problem: never stale, and never fitted twice."""

import os
import sqlite3
import tempfile
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSearchCV, Real
from tests.helpers import Toy, X, logged_fits, toy_search, tried, y
from tests.long_searches.test_checkpoint import query, same_results

FITS = []
SHIFT = 0.0


class Model(BaseEstimator):
    """Its score depends on all that a problem has, and on one thing no hash can see."""

    def __init__(self, a=0.5, b=None, scale=1.0, n_jobs=None):
        self.a, self.b, self.scale, self.n_jobs = a, b, scale, n_jobs

    def fit(self, X, y, bonus=0):
        if (left := int(os.environ.get("FITS_LEFT", 10**6))) == 0:
            raise KeyboardInterrupt
        os.environ["FITS_LEFT"] = str(left - 1)
        FITS.append((self.a, str(self.b), np.asarray(X).sum()))
        self.bonus_ = bonus + SHIFT + float(os.environ.get("HIDDEN", 0))
        return self

    def score(self, X, y):
        data = np.asarray(X).sum() + np.sum(getattr(X, "index", 0))
        return self.bonus_ - self.scale * (self.a - 0.3) ** 2 + 1e-3 * data


@pytest.fixture(autouse=True)
def clean(monkeypatch):
    FITS.clear()
    monkeypatch.setenv("FITS_LEFT", str(10**6))
    monkeypatch.setenv("HIDDEN", "0")
    monkeypatch.setattr(f"{__name__}.SHIFT", 0.0)


@pytest.fixture(autouse=True)
def no_warning_goes_unseen(request):
    lenient = request.node.get_closest_marker("filterwarnings")
    with warnings.catch_warnings(action="ignore" if lenient else "error"):
        yield


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def own(model, X, y):
    return model.score(X, y)


def minus(model, X, y):
    return -model.score(X, y)


def run(checkpoint, model=None, space=None, data=X, params=None, **options):
    options = {"n_iter": 8, "cv": 2, "random_state": 0, "refit": False} | options
    search = BatchBOSearchCV(
        model or Model(), space or {"a": Real(0, 1)}, checkpoint=checkpoint, **options
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All .* candidates tie")
        return search.fit(data, y, **params or {})


def fitted_by(*args, **options):
    FITS.clear()
    run(*args, **options)
    return list(FITS)


GRID = {"a": np.linspace(0, 1, 7), "b": [None, (1, 2), {"k": Model()}]}
BOTH = {"own": own, "minus": minus}


@pytest.mark.parametrize(
    "change",
    [
        {"space": {"a": list(GRID["a"][1:]), "b": [{"k": Model()}, (1, 2), "new"]}},
        {"strategy": "hei"},
        {"random_state": 1},
        {"scoring": dict(reversed(BOTH.items()))},
        {"refit": "minus"},
        {"constraint": lambda p: p["a"] > 0.4},
        {"initial_params": [{"a": 1.0, "b": None}]},
        {"n_initial": 3},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_search_fits_only_what_is_new_and_ends_as_without_the_file(
    change, path
):
    options = {"space": GRID, "scoring": BOTH, "n_iter": 12}
    stored = set(fitted_by(path, **options))
    needed = fitted_by(None, **options | change)
    fitted = fitted_by(path, **options | change)
    if "refit" in change:
        assert fitted.pop() == needed.pop()
    checks = [fit for fit in fitted if fit in stored]
    assert 2 <= len(checks) <= 3 and stored & set(needed)
    assert [fit for fit in fitted if fit not in stored] == [
        fit for fit in needed if fit not in stored
    ]
    same_results(run(path, **options | change), run(None, **options | change))


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"model": Model(scale=2.0)}, "estimator"),
        ({"scoring": minus}, "scoring"),
        ({"params": {"bonus": 1}}, "set of fit parameters"),
        ({"data": pd.DataFrame(X, index=range(1, 13))}, "data index"),
        ({"data": pd.DataFrame(X + 1)}, "data set"),
        ({"cv": 3}, "set of splits"),
    ],
)
def test_another_problem_begins_anew_and_the_difference_is_named(change, part, path):
    options = {"data": pd.DataFrame(X)}
    run(path, **options)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert fitted_by(path, **options | change) == fitted_by(
            None, **options | change
        )
    assert [f"a different {part}. " in str(w.message) for w in caught] == [True]
    assert (
        len(fitted_by(path, **options)) == len(fitted_by(path, **options | change)) == 2
    )


def test_the_configuration_is_part_of_the_problem(path):
    run(path)
    with (
        sklearn.config_context(transform_output="pandas"),
        pytest.warns(UserWarning, match="configuration"),
    ):
        assert len(fitted_by(path)) == 16


def test_what_cannot_change_a_score_continues_the_search(path):
    run(path, return_train_score=True)
    assert (
        len(fitted_by(path, Model(n_jobs=3), batch_size=1, timeout=99, cache_size=0))
        == 2
    )
    assert len(fitted_by(path, n_iter=3, asynchronous=True)) == 2


def test_training_scores_are_added_to_stored_folds_once(path):
    run(path)
    assert [len(fitted_by(path, return_train_score=True)) for _ in range(2)] == [18, 2]
    same_results(run(path, return_train_score=True), run(None, return_train_score=True))


def test_unseeded_splits_belong_to_the_problem(path):
    def rows(**options):
        return {fit[2] for fit in fitted_by(path, cv=ShuffleSplit(3), **options)}

    first = rows()
    with pytest.warns(UserWarning, match="none of their fits served this one"):
        assert rows(random_state=5, n_iter=2) == first


def test_a_change_that_no_hash_sees_costs_two_fits_and_keeps_the_old_rows(
    path, monkeypatch
):
    best = run(path).best_params_["a"]
    monkeypatch.setenv("HIDDEN", "0.001")
    with pytest.warns(UserWarning, match="problem has changed"):
        fitted = fitted_by(path)
    assert len(fitted) == 2 + 16 and fitted[0] == fitted[1] and fitted[0][0] == best
    assert query(path, "SELECT count(*) FROM results") == [(32,)]
    same_results(run(path), run(None))


def test_an_unseeded_scorer_keeps_its_scores_and_is_told_once(path):
    def scoring(*_):
        return {"fixed": 1.0, "drawn": np.random.default_rng().random()}

    run(path, scoring=scoring)
    with pytest.warns(UserWarning, match="are reused.*random numbers") as caught:
        assert len(fitted_by(path, scoring=scoring)) == 2
    assert len(caught) == 1


def test_what_no_hash_can_read_is_left_to_the_check(path, request):
    connection = sqlite3.connect(":memory:")
    request.addfinalizer(connection.close)

    def scoring(*_):
        return connection.total_changes

    assert [len(fitted_by(path, scoring=scoring)) for _ in range(2)] == [16, 2]
    connection.execute("CREATE TABLE t (x)").execute("INSERT INTO t VALUES (1)")
    with pytest.warns(UserWarning, match="scored 0.0, and now scores 1.0"):
        assert len(fitted_by(path, scoring=scoring)) == 2 + 16


def test_failures_are_retried(path, monkeypatch):
    def scoring(model, X, y):
        return model.score(X, y) / (model.a < 0.5 or "MENDED" in os.environ or None)

    with pytest.warns(FitFailedWarning):
        failed = np.isnan(run(path, scoring=scoring).cv_results_["mean_test_score"])
    monkeypatch.setenv("MENDED", "")
    assert (
        len(fitted_by(path, scoring=scoring, error_score="raise"))
        == 2 + 2 * failed.sum()
    )
    assert len(fitted_by(path, scoring=scoring)) == 2


@pytest.mark.filterwarnings("ignore")
def test_a_time_out_is_retried_only_under_a_higher_limit(path, tmp_path):
    def slow_fits(limit):
        toy, space = Toy(trouble="slow", log=tmp_path / "log"), {"a": [0.1, 0.9]}
        with parallel_config("sequential"):
            toy_search(toy, space, checkpoint=path, fit_timeout=limit, refit=False).fit(
                X, y
            )
        return (logged_fits(tmp_path / "log")[:, 1] == 0.9).sum()

    # The last is a check of the stored fit, which overruns and so decides nothing.
    assert list(map(slow_fits, (0.2, 0.2, 0.15, 0.25, None, 0.2))) == [1, 1, 1, 2, 4, 5]


def test_stored_results_count_even_when_time_has_run_out(path):
    first = run(path, n_iter=12, timeout=99)
    assert tried(run(path, n_iter=20, timeout=1e-9)).tolist() == tried(first).tolist()


def test_the_count_towards_a_plateau_survives_a_resume(path, monkeypatch):
    options = {"n_iter": 50, "n_iter_no_change": 6, "tol": 1e-3}
    unbroken = run(None, **options)
    monkeypatch.setenv("FITS_LEFT", str(2 * len(tried(unbroken)) - 3))
    with pytest.raises(KeyboardInterrupt):
        run(path, **options)
    monkeypatch.setenv("FITS_LEFT", "6")
    same_results(run(path, **options), unbroken)


EDITS = {
    "model": [Model(), Model(scale=3.0), Model(n_jobs=2)],
    "space": [{"a": Real(0, 1)}, GRID, {"a": [0.0, 0.5, 1.0], "b": [None]}],
    "data": [X, X + 1, pd.DataFrame(X), pd.DataFrame(X, index=range(5, 17))],
    "scoring": [None, minus, BOTH, dict(reversed(BOTH.items()))],
    "params": [{}, {"bonus": 1}],
    "cv": [2, KFold(2, shuffle=True, random_state=0)],
    "random_state": [0, 1],
    "return_train_score": [False, True],
    "global": [0.0, 2.0],
    "hidden": ["0", "5"],
}
edits = st.sampled_from([(name, i) for name in EDITS for i in range(len(EDITS[name]))])


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=25, phases=[Phase.generate])
@given(
    st.lists(st.tuples(edits, st.none() | st.integers(0, 14)), min_size=3, max_size=6)
)
def test_after_any_edits_and_kills_the_scores_are_those_without_a_file(steps):
    global SHIFT
    options = {"global": 0.0, "hidden": "0"}
    with tempfile.TemporaryDirectory() as folder:
        for (name, index), killed_after in steps:
            options[name] = EDITS[name][index]
            arguments = options.copy()
            SHIFT, os.environ["HIDDEN"] = (
                arguments.pop("global"),
                arguments.pop("hidden"),
            )
            if killed_after is not None:
                os.environ["FITS_LEFT"] = str(killed_after)
                with suppress(KeyboardInterrupt):
                    run(f"{folder}/run.db", **arguments)
                os.environ["FITS_LEFT"] = str(10**6)
            else:
                same_results(
                    run(f"{folder}/run.db", **arguments), run(None, **arguments)
                )


@pytest.mark.filterwarnings("ignore")
def test_the_check_passes_over_rows_whose_choice_is_not_at_hand(path, monkeypatch):
    run(path, space={"a": [0.3, 0.5], "b": [(1, 2), None]})
    run(path, space={"a": [0.3], "b": [{}]})
    run(path, space={"a": [0.1], "b": [{}]})
    monkeypatch.setenv("HIDDEN", "1")
    with pytest.warns(UserWarning, match="problem has changed"):
        assert run(path, space={"a": [0.5], "b": [None]}).best_score_ > 0.9


@pytest.mark.parametrize("error_score", [np.nan, "raise"])
def test_a_check_that_fails_sets_nothing_aside(error_score, path, monkeypatch):
    first = run(path, error_score=error_score)
    for trouble in ("nan", "not a number"):
        monkeypatch.setenv("HIDDEN", trouble)
        with pytest.warns(UserWarning, match="are reused.*failed") as caught:
            same_results(run(path, error_score=error_score), first)
        assert len(caught) == 1
    monkeypatch.setenv("HIDDEN", "0")
    assert len(fitted_by(path, error_score=error_score)) == 2


def test_the_untuned_setting_keeps_its_types(path):
    model = DecisionTreeClassifier(max_depth=2, max_features=1, random_state=0)
    for _ in range(2):
        search = BatchBOSearchCV(model, n_iter=2, cv=2, checkpoint=path).fit(X, y)
        assert repr(search.cv_results_["params"][0]["max_features"]) == "1"


def test_a_warm_start_continues_under_a_larger_budget(path):
    earlier = run(None, n_iter=12, random_state=1)
    short = tried(run(path, n_iter=6, initial_params=earlier))
    FITS.clear()
    longer = tried(run(path, n_iter=16, initial_params=earlier))
    assert longer[:6].tolist() == short.tolist() and len(FITS) <= 2 * 10 + 3


def test_a_timeout_on_resuming_names_the_failed_fits_as_its_cause(tmp_path):
    def fails_on_one_fold(estimator, X, y):
        return np.nan if X[0, 0] == 0 else estimator.score(X, y)

    search = toy_search(scoring=fails_on_one_fold, checkpoint=tmp_path / "run.db")
    with pytest.warns(FitFailedWarning):
        search.fit(X, y)
    with pytest.raises(TimeoutError, match="failed fits must be tried again"):
        search.set_params(timeout=1e-6).fit(X, y)
