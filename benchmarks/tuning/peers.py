"""Other tuners at their defaults, behind one ask/tell interface that maximises."""

import warnings
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

optuna.logging.set_verbosity(optuna.logging.ERROR)

Params = dict[str, Any]


class OptunaTuner:
    def __init__(self, space: Params, sampler: optuna.samplers.BaseSampler) -> None:
        self.space = space
        self.study = optuna.create_study(sampler=sampler, direction="maximize")

    def ask(self, n: int) -> list[Params]:
        self.trials = [self.study.ask(self.space) for _ in range(n)]
        return [trial.params for trial in self.trials]

    def tell(self, batch: list[Params], scores: list[float]) -> None:
        for trial, score in zip(self.trials, scores, strict=True):
            self.study.tell(trial, score)


def random(space: Params, seed: int) -> OptunaTuner:
    return OptunaTuner(space, optuna.samplers.RandomSampler(seed))


def tpe(space: Params, seed: int) -> OptunaTuner:
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(seed=seed, constant_liar=True)
    return OptunaTuner(space, sampler)


def gp_sampler(space: Params, seed: int) -> OptunaTuner:
    with warnings.catch_warnings(action="ignore"):
        return OptunaTuner(space, optuna.samplers.GPSampler(seed=seed))


class Skopt:
    def __init__(self, space: Params, seed: int) -> None:
        import skopt

        def dimension(d: Any) -> Any:
            if isinstance(d, CategoricalDistribution):
                return skopt.space.Categorical(d.choices)
            integer = isinstance(d, IntDistribution)
            kind = skopt.space.Integer if integer else skopt.space.Real
            return kind(d.low, d.high, "log-uniform" if d.log else "uniform")

        self.names = list(space)
        dimensions = [dimension(d) for d in space.values()]
        self.optimizer = skopt.Optimizer(dimensions, random_state=seed)

    def ask(self, n: int) -> list[Params]:
        self.points = self.optimizer.ask(n)
        return [
            {k: np.array(v).item() for k, v in zip(self.names, point, strict=True)}
            for point in self.points
        ]

    def tell(self, batch: list[Params], scores: list[float]) -> None:
        self.optimizer.tell(self.points, [-score for score in scores])


class Hebo:
    def __init__(self, space: Params, seed: int) -> None:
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

        np.random.seed(seed)  # noqa: NPY002 (HEBO draws from the global state)
        torch.manual_seed(seed)
        self.space = space
        design = DesignSpace().parse([dimension(*item) for item in space.items()])
        self.optimizer = HEBO(design, scramble_seed=seed)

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

    def tell(self, batch: list[Params], scores: list[float]) -> None:
        self.optimizer.observe(self.frame, -np.array(scores)[:, None])


PEERS = {
    "random": random,
    "tpe": tpe,
    "gp_sampler": gp_sampler,
    "skopt": Skopt,
    "hebo": Hebo,
}
