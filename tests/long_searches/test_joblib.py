"""What works under joblib's own pools works under ours."""

import multiprocessing
import os
import sys
import threading
import time

import joblib
import numpy as np
import optuna
import pandas as pd
import psutil
import pytest
from joblib import Parallel, delayed, parallel_config, register_parallel_backend
from joblib.parallel import ThreadingBackend
from sklearn.exceptions import FitFailedWarning

from skbatchbo import minimize, optimize_cv
from skbatchbo.execution.pools import shipping
from skbatchbo.execution.pools.processes import ProcessPool
from tests.helpers import Toy, X, finish, logged_fits, start_script, toy_search, y

OPTIONS = {"temp_folder": None, "max_nbytes": 1000, "mmap_mode": "r"}
TABLE = np.arange(6000.0).reshape(100, 60)


def mapped_file(array):
    while array is not None and getattr(array, "filename", None) is None:
        array = getattr(array, "base", None)
    return None if array is None else str(array.filename)


@pytest.mark.parametrize(
    "view",
    [
        lambda t: t,
        lambda t: t[:, :-1],
        lambda t: t.T,
        lambda t: t[::-2, 5::3],
        pd.DataFrame,
    ],
    ids=["whole", "sliced", "transposed", "strided", "frame"],
)
@pytest.mark.parametrize("on_disk", [False, True])
def test_data_in_any_layout_are_mapped_and_a_file_is_not_copied(
    view, on_disk, tmp_path
):
    np.save(tmp_path / "table.npy", TABLE)
    data = view(np.load(tmp_path / "table.npy", mmap_mode="r") if on_disk else TABLE)
    shipment = shipping.Shipment(data, OPTIONS | {"temp_folder": tmp_path / "new"})
    received = np.asarray(shipping.loads(shipment.path.read_bytes()))
    np.testing.assert_equal(received, np.asarray(view(TABLE)))
    expected = mapped_file(np.asarray(data)) or str(tmp_path / "new")
    assert mapped_file(received).startswith(expected)
    shipment.delete()
    assert not list((tmp_path / "new").iterdir())


@pytest.mark.parametrize(("max_nbytes", "n_mapped"), [("1K", 1), ("1M", 0), (None, 0)])
def test_temp_folder_and_max_nbytes_and_files_go_after_the_workers_let_go(
    max_nbytes, n_mapped, tmp_path, monkeypatch
):
    def mapped(process):
        return sum(str(tmp_path) in region.path for region in process.memory_maps())

    def delete(shipment, real=shipping.Shipment.delete):
        still_mapped.extend(map(mapped, psutil.Process().children()))
        real(shipment)

    still_mapped = []
    monkeypatch.setattr(shipping.Shipment, "delete", delete)
    search = toy_search(scoring=lambda *_: mapped(psutil.Process()), n_iter=2, n_jobs=2)
    with parallel_config(temp_folder=str(tmp_path), max_nbytes=max_nbytes):
        assert search.fit(TABLE[:12], y).best_score_ == n_mapped
    assert set(still_mapped) == {0} and not list(tmp_path.iterdir())


@pytest.mark.skipif(joblib.__version__ < "1.5", reason="has no initializer")
def test_the_initializer_runs_once_in_each_worker_and_nested_calls_use_threads():
    def initializer(mark):
        os.environ["MARK"] = os.environ.get("MARK", "") + mark

    def objective(_):
        assert isinstance(joblib.parallel.get_active_backend()[0], ThreadingBackend)
        return float(os.environ["MARK"])

    for mark in "112":
        with parallel_config("loky", initializer=initializer, initargs=(mark,)):
            result = minimize(objective, [(0, 1)], n_calls=4, n_jobs=2)
        assert set(result.func_vals) == {float(mark)}


@pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="needs fork")
def test_the_multiprocessing_backend_forks_and_survives_a_crash():
    lock = threading.Lock()

    def objective(x):
        with lock:
            return os._exit(1) if x[0] > 0.75 else os.getpid()

    with (
        parallel_config("multiprocessing"),
        pytest.warns(FitFailedWarning, match="died"),
    ):
        result = minimize(objective, [(0, 1)], n_calls=8, n_jobs=2, random_state=0)
    assert np.isnan(result.func_vals).tolist() == (result.x_iters[:, 0] > 0.75).tolist()
    assert os.getpid() not in result.func_vals


def test_a_registered_backend_is_configured_first_and_with_the_options():
    class Lazy(ThreadingBackend):
        def effective_n_jobs(self, n_jobs):
            return self.size

        def configure(self, n_jobs=1, parallel=None, **options):
            self.size = int(options["temp_folder"])
            return super().configure(n_jobs, parallel)

    register_parallel_backend("lazy", Lazy)
    with parallel_config("lazy", temp_folder="14", n_jobs=-1):
        assert toy_search().fit(X, y).batch_size_ == 7


def test_a_parallel_call_in_a_callback_leaves_our_threads_alone():
    def callback(study, trial):
        Parallel(2)(delayed(abs)(i) for i in range(2))

    study = optuna.create_study(direction="maximize")
    with parallel_config("threading"):
        optimize_cv(
            study,
            lambda t: Toy(sleep=0.1 * t.number),
            X,
            y,
            n_trials=3,
            cv=2,
            n_jobs=4,
            callbacks=[callback],
        )
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * 3


def test_a_worker_costs_two_file_descriptors():
    def objective(_):
        return psutil.Process(pid).num_fds()

    pid, before = os.getpid(), psutil.Process().num_fds()
    with parallel_config("multiprocessing"):
        result = minimize(objective, [(0, 1)], n_calls=48, n_jobs=12)
    assert result.func_vals[-1] <= before + 3 * 12 + 6


class Odd(Exception):
    def __init__(self, message, code):
        super().__init__(message)
        self.code = code


@pytest.mark.parametrize("code", [lambda: 2, threading.Lock], ids=["arguments", "lock"])
def test_an_exception_that_does_not_unpickle_is_raised_as_itself(code):
    def scoring(*_):
        raise Odd("the real message", code())

    with pytest.raises(Odd, match="the real message") as caught:
        toy_search(scoring=scoring, n_jobs=2, error_score="raise").fit(X, y)
    assert "in scoring" in str(caught.value.__cause__)


def test_a_worker_that_leaks_is_replaced_at_no_fits_cost(tmp_path):
    def scoring(*_):
        vars(sys).setdefault("leak", []).append(b"x" * 170_000_000)
        return 1.0

    toy = Toy(log=tmp_path / "log")
    search = toy_search(
        toy, scoring=scoring, n_iter=2, fit_timeout=60, refit=False
    ).fit(X, y)
    pids, *_, starts = logged_fits(tmp_path / "log").T
    assert len(set(pids[:3])) == 1 and pids[3] != pids[2]
    assert search.cv_results_["mean_fit_time"].max() < (starts[3] - starts[2]) / 4


def test_fit_timeout_stops_a_fit_that_cannot_be_pickled():
    lock = threading.Lock()

    def scoring(toy, *_):
        with lock:
            time.sleep(600 * (toy.a > 0.5))
        return 1.0

    with pytest.warns(FitFailedWarning, match="fit_timeout"):
        search = toy_search(space={"a": [0, 1]}, scoring=scoring, fit_timeout=1).fit(
            X, y
        )
    assert search.best_params_ == {"a": 0}


CACHED = """
import sys
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from tests.helpers import Toy, X, toy_search, y
def first(X):
    return X[:, :1]
class Own(FunctionTransformer):
    pass
model = make_pipeline(FunctionTransformer(first), Toy(), memory=sys.argv[1])
space = {"functiontransformer": [FunctionTransformer(first), Own()]}
toy_search(model, space, fit_timeout=60, error_score="raise").fit(X, y)
"""


def test_fit_timeout_works_with_a_cached_pipeline_from_a_script(tmp_path):
    finish(start_script(CACHED, tmp_path))
    assert list(tmp_path.rglob("output.pkl"))


def test_under_a_timeout_workers_start_up_together(monkeypatch):
    """The first fits are timed one by one, and would each wait for a new worker."""
    n_started, submit = [], ProcessPool.submit

    def counting(pool, job):
        n_started.append(len(pool._workers))
        submit(pool, job)

    monkeypatch.setattr(ProcessPool, "submit", counting)
    toy_search(n_iter=2, n_jobs=2, timeout=600).fit(X, y)
    assert n_started[0] == 2
