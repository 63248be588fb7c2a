"""Measure what a booster gains by starting at a high learning rate in a short time."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.comparison.report import geometric_mean
from benchmarks.large.hold_out import SETS
from benchmarks.large.run import search
from benchmarks.large.tasks import FOLDER, Task
from benchmarks.tables import column, print_table

N_ROWS, N_SEEDS = 9000, 10
BUDGETS = 8, 16, 40  # in untuned fits


def run(n_fits: int, name: str, seed: int) -> store.Record:
    """The test loss with the starts as they were learned, over that with ours."""
    task = Task.draw(name, seed)
    task = replace(task, X=task.X[:N_ROWS], y=task.y[:N_ROWS])
    seconds = n_fits * task.time_untuned_fit()
    with on_processor_time():
        hurried = search(task, seed, seconds, cv=5)
        with patch("skbatchbo.search.arm._FEW_CANDIDATES", 0):
            unhurried = search(task, seed, seconds, cv=5)
    return {"ratio": round(task.test_loss(unhurried) / task.test_loss(hurried), 5)}


def main() -> None:
    jobs = [
        {"n_fits": n_fits, "name": name, "seed": seed}
        for n_fits in BUDGETS
        for seed in range(N_SEEDS)
        for name in SETS
    ]
    records = store.run_missing(FOLDER / "hurry.jsonl", run, jobs, n_jobs=2)
    rows = []
    for k in BUDGETS:
        logs = np.log([column(records, "ratio", name=name, n_fits=k) for name in SETS])
        by_set = (geometric_mean(each[np.newaxis]) for each in logs)
        rows.append([k, *by_set, geometric_mean(logs)])
    header = ["fits", *SETS, "mean"]
    print_table("Test loss without the hurry, over that with", header, rows)


if __name__ == "__main__":
    main()
