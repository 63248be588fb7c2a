"""Measure what a booster gains by starting at a high learning rate in a short time."""

from unittest.mock import patch

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.large.ratios import print_ratios
from benchmarks.large.run import search
from benchmarks.large.tasks import FOLDER, Task

N_ROWS, N_SEEDS = 9000, 10
BUDGETS = 8, 16, 40  # in untuned fits


def run(n_fits: int, name: str, seed: int) -> store.Record:
    """The test loss with the starts as they were learned, over that with ours."""
    task = Task.draw(name, seed).head(N_ROWS)
    seconds = n_fits * task.time_untuned_fit()
    with on_processor_time():
        hurried = search(task, seed, seconds, cv=5)
        with patch("skbatchbo.search.arm._FEW_CANDIDATES", 0):
            unhurried = search(task, seed, seconds, cv=5)
    return {"ratio": round(task.test_loss(unhurried) / task.test_loss(hurried), 5)}


def main() -> None:
    cases = [{"n_fits": n_fits} for n_fits in BUDGETS]
    title = "Test loss without the hurry, over that with"
    print_ratios(title, FOLDER / "hurry.jsonl", run, cases, N_SEEDS)


if __name__ == "__main__":
    main()
