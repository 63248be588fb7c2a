"""What the learned starts gain in the automatic space, on sets that they never saw."""

import warnings
from contextlib import nullcontext
from itertools import groupby
from unittest.mock import patch

import numpy as np

from benchmarks import store
from benchmarks.starts.families import estimators
from benchmarks.starts.no_space import N_FOLDS, SETS, parts
from benchmarks.tables import mean_and_error, print_table
from skbatchbo import BatchBOSearchCV

FAMILIES = "lightgbm", "xgboost"
COUNTS = 12, 48
N_SEEDS = 3


def run(family: str, kind: str, name: str, seed: int) -> store.Record:
    """The best scores after some candidates, with starts and without."""
    estimator = estimators(family)[kind == "values"]
    X, y, _, _ = parts(name, kind == "classes")
    options = {"n_iter": COUNTS[-1], "cv": N_FOLDS, "refit": False}
    search = BatchBOSearchCV(estimator, random_state=seed, **options)
    no_starts = patch("skbatchbo.search.planning.learned_starts", return_value=[])
    record = {}
    for variant, context in ("with", nullcontext()), ("without", no_starts):
        with context, warnings.catch_warnings(action="ignore"):
            scores = search.fit(X, y).cv_results_["mean_test_score"]
        record[variant] = [round(np.nanmax(scores[:n]), 6) for n in COUNTS]
    return record


def regrets(records: list[store.Record]) -> np.ndarray:
    """Of one task's runs, by variant, seed and count; as a share of both's mean."""
    scores = np.array(
        [[r[variant] for r in records] for variant in ("with", "without")]
    )
    shortfalls = scores.max() - scores
    means = shortfalls.mean(axis=(0, 1))
    return np.divide(shortfalls, means, out=np.ones_like(scores), where=means > 0)


def main() -> None:
    jobs = [
        {"family": family, "kind": kind, "name": name, "seed": seed}
        for family in FAMILIES
        for kind, names in SETS.items()
        for name in names
        for seed in range(N_SEEDS)
    ]
    records = store.run_missing(store.RESULTS / "starts_gain.jsonl", run, jobs, 2)

    def task(record: store.Record) -> tuple[str, str]:
        return record["family"], record["name"]

    by_task = {k: regrets(list(g)) for k, g in groupby(sorted(records, key=task), task)}
    rows = []
    for family in *FAMILIES, "all":
        own = [each for (name, _), each in by_task.items() if family in (name, "all")]
        cells = (
            mean_and_error([each[variant, :, column] for each in own])
            for column in range(len(COUNTS))
            for variant in (0, 1)
        )
        rows.append([family, *cells])
    header = ["family", *(f"{n}, {v}" for n in COUNTS for v in ("with", "without"))]
    print_table("Regret, as a share of the mean of both", header, rows)


if __name__ == "__main__":
    main()
