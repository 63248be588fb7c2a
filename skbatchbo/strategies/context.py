"""What a strategy is given when a batch is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.acquisition.criteria import ProbabilityOfImprovement
from skbatchbo.acquisition.functions import Acquisition, Pointwise, add
from skbatchbo.acquisition.maximiser import Maximiser
from skbatchbo.acquisition.region import Region
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.targets import Targets


@dataclass(frozen=True)
class Limit:
    """The model of a measured constraint, which is met up to `threshold`."""

    model: Kriging
    threshold: float

    @property
    def log_chance(self) -> Pointwise:
        """The log of the probability that it is met."""
        return Pointwise(self.model, ProbabilityOfImprovement(self.threshold))

    def believe(self, points: Array) -> "Limit":
        """Pretend that it came out as predicted at `points`."""
        return replace(self, model=self.model.believe(points))


@dataclass
class Context:
    """The state of a search. `targets` are those of its first objective.

    `memory` lasts from one batch to the next, so that a strategy holds options alone
    and one instance can serve many searches. With constraints or `more_targets`, the
    best results are not simply the lowest: they are then `leaders`, whose values in
    the models' units are the rows of `front`.
    """

    targets: Targets
    pending: Array
    region: Region
    rng: np.random.Generator
    memory: dict[str, Any] = field(default_factory=dict)
    sign: int = 1  # the user's objective times this is what is minimised
    n_results: int = 0  # more than `targets` holds, in a long search
    may_stop: bool = True
    cost_terms: Sequence[Acquisition] = ()
    limits: list[Limit] = field(default_factory=list)
    more_targets: list[Targets] = field(default_factory=list)
    leaders: Array | None = None
    front: Array | None = None

    def about(self, topic: str, targets: Targets) -> "Context":
        """The context for a model of something else, with a memory of its own."""
        memory = self.memory.setdefault(topic, {})
        return Context(targets, self.pending, self.region, self.rng, memory)

    def best_points(self, n: int) -> Array:
        """Where the `n` best results were found; of a front, all of it."""
        if self.leaders is None:
            return self.targets.X[np.argsort(self.targets.y, kind="stable")[:n]]
        return self.leaders if self.more_targets else self.leaders[:n]

    def looks_feasible(self, points: Array) -> Mask:
        """Where every constraint is more likely met than not."""
        feasible = np.ones(len(points), dtype=bool)
        for limit in self.limits if len(points) else ():
            feasible &= limit.model.mean(points) <= limit.threshold
        return feasible

    def incumbent(self, model: Kriging) -> float:
        """The value to improve on: the best feasible one, made-up results included."""
        if self.front is None:
            return float(model.y.min())
        X, y = model.X[len(self.targets.y) :], model.y[len(self.targets.y) :]
        return float(y[self.looks_feasible(X)].min(initial=self.front.min()))

    def weigh(self, acquisition: Acquisition) -> Acquisition:
        """The scores times the chance of feasibility, and perhaps per second."""
        terms: list[Acquisition] = [limit.log_chance for limit in self.limits]
        if acquisition.logarithmic:
            terms += self.cost_terms
        return add(acquisition, *terms)

    def maximise(self, acquisition: Acquisition) -> Array:
        """The fresh point with the highest weighed score."""
        region, rng = self.region, self.rng
        spread = region.sobol(min(256 * region.n_dims, 1024), rng)
        local = region.near(self.best_points(5), 128, (0.002, 0.2), rng)
        pool = region.fresh(np.vstack([spread, local]))
        return Maximiser()(self.weigh(acquisition), region, pool, rng)
