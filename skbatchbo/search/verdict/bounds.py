"""Finding the ranges that end too soon, and how far they may be widened."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo._compat.sklearn import accepts_value
from skbatchbo._typing import Array, Params
from skbatchbo.cv.problem import configure
from skbatchbo.engine.history import History
from skbatchbo.engine.surface import Surface, n_results_needed
from skbatchbo.known.ranges import Range
from skbatchbo.search.result import SearchResult
from skbatchbo.search.widening import SMALLEST_GAIN, STEP_INWARDS, is_on_a_bound
from skbatchbo.space.axes import Axis, Choices, Quantiles
from skbatchbo.space.cube import Cube
from skbatchbo.space.dimensions import Integer, Log2, Real

_N_NEIGHBOURS = 3
# A score that peaks at a bound also rises towards it, but not over this last share of
# the range. There the rise must be so many times the noise: see benchmarks/verdict.md.
_LAST_STEP, _CLEAR_RISE = 0.04, 1.5


@dataclass(frozen=True)
class OpenBound:
    """An `end` of a range that the winner lies on, and a `wider` dimension."""

    name: str
    branch: int
    upwards: bool
    end: float
    wider: Any


def open_bounds(
    result: SearchResult,
    best: int,
    history: History,
    estimator: Any,
    error: float,
    paired_error: Callable[[int], float],
) -> Iterator[OpenBound]:
    """Yield each bound that a candidate lies on, if the score rises towards it.

    The rise must be worth something beside the standard `error` of its score. It must
    also pass the `paired_error` of its lead over its neighbours: a winner's luck looks
    like a slope from every side.
    """
    space, first_branch, *_ = result.part_around(best)
    params = result.settings[best]
    if not space.holds(params):
        return
    branch = space.branch_of(space.encode([params])[0])
    slopes = _Slopes(space.cube, history, best, error, paired_error)
    for name, column in space.columns[branch].items():
        axis = space.branches[branch][name]
        if axis.categorical or axis.size == 1:
            continue
        for upwards in (False, True):
            if not is_on_a_bound(axis, params[name], upwards):
                continue
            accepts = partial(_is_accepted, estimator, params, name)
            wider = _wider(axis, upwards, result.limits.get(name), accepts)
            # A fit that chose rounds at their ceiling has shown the slope by its curve.
            is_read = upwards and name in result.read_rounds
            if wider is not None and (is_read or slopes.rises(column, upwards)):
                end = axis.decode(float(upwards))
                yield OpenBound(name, first_branch + branch, upwards, end, wider)


@dataclass
class _Slopes:
    """How the score changes around the candidate numbered `best`."""

    cube: Cube
    history: History
    best: int
    error: float
    paired_error: Callable[[int], float]

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self.cube, self.history, -1, close_up=True)

    def rises(self, column: int, upwards: bool) -> bool:
        """Whether the way to a bound gains enough, and its very end beats the noise."""
        gain, _ = self._over_a_step(column, upwards, STEP_INWARDS)
        last_gain, noise = self._over_a_step(column, upwards, _LAST_STEP)
        return gain > SMALLEST_GAIN * self.error and last_gain > _CLEAR_RISE * noise

    def _over_a_step(
        self, column: int, upwards: bool, step: float
    ) -> tuple[float, float]:
        """What a step inwards loses, and the noise in the results where it ends."""
        row = self.history.candidates.tolist().index(self.best)
        steps = np.arange(0, 1, step)
        way = np.tile(self.history.X[row], (len(steps), 1))
        way[:, column] += -steps if upwards else steps
        way = self.cube.snap(way.clip(0, 1))
        # A parameter with few values takes several steps to reach the next.
        points = way[[0, int(np.argmax(way[:, column] != way[0, column]))]]
        return self._gain(row, points), self._noise_near(points[1])

    def _noise_near(self, point: Array) -> float:
        """The median paired error among the complete candidates nearest to a point."""
        history = self.history
        others = history.eligible & (history.candidates != self.best)
        distances = np.linalg.norm(history.X[others] - point, axis=1)
        nearest = history.candidates[others][np.argsort(distances)[:_N_NEIGHBOURS]]
        return float(np.median([self.paired_error(n) for n in nearest] or [0.0]))

    def _gain(self, row: int, points: Array) -> float:
        """The lead of the first point over the second: measured, predicted or NaN."""
        history = self.history
        tried = history.eligible & np.isclose(history.X, points[1]).all(axis=1)
        if tried.any():
            return float(history.values[tried, 0].mean() - history.values[row, 0])
        if history.succeeded.sum() < n_results_needed(int((self.cube.sizes > 1).sum())):
            return math.nan
        on_the_bound, further_in = self._surface.predict(points)
        return float(on_the_bound - further_in)


def _wider(
    axis: Axis,
    upwards: bool,
    limits: tuple[float, float] | None,
    accepts: Callable[[float], bool | None],
) -> Any:
    """A dimension that reaches further, or None if the bound is a natural limit.

    Without known `limits` we guess them, unless the estimator says what it `accepts`.
    """
    dimension = _as_a_range(axis, accepts)
    end = dimension.high if upwards else dimension.low
    likely = limits or _likely_limits(dimension)
    generous = limits or (min(likely[0], 1), math.inf)
    for lowest, highest in generous, likely:
        wider = Range(dimension, lowest, highest).widened(upwards).dimension
        new_end = wider.high if upwards else wider.low
        is_valid = accepts(new_end)
        if is_valid is None:
            is_valid = likely[0] <= new_end <= likely[1]
        if is_valid and new_end != end:
            return _written_like(axis, wider, new_end)
    return None


def _as_a_range(axis: Axis, accepts: Callable[[float], bool | None]) -> Real | Integer:
    """The range that a numeric axis spans."""
    low, high = axis.decode(0.0), axis.decode(1.0)
    is_listed = isinstance(axis, Choices)
    log = low > 0 and (axis.log or (is_listed and high >= 10 * low))
    # A list such as C=[1, 10, 100] holds integers only by the way.
    if is_integer(low) and is_integer(high) and not (is_listed and accepts(high + 0.5)):
        return Integer(int(low), int(high), log=bool(log))
    if isinstance(axis, Quantiles):  # its axis stops just short of the support's ends
        ends = zip(axis.distribution.support(), (low, high), strict=True)
        low, high = (end if math.isfinite(end) else near for end, near in ends)
    return Real(float(low), float(high), log=bool(log))


def _likely_limits(dimension: Real | Integer) -> tuple[float, float]:
    """Guess what a parameter takes: a sign stays, a count is whole, a share is ≤ 1."""
    low, high = dimension.low, dimension.high
    if isinstance(dimension, Integer):
        return min(low, 2), math.inf  # many counts, as of a tree's leaves, begin at two
    if dimension.log:
        return 0.0, math.inf
    lowest = low / 4 if low >= 0 else -math.inf
    return lowest, 1.0 if low >= 0 and high <= 1 else math.inf


def _is_accepted(estimator: Any, params: Params, name: str, value: Any) -> bool | None:
    """Whether the parameter's owner takes a value, or None if it does not say."""
    path, _, own_name = name.rpartition("__")
    try:
        configured = configure(estimator, params)
        owner = configured.get_params()[path] if path else configured
    except (ValueError, KeyError):  # the estimator was replaced after the search
        return None
    return accepts_value(owner, own_name, value)


def _written_like(axis: Axis, wider: Real | Integer, new_end: float) -> Any:
    """Spell a wider range as the user spelt the old one."""
    if isinstance(axis, Choices):
        values = [v.item() if isinstance(v, np.generic) else v for v in axis.values]
        return sorted([*values, new_end])
    if getattr(axis, "base2", False):
        low, high = (round(math.log2(end), 6) for end in (wider.low, wider.high))
        return Log2(math.floor(low), math.ceil(high))
    return wider
