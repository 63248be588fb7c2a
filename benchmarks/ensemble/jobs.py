"""The runs of a tuner. This imports none, since AutoGluon has its own environment."""

import argparse
import time
from collections.abc import Callable, Mapping
from typing import Any

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.comparison.tasks import FOR_ENSEMBLES, HELD_OUT, N_TRAIN, Task

FOLDER = store.RESULTS / "ensemble"
_LEARNED_FROM = "banana", "chess", "twonorm"
UNSEEN = [name for name in HELD_OUT | FOR_ENSEMBLES if name not in _LEARNED_FROM]

Tuner = Callable[[Task, int], Any]  # takes a seed, and returns a fitted model


def run_from_the_command_line(
    tuners: Mapping[str, Tuner],
    describe: Callable[[Any, Task], store.Record] = lambda *_: {},
) -> None:
    """Store the named tuners' test losses, with whatever else `describe` finds."""
    parser = argparse.ArgumentParser()
    parser.add_argument("tuners", nargs="+", choices=tuners)
    parser.add_argument("--sets", nargs="+", default=UNSEEN)
    parser.add_argument("--rows", type=int, default=N_TRAIN)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()

    def run(tuner: str, name: str, n_rows: int, seed: int) -> store.Record:
        task = Task.draw(name, seed, n_rows)
        start = time.process_time()
        with on_processor_time():
            model = tuners[tuner](task, seed)
            seconds = round(time.process_time() - start, 1)
            loss = round(task.test_loss(model), 6)
            return {"loss": loss, "seconds": seconds} | describe(model, task)

    for tuner in args.tuners:
        jobs = [
            {"tuner": tuner, "name": name, "n_rows": args.rows, "seed": seed}
            for seed in range(args.seeds)
            for name in args.sets
        ]
        store.run_missing(FOLDER / f"{tuner}.jsonl", run, jobs)
