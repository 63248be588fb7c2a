"""A box of its own for each seed, cut from a task's ranges around its optimum.

The searches for an optimum, and the random settings that give a box its scales, are
stored like runs. None of them uses skbatchbo.
"""

import math
import zlib
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from scipy.optimize import differential_evolution
from scipy.special import comb

from benchmarks import store
from benchmarks.tuning import tasks
from benchmarks.tuning.tasks import Params

FOLDER = store.RESULTS / "tuning" / "references"
COUNTS = 12, 24, 48

_MOST_CUT = 0.6  # of the way from a bound to the optimum
_NARROWEST = 0.3  # of a range, after a cut right at the optimum
_NEAR_A_BOUND = 0.05
_N_REAL_TRIALS, _N_REAL_PROBES, _N_PROBES = 400, 120, 2000


def value_at(distribution: Any, level: float) -> Any:
    """The value at a level from 0 to 1 along a range."""
    if isinstance(distribution, CategoricalDistribution):
        choices = distribution.choices
        return choices[min(int(level * len(choices)), len(choices) - 1)]
    low, high = distribution.low, distribution.high
    if distribution.log:
        value = low * (high / low) ** level
    else:
        value = low + level * (high - low)
    value = min(max(float(value), low), high)
    return round(value) if isinstance(distribution, IntDistribution) else value


def level_of(distribution: Any, value: float) -> float:
    scale = math.log if distribution.log else float
    low, high = scale(distribution.low), scale(distribution.high)
    return (scale(value) - low) / (high - low)


def settings_at(space: dict[str, Any], levels: np.ndarray) -> list[Params]:
    return [
        {name: value_at(space[name], u) for name, u in zip(space, row, strict=True)}
        for row in levels.tolist()
    ]


def _search_optimum(task: str) -> store.Record:
    problem = tasks.get(task)
    space = problem.space
    if problem.model:
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1000))
        for _ in range(_N_REAL_TRIALS):
            trial = study.ask(space)
            study.tell(trial, problem.losses([trial.params])[0, 0])
        return {"params": study.best_params, "error": study.best_value}
    found = differential_evolution(
        lambda levels: problem.losses(settings_at(space, levels.T.clip(0, 1)))[:, 0],
        [(-0.1, 1.1)] * len(space),  # so that it can land on a bound
        maxiter=150,
        tol=1e-6,
        seed=0,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    (params,) = settings_at(space, found.x[None].clip(0, 1))
    return {"params": params, "error": found.fun}


@cache
def optimum(task: str) -> store.Record:
    """The best `params` and `error` that a long search of the whole ranges found."""
    jobs = [{"task": task}]
    return store.run_missing(FOLDER / "optima.jsonl", _search_optimum, jobs)[0]


def _cut(distribution: Any, best: Any, on_bound: bool, rng: np.random.Generator) -> Any:
    """A part of a range that holds the `best` value, perhaps at one end."""
    at = level_of(distribution, best)
    kept = np.array([at, 1 - at]) * (1 - rng.uniform(0, _MOST_CUT, 2))
    ends = [value_at(distribution, level) for level in (at - kept[0], at + kept[1])]
    if on_bound:
        side = rng.choice(np.flatnonzero(np.array([1 - at, at]) >= _NARROWEST))
        ends[side] = best
    if ends[0] == ends[1]:
        return distribution
    return type(distribution)(*ends, log=distribution.log)


@dataclass(frozen=True)
class Box:
    """What a tuner is given for one goal, task and seed.

    Each end of a range moves some way towards the optimum. For the goal "bounds", one
    end of half of the ranges moves right up to it, unless half are there already.
    """

    goal: str
    task: str
    seed: int

    @cached_property
    def space(self) -> dict[str, Any]:
        whole, best = tasks.get(self.task).space, optimum(self.task)["params"]
        rng = np.random.default_rng(zlib.crc32(repr(self).encode()))
        ordered = _ordered(whole)
        inside = [name for name in ordered if not _is_on_bound(whole[name], best[name])]
        n_to_move = len(inside) - len(ordered) // 2 if self.goal == "bounds" else 0
        moved = rng.permutation(inside)[: max(n_to_move, 0)]
        return whole | {k: _cut(whole[k], best[k], k in moved, rng) for k in ordered}

    @property
    def share_on_bounds(self) -> float:
        """The share of the ordered parameters that are best at or near a bound."""
        best = optimum(self.task)["params"]
        return np.mean(
            [_is_on_bound(self.space[k], best[k]) for k in _ordered(self.space)]
        )

    def losses(self, batch: list[Params]) -> np.ndarray:
        return tasks.get(self.task).losses(batch)

    @cached_property
    def probes(self) -> np.ndarray:
        """The losses of random settings."""
        n = _N_REAL_PROBES if tasks.get(self.task).model else _N_PROBES
        levels = np.random.default_rng(self.seed).random((n, len(self.space)))
        return self.losses(settings_at(self.space, levels))

    @cached_property
    def scales(self) -> store.Record:
        """What random search achieves here and, where cost counts, what can be."""
        job = {"goal": self.goal, "task": self.task, "seed": self.seed}
        return store.run_missing(FOLDER / "boxes.jsonl", _measure, [job])[0]

    def best_front(self) -> np.ndarray:
        """The front of error and cost that a long run of NSGA-II finds."""
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        box = self

        class Losses(Problem):
            def _evaluate(self, levels: np.ndarray, out: Params, **_: Any) -> None:
                out["F"] = box.losses(settings_at(box.space, levels.clip(0, 1)))

        problem = Losses(n_var=len(self.space), n_obj=2, xl=-0.1, xu=1.1)
        return minimize(problem, NSGA2(pop_size=100), ("n_gen", 50), seed=0).F

    def best_within(self, limit: float) -> float:
        """The lowest error within a cost limit that a long search finds."""

        def penalised(levels: np.ndarray) -> np.ndarray:
            error, cost = self.losses(settings_at(self.space, levels.T.clip(0, 1))).T
            return np.where(cost <= limit, error, 1e3 + cost)

        return differential_evolution(
            penalised,
            [(-0.1, 1.1)] * len(self.space),
            popsize=8,
            maxiter=100,
            tol=1e-6,
            seed=0,
            polish=False,
            updating="deferred",
            vectorized=True,
        ).fun


def _ordered(space: dict[str, Any]) -> list[str]:
    return [k for k, d in space.items() if not isinstance(d, CategoricalDistribution)]


def _is_on_bound(distribution: Any, value: float) -> bool:
    return abs(level_of(distribution, value) - 0.5) > 0.5 - _NEAR_A_BOUND


def hypervolume(losses: Any, corner: list[float]) -> float:
    """The area that pairs of error and cost dominate, up to a `corner`."""
    volume, lowest = 0.0, corner[1]
    for error, cost in sorted(map(tuple, losses)):
        if error < corner[0] and cost < lowest:
            volume, lowest = volume + (corner[0] - error) * (lowest - cost), cost
    return volume


def _expected_lowest(values: np.ndarray, n: int) -> float:
    """The mean, over all subsets of `n` values, of the subset's lowest."""
    n_above = np.arange(len(values))[::-1]
    return float(np.sort(values) @ comb(n_above, n - 1) / comb(len(values), n))


def _measure(goal: str, task: str, seed: int) -> store.Record:
    """Find the `best` outcome in a box, and the `random` one after each count."""
    box = Box(goal, task, seed)
    errors, costs = box.probes.T
    if goal == "two-objectives":
        corner = np.quantile(box.probes, 0.75, axis=0).tolist()
        runs = box.probes[: _N_PROBES // 48 * 48].reshape(-1, 48, 2)
        random = [-np.mean([hypervolume(r[:n], corner) for r in runs]) for n in COUNTS]
        best = -hypervolume(box.best_front(), corner)
        return {"best": best, "random": random, "corner": corner}
    scales = {"best": optimum(task)["error"]}
    if goal == "constraint":
        limit, worst = np.quantile(costs, 0.25), errors.max()
        errors = np.where(costs <= limit, errors, worst)
        scales = {"best": box.best_within(limit), "limit": limit, "worst": worst}
    return scales | {"random": [_expected_lowest(errors, n) for n in COUNTS]}
