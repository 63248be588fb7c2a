"""Run tuners for a budget of processor time, and store their test losses."""

import argparse
import time
from pathlib import Path
from typing import Any

from sklearn.pipeline import Pipeline

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.comparison.peers import PEERS
from benchmarks.comparison.tasks import DESIGN, FAMILIES, HELD_OUT, Task
from skbatchbo import BatchBOSearchCV, Estimators

FOLDER = store.RESULTS / "comparison"
HALVES = {"design": DESIGN, "held-out": HELD_OUT}


def search(task: Task, seed: int, family: str | None = None, **options: Any) -> Any:
    """Search one family alone, or else compare them all."""
    families = task.families()
    if family is None:
        model = Pipeline([("model", families["lightgbm"])])
        space: Any = {"model": Estimators(list(families.values()))}
    else:
        model, space = families[family], "auto"
    tuner = BatchBOSearchCV(
        model,
        space,
        n_iter=None,
        timeout=task.seconds,
        prune=True,
        scoring=task.scoring,
        random_state=seed,
        **options,
    )
    return tuner.fit(task.X, task.y)


def _tune(tuner: str, task: Task, seed: int) -> tuple[Any, str]:
    if tuner in PEERS:
        return PEERS[tuner](task, seed)
    if tuner in FAMILIES:
        return search(task, seed, tuner).best_estimator_, tuner
    model = search(task, seed).best_estimator_
    names = {type(estimator): name for name, estimator in task.families().items()}
    return model, names[type(model[-1])]


def run(tuner: str, name: str, seed: int) -> store.Record:
    """One search and its refit."""
    task = Task.draw(name, seed)
    start = time.process_time()
    with on_processor_time():
        model, family = _tune(tuner, task, seed)
        seconds = round(time.process_time() - start, 1)
        loss = round(task.test_loss(model), 6)
    return {"loss": loss, "family": family, "seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tuners", nargs="+", choices=["estimators", *FAMILIES, *PEERS])
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    for tuner in args.tuners:
        jobs = [
            {"tuner": tuner, "name": name, "seed": seed}
            for seed in range(args.seeds)
            for name in HALVES[args.half]
        ]
        store.run_missing(args.folder / f"{tuner}.jsonl", run, jobs)


if __name__ == "__main__":
    main()
