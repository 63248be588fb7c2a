"""The tasks, by family. The default strategy was designed on the `DESIGN` ones alone.

A task maps settings to two losses: an error, and the log10 of a cost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution

from benchmarks.tuning import real, smooth, yahpo

Params = dict[str, Any]

# A slice of XGBoost's surface tunes seven parameters, and holds these fixed.
_FIXED_IN_A_SLICE = {"gamma": 1e-3, "alpha": 1e-3, "colsample_bylevel": 0.9}


@dataclass(frozen=True)
class Task:
    space: dict[str, Any]
    losses: Callable[[list[Params]], np.ndarray]
    model: real.RealTask | None = None


@dataclass(frozen=True)
class Half:
    """Tasks by where their optimum is, and those whose cost makes a trade-off."""

    inner: tuple[str, ...]
    on_bounds: tuple[str, ...]
    with_cost: tuple[str, ...]

    def cases(self, goal: str) -> list[str]:
        """The tasks of a goal. An inner optimum is put on bounds by cutting the box."""
        by_goal = {"inner": self.inner, "bounds": self.inner + self.on_bounds}
        return list(by_goal.get(goal, self.with_cost))


# YAHPO Gym's data sets are the first by id on which no setting is 99.9% accurate.
DESIGN = Half(
    inner=(
        *("svm/svm-svmguide2", "svm/kernels-heart", "svm/svr-diabetes"),
        *("boosting/boosting-australian", "boosting/boosting-refraction"),
        *("sgd/sgd-cancer", "sgd/sgd-german", "bumps/3", "bumps/6"),
    ),
    on_bounds=(
        *("xgboost/3", "xgboost/6", "slice/11", "slice/12", "network/5"),
        *("network/7", "training/7-0", "training/7-1", "training/7-2"),
    ),
    with_cost=(
        *("xgboost/3", "slice/11", "slice/12", "network/7"),
        *("training/7-0", "training/7-1", "training/7-2"),
    ),
)
HELD_OUT = Half(
    inner=(
        *("tree/tree-diabetes", "tree/tree-german", "neighbours/knn-australian"),
        *("ridge/ridge-refraction", "mlp/mlp-svmguide2", "valley/4", "valley/9"),
    ),
    on_bounds=(
        *("mlp/mlp-refraction", "rpart/3", "lengths/qsar-fish-toxicity"),
        *("power_laws/5", "power_laws/8", "power_laws/12"),
    ),
    with_cost=(
        *("rpart/3", "rpart/6", "lengths/qsar-fish-toxicity"),
        *("power_laws/5", "power_laws/8"),
    ),
)
HALVES = {"design": DESIGN, "held-out": HELD_OUT}
GOALS = "inner", "bounds", "constraint", "two-objectives"


def family_of(name: str) -> str:
    return name.partition("/")[0]


@cache
def get(name: str) -> Task:
    """The task of a name such as "rpart/3". A made-up one's begins with its size."""
    family, which = name.split("/")
    if which in real.TASKS:
        task = real.TASKS[which]
        return Task(task.space, partial(_real_losses, task), task)
    if family == "lengths":
        return Task(smooth.ridge_space(which), partial(smooth.ridge_losses, which))
    if family == "slice":
        whole = get(f"xgboost/{which}")
        space = {k: d for k, d in whole.space.items() if k not in _FIXED_IN_A_SLICE}
        return Task(space, lambda b: whole.losses([_FIXED_IN_A_SLICE | p for p in b]))
    if family in ("xgboost", "rpart"):
        scenario = f"rbv2_{family}"
        return Task(yahpo.space(scenario), partial(yahpo.losses, scenario, which))
    return _made_up(getattr(smooth, family), list(map(int, which.split("-"))))


def _real_losses(task: real.RealTask, batch: list[Params]) -> np.ndarray:
    return np.array([[-task.cv_score(params), 0.0] for params in batch])


def _made_up(surface: Callable[..., np.ndarray], seed: list[int]) -> Task:
    space = {f"x{j}": FloatDistribution(0, 1) for j in range(seed[0])}

    def losses(batch: list[Params]) -> np.ndarray:
        X = np.array([[params[name] for name in space] for params in batch])
        return surface(np.random.default_rng(seed), X)

    return Task(space, losses)
