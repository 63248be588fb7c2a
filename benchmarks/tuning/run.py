"""Run tuners for 48 trials in batches of 4. Stored runs are not repeated."""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import store
from benchmarks.tuning import tasks
from benchmarks.tuning.boxes import COUNTS, Box, hypervolume
from benchmarks.tuning.peers import PEERS, OptunaTuner

FOLDER = store.RESULTS / "tuning"
BATCH_SIZE = 4


def make_tuner(name: str, box: Box) -> Any:
    if name in PEERS:
        return PEERS[name](box)
    if name.startswith("release-"):  # whichever skbatchbo is first on the path
        from skbatchbo import BatchBOSampler

        return OptunaTuner(box, BatchBOSampler(seed=box.seed))
    from benchmarks.tuning.variants import make_variant

    return make_variant(name, box)


def outcome(box: Box, losses: np.ndarray) -> float:
    """What some trials achieved; lower is better."""
    errors, costs = losses.T
    if box.goal == "two-objectives":
        return -hypervolume(losses, box.scales["corner"])
    if box.goal == "constraint":
        return errors[costs <= box.scales["limit"]].min(initial=box.scales["worst"])
    return errors.min()


def run(tuner: str, goal: str, task: str, seed: int) -> store.Record:
    box, tried, losses, seconds = Box(goal, task, seed), [], np.empty((0, 2)), 0.0
    with warnings.catch_warnings(action="ignore"):
        search = make_tuner(tuner, box)
        while len(tried) < COUNTS[-1]:
            start = time.process_time()
            batch = search.ask(BATCH_SIZE)
            seconds += time.process_time() - start
            tried += batch
            losses = np.vstack([losses, box.losses(batch)])
            search.tell(losses[-BATCH_SIZE:])
    record = {
        "outcomes": [float(f"{outcome(box, losses[:n]):.7g}") for n in COUNTS],
        "seconds": round(seconds, 2),
    }
    if model := tasks.get(task).model:
        winner = tried[losses[:, 0].argmin()]
        record["test_error"] = round(-model.test_score(winner), 5)
    return record


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="+")
    parser.add_argument("--half", choices=tasks.HALVES, default="held-out")
    parser.add_argument("--goals", nargs="+", choices=tasks.GOALS, default=tasks.GOALS)
    parser.add_argument("--tasks", nargs="+", help="only these of the half's tasks")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    for tuner in args.tuners:
        jobs = [
            {"tuner": tuner, "goal": goal, "task": task, "seed": seed}
            for seed in range(args.seeds)
            for goal in args.goals
            for task in tasks.HALVES[args.half].cases(goal)
            if task in (args.tasks or [task])
        ]
        store.run_missing(args.folder / f"{tuner}.jsonl", run, jobs)


if __name__ == "__main__":
    main()
