"""Print the tables of the stored runs on large data."""

import numpy as np

from benchmarks import store
from benchmarks.comparison.report import geometric_mean
from benchmarks.large.run import BUDGETS, PARTS_TAKEN_AWAY
from benchmarks.large.tasks import FOLDER, HELD_OUT, TUNABLE_DESIGN, untuned_fit
from benchmarks.tables import column, print_table

TUNERS = "untuned", "tpe", "auto", "five-folds"
LATEST = 1.1  # as a share of the budget


def stored(tuner: str) -> list[store.Record]:
    return sorted(store.load(FOLDER / f"{tuner}.jsonl"), key=lambda run: run["seed"])


def log_ratios(tuner: str, other: str, names: list[str], n_fits: int) -> np.ndarray:
    """By set and seed. A seed gives every tuner the same rows."""
    own, others = (
        np.log([column(stored(each), "loss", name=n, n_fits=n_fits) for n in names])
        for each in (tuner, other)
    )
    return own - others


def print_losses(n_fits: int) -> None:
    flaml = stored("flaml")
    names = [n for n in HELD_OUT if len(column(flaml, "loss", name=n, n_fits=n_fits))]
    logs = [log_ratios(tuner, "flaml", names, n_fits) for tuner in TUNERS]
    rows = [
        [
            name,
            f"{untuned_fit(name)['n_rows']:,}",
            *(f"{np.exp(each[number].mean()):.3f}" for each in logs),
        ]
        for number, name in enumerate(names)
    ]
    rows.append(["geometric mean", "", *map(geometric_mean, logs)])
    title = f"Test loss over FLAML's, in the time of {n_fits} untuned fits"
    print_table(title, ["set", "rows", *TUNERS], rows)


def print_times() -> None:
    rows = []
    for tuner in "flaml", *TUNERS[1:]:
        shares = np.array([r["time"] for r in stored(tuner) if r["name"] in HELD_OUT])
        in_time = f"{(shares <= LATEST).sum()} of {len(shares)}"
        rows.append([tuner, f"{np.median(shares):.2f}", f"{shares.max():.2f}", in_time])
    header = ["tuner", "median", "longest", f"within {LATEST}"]
    print_table("Time over the budget, with the refit", header, rows)


def print_parts() -> None:
    names = list(TUNABLE_DESIGN)
    rows = []
    for variant in PARTS_TAKEN_AWAY:
        for n_fits in sorted({run["n_fits"] for run in stored(variant)}):
            logs = log_ratios(variant, "auto", names, n_fits)
            by_set = (geometric_mean(each[np.newaxis]) for each in logs)
            rows.append([variant, n_fits, *by_set, geometric_mean(logs)])
    header = ["variant", "fits", *names, "mean"]
    print_table("Test loss with a part taken away, over auto's", header, rows)


def main() -> None:
    for n_fits in BUDGETS:
        print_losses(n_fits)
    print_times()
    print_parts()


if __name__ == "__main__":
    main()
