import shutil
import sqlite3
import sys
import warnings
from contextlib import closing

import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Integer, Log2, Real
from skbatchbo.cv.checkpoint import database
from skbatchbo.strategies.base import KrigingStrategy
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
    assert 48 < len(logged_fits(log)) <= 48 + 2 * (n_jobs + 3)  # in flight, and checks
    [(seed,)] = query(path, "SELECT seed FROM plans")
    same_results(
        resumed,
        long_search(None, tmp_path / "other", 1, random_state=int(seed)).fit(X, y),
    )


def test_twin_processes_share_one_search(path, log):
    first, second = map(finish, [start_script(SCRIPT, path, log, 1) for _ in range(2)])
    n_fits = len(logged_fits(log))
    third = long_search(path, log, 1).fit(X, y)
    assert first == second == f"{third.cv_results_['mean_test_score'].tolist()}\n"
    assert len(logged_fits(log)) == n_fits + 2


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
    assert len(logged_fits(log)) == 48 + 2 * 2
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
    [(n_failed,)] = query(path, "SELECT count(*) FROM results WHERE status = 'failed'")
    same_results(fit(), first)
    assert len(logged_fits(log)) == 24 + 2 + n_failed


@pytest.mark.filterwarnings("error")
def test_nested_cross_validation_shares_a_file(path, log):
    search = toy_search(Toy(log=str(log)), n_iter=4, checkpoint=path, random_state=None)
    first, second = (cross_val_score(search, X, y, cv=3, n_jobs=n) for n in (2, 1))
    assert first.tolist() == second.tolist()
    assert len(logged_fits(log)) == 3 * (8 + 1) + 3 * (2 + 1)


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
    assert query(path, "SELECT count(*) FROM results") == [(16,)]
    assert query(path, "SELECT count(*) FROM folds") == [(12,)]
    same_results(fixture_search(path, n_iter=8), search)


KILLED = """
import os, sqlite3, sys
from tests.long_searches.test_checkpoint import fixture_search
def connect(*args, real=sqlite3.connect, **kwargs):
    db = real(*args, **kwargs)
    db.execute("PRAGMA cache_size = 1")  # so that pages reach the file early
    db.execute("PRAGMA cache_spill = 1")
    db.set_trace_callback(lambda sql: sql == "COMMIT" and os._exit(9))
    return db
sqlite3.connect = connect
fixture_search(sys.argv[1])
"""


def test_a_kill_inside_the_migration_from_format_2_loses_nothing(path):
    shutil.copy(FIXTURE.with_name("checkpoint-v2.db"), path)
    times = query(path, "SELECT sum(fit_time) / 2 FROM results")
    assert start_script(KILLED, path).wait(240) == 9
    total = fixture_search(path).cv_results_["mean_fit_time"].sum()
    assert total == pytest.approx(times[0][0], rel=1e-12)


@pytest.mark.parametrize("migrating", [False, True])
def test_a_kill_inside_the_first_transaction_loses_nothing(migrating, path):
    if migrating:
        shutil.copy(FIXTURE, path)
    assert start_script(KILLED, path).wait(240) == 9
    assert path.with_name("run.db-journal").exists() and path.stat().st_size
    first = tried(fixture_search(path), "svc__C")[0]
    assert (first == 13.286105587811452) == migrating
    assert query(path, "SELECT count(*) FROM results") == [(12,)]


def test_stale_scores_of_format_1_are_caught_and_not_adopted_again(path):
    shutil.copy(FIXTURE, path)
    query(path, "UPDATE folds SET test = '0.9'")
    with pytest.warns(UserWarning, match="problem has changed"):
        assert fixture_search(path).best_score_ < 0.9
    with warnings.catch_warnings(action="error"):
        assert fixture_search(path).best_score_ < 0.9


def test_a_file_that_cannot_be_written_still_resumes(path, monkeypatch):
    def read_only(file, *args, real=sqlite3.connect, **kwargs):
        name = file if file == ":memory:" else f"file:{file}?mode=ro"
        return real(name, *args, uri=True, **kwargs)

    shutil.copy(FIXTURE, path)
    monkeypatch.setattr(database.sqlite3, "connect", read_only)
    with pytest.warns(UserWarning, match="Cannot write") as caught:
        assert tried(fixture_search(path), "svc__C")[0] == 13.286105587811452
    assert len(caught) == 1 and path.read_bytes() == FIXTURE.read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("version", [2, 3])
def test_a_file_of_a_later_format_opens_whole_and_continues(version, path):
    shutil.copy(FIXTURE.with_name(f"checkpoint-v{version}.db"), path)
    times = query(path, "SELECT avg(fit_time) FROM results GROUP BY params")
    search = fixture_search(path, n_iter=8)
    assert sorted(search.cv_results_["mean_fit_time"][:6]) == pytest.approx(
        sorted(np.ravel(times)), rel=1e-12
    )
    counts = query(path, "SELECT count(*) FROM results GROUP BY problem")
    assert counts == [(12,), (16,)]
    same_results(fixture_search(path, n_iter=8), search)


@pytest.mark.parametrize("extras", ["x", "[1]", '{"outputs": {"values": []}}'])
def test_damaged_outputs_are_refused(extras, path):
    shutil.copy(FIXTURE.with_name("checkpoint-v3.db"), path)
    query(path, f"UPDATE results SET extras = '{extras}'")
    with pytest.raises(ValueError, match="damaged"):
        fixture_search(path)


@pytest.mark.parametrize(
    "statement",
    [
        "DROP TABLE results",
        "UPDATE results SET scores = 'x'",
        "UPDATE results SET scores = '[1]'",
        "UPDATE results SET status = 'odd'",
        "UPDATE proposals SET params = '{}'",
        "DELETE FROM proposals WHERE number = 2",
    ],
)
def test_a_damaged_file_of_format_2_is_refused_and_left_untouched(statement, path):
    shutil.copy(FIXTURE.with_name("checkpoint-v2.db"), path)
    query(path, statement)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="damaged") as caught:
        fixture_search(path)
    assert path.read_bytes() == before and caught.value.__cause__ is not None


@pytest.mark.parametrize("mistake", [TypeError, KeyError, sqlite3.ProgrammingError])
def test_a_mistake_of_ours_is_not_blamed_on_the_file(mistake, path, monkeypatch):
    def broken(*_):
        raise mistake("ours")

    shutil.copy(FIXTURE.with_name("checkpoint-v2.db"), path)
    monkeypatch.setattr("skbatchbo.space.named.Space.to_plain", broken)
    with pytest.raises(mistake, match="ours"):
        fixture_search(path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("a,b\n1,2\n"), "not a skbatchbo checkpoint"),
        (
            lambda path: query(path, "PRAGMA application_id = 0"),
            "not a skbatchbo checkpoint",
        ),
        (lambda path: query(path, "PRAGMA user_version = 5"), "version 5.*Upgrade"),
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
@pytest.mark.parametrize("free_bytes", [0, 30_000])
def test_a_full_disk_costs_one_warning(free_bytes, path):
    assert finish(start_script(FULL_DISK, path, free_bytes)) == "60 Cannot write\n"
    resumed = toy_search(n_iter=60, checkpoint=path).fit(X, y)
    same_results(resumed, toy_search(n_iter=60).fit(X, y))


def test_a_strategy_with_no_name_resumes(path, log):
    class Nameless(KrigingStrategy):
        def _batch(self, context):
            while True:
                yield context.region.sobol(1, context.rng)[0]

    options = {"strategy": Nameless(), "random_state": None, "refit": False}
    first, second = (
        toy_search(Toy(log=log), checkpoint=path, **options).fit(X, y) for _ in range(2)
    )
    same_results(first, second)
    assert len(logged_fits(log)) == 24 + 2
