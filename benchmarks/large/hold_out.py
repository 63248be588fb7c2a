"""Find the number of rows from which a hold-out does as well as five folds."""

import time
import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from sklearn.model_selection import KFold

from benchmarks import store
from benchmarks.comparison.report import geometric_mean
from benchmarks.large.run import search
from benchmarks.large.tasks import FOLDER, Task
from benchmarks.tables import column, print_table

SETS = "casp", "gss_wages", "InstEval"
SIZES = 1250, 2500, 5000, 10_000, 20_000
N_FITS, N_SEEDS = 100, 3


def run(name: str, n_rows: int, seed: int) -> store.Record:
    """The test loss with one of five folds over that with all, in the same time."""
    task = Task.draw(name, seed)
    task = replace(task, X=task.X[:n_rows], y=task.y[:n_rows])
    seconds = N_FITS * task.time_untuned_fit()
    folds = list(KFold(5, shuffle=True, random_state=seed).split(task.X))
    with (
        warnings.catch_warnings(action="ignore"),
        patch("time.perf_counter", time.process_time),
    ):
        one, five = (search(task, seed, seconds, cv) for cv in (folds[:1], folds))
        return {"ratio": round(task.test_loss(one) / task.test_loss(five), 5)}


def main() -> None:
    jobs = [
        {"name": name, "n_rows": n_rows, "seed": seed}
        for seed in range(N_SEEDS)
        for n_rows in SIZES
        for name in SETS
    ]
    records = store.run_missing(FOLDER / "hold-out.jsonl", run, jobs)
    rows = []
    for n_rows in SIZES:
        logs = np.log([column(records, "ratio", name=n, n_rows=n_rows) for n in SETS])
        by_set = (f"{ratio:.3f}" for ratio in np.exp(logs.mean(axis=1)))
        rows.append([f"{n_rows:,}", *by_set, geometric_mean(logs)])
    print_table(
        "A hold-out's test loss over five folds'", ["rows", *SETS, "mean"], rows
    )


if __name__ == "__main__":
    main()
