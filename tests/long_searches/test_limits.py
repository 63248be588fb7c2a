"""Hangs, crashes, budgets and Ctrl-C, with real processes."""

import multiprocessing
import os
import shutil
import signal
import subprocess
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Real
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.search.config import SearchConfig
from tests.helpers import (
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


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def alive(pids):
    def running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [pid for pid in set(map(int, pids)) if running(pid)]


def first(*values):
    return {
        "initial_params": [{"a": a} for a in values],
        "n_iter": len(values),
        "refit": False,
    }


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_hung_fit_is_stopped_and_costs_only_its_candidate(n_jobs, log):
    toy = Toy(trouble="hang", log=log)
    search = toy_search(
        toy, cv=4, n_jobs=n_jobs, fit_timeout=2, **first(0.1, 0.9, 0.2, 0.3)
    )
    with pytest.warns(FitFailedWarning, match="fit_timeout=2"):
        search.fit(X, y)
    fits = logged_fits(log)
    assert np.isnan(search.cv_results_["mean_test_score"]).tolist() == [
        False,
        True,
        False,
        False,
    ]
    assert (fits[:, 1] == 0.9).sum() == n_jobs and (fits[:, 1] != 0.9).sum() == 12
    assert not alive(fits[:, 0])


def test_a_fit_is_stopped_inside_libsvm():
    rng = np.random.default_rng(0)
    data = 1e3 * rng.normal(size=(300, 5)), rng.integers(2, size=300)
    space = {"C": [1e-12, 1e12]}
    search = BatchBOSearchCV(
        SVC(kernel="linear"), space, fit_timeout=2, cv=2, error_score=0
    )
    with pytest.warns(FitFailedWarning, match="fit_timeout"):
        search.fit(*data)
    assert search.best_params_ == {"C": 1e-12}
    assert search.cv_results_["mean_test_score"].min() == 0


@pytest.mark.parametrize("has_psutil", [True, False])
def test_stopping_a_fit_needs_no_program(has_psutil, log, tmp_path, monkeypatch):
    def scoring(toy, *_):
        if toy.a > 0.5:
            child = subprocess.Popen([sleep, "600"])
            (tmp_path / "child").write_text(str(child.pid))
            child.wait()
        return 1.0

    sleep = shutil.which("sleep")
    monkeypatch.setenv("PATH", "")
    if not has_psutil:
        monkeypatch.setattr("skbatchbo.execution.system.psutil", None)
    search = toy_search(Toy(log=log), scoring=scoring, fit_timeout=0.5, **first(0, 1))
    with pytest.warns(FitFailedWarning, match="fit_timeout"):
        search.fit(X, y)
    child = int((tmp_path / "child").read_text())
    if not has_psutil:
        os.kill(child, signal.SIGKILL)
    wait_until(lambda: not alive([child, *logged_fits(log)[:, 0]]), seconds=20)


STARTED_BY = """
import multiprocessing, sys
from joblib import parallel_config
from tests.long_searches.test_limits import Toy, X, first, toy_search, y
multiprocessing.set_start_method(sys.argv[2], force=True)
multiprocessing.set_forkserver_preload(["tests.helpers"])
toy = Toy(trouble="hang", sleep=0.3, log=sys.argv[1])
with parallel_config("multiprocessing"):
    toy_search(toy, n_jobs=2, **first(0.1, 0.2, 0.9)).fit(X, y)
"""


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_workers_live_as_long_as_the_search_however_they_start(method, log):
    process = start_script(STARTED_BY, log, method)
    wait_until(lambda: len(logged_fits(log)) == 6 or process.poll() is not None)
    workers = logged_fits(log)[:, 0]
    assert len(alive(workers)) == len(set(workers)) == 2
    process.kill()
    process.communicate(timeout=60)
    wait_until(lambda: not alive(workers), seconds=20)


def test_threads_say_at_the_start_that_they_cannot_stop_a_fit(log):
    search = toy_search(
        Toy(trouble="slow", log=log), fit_timeout=0.25, n_jobs=2, **first(0.1, 0.9)
    )
    with parallel_config(backend="threading"), pytest.warns(Warning) as caught:
        search.fit(X, y)
    assert caught[0].category is UserWarning
    assert "cannot stop" in str(caught[0].message)
    assert caught[1].category is FitFailedWarning
    assert np.isnan(search.cv_results_["mean_test_score"][1])


def test_a_segfault_costs_only_its_candidate(log):
    search = toy_search(
        Toy(trouble="segfault", log=log, sleep=0.1),
        cv=3,
        n_jobs=2,
        **first(0.1, 0.9, 0.2),
    )
    with pytest.warns(FitFailedWarning, match="worker died"):
        search.fit(X, y)
    assert np.isnan(search.cv_results_["mean_test_score"]).tolist() == [
        False,
        True,
        False,
    ]
    assert (logged_fits(log)[:, 1] != 0.9).sum() == 6


def test_a_worker_that_died_idle_costs_nothing(log):
    toy_search(Toy(log=log), n_jobs=2, refit=False).fit(X, y)
    pids = logged_fits(log)[:, 0]
    os.kill(int(pids[0]), signal.SIGKILL)
    wait_until(lambda: not psutil.pid_exists(int(pids[0])))
    assert np.isfinite(
        toy_search(n_jobs=2).fit(X, y).cv_results_["mean_test_score"]
    ).all()


def test_no_fit_starts_after_the_timeout_and_the_best_is_refitted(log):
    search = toy_search(Toy(sleep=0.1, log=log), n_iter=1000, cv=3, timeout=1).fit(X, y)
    assert len(logged_fits(log)) <= 10 + 1
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.best_estimator_.a == search.best_params_["a"]


def test_a_timeout_too_short_for_one_candidate_says_so():
    with pytest.raises(TimeoutError, match=r"timeout=0\.05"):
        toy_search(Toy(sleep=0.1), timeout=0.05).fit(X, y)


def test_under_a_timeout_slow_settings_are_avoided():
    def seconds_asked_for(timeout):
        space = {"a": Real(0, 1), "sleep": Real(1e-4, 0.1, log=True)}

        def scoring(toy, *_):
            return np.sin(30 * toy.a) + 0.2 * np.sin(3 * np.log(toy.sleep))

        search = toy_search(
            space=space,
            scoring=scoring,
            n_iter=32,
            timeout=timeout,
            strategy="accelerated_ego",
        )
        return tried(search.fit(X, y), "sleep")[8:].sum()

    assert seconds_asked_for(600) < 0.5 * seconds_asked_for(None)


INTERRUPTED = """
import sys
from tests.long_searches.test_limits import Toy, X, first, toy_search, y
toy = Toy(trouble="hang", log=sys.argv[1])
search = toy_search(toy, n_jobs=int(sys.argv[2]), batch_size=2, **first(0.1, 0.25, 0.9))
try:
    search.fit(X, y)
except KeyboardInterrupt:
    print(len(search.cv_results_["params"]), search.best_params_)
"""


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_raises_and_keeps_what_had_finished(n_jobs, log):
    process = start_script(
        INTERRUPTED,
        log,
        n_jobs,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: len(logged_fits(log)) == 4 + n_jobs)
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process) == "2 {'a': 0.25}\n"
    assert not alive(logged_fits(log)[:, 0])


def test_asynchronous_workers_do_not_wait_for_the_slowest(tmp_path):
    class Blocking(Toy):
        def fit(self, X, y=None):
            super().fit(X, y)
            if self.a == 0.9:  # would wait for ever if its batch held the others back
                wait_until(lambda: len(logged_fits(self.log)) == 40, seconds=60)
            return self

    options = {
        "asynchronous": True,
        "n_jobs": 3,
        "error_score": "raise",
        **first(0.9),
        "n_iter": 20,
    }
    with parallel_config(backend="threading"):
        search = toy_search(Blocking(log=tmp_path / "log"), **options).fit(X, y)
    assert len(set(tried(search))) == 20
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.02)


def test_a_fold_can_be_checked_after_a_run_that_left_fits_running():
    search = toy_search(Toy(trouble="slow"), cv=3, n_jobs=2, timeout=0.1)
    batches = iter([[Proposal(0, 0, FitSpec({"a": 0.9}))]])
    source = Mock(ask=lambda _: next(batches, []))
    problem = search._make_problem(X, y, {}, [])
    with (
        parallel_config(backend="threading"),
        CVRunner(
            problem, SearchConfig.of(search).options, metric=None, check_metrics=len
        ) as runner,
    ):
        runner.run(source)
        result = runner.fit_once(FitSpec({"a": 0.8}), 0)
    assert result.value == pytest.approx(-0.25, abs=1e-3)


def test_a_timeout_with_nothing_to_resume_says_how_to_resume(tmp_path):
    options = {"checkpoint": tmp_path / "run.db", "n_iter": 4}
    with pytest.raises(TimeoutError, match=r"more workers\.$"):  # the file is new
        toy_search(random_state=2, timeout=1e-6, **options).fit(X, y)
    toy_search(random_state=0, **options).fit(X, y)
    read_back = toy_search(random_state=0, timeout=1e-6, **options).fit(X, y)
    assert len(read_back.cv_results_["params"]) == 4
    with pytest.raises(TimeoutError, match="the same space, random_state"):
        toy_search(random_state=1, timeout=1e-6, **options).fit(X, y)
