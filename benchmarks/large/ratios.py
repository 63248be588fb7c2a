"""A table of one search's test loss over another's, on parts of the design sets."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import store
from benchmarks.comparison.report import geometric_mean
from benchmarks.large.tasks import TUNABLE_DESIGN
from benchmarks.tables import column, print_table


def print_ratios(
    title: str,
    path: Path,
    run: Callable[..., store.Record],
    cases: list[store.Record],
    n_seeds: int,
) -> None:
    """Run each case on each set, unless it is stored, and print its mean ratios."""
    jobs = [
        case | {"name": name, "seed": seed}
        for seed in range(n_seeds)
        for case in cases
        for name in TUNABLE_DESIGN
    ]
    records = store.run_missing(path, run, jobs, n_jobs=2)
    rows = []
    for case in cases:
        logs = np.log(
            [column(records, "ratio", name=name, **case) for name in TUNABLE_DESIGN]
        )
        by_set = (f"{ratio:.3f}" for ratio in np.exp(logs.mean(axis=1)))
        rows.append([*map("{:,}".format, case.values()), *by_set, geometric_mean(logs)])
    header = [key.removeprefix("n_") for key in cases[0]]
    print_table(title, [*header, *TUNABLE_DESIGN, "mean"], rows)
