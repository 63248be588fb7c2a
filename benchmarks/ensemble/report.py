"""Print the tables of the stored ensembles."""

from collections.abc import Iterable

import numpy as np

from benchmarks import store
from benchmarks.comparison.report import geometric_mean
from benchmarks.comparison.run import FOLDER as COMPARISON
from benchmarks.comparison.tasks import DESIGN, N_TRAIN
from benchmarks.ensemble.jobs import FOLDER, UNSEEN
from benchmarks.ensemble.run import VARIANTS
from benchmarks.tables import column, print_table

PEERS = "flaml", "autogluon", "autogluon-bagged"
FEW_ROWS = 600


def stored(tuner: str) -> list[store.Record]:
    """Its runs in the order of their seeds. FLAML has most in the comparison's."""
    runs = store.load(FOLDER / f"{tuner}.jsonl")
    if tuner == "flaml":
        runs += [
            r | {"n_rows": N_TRAIN} for r in store.load(COMPARISON / "flaml.jsonl")
        ]
    return sorted(runs, key=lambda run: run["seed"])


def table(tuner: str, field: str, names: Iterable[str], n_rows: int) -> np.ndarray:
    """A field by set and seed."""
    runs = stored(tuner)
    return np.array([column(runs, field, name=name, n_rows=n_rows) for name in names])


def print_ratios(tuner: str, peers: Iterable[str], n_rows: int) -> None:
    own = table(tuner, "loss", UNSEEN, n_rows)
    others = {peer: table(peer, "loss", UNSEEN, n_rows) for peer in peers}
    seconds = [
        table(each, "seconds", UNSEEN, n_rows).mean() for each in (*others, tuner)
    ]
    others["its winner"] = table(tuner, "winner_loss", UNSEEN, n_rows)
    logs = [np.log(own / other) for other in others.values()]
    sizes = table(tuner, "n_members", UNSEEN, n_rows)
    rows = [
        [
            name,
            *(f"{np.exp(each[k].mean()):.2f}" for each in logs),
            f"{sizes[k].mean():.1f}",
        ]
        for k, name in enumerate(UNSEEN)
    ]
    rows += [
        ["geometric mean", *map(geometric_mean, logs), f"{sizes.mean():.1f}"],
        ["worst run", *(f"{np.exp(each.max()):.2f}" for each in logs), ""],
        ["seconds", *(f"{each:.1f}" for each in seconds), ""],
    ]
    title = f"The test loss of {tuner} over another's, on {n_rows} rows"
    print_table(title, ["set", *others, "members"], rows)


def print_variants() -> None:
    whole = table("ensemble", "loss", DESIGN, N_TRAIN)
    rows = [
        [name, geometric_mean(np.log(table(name, "loss", DESIGN, N_TRAIN) / whole))]
        for name in VARIANTS
    ]
    print_table("Searching for the blend", ["variant", "test loss over ours"], rows)


def print_large() -> None:
    runs = [
        run for path in (FOLDER / "large").glob("*.jsonl") for run in store.load(path)
    ]
    runs.sort(key=lambda run: run["seed"])
    own = column(runs, "loss", tuner="ensemble")
    rows = [
        [
            tuner,
            geometric_mean(np.log([own / column(runs, "loss", tuner=tuner)])),
            column(runs, "time", tuner=tuner).max(),
        ]
        for tuner in ("flaml", "auto", "ensemble")
    ]
    header = ["tuner", "the ensemble's test loss over its", "longest run"]
    print_table("On large data", header, rows)


def main() -> None:
    print_variants()
    print_ratios("ensemble", PEERS, N_TRAIN)
    print_ratios("lightgbm-ensemble", ["flaml"], N_TRAIN)
    print_ratios("ensemble", ["flaml"], FEW_ROWS)
    print_large()


if __name__ == "__main__":
    main()
