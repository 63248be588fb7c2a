"""Fully Bayesian EGO: section 3.2 of Tajbakhsh (2013)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from skbatchbo._checks import check_between, check_count, check_option
from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ExpectedImprovement, WithNoise
from skbatchbo.acquisition.functions import Averaged, Pointwise
from skbatchbo.strategies.base import Strategy
from skbatchbo.strategies.context import Context
from skbatchbo.strategies.improvement import quantile_improvement
from skbatchbo.surrogate.kernels import SHAPES
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.mcmc import Chain, effective_sample_size


@dataclass(frozen=True, kw_only=True)
class BayesianEGO(Strategy):
    """Expected improvement averaged over sampled mean, range, variance and noise.

    The chain carries on from batch to batch, and its smallest effective sample size
    is reported in the search's diagnostics. In a batch, each draw believes its own
    prediction of the chosen points. Also takes the options of `Strategy`, with
    ``kernel="gaussian"`` and ``max_points=200`` as defaults.

    ``kernel="matern12"`` gives the thesis's model. That kernel is not the default
    because it tends to stay in the first minimum that it finds.

    Parameters
    ----------
    isotropic : bool, default=True
        One range for all parameters, or one for each.
    prior_variance : float, default=100.0
        Variance of the normal priors on the logs of range, variance and noise.
    n_steps : int, default=600
        Steps of the chain for each batch. An eighth as many come first and are
        discarded; before the first batch, twice as many.
    n_draws : int, default=16
        Evenly spaced steps over which the criterion is averaged.
    criterion : {"ei", "eqi"}, default="ei"
        Expected improvement, or expected quantile improvement for noisy objectives.
        "eqi" also recommends the point with the best posterior quantile.
    quantile : float, default=0.75
        The level of the quantile for "eqi".

    References
    ----------
    Tajbakhsh (2013), A Fully Bayesian Approach to the Efficient Global Optimization
    Algorithm.

    Examples
    --------
    >>> from skbatchbo.strategies import BayesianEGO
    >>> strategy = BayesianEGO(kernel="matern52", isotropic=False)
    """

    name = "bayesian_ego"

    kernel: str = "gaussian"
    max_points: int = 200
    isotropic: bool = True
    prior_variance: float = 100.0
    n_steps: int = 600
    n_draws: int = 16
    criterion: str = "ei"
    quantile: float = 0.75

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("isotropic", self.isotropic, (False, True))
        check_between("prior_variance", self.prior_variance, 1e-6, 1e6)
        check_count("n_steps", self.n_steps, least=4, most=10**6)
        check_count("n_draws", self.n_draws, most=10**5)
        check_option("criterion", self.criterion, ("ei", "eqi"))
        check_between("quantile", self.quantile, 0.5, 0.999)

    def _batch(self, context: Context) -> Iterator[Array]:
        models = self._sample(context)  # step 1
        self._stop_if_converged(context, self._averaged(context, models))
        chosen = context.pending
        while True:
            models = [model.believe(chosen) for model in models]
            point = context.maximise(self._averaged(context, models))  # steps 2 to 4
            yield point
            chosen = point[None]

    def _sample(self, context: Context) -> list[Kriging]:
        X, y, memory = context.targets.X, context.targets.y, context.memory
        if (models := memory.get("draws")) and context.targets.are_those_of(models[0]):
            return models
        warm_up = self.n_steps // 8 if "chain" in memory else 2 * self.n_steps
        if "chain" not in memory:
            shape, categorical = SHAPES[self.kernel], context.region.cube.categorical
            memory["chain"] = Chain(
                shape,
                categorical,
                self.isotropic,
                self.prior_variance,
                self._kernel_form,
            )
        chain = memory["chain"]
        chain.run(X, y, warm_up, context.rng)
        draws = chain.run(X, y, self.n_steps, context.rng)
        size = float(effective_sample_size(draws).min())
        memory["diagnostics"] = {"effective_sample_size": size}
        thinned = draws[np.linspace(len(draws) - 1, 0, self.n_draws).astype(int)]
        memory["draws"] = [chain.model(draw, X, y) for draw in thinned]
        return memory["draws"]

    def _averaged(self, context: Context, models: list[Kriging]) -> Averaged:
        return Averaged([self._improvement(context, model) for model in models])

    def _improvement(self, context: Context, model: Kriging) -> Pointwise:
        if self.criterion == "eqi":
            return quantile_improvement(model, context, self.quantile)  # (15)
        improvement = ExpectedImprovement(context.incumbent(model))  # (12)
        noise_variance = model.noise * model.variance
        return Pointwise(model, WithNoise(improvement, noise_variance))  # (20)

    def _risk(self, context: Context, X: Array) -> Array | None:
        if self.criterion != "eqi":
            return None
        # The quantile of the mixture over the draws, by bisection.
        predictions = np.array([model.predict(X) for model in self._sample(context)])
        mean, std = predictions[:, 0], predictions[:, 1]
        low, high = (mean - 4 * std).min(axis=0), (mean + 4 * std).max(axis=0)
        for _ in range(40):
            middle = (low + high) / 2
            below = ndtr((middle - mean) / std).mean(axis=0) < self.quantile
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return middle
