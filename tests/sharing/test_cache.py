import time

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skbatchbo import BatchBOSearchCV
from skbatchbo.cv import fold_model
from skbatchbo.cv.cache.memory import available_bytes, size_of
from skbatchbo.cv.cache.store import Allowance, Cache, Entry
from skbatchbo.search.result import result_of

MB = 2**20
ALPHAS = {"ridgeclassifier__alpha": [1, 2, 3]}


def test_what_saves_least_for_its_size_goes_first():
    cache = Cache(Allowance(9, n_processes=2))

    def fetch(key, megabytes, seconds):
        entry = Entry(np.zeros(megabytes * MB, np.uint8), seconds)
        return cache.fetch(key, lambda: entry, lambda: True)[1]

    entries = ("large", 3, 3), ("small", 1, 2), ("dear", 2, 20), ("cheap", 2, 1)
    assert not any(fetch(*entry) for entry in entries)
    assert [fetch(*entry) for entry in entries[1:]] == [True, True, False]
    assert not fetch(*entries[0]) and cache.peak == 4 * MB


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
        (
            {
                "proc/self/limits": "Max address space  9000  9000",
                "proc/self/status": "VmSize: 2 kB",
            },
            6952,
        ),
    ],
)
def test_available_memory_is_the_tightest_limit(files, expected, tmp_path):
    files = files | {
        "proc/meminfo": "MemAvailable:  8000 kB",
        "proc/self/cgroup": "0::/a/b",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_bytes(tmp_path) == expected


def test_sizes_count_what_is_kept_alive():
    table = np.ones((1000, 131))
    for value in (
        table,
        table[:1],
        pd.DataFrame(table),
        [table],
        sparse.coo_array(table[:500]),
    ):
        assert 0.9 * MB < size_of(value) < 1.6 * MB


def test_running_out_of_memory_ends_the_sharing_and_not_the_search(iris, monkeypatch):
    def run(**options):
        search = BatchBOSearchCV(
            make_pipeline(StandardScaler(), RidgeClassifier()),
            ALPHAS,
            random_state=0,
            **options,
        )
        return search.fit(*iris).cv_results_["mean_test_score"].tolist()

    monkeypatch.setattr(fold_model, "_copy", lambda X: np.empty(2**60, np.uint8))
    assert run() == run(cache_size=0)


def test_every_fit_is_charged_for_a_shared_step_but_only_one_spends_the_time(iris):
    model = make_pipeline(
        FunctionTransformer(lambda X: time.sleep(0.1) or X), RidgeClassifier()
    )
    search = BatchBOSearchCV(model, ALPHAS, cv=2, refit=False).fit(*iris)
    first, *later = (rows[0] for rows in result_of(search).results)
    assert first.fit_time >= 0.1
    assert all(row.seconds >= row.fit_time + row.score_time + 0.2 for row in later)
