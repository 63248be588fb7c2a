import pickle
import time
import tracemalloc
from contextlib import closing

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import sparse
from sklearn.datasets import make_classification
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from skbatchbo import BatchBOSearchCV
from skbatchbo.cv.cache import memory
from skbatchbo.cv.cache.memory import Allowance, available_bytes
from skbatchbo.cv.cache.snapshot import Snapshot, digest
from skbatchbo.cv.cache.store import Cache, Lease
from skbatchbo.search.result import result_of

MB = 2**20
ALPHAS = {"ridgeclassifier__alpha": [1, 2, 3]}


def offer(cache, key, megabytes, seconds):
    """Ask for an entry, make it if it is missing, and say whether it was there."""
    with closing(Lease(cache)) as lease:
        if lease.take(key) is not None:
            return True
        entry = lease.begin(key, seconds)
        if cache.reserve(entry, megabytes * MB):
            cache.keep(entry)
        return False


def test_what_saves_least_for_its_size_goes_first():
    cache = Cache(Allowance(10, n_processes=2))
    entries = ("large", 3, 3), ("small", 1, 2), ("dear", 2, 20), ("cheap", 2, 1)
    assert not any(offer(cache, *entry) for entry in entries)
    assert [offer(cache, *entry) for entry in entries[1:]] == [True, True, False]
    assert not offer(cache, *entries[0]) and cache.peak == 4 * MB


def test_an_entry_in_use_is_not_evicted_and_an_unfinished_one_frees_its_room():
    cache = Cache(Allowance(5))
    offer(cache, "used", 3, 1)
    with closing(Lease(cache)) as lease:
        lease.take("used")
        assert not cache.reserve(lease.begin("dear", 99), 2 * MB, urgent=True)
        assert cache.reserve(lease.begin("unfinished", 99), MB)
    assert [offer(cache, "next", 1, 1e-9) for _ in range(2)] == [False, True]
    assert offer(cache, "used", 3, 1)


def test_auto_holds_much_only_if_that_pays(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 40_000 * MB)
    for size, is_held in (("auto", [True, False, True]), (8000, [True] * 3)):
        cache = Cache(Allowance(size))
        entries = ("small", 100, 0.01), ("large", 600, 0.5), ("dear", 600, 30)
        assert not any(offer(cache, *entry) for entry in entries)
        assert [offer(cache, *entry) for entry in entries] == is_held


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 8000 * 1024),
        ({"sys/fs/cgroup/a/b/memory.max": "max"}, 8000 * 1024),
        (
            {
                "sys/fs/cgroup/a/memory.max": "5000",
                "sys/fs/cgroup/a/memory.current": "3000",
                "sys/fs/cgroup/a/memory.stat": "anon 5\ninactive_file 700",
            },
            2700,
        ),
        ({"sys/fs/cgroup/memory/memory.limit_in_bytes": "4000"}, 4000),
    ],
)
def test_available_memory_is_the_tightest_limit(files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 8000 * 1024)
    files = files | {"proc/self/cgroup": "0::/a/b"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_bytes(tmp_path) == expected


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="has no such limit")
def test_so_is_the_processs_own_limit():
    process = psutil.Process()
    limits = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 200 * MB, limits[1]))
    try:
        assert available_bytes() == pytest.approx(200 * MB, rel=0.1)
    finally:
        process.rlimit(psutil.RLIMIT_AS, limits)


def test_a_snapshot_weighs_and_copies_all_that_a_value_holds():
    table = np.random.default_rng(0).random((1000, 131))
    tree = DecisionTreeRegressor().fit(np.arange(7300.0)[:, None], np.arange(7300))
    for value in (
        table,
        np.asfortranarray(np.tile(table, 2))[:, ::2],
        pd.DataFrame(table),
        [table, table, lambda: None],
        sparse.coo_array(table[:500]),
        tree,
    ):
        snapshot = Snapshot(value, lambda *_: None)
        size = len(pickle.dumps(tree)) if value is tree else MB
        assert 0.9 * size < snapshot.size < 1.1 * size
        if value is not tree:  # whose nodes have padding
            assert digest(snapshot.restore()) == snapshot.digest() == digest(value)


def test_nobody_can_write_into_a_snapshot():
    frame = pd.DataFrame({"cells": [[1], [2]], "numbers": [1.0, 2.0]})
    snapshot = Snapshot(frame, lambda *_: None)
    for copy in (frame, snapshot.restore()):
        copy["cells"][0].append(9)
        copy.loc[0, "numbers"] = 9
    assert snapshot.restore().to_dict("list") == {
        "cells": [[1], [2]],
        "numbers": [1, 2],
    }


def peak_bytes(model, space, X, y, **options):
    search = BatchBOSearchCV(model, space, refit=False, random_state=0, **options)
    tracemalloc.start()
    try:
        search.fit(X, y)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("case", ["steps", "fitted trees", "many test rows"])
def test_sharing_takes_memory_but_no_more_than_cache_size(case):
    X, y = make_classification(4000, 50, flip_y=0.5, random_state=0)
    options = {"cv": 5}
    if case == "steps":
        model = make_pipeline(StandardScaler(), MinMaxScaler(), RidgeClassifier())
        space = ALPHAS
    elif case == "fitted trees":
        forest = ExtraTreesClassifier(5, max_features=1, random_state=0)
        model = make_pipeline(SelectFromModel(forest), RidgeClassifier())
        space = ALPHAS
        options["scoring"] = lambda model, X, y: model.score(X, y)
    else:
        model, space = SVC(), {"C": [0.1, 0.2]}
        options["cv"] = ShuffleSplit(1, train_size=500, random_state=0)
    size = 12 if case == "fitted trees" else 6
    plain, shared = (
        peak_bytes(model, space, X, y, cache_size=given, **options)
        for given in (0, size)
    )
    assert plain + MB / 2 < shared < plain + size * MB


def test_running_out_of_memory_ends_the_sharing_and_not_the_search(iris, monkeypatch):
    def run(**options):
        search = BatchBOSearchCV(
            make_pipeline(StandardScaler(), RidgeClassifier()),
            ALPHAS,
            random_state=0,
            **options,
        )
        return search.fit(*iris).cv_results_["mean_test_score"].tolist()

    monkeypatch.setattr(Snapshot, "restore", lambda _: np.empty(2**60, np.uint8))
    assert run() == run(cache_size=0)


def test_every_fit_is_charged_for_a_shared_step_but_only_one_spends_the_time(iris):
    model = make_pipeline(
        FunctionTransformer(lambda X: time.sleep(0.1) or X), RidgeClassifier()
    )
    search = BatchBOSearchCV(model, ALPHAS, cv=2, refit=False).fit(*iris)
    first, *later = (rows[1] for rows in result_of(search).results)
    assert first.fit_time >= 0.1
    assert all(row.seconds >= row.fit_time + row.score_time + 0.2 for row in later)
