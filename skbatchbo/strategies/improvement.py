"""The choice of criterion that EGO's variants share."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skbatchbo._typing import Array
from skbatchbo.acquisition.criteria import ExpectedImprovement, QuantileImprovement
from skbatchbo.acquisition.functions import Pointwise, Smooth
from skbatchbo.acquisition.hypervolume import HypervolumeImprovement
from skbatchbo.acquisition.pareto import undominated
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.kriging import Kriging

# The boxes of a front multiply with each objective, so a long one is thinned.
_MOST_FRONT_POINTS = {2: 128, 3: 48, 4: 24}


def expected_improvement(model: Kriging, context: Context) -> Pointwise:
    """Log EI over the best feasible value that the model has been given."""
    return Pointwise(model, ExpectedImprovement(context.incumbent(model)))


def posterior_quantile(model: Kriging, X: Array, level: float) -> Array:
    """The value that the function stays under with probability `level`."""
    mean, std = model.predict(X)
    return mean + ndtri(level) * std


def quantile_improvement(model: Kriging, context: Context, level: float) -> Pointwise:
    """Log EQI over the best quantile at the model's own feasible points."""
    X = model.X[context.looks_feasible(model.X)]
    best = float(np.min(posterior_quantile(model, X if len(X) else model.X, level)))
    noise_variance = model.noise * model.variance
    return Pointwise(model, QuantileImprovement(best, noise_variance, level))


@dataclass(frozen=True)
class Outlook:
    """A model of each objective, and the improvement that they promise together."""

    context: Context
    models: list[Kriging]

    def believe(self, points: Array) -> "Outlook":
        """Pretend that the results at `points` came out as predicted."""
        return Outlook(self.context, [model.believe(points) for model in self.models])

    def less_sure(self, factor: float) -> "Outlook":
        """The same with each model's variance multiplied by `factor`."""
        models = [model.with_variance(factor * model.variance) for model in self.models]
        return Outlook(self.context, models)

    def log_gain(self) -> Smooth:
        """Log EI or, of several objectives, log EHVI."""
        context, models = self.context, self.models
        if context.front is None or len(models) == 1:
            return expected_improvement(models[0], context)
        targets = [context.targets, *context.more_targets]
        n_real = len(context.targets.y)
        made_up = np.column_stack([model.y[n_real:] for model in models])
        made_up = made_up[context.looks_feasible(models[0].X[n_real:])]
        front = np.vstack([context.front, made_up])
        front = front[undominated(front)]
        size = min(len(front), _MOST_FRONT_POINTS.get(len(models), 12))
        front = front[np.linspace(0, len(front) - 1, size).astype(int)]
        # Reaching a little past the front's ends rewards points that extend it.
        nadir, span = context.front.max(axis=0), np.ptp(context.front, axis=0)
        poor = [np.quantile(objective.y, 0.9) for objective in targets]
        reference = np.maximum(nadir + 0.1 * span + 1e-3, poor)
        measures = [objective.unscale_freely for objective in targets]
        return HypervolumeImprovement(models, front, reference, measures)
