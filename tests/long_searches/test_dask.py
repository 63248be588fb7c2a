import os
import signal
import sys
import threading
import time
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from joblib import parallel_config
from joblib.parallel import get_active_backend
from sklearn import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline

from tests.comparison import toys
from tests.ensembles.toys import by_column, noisy_copies, of_columns
from tests.estimators import boosters
from tests.helpers import (
    Toy,
    X,
    logged_fits,
    start_script,
    toy_search,
    tried,
    wait_until,
    y,
)
from tests.sharing.test_steps import Logged, calls

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
    }
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"allowed_failures": 1},
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def on_dask(cluster):
    """Run the test on the cluster, and see that it leaves nothing there."""
    cluster.wait_for_workers(2, timeout=120)
    with parallel_config(backend="dask"):
        yield
    cluster.wait_for_workers(2, timeout=120)
    wait_until(lambda: not held_by(cluster), seconds=20)


def held_by(client):
    """The names of our plugins and tasks on the scheduler and the workers."""
    names = client.run_on_scheduler(
        lambda dask_scheduler: [
            *dask_scheduler.worker_plugins,
            *dask_scheduler.plugins,
            *dask_scheduler.tasks,
        ]
    )
    for on_a_worker in client.run(lambda dask_worker: [*dask_worker.plugins]).values():
        names += on_a_worker
    return [name for name in names if "skbatchbo" in str(name)]


def assert_same_as_on_one_machine(search):
    with parallel_config(backend="sequential"):
        local = toy_search(n_iter=search.n_iter).fit(X, y)
    assert tried(search).tolist() == tried(local).tolist()
    np.testing.assert_equal(
        *(s.cv_results_["mean_test_score"] for s in (search, local))
    )


class Traced(list):
    """Data that writes down each process in which it is unpickled."""

    def __setstate__(self, state):
        self.__dict__.update(state)
        with open(self.path, "a") as file:
            file.write(f"{os.getpid()}\n")


def test_the_result_is_the_same_and_each_worker_gets_the_data_once(tmp_path):
    labels = Traced(y)
    labels.path = tmp_path / "arrivals"
    search = toy_search(Toy(log=tmp_path / "log"), n_iter=16, refit=False).fit(
        X, labels
    )
    assert_same_as_on_one_machine(search)
    workers = set(logged_fits(tmp_path / "log")[:, 0].astype(int))
    arrivals = Counter(map(int, labels.path.read_text().split()))
    assert os.getpid() not in workers
    assert [arrivals[pid] for pid in workers] == [1, 1]


def test_a_boosters_rounds_are_read_on_the_cluster():
    search = boosters.search_of(boosters.booster("lightgbm"), n_jobs=-1)
    rounds = boosters.column(search.fit(boosters.X, boosters.y), "n_estimators")
    with parallel_config(backend="sequential"):
        boosters.assert_rows_are_plain(search)
        search.set_params(n_jobs=1).fit(boosters.X, boosters.y)
    assert boosters.column(search, "n_estimators") == rounds


def test_errors_and_the_limit_on_fit_timeout_are_reported():
    search = toy_search(
        Toy(trouble="raise"), error_score="raise", fit_timeout=60, asynchronous=True
    )
    with pytest.warns(UserWarning, match="cannot stop"), pytest.raises(ArithmeticError):
        search.fit(X, y)


def test_killing_a_worker_loses_nothing(tmp_path):
    log = tmp_path / "log"

    def kill_one():
        wait_until(lambda: len(logged_fits(log)) >= 11)
        os.kill(int(logged_fits(log)[-1, 0]), signal.SIGKILL)

    killer = threading.Thread(target=kill_one)
    killer.start()
    search = toy_search(Toy(log=log, sleep=0.1), n_iter=16).fit(X, y)
    killer.join()
    assert_same_as_on_one_machine(search)


def test_a_fit_that_kills_its_workers_costs_only_its_candidate():
    first = [{"a": a} for a in (0.1, 0.9, 0.2)]
    one_fold = [(np.arange(6), np.arange(6, 12))]
    search = toy_search(
        Toy(trouble="segfault"),
        n_iter=3,
        initial_params=first,
        cv=one_fold,
        batch_size=1,
    )
    with pytest.warns(FitFailedWarning, match="worker died"):
        search.fit(X, y)
    assert np.isnan(search.cv_results_["mean_test_score"]).tolist() == [
        False,
        True,
        False,
    ]


def test_nested_calls_use_the_cluster_and_steps_are_shared(tmp_path):
    def scoring(*_):
        return float("Dask" in type(get_active_backend()[0]).__name__)

    model = make_pipeline(Logged(tmp_path / "log"), Toy())
    search = toy_search(
        model, {"toy__a": [1, 2, 3, 4, 5]}, scoring=scoring, refit=False
    )
    assert search.fit(X, y).cv_results_["mean_test_score"].tolist() == [1] * 5
    assert calls(tmp_path / "log") <= 2 * 2


def test_estimators_are_compared_as_on_one_machine():
    search = toys.compare(toys.Bowl(1.0), toys.Bowl(1.1), n_iter=10)
    with parallel_config(backend="sequential"):
        local = clone(search).fit(toys.X, toys.y)
    search.fit(toys.X, toys.y)
    assert repr(search.cv_results_["params"]) == repr(local.cv_results_["params"])
    assert search.set_params(timeout=100).fit(toys.X, toys.y).best_score_ > 1


def test_a_search_that_the_workers_cannot_load_leaves_nothing(
    cluster, tmp_path, monkeypatch
):
    (tmp_path / "only_here.py").write_text("def score(*_): return 1.0")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    with pytest.raises(Exception, match="No module named 'only_here'"):
        toy_search(scoring=__import__("only_here").score).fit(X, y)
    assert not held_by(cluster)


class Interrupts(list):
    """Data that press Ctrl-C while they are still on their way to the workers."""

    def __setstate__(self, state):
        self.__dict__.update(state)
        if os.getpid() != self.pid and self.path.exists():
            with suppress(FileNotFoundError):
                self.path.unlink()
                os.kill(self.pid, signal.SIGINT)
            time.sleep(0.5)


def test_nor_does_one_that_is_interrupted_as_it_starts(cluster, tmp_path):
    labels = Interrupts(y)
    labels.pid, labels.path = os.getpid(), tmp_path / "once"
    labels.path.touch()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            toy_search().fit(X, labels)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not held_by(cluster)


ENDLESS = """
import sys
from distributed import Client
from joblib import parallel_config
from tests.ensembles.toys import by_column, noisy_copies, of_columns
from tests.helpers import Toy, X, toy_search, y
with Client(sys.argv[1]), parallel_config(backend="dask"):
    toy_search(Toy(sleep=0.1, log=sys.argv[2]), n_iter=1000).fit(X, y)
"""


def test_nor_does_one_whose_process_is_killed(cluster, tmp_path):
    process = start_script(ENDLESS, cluster.scheduler.address, tmp_path / "log")
    wait_until(lambda: len(logged_fits(tmp_path / "log")))
    assert held_by(cluster)
    process.kill()
    process.communicate()
    wait_until(lambda: not held_by(cluster), seconds=20)


def test_an_ensemble_and_its_predictions_come_back_from_the_cluster():
    X, y = noisy_copies([1, 1, 1])
    search = of_columns(3, return_predictions=True, n_jobs=-1).fit(X, y)
    pids = {member.pid_ for member in search.best_estimator_.estimators_}
    assert np.count_nonzero(search.ensemble_weights_) == 3
    assert os.getpid() not in pids
    np.testing.assert_allclose(search.cv_predict(), X @ by_column(search))
