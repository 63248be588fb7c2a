"""Find the number of rows from which a hold-out does as well as five folds."""

from dataclasses import replace

import numpy as np
from sklearn.model_selection import KFold

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.comparison.report import geometric_mean
from benchmarks.large.run import search
from benchmarks.large.tasks import FOLDER, Task
from benchmarks.tables import column, print_table

SETS = "casp", "gss_wages", "InstEval"
# By the budget in untuned fits.
SIZES = {100: (1250, 2500, 5000, 10_000, 20_000), 400: (2500, 5000, 10_000)}
N_SEEDS = 3


def run(n_fits: int, name: str, n_rows: int, seed: int) -> store.Record:
    """The test loss with one of five folds over that with all, in the same time."""
    task = Task.draw(name, seed)
    task = replace(task, X=task.X[:n_rows], y=task.y[:n_rows])
    seconds = n_fits * task.time_untuned_fit()
    folds = list(KFold(5, shuffle=True, random_state=seed).split(task.X))
    with on_processor_time():
        one, five = (search(task, seed, seconds, cv) for cv in (folds[:1], folds))
        return {"ratio": round(task.test_loss(one) / task.test_loss(five), 5)}


def main() -> None:
    cases = [{"n_fits": k, "n_rows": n} for k, sizes in SIZES.items() for n in sizes]
    jobs = [
        case | {"name": name, "seed": seed}
        for seed in range(N_SEEDS)
        for case in cases
        for name in SETS
    ]
    records = store.run_missing(FOLDER / "hold-out.jsonl", run, jobs, n_jobs=2)
    rows = []
    for case in cases:
        logs = np.log([column(records, "ratio", name=name, **case) for name in SETS])
        by_set = (f"{ratio:.3f}" for ratio in np.exp(logs.mean(axis=1)))
        rows.append([*map("{:,}".format, case.values()), *by_set, geometric_mean(logs)])
    header = ["fits", "rows", *SETS, "mean"]
    print_table("A hold-out's test loss over five folds'", header, rows)


if __name__ == "__main__":
    main()
