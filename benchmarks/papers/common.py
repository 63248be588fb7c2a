"""What the four reproductions share."""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution
from scipy.stats import qmc

from benchmarks import store
from skbatchbo import Optimizer
from skbatchbo.strategies import Strategy

# The papers interpolate exact functions, with maximum-likelihood length-scales.
EXACT: dict[str, Any] = {"noise": False, "length_prior": False}


@dataclass
class Settings:
    quick: bool
    jobs: int
    folder: Path
    max_seeds: int

    def seeds(self, n: int = 20) -> range:
        return range(1 if self.quick else min(n, self.max_seeds))

    def some(self, cases: Any) -> list[Any]:
        """All cases, or in quick mode the first."""
        return list(cases)[: 1 if self.quick else None]

    def run(
        self, name: str, function: Any, jobs: list[store.Record]
    ) -> list[store.Record]:
        if self.quick:
            return [job | function(**job, quick=True) for job in jobs]
        return store.run_missing(
            self.folder / f"{name}.jsonl", function, jobs, self.jobs
        )


def parse_settings(description: str | None) -> Settings:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--quick", action="store_true", help="one short run of each kind"
    )
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=store.RESULTS / "papers")
    parser.add_argument("--max-seeds", type=int, default=20)
    return Settings(**vars(parser.parse_args()))


@dataclass
class Outcome:
    values: np.ndarray
    stages: int
    seconds: float  # processor time spent proposing
    optimizer: Optimizer


def search(
    function: Callable[[np.ndarray], float],
    bounds: Sequence[tuple[float, float]],
    strategy: Strategy,
    design: np.ndarray,
    seed: int,
    *,
    batch_size: int = 1,
    max_stages: int,
    target: float = -np.inf,
    step: float | None = None,
) -> Outcome:
    """Evaluate a unit-cube design, then batches until a value is under `target`."""
    space = {
        f"x{i}": FloatDistribution(*pair, step=step) for i, pair in enumerate(bounds)
    }
    optimizer = Optimizer(space, strategy=strategy, n_initial=0, random_state=seed)
    low, high = np.transpose(bounds)
    batch = [dict(zip(space, x, strict=True)) for x in low + design * (high - low)]
    values, seconds, stages = [], 0.0, -1
    while batch:
        results = [function(np.array(list(params.values()))) for params in batch]
        optimizer.tell(batch, results)
        values, stages = values + results, stages + 1
        if min(values) < target or stages == max_stages:
            break
        start = time.process_time()
        batch = optimizer.ask(batch_size)
        seconds += time.process_time() - start
    return Outcome(np.array(values), stages, seconds, optimizer)


@cache
def uniform_design(n: int, n_dims: int, seed: int, centred: bool = False) -> np.ndarray:
    """A Latin hypercube of low discrepancy. `centred` puts points mid-cell."""
    options = {"scramble": not centred, "optimization": "random-cd", "seed": seed}
    return qmc.LatinHypercube(n_dims, **options).random(n)
