"""Run Optuna samplers for 48 trials in batches of 4, and store every trial's losses."""

import argparse
import time
import warnings
from pathlib import Path

import optuna

from benchmarks import store
from benchmarks.yahpo import tasks

optuna.logging.set_verbosity(optuna.logging.ERROR)

FOLDER = store.RESULTS / "yahpo"
GOALS = ("single", "smooth", "constrained", "two-objectives")
PEERS = {
    "random": lambda seed: optuna.samplers.RandomSampler(seed),
    "tpe": lambda seed: optuna.samplers.TPESampler(seed=seed, constant_liar=True),
    "nsga2": lambda seed: optuna.samplers.NSGAIISampler(population_size=8, seed=seed),
    "gp_sampler": lambda seed: optuna.samplers.GPSampler(seed=seed),
}


def make_sampler(name: str, seed: int) -> optuna.samplers.BaseSampler:
    if name in PEERS:
        return PEERS[name](seed)
    from benchmarks.tuning.variants import STRATEGIES
    from skbatchbo import BatchBOSampler

    return BatchBOSampler(STRATEGIES.get(name, name), seed=seed)


def run(sampler: str, goal: str, task: str, seed: int) -> store.Record:
    problem, n_objectives = tasks.get(task), 1 + (goal == "two-objectives")
    found, seconds = [], 0.0
    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(
            directions=["minimize"] * n_objectives, sampler=make_sampler(sampler, seed)
        )
        for _ in range(12):
            start = time.process_time()
            trials = [study.ask(problem.space) for _ in range(4)]
            seconds += time.process_time() - start
            losses = problem.losses([trial.params for trial in trials])
            for trial, (error, cost) in zip(trials, losses.tolist(), strict=True):
                if goal == "constrained":
                    trial.set_constraint("cost", cost - problem.cost_limit)
                study.tell(trial, [error, cost][:n_objectives])
                found.append((error, cost))
    record = {"seconds": round(seconds, 3)}
    if goal == "two-objectives":
        front = {
            (round(t.values[0], 6), round(t.values[1], 4)) for t in study.best_trials
        }
        return record | {"front": sorted(front)}
    curve = [[0, round(problem.probes[:, 0].max(), 6)]]  # until something is feasible
    for count, (error, cost) in enumerate(found, 1):
        if error < curve[-1][1] and (
            goal != "constrained" or cost <= problem.cost_limit
        ):
            curve.append([count, round(error, 6)])
    return record | {"curve": curve}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samplers", nargs="+")
    parser.add_argument("--goals", nargs="+", choices=GOALS, default=GOALS)
    parser.add_argument("--half", choices=("design", "held-out"), default="held-out")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    args = parser.parse_args()
    for sampler in args.samplers:
        jobs = [
            {"sampler": sampler, "goal": goal, "task": task, "seed": seed}
            for seed in range(args.seeds)
            for goal in args.goals
            for task in tasks.half(args.half, goal)
        ]
        store.run_missing(args.folder / f"{sampler}.jsonl", run, jobs)


if __name__ == "__main__":
    main()
