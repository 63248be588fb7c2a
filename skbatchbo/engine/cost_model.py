"""What one estimator's fits cost, by their setting and their rows."""

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import islice
from statistics import median
from typing import Any

import numpy as np

from skbatchbo._typing import Params
from skbatchbo.acquisition.criteria import LowMean, ProbabilityOfImprovement
from skbatchbo.acquisition.functions import Acquisition, OnFirstAxes, Pointwise
from skbatchbo.acquisition.region import Region
from skbatchbo.space.named import Space
from skbatchbo.strategies import KrigingBeliever
from skbatchbo.strategies.base import model_of
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.targets import Targets, representative_subset

# Costs follow the region that is being searched, so a typical fit is a recent one.
_N_RECENT = 16
_MOST_POINTS = 128
SETTINGS_TO_JUDGE_BY = 4
_SHORTEST_FIT = 1e-3  # seconds
_STEEPEST_POWER = 3
# Training sets that differ by less than this share count as one size.
_SAME_SIZE = 0.1

Timings = dict[int, float]  # seconds, by the number of rows


class CostModel:
    """Takes a fit's seconds to be one factor for its setting, times one for its rows.

    The rows' factor comes from settings that were timed on several sizes. A setting
    that has not been timed gets its factor from a kriging model of the others' logs.
    """

    def __init__(self) -> None:
        self._sizes: set[int] = set()
        self._timings: dict[Hashable, tuple[Params, Timings]] = {}
        self._on_several_sizes: dict[Hashable, Timings] = {}
        self._recent: deque[tuple[int, float]] = deque(maxlen=_N_RECENT)
        self._growth: Timings = {}
        self._space: Space | None = None
        self._kriging: Kriging | None = None
        self._kriged_rows = 1
        self._predicted: dict[Hashable, float] = {}  # by that model, on those rows
        self._memory: dict[str, Any] = {}
        self._is_stale = False

    def add(self, params: Params, n_rows: int, seconds: float) -> None:
        """Take in what a fit took."""
        alike = (size for size in self._sizes if _is_same_size(n_rows, size))
        size = next(alike, None) or max(n_rows, 1)
        key, seconds = _key(params), max(seconds, _SHORTEST_FIT)
        _, timings = self._timings.setdefault(key, (params, {}))
        timings[size] = seconds
        self._recent.append((size, seconds))
        self._is_stale = True
        self._sizes.add(size)
        if len(timings) > 1:
            self._on_several_sizes[key] = timings
            self._growth = self._measure_growth()

    def _measure_growth(self) -> Timings:
        """The rows' factor at each size on which a setting was timed again."""
        latest = list(islice(reversed(self._on_several_sizes.values()), _N_RECENT))
        sizes = sorted({size for timings in latest for size in timings})
        growth = {sizes[0]: 1.0}
        for size in sizes[1:]:
            factors = [
                _factor_at(growth, smaller) * timings[size] / timings[smaller]
                for timings in latest
                if size in timings
                and (smaller := max((s for s in timings if s < size), default=0))
            ]
            if factors:
                last, before = max(growth.items())
                steepest = before * (size / last) ** _STEEPEST_POWER
                growth[size] = min(max(median(factors), before), steepest)
        return growth

    def slowdown(self, from_rows: int, to_rows: int) -> float:
        """How many times as long a fit takes on other rows."""
        if from_rows == to_rows:
            return 1.0
        growth = self._growth or {1: 1.0}
        return _factor_at(growth, to_rows) / _factor_at(growth, from_rows)

    def is_a_guess(self, n_rows: int) -> bool:
        """Whether some settings have been timed on so many rows, but too few."""
        if len(self._timings) >= SETTINGS_TO_JUDGE_BY:
            return False
        return any(_is_same_size(n_rows, size) for size in self._sizes)

    def typical(self, n_rows: int) -> float:
        """The seconds of a setting like the latest, or 0 if none has been timed."""
        largest = max((size for size, _ in self._recent), default=None)
        if largest is None:
            return 0.0
        seconds = median(seconds for size, seconds in self._recent if size == largest)
        return seconds * self.slowdown(largest, n_rows)

    def cheapest(self, n_rows: int) -> float:
        """The seconds of the quickest setting, or 0 if none has been timed."""
        if self._space is None:
            return self.typical(n_rows)
        slowdowns = {size: self.slowdown(size, n_rows) for size in self._sizes}
        largest = (max(timings.items()) for _, timings in self._timings.values())
        return min((seconds * slowdowns[size] for size, seconds in largest), default=0)

    def seconds(self, params: Params, n_rows: int) -> float:
        """What to expect of a setting. With no space to place it in, it is typical."""
        if self._space is None:
            return self.typical(n_rows)
        key = _key(params)
        if key in self._timings:
            return self._scaled(self._timings[key][1], n_rows)
        if key not in self._predicted:
            points, in_space = self._space.place([params])
            if self._kriging is None or not in_space[0]:
                return self.typical(n_rows)
            self._predicted[key] = math.exp(self._kriging.mean(points)[0])
        return self._predicted[key] * self.slowdown(self._kriged_rows, n_rows)

    def _scaled(self, timings: Timings, n_rows: int) -> float:
        size, seconds = max(timings.items())
        return seconds * self.slowdown(size, n_rows)

    def fit(self, space: Space) -> None:
        """Bring the model of the settings in a space up to date."""
        if space is not self._space:
            self._space, self._kriging, self._memory = space, None, {}
        elif not self._is_stale:
            return
        self._is_stale = False
        self._predicted.clear()
        timed = list(self._timings.values())
        points, in_space = space.place([params for params, _ in timed])
        if in_space.sum() < 2:
            return
        own = [timed[i][1] for i in np.flatnonzero(in_space)]
        self._kriged_rows = max(map(max, own))
        logs = np.log([self._scaled(timings, self._kriged_rows) for timings in own])
        # The slowest are kept in full: it is they that must be avoided.
        kept = representative_subset(-logs, _MOST_POINTS)
        X, rng = points[in_space][kept], np.random.default_rng(0)
        targets = Targets(X, logs[kept], logs[kept])
        context = Context(targets, X[:0], Region(space.cube, X), rng, self._memory)
        self._kriging = model_of(KrigingBeliever(kernel="matern32"), context)

    def acquisition_terms(
        self, n_rows: int, longest: float, exponent: float
    ) -> list[Acquisition]:
        """The logs of P(a fit takes at most `longest`) and of 1 / seconds^exponent."""
        if self._kriging is None:
            return []
        longest = max(longest, _SHORTEST_FIT) / self.slowdown(self._kriged_rows, n_rows)
        criteria = ProbabilityOfImprovement(math.log(longest)), LowMean(exponent)
        n_axes = self._kriging.X.shape[1]
        return [OnFirstAxes(Pointwise(self._kriging, c), n_axes) for c in criteria]


@dataclass
class CostLimit:
    """The `longest` that a new setting's fit on `n_rows` may take, by a `model`.

    Attributes
    ----------
    exponent : float
        A setting's promise is divided by its cost to this power.
    n_refused : int
        How often `allows` has said no.
    """

    model: CostModel
    n_rows: int
    longest: float
    exponent: float
    n_refused: int = field(default=0, init=False)

    def seconds(self, params: Params) -> float:
        """What to expect of a setting."""
        return self.model.seconds(params, self.n_rows)

    def allows(self, params: Params) -> bool:
        """Whether a setting is likely to be quick enough."""
        is_allowed = self.seconds(params) <= self.longest
        self.n_refused += not is_allowed
        return is_allowed

    def acquisition_terms(self) -> list[Acquisition]:
        """What to add to the log of a setting's promise."""
        return self.model.acquisition_terms(self.n_rows, self.longest, self.exponent)


def _is_same_size(n_rows: int, size: int) -> bool:
    return abs(n_rows / size - 1) < _SAME_SIZE


def _factor_at(growth: Timings, n_rows: int) -> float:
    """Between two known sizes, the factor is a power of the rows."""
    if n_rows > max(growth):
        return extrapolate(growth, n_rows)
    log_rows, log_factors = np.log(list(growth.items())).T
    return math.exp(np.interp(math.log(max(n_rows, 1)), log_rows, log_factors))


def extrapolate(timings: Timings, n_rows: int) -> float:
    """The seconds for `n_rows`, as c + a nᵖ through the two largest sizes; p ≥ 1."""
    *earlier, (size, seconds) = sorted(timings.items())
    smaller, before = earlier[-1] if earlier else (0, 0.0)
    if seconds <= before:
        return seconds
    power = 1.0
    if before > 0:
        slope = math.log(seconds / before) / math.log(size / smaller)
        power = min(max(slope, 1.0), _STEEPEST_POWER)
    growth = (n_rows**power - size**power) / (size**power - smaller**power)
    return seconds + (seconds - before) * growth


def _key(params: Params) -> Hashable:
    """A list or an array among a space's choices is always the same object."""
    return frozenset((name, _hashable(value)) for name, value in params.items())


def _hashable(value: Any) -> Hashable:
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value
