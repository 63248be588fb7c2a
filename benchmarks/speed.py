"""Proposal time, scale and end-to-end overhead. Run it on an idle machine."""

import argparse
import multiprocessing
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import optuna
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from benchmarks.memory import peak_megabytes
from benchmarks.tables import mean_and_error, print_table
from skbatchbo import BatchBOSampler, BatchBOSearchCV
from skbatchbo.strategies.base import STRATEGIES

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)

SIZES = ((2, 40), (6, 100), (12, 300))
SAMPLERS: dict[str, Callable[..., optuna.samplers.BaseSampler]] = {
    "GPSampler": optuna.samplers.GPSampler,
    "TPE": partial(optuna.samplers.TPESampler, constant_liar=True),
} | {name: partial(BatchBOSampler, name) for name in sorted(STRATEGIES)}
N_SEEDS = {"auto": 10, "GPSampler": 5, "TPE": 5}  # the others have one


def batch_seconds(
    sampler: str, n_dims: int, n: int, size: int = 8, rounds: int = 5, seed: int = 0
) -> list[float]:
    """Times of successive batches, the second of which starts from `n` results."""
    rng = np.random.default_rng(seed)
    space = {
        f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(n_dims)
    }

    def objective(params: dict[str, float]) -> float:
        x = np.array(list(params.values()))
        return float(np.sum((x - 0.3) ** 2 + 0.1 * np.sin(9 * x)) + 0.02 * rng.normal())

    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    for x in rng.random((n - size, n_dims)):
        params = dict(zip(space, x.tolist(), strict=True))
        study.add_trial(
            optuna.create_trial(
                params=params, distributions=space, value=objective(params)
            )
        )
    seconds = []
    for _ in range(1 + rounds):
        start = time.perf_counter()
        trials = [study.ask(space) for _ in range(size)]
        seconds.append(time.perf_counter() - start)
        for trial in trials:
            study.tell(trial, objective(trial.params))
    return seconds


def proposals() -> None:
    medians = defaultdict(list)
    # The samplers take turns, as the machine's own speed drifts.
    for size, seed, name in product(SIZES, range(max(N_SEEDS.values())), SAMPLERS):
        if seed < N_SEEDS.get(name, 1):
            seconds = batch_seconds(name, *size, seed=seed)[1:]
            medians[name, size].append(1e3 * np.median(seconds))

    def cell(name: str, size: tuple[int, int]) -> str:
        times = np.array(medians[name, size])
        speed_up = np.mean(medians["GPSampler", size]) / times.mean()
        return f"{mean_and_error([times], 1)} ms ({speed_up:.1f}×)"

    rows = [[name, *(cell(name, size) for size in SIZES)] for name in SAMPLERS]
    header = ["sampler", *(f"d={d}, n={n}" for d, n in SIZES)]
    print_table("A batch of 8, and how many times faster than GPSampler", header, rows)


def _time_and_memory(*case: object) -> str:
    first, later = batch_seconds(*case, rounds=1)
    peak = peak_megabytes()
    return f"{first:.2f} s, then {later:.2f} s; {peak:.0f} MB"


def scale() -> None:
    def measured(*case: object) -> str:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            return fresh.submit(_time_and_memory, *case).result()

    rows = [
        [*case, *(measured(sampler, *case) for sampler in ("auto", "TPE"))]
        for case in ((20, 3000, 8), (20, 30_000, 8), (100, 300, 8), (6, 356, 256))
    ]
    header = ["parameters", "results", "batch", "auto", "TPE"]
    print_table("First and second batch, and the process's peak memory", header, rows)


class Constant(BaseEstimator):
    """Takes a fixed time to fit, either asleep or computing."""

    def __init__(
        self, a: float = 0, b: float = 0, seconds: float = 0, busy: bool = False
    ) -> None:
        self.a, self.b, self.seconds, self.busy = a, b, seconds, busy

    def fit(self, X: np.ndarray, y: np.ndarray) -> "Constant":
        end = time.process_time() + self.seconds
        while self.busy and time.process_time() < end:
            pass
        time.sleep(0 if self.busy else self.seconds)
        return self

    def score(self, X: np.ndarray, y: np.ndarray) -> float:
        return np.sin(5 * self.a) * np.cos(4 * self.b)


def wall_time(kind: type, estimator: Constant, n_iter: int, n_jobs: int) -> float:
    space = {"a": uniform(), "b": uniform()}
    search = kind(
        estimator, space, n_iter=n_iter, n_jobs=n_jobs, random_state=0, refit=False
    )
    start = time.perf_counter()
    search.fit(np.zeros((100, 5)), np.zeros(100))
    return time.perf_counter() - start


def end_to_end() -> None:
    kinds, rows = (BatchBOSearchCV, RandomizedSearchCV), []
    cases = (
        ("20 ms, 1 worker", 1),
        ("20 ms, 2 new workers", 2),
        ("20 ms, 2 workers", 2),
    )
    for label, n_jobs in cases:
        ours, theirs = (
            wall_time(kind, Constant(seconds=0.02), 48, n_jobs) for kind in kinds
        )
        rows.append([label, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}"])
    busy = Constant(seconds=0.2, busy=True)
    gains = [
        wall_time(kind, busy, 16, 1) / wall_time(kind, busy, 16, 2) for kind in kinds
    ]
    rows.append(
        ["0.2 s busy, gain from 2 workers", *(f"{gain:.2f}×" for gain in gains), ""]
    )
    print_table(
        "Wall time", ["fits", *(kind.__name__ for kind in kinds), "ratio"], rows
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (proposals, scale, end_to_end)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()
