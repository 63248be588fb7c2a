"""Run tuners for the processor time of some untuned fits, and store their losses."""

import argparse
import math
import time
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.large.peers import PEERS
from benchmarks.large.tasks import DESIGN, FOLDER, HELD_OUT, Task, untuned_fit
from skbatchbo import BatchBOSearchCV, Ensemble

HALVES = {"design": DESIGN, "held-out": HELD_OUT}
BUDGETS = 25, 150  # in untuned fits
_LONGEST_RUN = 600  # seconds


def search(
    task: Task, seed: int, seconds: float, cv: Any, refit: Any = True
) -> BatchBOSearchCV:
    """Search the automatic space, and refit."""
    tuner = BatchBOSearchCV(
        task.untuned(),
        n_iter=None,
        timeout=seconds,
        prune=True,
        cv=cv,
        refit=refit,
        scoring=task.scoring,
        random_state=seed,
    )
    return tuner.fit(task.X, task.y)


def _without(target: str, value: Any, task: Task, seed: int, seconds: float) -> Any:
    with patch(f"skbatchbo.{target}", value):
        return search(task, seed, seconds, cv="auto")


# The internals to replace.
PARTS_TAKEN_AWAY = {
    "no-large-starts": ("known.data_facts._MANY_ROWS", math.inf),
}
TUNERS = (
    PEERS
    | {"auto": partial(search, cv="auto"), "five-folds": partial(search, cv=5)}
    | {"ensemble": partial(search, cv="auto", refit=Ensemble())}
    | {name: partial(_without, *part) for name, part in PARTS_TAKEN_AWAY.items()}
)


def run(tuner: str, name: str, n_fits: int, seed: int) -> store.Record:
    """One search and its refit. Its `time` is a share of the budget."""
    seconds = n_fits * untuned_fit(name)["seconds"]
    task = Task.draw(name, seed)
    start = time.process_time()
    with on_processor_time():
        model = TUNERS[tuner](task, seed, seconds)
        share = round((time.process_time() - start) / seconds, 3)
        return {"loss": round(task.test_loss(model), 6), "time": share}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="+", choices=TUNERS)
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--sets", nargs="+", choices=[*DESIGN, *HELD_OUT])
    parser.add_argument("--fits", nargs="+", type=int, default=BUDGETS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    for tuner in args.tuners:
        jobs = [
            {"tuner": tuner, "name": name, "n_fits": n_fits, "seed": seed}
            for n_fits in args.fits
            for seed in range(args.seeds)
            for name in args.sets or HALVES[args.half]
            if n_fits * untuned_fit(name)["seconds"] <= _LONGEST_RUN
        ]
        store.run_missing(args.folder / f"{tuner}.jsonl", run, jobs)


if __name__ == "__main__":
    main()
