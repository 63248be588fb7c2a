"""Pruning and comparing estimators in wall time, on both cores of an idle machine.

Our runs take turns with the peer's. Each has a process of its own, so that starting the
workers counts every time.
"""

import argparse
import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import optuna
from threadpoolctl import threadpool_limits

from benchmarks import store
from benchmarks.comparison import peers, tasks
from benchmarks.comparison.report import UNSEEN, geometric_mean, log_losses
from benchmarks.comparison.run import search
from benchmarks.pruning.report import Runs, score_table
from benchmarks.pruning.run import as_record
from benchmarks.pruning.tasks import HELD_OUT, Finish
from benchmarks.pruning.variants import run_search
from benchmarks.tables import column, print_table

FOLDER = store.RESULTS / "wall_time"
FORK = multiprocessing.get_context("fork")
N_WORKERS = 2
N_RESAMPLES = 1000


def in_a_new_process(function: Callable[..., store.Record], **job: Any) -> store.Record:
    with ProcessPoolExecutor(1, FORK, warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(function, **job).result()


def parallel_tpe(task: str, budget: float) -> list[Finish]:
    """Run TPE with a trial on each core. Optuna's threads would replace any seed.

    Its fits run in forked processes, which start at once and share no interpreter lock.
    """
    problem = HELD_OUT[task]
    found: list[Finish] = []

    def objective(trial: optuna.Trial) -> float:
        params = {name: _suggest(trial, name, d) for name, d in problem.space.items()}
        scores = []
        for fold in range(len(problem.splits)):
            if time.perf_counter() - start > budget:
                raise optuna.TrialPruned
            scores.append(pool.submit(_fold_score, task, params, fold).result())
        score = float(np.mean(scores))
        found.append((time.perf_counter() - start, params, score))
        return score

    sampler = optuna.samplers.TPESampler(constant_liar=True)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    start = time.perf_counter()
    with ProcessPoolExecutor(N_WORKERS, FORK) as pool:
        pool.submit(int).result()  # forks, while there is only one thread
        study.optimize(objective, timeout=budget, n_jobs=N_WORKERS)
    return found


def _fold_score(task: str, params: dict[str, Any], fold: int) -> float:
    return HELD_OUT[task].fold_score(params, fold)


def _suggest(trial: optuna.Trial, name: str, distribution: Any) -> float:
    is_integer = isinstance(distribution, optuna.distributions.IntDistribution)
    suggest = trial.suggest_int if is_integer else trial.suggest_float
    return suggest(name, distribution.low, distribution.high, log=distribution.log)


def run_pruning(tuner: str, task: str, seed: int) -> store.Record:
    problem = HELD_OUT[task]
    problem.splits  # noqa: B018 (loads the data, off the clock)
    budget = problem.budget / N_WORKERS
    if tuner == "tpe":
        found = parallel_tpe(task, budget)
    else:
        found = run_search(problem, seed, timeout=budget, n_jobs=N_WORKERS)
    return as_record(found, problem, budget)


def run_comparison(tuner: str, name: str, seed: int) -> store.Record:
    task = tasks.Task.draw(name, seed)
    start = time.perf_counter()
    if tuner == "flaml":
        # The benchmarks' limit of one thread would override XGBoost's n_jobs.
        with threadpool_limits(N_WORKERS):
            model, _ = peers.flaml(task, seed, n_jobs=N_WORKERS)
    else:
        model = search(task, seed, n_jobs=N_WORKERS).best_estimator_
    seconds = round(time.perf_counter() - start, 1)
    return {"loss": round(task.test_loss(model), 6), "seconds": seconds}


def speedup_interval(runs: Runs) -> np.ndarray:
    """The 90% bootstrap interval, over seeds, of how much sooner than TPE we are."""
    rng = np.random.default_rng(0)
    speedups = []
    for _ in range(N_RESAMPLES):
        drawn = [r for own in runs.records.values() for r in rng.choice(own, len(own))]
        resampled = Runs(drawn, N_WORKERS)
        speedups.append(resampled.speedup("prune", dict.fromkeys(HELD_OUT, "tpe")))
    return np.percentile(speedups, [5, 95])


def pruning() -> None:
    jobs = [
        {"tuner": tuner, "task": task, "seed": seed}
        for seed in range(5)
        for task in HELD_OUT
        for tuner in ("prune", "tpe")
    ]
    run = partial(in_a_new_process, run_pruning)
    runs = Runs(store.run_missing(FOLDER / "pruning.jsonl", run, jobs), N_WORKERS)
    rows = [
        [
            task,
            f"{runs.budget(task):.0f}",
            f"{np.median(column(runs.records['tpe', task], 'complete')):.0f}",
            f"{runs.seconds_to('tpe', task, 'tpe'):.1f}",
            f"{runs.seconds_to('prune', task, 'tpe'):.1f}",
            f"{runs.speedup('prune', {task: 'tpe'}):.1f}×",
        ]
        for task in HELD_OUT
    ]
    header = ["task", "budget", "TPE's candidates", "tpe", "prune", "sooner"]
    print_table("Seconds to TPE's final score", header, rows)
    speedup = runs.speedup("prune", dict.fromkeys(HELD_OUT, "tpe"))
    low, high = speedup_interval(runs)
    print(f"\nGeometric mean: {speedup:.1f}× (90% interval {low:.1f} to {high:.1f})")
    score_table(runs, "Final CV score", list(HELD_OUT), "cv")
    score_table(runs, "Final test score", list(HELD_OUT), "test")


def comparison() -> None:
    tuners = "estimators", "flaml"
    jobs = [
        {"tuner": tuner, "name": name, "seed": seed}
        for seed in range(3)
        for name in UNSEEN
        for tuner in tuners
    ]
    run = partial(in_a_new_process, run_comparison)
    records = store.run_missing(FOLDER / "comparison.jsonl", run, jobs)
    ours, flaml = ([r for r in records if r["tuner"] == tuner] for tuner in tuners)
    log_ratios = log_losses(ours, UNSEEN) - log_losses(flaml, UNSEEN)
    rows = [
        [name, f"{np.exp(by_seed.mean()):.2f}"]
        for name, by_seed in zip(UNSEEN, log_ratios, strict=True)
    ]
    rows.append(["geometric mean", geometric_mean(log_ratios)])
    print_table("Our test loss over FLAML's", ["set", "ratio"], rows)
    one_core = store.load(store.RESULTS / "comparison" / "flaml.jsonl")
    log_ratios = log_losses(ours, UNSEEN) - log_losses(one_core, UNSEEN)
    print(f"\nAgainst FLAML on one core: {geometric_mean(log_ratios)}")
    for tuner in tuners:
        seconds = column(records, "seconds", tuner=tuner).mean()
        print(f"{tuner}: {seconds:.1f} s with the refit")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pruning, comparison)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()
