"""The model of a finished run, which the plots draw and the summary reads."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skbatchbo._typing import Array
from skbatchbo.acquisition.region import Region
from skbatchbo.engine.history import History
from skbatchbo.engine.proposer import one_blas_thread
from skbatchbo.space.cube import Cube
from skbatchbo.strategies.auto import Impartial
from skbatchbo.strategies.base import model_of, targets_of
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.fitting import Prior

# The name of the column that picks one of a list of dicts.
BRANCH = "(which dict of the space)"

# The settings that did well are the best quarter, and at most this many.
_MOST_ANCHORS = 8
_POINTS_ON_A_SLICE = 24
# Of the results' variance. A model that predicts less has found no pattern.
_LEAST_EXPLAINED = 0.4
# A loss this many times as far from the best as the next lower one has diverged.
_GAP_OF_DIVERGENCE = 100
_LEVEL_OF_DIVERGED = 3


@dataclass(frozen=True, kw_only=True)
class _Explaining(Impartial):
    """The default's model with no warp, fitted once and so with more care.

    Its prior favours longer length-scales, so that noise is not put down to a parameter
    that does nothing.
    """

    _prior: ClassVar[Prior] = Prior(length=1.0)
    _max_fit_steps = 40

    warp: bool = False


class TooFewResultsError(ValueError):
    """The results cannot tell which parameters matter. The message says why."""


class Surface:
    """A model of the first objective over the cube.

    Parameters
    ----------
    cube : Cube
        The space.
    history : History
        The results in it, of which at least one is a success.
    sign : int
        What turns a score into a loss.
    close_up : bool, default=False
        Warp the scores, as the default strategy does. That resolves small differences
        among good settings, but misjudges how bad the others are.
    """

    def __init__(
        self, cube: Cube, history: History, sign: int, *, close_up: bool = False
    ) -> None:
        self._cube = cube
        self._history = history
        self._sign = sign
        losses = history.values[:, 0]
        strategy = Impartial() if close_up else _Explaining()
        self._targets = targets_of(
            strategy, history.X, losses if close_up else _with_divergence_capped(losses)
        )
        region, rng = Region(cube, history.X), np.random.default_rng(0)
        context = Context(self._targets, history.X[:0], region, rng)
        with one_blas_thread():
            self._model = model_of(strategy, context)

    def predict(self, points: Array, deviations: float = 0.0) -> Array:
        """The median score, or a quantile that many deviations towards a worse one."""
        points = self._cube.snap(points)
        if deviations:
            mean, std = self._model.predict(points)
            y = mean + deviations * std
        else:
            y = self._model.mean(points)
        return self._sign * self._targets.extrapolate(y)

    def importances(self, names: Sequence[str | None]) -> dict[str, float]:
        """Each parameter's share of the variance along slices, the largest first.

        A slice moves one parameter over its range, from one of the settings that did
        well. Raises `TooFewResultsError` if the model is not to be believed.
        """
        tried = self._cube.active(self._history.X).any(axis=0)
        columns = np.flatnonzero(tried & (self._cube.sizes > 1)).tolist()
        self._check_the_evidence(len(columns))
        anchors = self._anchors()
        variances: dict[str, float] = defaultdict(float)
        for column in columns:
            variances[names[column] or BRANCH] += self._variance_along(column, anchors)
        total = sum(variances.values())
        if not total:
            raise TooFewResultsError("no parameter changes the predicted score")
        in_order = sorted(variances, key=variances.__getitem__, reverse=True)
        return {name: variances[name] / total for name in in_order}

    def _check_the_evidence(self, n_parameters: int) -> None:
        history = self._history
        n_results = int(history.succeeded.sum())
        n_needed = n_results_needed(n_parameters)
        if n_results < n_needed:
            raise TooFewResultsError(
                f"there are too few results to tell: {n_results} of {n_needed} needed"
            )
        if not history.is_informative():
            raise TooFewResultsError("every result is the same")
        errors = self._model.leave_one_out_errors()
        if np.mean(errors**2) > (1 - _LEAST_EXPLAINED) * self._targets.y.var():
            raise TooFewResultsError(
                f"the surrogate fits the {n_results} results poorly"
            )

    def _anchors(self) -> Array:
        """The points of the settings that did well."""
        history = self._history
        usable = history.eligible if history.eligible.any() else history.succeeded
        order = np.argsort(history.values[usable, 0], kind="stable")
        n_anchors = min(max(int(history.succeeded.sum()) // 4, 1), _MOST_ANCHORS)
        return history.X[usable][order[:n_anchors]]

    def _variance_along(self, column: int, anchors: Array) -> float:
        axis = self._cube.axes[column]
        if axis.categorical or self._cube.sizes[column] <= _POINTS_ON_A_SLICE:
            positions = np.array(list(axis.levels()))
        else:
            positions = np.linspace(0, 1, _POINTS_ON_A_SLICE)
        points = np.repeat(anchors, len(positions), axis=0)
        points[:, column] = np.tile(positions, len(anchors))
        slices = self.predict(points).reshape(len(anchors), -1)
        # In the model's own unit, so that a diverged score cannot overflow.
        return float(
            np.clip(slices / self._targets.unit, -1e100, 1e100).var(axis=1).mean()
        )


def n_results_needed(n_parameters: int) -> int:
    """The fewest results from which the model's word on a parameter is taken."""
    return max(2 * n_parameters + 4, 8)


def _with_divergence_capped(losses: Array) -> Array:
    """Lower the losses beyond a wide gap, beside which all others would look equal."""
    distinct = np.unique(losses[~np.isnan(losses)])
    excess = distinct[max(len(distinct) // 2, 2) :] - distinct[0]
    gaps = np.flatnonzero(excess[1:] / _GAP_OF_DIVERGENCE > excess[:-1])
    if not len(gaps):
        return losses
    return np.minimum(losses, distinct[0] + _LEVEL_OF_DIVERGED * excess[gaps[0]])
