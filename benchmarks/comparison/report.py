"""Print the comparison's tables from the stored runs."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from benchmarks import store
from benchmarks.comparison.run import FOLDER
from benchmarks.comparison.tasks import HELD_OUT
from benchmarks.starts.learn import SETS
from benchmarks.tables import column, print_table

OURS = "estimators"
OTHERS = "flaml", "flaml-same-families", "tpe", "lightgbm"
# The sets that our starts were not learned from.
UNSEEN = [name for name in HELD_OUT if name not in (*SETS["classes"], *SETS["values"])]


def log_losses(records: list[store.Record], names: Iterable[str]) -> np.ndarray:
    """By set and seed. A seed gives every tuner the same rows."""
    in_order = sorted(records, key=lambda record: record["seed"])
    return np.log([column(in_order, "loss", name=name) for name in names])


def geometric_mean(log_ratios: np.ndarray) -> str:
    """Over sets and seeds, with the standard error that the seeds leave in it."""
    mean = np.exp(log_ratios.mean())
    error = np.sqrt(log_ratios.var(axis=1, ddof=1).mean() / log_ratios.size)
    return f"{mean:.3f} ± {mean * error:.3f}"


def main() -> None:
    runs = {tuner: store.load(FOLDER / f"{tuner}.jsonl") for tuner in (OURS, *OTHERS)}
    ours = log_losses(runs[OURS], HELD_OUT)
    log_ratios = {tuner: ours - log_losses(runs[tuner], HELD_OUT) for tuner in OTHERS}
    rows = []
    for number, name in enumerate(HELD_OUT):
        winners = Counter(r["family"] for r in runs[OURS] if r["name"] == name)
        ratios = [f"{np.exp(each[number].mean()):.2f}" for each in log_ratios.values()]
        rows.append([name, *ratios, ", ".join(dict(winners.most_common()))])
    is_unseen = np.isin(list(HELD_OUT), UNSEEN)
    means = [geometric_mean(each) for each in log_ratios.values()]
    unseen = [geometric_mean(each[is_unseen]) for each in log_ratios.values()]
    seconds = {
        tuner: column(records, "seconds").mean() for tuner, records in runs.items()
    }
    rows += [
        ["geometric mean", *means, ""],
        ["without the sets of the learned starts", *unseen, ""],
        ["seconds, with the refit", *(f"{seconds[t]:.1f}" for t in (*OTHERS, OURS))],
    ]
    print_table("Our test loss over another's", ["set", *OTHERS, "our winners"], rows)


if __name__ == "__main__":
    main()
