"""Other tuners at their defaults, behind one interface.

A tuner is asked for settings, and then told the error and the cost of each.
"""

import logging
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.samplers import GPSampler, RandomSampler, TPESampler

from benchmarks.tuning.boxes import Box
from benchmarks.tuning.tasks import Params

optuna.logging.set_verbosity(optuna.logging.ERROR)


class OptunaTuner:
    def __init__(self, box: Box, sampler: optuna.samplers.BaseSampler) -> None:
        self.box, self.n_objectives = box, 1 + (box.goal == "two-objectives")
        directions = ["minimize"] * self.n_objectives
        self.study = optuna.create_study(sampler=sampler, directions=directions)

    def ask(self, n: int) -> list[Params]:
        self.trials = [self.study.ask(self.box.space) for _ in range(n)]
        return [trial.params for trial in self.trials]

    def tell(self, losses: np.ndarray) -> None:
        for trial, (error, cost) in zip(self.trials, losses.tolist(), strict=True):
            if self.box.goal == "constraint":
                trial.set_constraint("cost", cost - self.box.scales["limit"])
            self.study.tell(trial, [error, cost][: self.n_objectives])


class Hebo:
    def __init__(self, box: Box) -> None:
        import torch
        from hebo.design_space.design_space import DesignSpace
        from hebo.optimizers.hebo import HEBO

        def dimension(name: str, d: Any) -> Params:
            if isinstance(d, CategoricalDistribution):
                return {"name": name, "type": "cat", "categories": list(d.choices)}
            kinds = (
                ("int", "pow_int") if isinstance(d, IntDistribution) else ("num", "pow")
            )
            return {"name": name, "type": kinds[d.log], "lb": d.low, "ub": d.high}

        np.random.seed(box.seed)  # noqa: NPY002 (HEBO draws from the global state)
        torch.manual_seed(box.seed)
        self.space = space = box.space
        design = DesignSpace().parse([dimension(*item) for item in space.items()])
        self.optimizer = HEBO(design, scramble_seed=box.seed)

    def ask(self, n: int) -> list[Params]:
        self.frame = self.optimizer.suggest(n)
        return [
            {name: self._inside(name, value) for name, value in row.items()}
            for row in self.frame.to_dict("records")
        ]

    def _inside(self, name: str, value: Any) -> Any:
        """HEBO computes in single precision, which can overstep a bound."""
        d = self.space[name]
        if isinstance(d, CategoricalDistribution):
            return value
        return type(d.low)(min(max(value, d.low), d.high))

    def tell(self, losses: np.ndarray) -> None:
        self.optimizer.observe(self.frame, losses[:, :1])


class Ax:
    def __init__(self, box: Box) -> None:
        import ax
        import torch

        def dimension(name: str, d: Any) -> Any:
            if isinstance(d, CategoricalDistribution):
                choices = list(d.choices)
                return ax.ChoiceParameterConfig(name, choices, "str", is_ordered=False)
            return ax.RangeParameterConfig(
                name,
                (d.low, d.high),
                "int" if isinstance(d, IntDistribution) else "float",
                scaling="log" if d.log else "linear",
            )

        logging.disable(logging.WARNING)
        torch.manual_seed(box.seed)
        self.goal, self.client = box.goal, ax.Client(random_seed=box.seed)
        self.client.configure_experiment([dimension(*d) for d in box.space.items()])
        self.client.configure_optimization(
            "-error, -cost" if box.goal == "two-objectives" else "-error",
            [f"cost <= {box.scales['limit']}"] if box.goal == "constraint" else None,
        )

    def ask(self, n: int) -> list[Params]:
        self.trials: dict[int, Params] = {}
        while len(self.trials) < n:  # it stops short where its method changes
            self.trials |= self.client.get_next_trials(n - len(self.trials))
        return list(self.trials.values())

    def tell(self, losses: np.ndarray) -> None:
        for index, (error, cost) in zip(self.trials, losses.tolist(), strict=True):
            is_free = self.goal in ("inner", "bounds")
            measured = {"error": error} if is_free else {"error": error, "cost": cost}
            self.client.complete_trial(index, measured)


PEERS = {
    "random": lambda box: OptunaTuner(box, RandomSampler(box.seed)),
    "tpe": lambda box: OptunaTuner(box, TPESampler(seed=box.seed, constant_liar=True)),
    "gp_sampler": lambda box: OptunaTuner(box, GPSampler(seed=box.seed)),
    "hebo": Hebo,
    "ax": Ax,
}
