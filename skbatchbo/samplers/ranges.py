"""One parameter of a study, whose distribution may change from trial to trial."""

from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from skbatchbo.space.spellings import parse_dimension

_TRIALS_TO_SETTLE = 10


class Parameter:
    """Modelled over the union of its ranges, searched over the one expected next."""

    def __init__(self, name: str, distribution: BaseDistribution) -> None:
        self.name, self._latest = name, distribution
        self._n_changes = self._streak = 0
        self._set_hull(distribution)

    def _set_hull(self, distribution: Any) -> None:
        self.hull, self.axis = distribution, parse_dimension(self.name, distribution)

    @property
    def expected(self) -> BaseDistribution:
        """The latest distribution, unless it keeps changing."""
        unsettled = self._n_changes > 1 and self._streak < _TRIALS_TO_SETTLE
        return self.hull if unsettled else self._latest

    def observe(self, distribution: BaseDistribution) -> None:
        """Note the distribution that one more trial used."""
        self._streak += 1
        if distribution != self._latest:
            self._latest, self._streak = distribution, 0
            self._n_changes += 1
            self.cover(distribution)

    def cover(self, new: Any) -> None:
        """Widen the axis to hold `new`; another kind of distribution replaces it."""
        old = self.hull
        if new == old:
            return
        categorical = isinstance(new, CategoricalDistribution)
        if categorical or type(new) is not type(old) or new.log != old.log:
            self._set_hull(new)
            return
        hull = type(new)(min(old.low, new.low), max(old.high, new.high), log=new.log)
        if hull != old:
            self._set_hull(hull)

    def bounds(self, distribution: Any) -> np.ndarray:
        """The part of the axis that a covered distribution spans."""
        if distribution == self.hull:
            return np.array([0.0, 1.0])
        return self.axis.encode([distribution.low, distribution.high])


def nearest_value(distribution: Any, value: Any) -> Any:
    """The value of `distribution` closest to one from the axis that covers it."""
    if isinstance(distribution, CategoricalDistribution):
        return value
    low, high, step = distribution.low, distribution.high, distribution.step
    if step is not None:
        value = low + round((value - low) / step) * step
    return min(max(value, low), high)
