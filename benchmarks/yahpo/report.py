"""Print the tables of the stored runs, each as a share of random search's."""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks import store
from benchmarks.tables import mean_and_error, print_table
from benchmarks.yahpo import tasks
from benchmarks.yahpo.run import FOLDER, GOALS, PEERS


def hypervolume(front: list[list[float]], reference: np.ndarray) -> float:
    volume, lowest = 0.0, reference[1]
    for error, cost in sorted(front):
        if error < reference[0] and cost < lowest:
            volume, lowest = volume + (reference[0] - error) * (lowest - cost), cost
    return volume


def shortfalls(runs: list[store.Record], count: int) -> np.ndarray:
    """How far each run of one task and goal is from all of them together."""
    if "curve" in runs[0]:
        best = min(run["curve"][-1][1] for run in runs)
        errors = [[e for n, e in run["curve"] if n <= count][-1] for run in runs]
        return np.array(errors) - best
    reference = np.quantile(tasks.get(runs[0]["task"]).probes, 0.75, axis=0)
    whole = hypervolume([point for run in runs for point in run["front"]], reference)
    return whole - np.array([hypervolume(run["front"], reference) for run in runs])


def report(records: list[store.Record], goal: str, half: str) -> None:
    counts = (12, 24, 48) if goal in ("single", "smooth") else (48,)
    shares, seconds = defaultdict(list), defaultdict(list)
    names = tasks.half(half, goal)
    for task in names:
        runs = [r for r in records if (r["goal"], r["task"]) == (goal, task)]
        samplers = np.array([run["sampler"] for run in runs])
        unit = shortfalls(runs, 48)[samplers == "random"].mean()
        for sampler in dict.fromkeys(samplers):
            seconds[sampler] += [r["seconds"] for r in runs if r["sampler"] == sampler]
            for count in counts:
                shares[sampler, count].append(
                    shortfalls(runs, count)[samplers == sampler] / unit
                )
    rows = [
        [
            sampler,
            *(mean_and_error(shares[sampler, count], 3) for count in counts),
            f"{np.mean(seconds[sampler]):.2f}",
            min(map(len, shares[sampler, 48])),
        ]
        for sampler in dict.fromkeys([*PEERS, *seconds])
        if len(shares[sampler, 48]) == len(names)
    ]
    header = ["sampler", *(f"{n} trials" for n in counts), "own seconds", "seeds"]
    print_table(f"{goal}, {len(names)} {half} tasks", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=("design", "held-out"), default="held-out")
    parser.add_argument("--folders", type=Path, nargs="+", default=[FOLDER])
    args = parser.parse_args()
    paths = [path for folder in args.folders for path in sorted(folder.glob("*.jsonl"))]
    records = [record for path in paths for record in store.load(path)]
    for goal in GOALS:
        report(records, goal, args.half)


if __name__ == "__main__":
    main()
