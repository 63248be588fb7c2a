"""Run tuners on the tasks and store their curves. Finished runs are skipped."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import store
from benchmarks.tuning.peers import PEERS
from benchmarks.tuning.tasks import DESIGN, HELD_OUT, TASKS, Task

FOLDER = store.RESULTS / "tuning"
HALVES = {"design": DESIGN, "held-out": HELD_OUT}
BATCH_SIZES = {48: 4, 128: 8}


def make_tuner(name: str, task: Task, seed: int, budget: int) -> Any:
    if name in PEERS:
        return PEERS[name](task.space, seed)
    from benchmarks.tuning.variants import make_variant

    return make_variant(name, task, seed, budget)


def run(tuner: str, task: str, budget: int, seed: int) -> store.Record:
    """One search; its curve lists (candidates so far, CV, test) at each new best."""
    problem = TASKS[task]
    curve, best, count = [], -np.inf, 0
    with warnings.catch_warnings(action="ignore"):
        search = make_tuner(tuner, problem, seed, budget)
        while count < budget:
            batch = search.ask(BATCH_SIZES[budget])
            scores = [problem.cv_score(params) for params in batch]
            search.tell(batch, scores)
            for params, score in zip(batch, scores, strict=True):
                count += 1
                if score > best:
                    best = score
                    test = problem.test_score(params)
                    curve.append([count, round(score, 6), round(test, 5)])
    return {"curve": curve}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="+")
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--budget", type=int, choices=BATCH_SIZES, default=48)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    for tuner in args.tuners:
        jobs = [
            {"tuner": tuner, "task": task, "budget": args.budget, "seed": seed}
            for seed in range(args.seeds)
            for task in HALVES[args.half]
        ]
        store.run_missing(args.folder / f"{tuner}.jsonl", run, jobs, args.jobs)


if __name__ == "__main__":
    main()
