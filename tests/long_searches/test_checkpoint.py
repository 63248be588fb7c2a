import shutil
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from skbatchbo.evaluation.fingerprint import fingerprint
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Integer, Log2, Real
from tests.helpers import (
    ROOT,
    Toy,
    X,
    finish,
    logged_fits,
    start_script,
    toy_search,
    tried,
    wait_until,
    y,
)

FIXTURE = ROOT / "tests/fixtures/checkpoint-v1.db"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def query(path, statement):
    with closing(sqlite3.connect(path, timeout=60)) as db, db:
        return db.execute(statement).fetchall()


def same_results(first, second):
    keys = [key for key in first.cv_results_ if not key.endswith("_time")]
    np.testing.assert_equal(
        *({k: s.cv_results_[k] for k in keys} for s in (first, second))
    )


def long_search(path, log, n_jobs, **options):
    options = {
        "random_state": None,
        "n_iter": 24,
        "n_jobs": int(n_jobs),
        "refit": False,
    } | options
    return toy_search(Toy(sleep=0.03, log=str(log)), checkpoint=path, **options)


SCRIPT = """
import sys
from tests.long_searches.test_checkpoint import X, long_search, y
print(long_search(*sys.argv[1:]).fit(X, y).cv_results_["mean_test_score"].tolist())
"""


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_after_two_kills_the_result_is_that_of_an_unbroken_run(
    n_jobs, path, log, tmp_path
):
    for n_started in (5, 29):
        process = start_script(SCRIPT, path, log, n_jobs)
        wait_until(lambda n=n_started: len(logged_fits(log)) >= n)
        process.kill()
        process.communicate(timeout=60)  # ends only once the workers have gone too
    resumed = long_search(path, log, n_jobs).fit(X, y)
    assert 48 <= len(logged_fits(log)) <= 48 + 2 * n_jobs
    [(seed,)] = query(path, "SELECT seed FROM searches")
    same_results(
        resumed,
        long_search(None, tmp_path / "other", 1, random_state=int(seed)).fit(X, y),
    )


def test_twin_processes_share_one_search(path, log):
    first, second = map(finish, [start_script(SCRIPT, path, log, 1) for _ in range(2)])
    n_fits = len(logged_fits(log))
    third = long_search(path, log, 1).fit(X, y)
    assert first == second == f"{third.cv_results_['mean_test_score'].tolist()}\n"
    assert len(logged_fits(log)) == n_fits


@pytest.mark.parametrize("strategy", ["auto", "hei"])
def test_a_larger_n_iter_continues(strategy, path, log, capsys):
    def search(n_iter, checkpoint):
        options = {
            "checkpoint": checkpoint,
            "verbose": 1,
            "refit": False,
            "strategy": strategy,
        }
        return toy_search(Toy(log=str(log)), n_iter=n_iter, **options).fit(X, y)

    short = search(16, path)
    assert "new search" in capsys.readouterr().out
    longer = search(24, path)
    assert "16 candidates, 32 fits" in capsys.readouterr().out
    same_results(search(16, path), short)
    assert len(logged_fits(log)) == 48
    same_results(longer, search(24, None))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_unseeded_splits_choices_metrics_and_failures_come_back(
    asynchronous, path, log
):
    def fit():
        search = toy_search(
            Toy(log=str(log), trouble="raise"),
            [
                {"a": Real(0, 1), "b": [(1, 2), {0: 1}, None]},
                {"a": [0.1, 0.9], "limit": range(1, 4)},
            ],
            cv=KFold(2, shuffle=True),
            scoring=lambda toy, X, y: {"own": toy.score(X), "rows": np.sqrt(X).sum()},
            initial_params=[{"a": 0.8, "b": None}],
            return_train_score=True,
            refit=False,
            checkpoint=path,
            asynchronous=asynchronous,
        )
        with pytest.warns(FitFailedWarning, match="a is too large"):
            return search.fit(X, y)

    first = fit()
    query(path, "DELETE FROM folds WHERE candidate = 11 AND fold = 1")
    same_results(fit(), first)
    assert len(logged_fits(log)) == 25


def test_each_change_begins_a_new_search(path):
    def fit(X=X, y=y, alpha=1.0, high=5, weights=None, **options):
        options = {
            "n_iter": 1,
            "cv": 2,
            "random_state": 0,
            "checkpoint": path,
        } | options
        search = BatchBOSearchCV(
            Ridge(alpha=alpha), {"max_iter": Integer(1, high)}, **options
        )
        search.fit(X, y, sample_weight=weights)
        return len(query(path, "SELECT * FROM searches"))

    assert [fit(), fit(X=X.copy(order="F"), n_iter=2, batch_size=1, timeout=99)] == [
        1,
        1,
    ]
    changes = {
        "X": X + np.eye(12, 2),
        "y": 1 - y,
        "alpha": 2.0,
        "high": 6,
        "cv": 3,
        "scoring": "r2",
    }
    changes |= {"weights": np.ones(12), "random_state": 1, "strategy": "hei"}
    assert [fit(**{name: value}) for name, value in changes.items()] == list(
        range(2, 11)
    )


def test_nested_cross_validation_shares_a_file(path, log):
    search = toy_search(Toy(log=str(log)), n_iter=4, checkpoint=path, random_state=None)
    first, second = (cross_val_score(search, X, y, cv=3, n_jobs=n) for n in (2, 1))
    assert first.tolist() == second.tolist()
    assert len(logged_fits(log)) == 3 * (8 + 1) + 3


def samples():
    frame = pd.DataFrame(
        {"n": [1, 2], "s": ["a", None], "c": pd.Categorical(["u", "v"])}
    )

    def scaled(factor):
        return lambda x: factor * x

    return [
        *(
            1,
            1.0,
            True,
            "1",
            None,
            {"a", "b", "c"},
            {0: 1},
            X,
            X.T,
            X.astype(np.float32),
        ),
        *(
            frame,
            frame.rename(columns={"n": "m"}),
            frame.assign(s=["a", "b"]),
            frame["n"],
        ),
        *(sparse.csr_matrix(X), sparse.csc_matrix(X + 1), np.random.RandomState(0)),
        *(scaled(1), scaled(2), lambda x: x + 1, lambda x: x - 1, np.log, np.exp),
        *(make_scorer(fbeta_score, beta=beta) for beta in (1, 2)),
        *(make_pipeline(StandardScaler(), SVC(C=C)) for C in (1.0, 2.0)),
        *(FrozenEstimator(Ridge().fit(X, target)) for target in (y, 1 - y)),
    ]


def test_fingerprints_are_distinct_and_the_same_in_another_process():
    here = [fingerprint(sample) for sample in samples()]
    script = f"from {__name__} import *; print([*map(fingerprint, samples())])"
    assert len(set(here)) == len(here)
    assert finish(start_script(script)) == f"{here}\n"


def test_a_parameter_added_by_an_upgrade_keeps_the_fingerprint():
    def before(self, a=1):
        self.a = a

    def after(self, a=1, added="default"):
        self.a, self.added = a, added

    old, new = (
        type("Model", (BaseEstimator,), {"__init__": init}) for init in (before, after)
    )
    assert (
        fingerprint(old(a=2)) == fingerprint(new(a=2)) != fingerprint(new(a=2, added=0))
    )


def fixture_search(path, n_iter=6):
    space = {
        "svc__C": Log2(-5, 5),
        "svc__kernel": ["rbf", "linear"],
        "svc__degree": Integer(1, 3),
    }
    model = make_pipeline(StandardScaler(), SVC(tol=1e-4))
    options = {"scoring": "accuracy", "cv": KFold(2, shuffle=True), "checkpoint": path}
    return BatchBOSearchCV(model, space, n_iter=n_iter, **options).fit(X, y)


def test_a_file_of_format_1_opens_whole_and_continues(path):
    shutil.copy(FIXTURE, path)
    times = query(
        path, "SELECT avg(fit_time) FROM folds GROUP BY candidate ORDER BY candidate"
    )
    values = query(
        path, "SELECT json_extract(params, '$.values.svc__C') FROM candidates"
    )
    search = fixture_search(path, n_iter=8)
    assert tried(search, "svc__C")[:6].tolist() == [value for (value,) in values]
    assert search.cv_results_["mean_fit_time"][:6] == pytest.approx(
        np.ravel(times), rel=1e-12
    )
    assert query(path, "SELECT count(*) FROM folds") == [(16,)]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("a,b\n1,2\n"), "not a skbatchbo checkpoint"),
        (
            lambda path: query(path, "PRAGMA application_id = 0"),
            "not a skbatchbo checkpoint",
        ),
        (lambda path: query(path, "PRAGMA user_version = 2"), "version 2.*Upgrade"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:-4096] + bytes(4096)),
            "damaged",
        ),
        (lambda path: query(path, "DROP TABLE folds"), "damaged"),
        (lambda path: query(path, "UPDATE folds SET test = 'x'"), "damaged"),
        (lambda path: query(path, "UPDATE candidates SET params = '{}'"), "damaged"),
        (
            lambda path: query(path, "DELETE FROM candidates WHERE number = 2"),
            "damaged",
        ),
    ],
)
def test_a_bad_file_is_refused_and_left_untouched(spoil, message, path):
    shutil.copy(FIXTURE, path)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        fixture_search(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        fixture_search(tmp_path / "absent" / "run.db")


FULL_DISK = """
import resource, sys, warnings
from tests.helpers import X, toy_search, y
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]), -1))
with warnings.catch_warnings(record=True) as caught:
    search = toy_search(n_iter=60, checkpoint=sys.argv[1]).fit(X, y)
print(len(search.cv_results_["params"]), *(str(w.message)[:12] for w in caught))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("free_bytes", [0, 21_000])
def test_a_full_disk_costs_one_warning(free_bytes, path):
    assert finish(start_script(FULL_DISK, path, free_bytes)) == "60 Cannot write\n"
    resumed = toy_search(n_iter=60, checkpoint=path).fit(X, y)
    same_results(resumed, toy_search(n_iter=60).fit(X, y))
