"""What a search costs beyond its fits, in time and memory, on 1.4 million rows."""

import multiprocessing
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil
from joblib.externals.loky import get_reusable_executor
from lightgbm import LGBMClassifier
from sklearn.model_selection import cross_validate

from benchmarks import store
from benchmarks.large.tasks import FOLDER, load
from benchmarks.tables import print_table
from skbatchbo import BatchBOSearchCV, Real
from skbatchbo.cv.fold import FoldTask
from skbatchbo.cv.splits import AutoSplit

TIMEOUT = 40
MODEL = LGBMClassifier(n_estimators=20, n_jobs=1, verbose=-1, random_state=0)
SPACE = {"learning_rate": Real(0.05, 0.5, log=True), "reg_lambda": Real(0, 10)}


def plain(X: np.ndarray, y: np.ndarray, n_jobs: int) -> None:
    """What any search must do: a fit on the split for each worker, and the refit."""
    splits = list(AutoSplit(is_classifier=True).split(X, y)) * n_jobs
    cross_validate(MODEL, X, y, cv=splits, scoring="neg_log_loss", n_jobs=n_jobs)
    MODEL.fit(X, y)


def search(X: np.ndarray, y: np.ndarray, n_jobs: int) -> float | None:
    """With one worker, return the share of the time that went into no fit or score."""
    in_fits, fit_and_score = [], FoldTask._run

    def timed(*arguments: Any) -> Any:
        result = fit_and_score(*arguments)
        in_fits.append(result.fit_time + result.score_time)
        return result

    tuner = BatchBOSearchCV(MODEL, SPACE, n_iter=None, timeout=TIMEOUT, n_jobs=n_jobs)
    tuner.set_params(cv="auto", prune=True, scoring="neg_log_loss", random_state=0)
    start = time.perf_counter()
    with patch.object(FoldTask, "_run", timed):
        tuner.fit(X, y)
    share = 1 - (sum(in_fits) + tuner.refit_time_) / (time.perf_counter() - start)
    return round(share, 4) if n_jobs == 1 else None


def _measure(function: Callable[..., Any], folder: Path, n_jobs: int) -> list[Any]:
    """A function's answer, and the peak megabytes of its process and of a worker."""
    with warnings.catch_warnings(action="ignore"):
        answer = function(np.load(folder / "X.npy"), np.load(folder / "y.npy"), n_jobs)
    own = psutil.Process()
    peaks = [_peak_megabytes(process.pid) for process in (own, *own.children())]
    get_reusable_executor(reuse=True).shutdown()
    return [answer, peaks[0], max(peaks[1:], default=0)]


def _peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def run(n_jobs: int) -> store.Record:
    """Each runs in a new process. Memory is in copies of the data."""
    frame, y = load("military")
    X = frame.apply(lambda c: c.cat.codes if c.dtype == "category" else c)
    X = X.to_numpy(float)
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "X.npy", X)
        np.save(Path(folder) / "y.npy", y)
        for function in plain, search:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                measured.append(
                    pool.submit(_measure, function, Path(folder), n_jobs).result()
                )
    (_, *before), (share, *after) = measured
    megabytes = (X.nbytes + y.nbytes) / 2**20
    own, worker = np.round(np.subtract(after, before) / megabytes, 2).tolist()
    return {"time": share, "main": own, "worker": worker if n_jobs > 1 else None}


def main() -> None:
    jobs = [{"n_jobs": 1}, {"n_jobs": 2}]
    records = store.run_missing(FOLDER / "overhead.jsonl", run, jobs)
    header = ["n_jobs", "time", "main", "worker"]
    rows = [[record[key] or "" for key in header] for record in records]
    print_table("Beyond the fits' own", header, rows)


if __name__ == "__main__":
    main()
