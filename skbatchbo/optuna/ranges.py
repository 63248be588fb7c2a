"""One parameter of a study, whose distribution may change from trial to trial."""

import math
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from skbatchbo._checks import is_number
from skbatchbo.space.spellings import parse_dimension

_TRIALS_TO_SETTLE = 10
_SHORT_LIVED = 2
_MARGIN = 0.5  # of today's range, on each side


class Parameter:
    """Searched over the range expected next, and modelled a little beyond it.

    A range that keeps changing is `dependent`, presumably on other parameters. It is
    then searched over all that it has spanned, as is any range that is not `current`.
    """

    def __init__(
        self, name: str, distribution: BaseDistribution, current: bool = True
    ) -> None:
        self.name, self.current = name, current
        self._restart(distribution)

    def _restart(self, distribution: Any) -> None:
        self.latest = self._all = self._dependent_span = distribution
        self.dependent = self.has_changed = False
        self._earlier: list[Any] = []
        self._n_trials = self._streak = 0
        self.span, self.axis = distribution, parse_dimension(self.name, distribution)

    @property
    def expected(self) -> BaseDistribution:
        """The distribution likely for the next trial, or one that holds it."""
        return self._dependent_span if self.dependent else self.latest

    def observe(self, distribution: BaseDistribution) -> None:
        """Note the distribution that one more trial used."""
        self.expect(distribution)
        self._n_trials += 1
        self._streak += 1
        if self.dependent and self._streak > max(_TRIALS_TO_SETTLE, self._n_trials / 2):
            self.dependent, self._earlier = False, []
            self._update_axis()

    def expect(self, new: Any) -> None:
        """Take in a distribution; one of another kind replaces all before it."""
        old = self.latest
        if new == old:
            return
        if (
            isinstance(new, CategoricalDistribution)
            or type(new) is not type(old)
            or new.log != old.log
        ):
            self._restart(new)
            return
        if not self.dependent:
            self._dependent_span = old
            brief = self.has_changed and self._streak <= _SHORT_LIVED
            if brief or new in self._earlier:
                self.dependent = True
                if self._n_trials - self._streak <= _SHORT_LIVED:
                    self._dependent_span = self._all
            self._earlier = [*self._earlier[-7:], old]
        self._dependent_span = _hull(self._dependent_span, new)
        self._all = _hull(self._all, new)
        self.latest, self.has_changed, self._streak = new, True, 0
        self._update_axis()

    def _update_axis(self) -> None:
        span = _widened(self.expected, self._all) if self.current else self._all
        if span != self.span:
            self.span, self.axis = span, parse_dimension(self.name, span)

    def bounds(self, distribution: Any) -> np.ndarray:
        """The part of the axis that a distribution spans."""
        if distribution == self.span:
            return np.array([0.0, 1.0])
        return self.positions([distribution.low, distribution.high])

    def positions(self, ends: list[float]) -> np.ndarray:
        """Where the ends of ranges fall, or the axis's own ends if beyond them."""
        return self.axis.encode([self.axis.nearest(end) for end in ends])


def _between(like: Any, low: float, high: float, step: Any) -> Any:
    options = {} if step is None else {"step": step}
    return type(like)(low, high, log=like.log, **options)


def _hull(first: Any, second: Any) -> Any:
    """The smallest range that holds both, on their steps if they share them."""
    step = first.step if first.step == second.step else None
    offset = (first.low - second.low) / (step or 1)
    aligned = step if math.isclose(offset, round(offset), abs_tol=1e-9) else None
    return _between(
        first, min(first.low, second.low), max(first.high, second.high), aligned
    )


def _widened(today: Any, everything: Any) -> Any:
    """Today's range, with as much of the past ones as lies near enough to inform it."""
    if today == everything:
        return today
    if today.log:
        factor = (today.high / today.low) ** _MARGIN
        low, high = today.low / factor, today.high * factor
    else:
        margin = _MARGIN * (today.high - today.low)
        low, high = today.low - margin, today.high + margin
    low, high = max(low, everything.low), min(high, everything.high)
    if (step := today.step) is not None:
        low = today.low - (today.low - low) // step * step
        high = today.high + (high - today.high) // step * step
    return _between(today, low, high, step)


def nearest_value(distribution: Any, value: Any) -> Any:
    """The value of `distribution` closest to one from the axis that covers it."""
    if isinstance(distribution, CategoricalDistribution):
        return value
    low, high, step = distribution.low, distribution.high, distribution.step
    if step is not None and math.isfinite(value):
        value = low + round((value - low) / step) * step
    return min(max(value, low), high)


def is_stray(distribution: Any, value: Any) -> bool:
    """Whether a number is outside its range or off its steps, as a fixed one can be."""
    if isinstance(distribution, CategoricalDistribution) or not is_number(value):
        return False
    slack = 1e-8 * (distribution.step or 0)
    return abs(nearest_value(distribution, value) - value) > slack
