"""Run tuners for a budget of processor time, and store their curves."""

import argparse
import signal
import time
import warnings
from pathlib import Path
from traceback import walk_stack
from typing import Any

import numpy as np

from benchmarks import store
from benchmarks.pruning.peers import PEERS
from benchmarks.pruning.tasks import DESIGN, HELD_OUT, TASKS, Finish, Task

FOLDER = store.RESULTS / "pruning"
HALVES = {"design": DESIGN, "held-out": HELD_OUT}


class _OutOfTime(BaseException):
    pass


def _run_peer(name: str, task: Task, seed: int) -> list[Finish]:
    def interrupt(_: int, frame: Any) -> None:
        # The timer runs a little fast, and may fire again once the peer has ended.
        # An exception inside one of XGBoost's callbacks corrupts its memory.
        modules = {each.f_globals.get("__name__") for each, _ in walk_stack(frame)}
        is_safe = (
            "benchmarks.pruning.peers" in modules and "xgboost.core" not in modules
        )
        if is_over() and is_safe:
            raise _OutOfTime

    def is_over() -> bool:
        return time.process_time() - start >= task.budget

    def report(params: dict[str, Any], score: float | None) -> None:
        if is_over():
            raise _OutOfTime
        found.append((time.process_time() - start, params, score))

    found: list[Any] = []
    signal.signal(signal.SIGPROF, interrupt)
    start = time.process_time()
    try:
        signal.setitimer(signal.ITIMER_PROF, task.budget, 0.05)
        PEERS[name](task, seed, report)
    except (_OutOfTime, Exception):  # compiled code may turn ours into another error
        if not is_over():
            raise
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return [(t, p, task.cv_score(p) if s is None else s) for t, p, s in found]


def run(tuner: str, task: str, seed: int) -> store.Record:
    """One search; its curve lists (seconds, CV score) at each new best."""
    problem = TASKS[task]
    problem.splits  # noqa: B018 (loads the data, off the clock)
    with warnings.catch_warnings(action="ignore"):
        if tuner in PEERS:
            found = _run_peer(tuner, problem, seed)
        else:
            from benchmarks.pruning.variants import run_variant

            found = run_variant(tuner, problem, seed)
        return as_record(found, problem, problem.budget)


def as_record(found: list[Finish], task: Task, budget: float) -> store.Record:
    """The curve of the best score within a budget, and the winner's test score."""
    curve, best, winner = [], -np.inf, None
    for seconds, params, score in sorted(found, key=lambda finish: finish[0]):
        if seconds <= budget and score > best:
            best, winner = score, params
            curve.append([round(seconds, 2), round(score, 6)])
    test = None if winner is None else round(task.test_score(winner), 5)
    return {"curve": curve, "test": test, "complete": len(found)}


def applies(tuner: str, task: Task) -> bool:
    """Whether a tuner is of any use on a task: some are for boosters alone."""
    for_boosters = "tpe-early-stopping", "prune-search-rounds"
    return tuner not in for_boosters or task.rounds is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="+")
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--tasks", nargs="+", choices=TASKS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    for tuner in args.tuners:
        jobs = [
            {"tuner": tuner, "task": task, "seed": seed}
            for seed in range(args.seeds)
            for task in args.tasks or HALVES[args.half]
            if applies(tuner, TASKS[task])
        ]
        store.run_missing(args.folder / f"{tuner}.jsonl", run, jobs)


if __name__ == "__main__":
    main()
