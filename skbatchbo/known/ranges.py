"""Suggested ranges, each with the limits up to which it may be widened."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from skbatchbo._checks import is_number
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.space.dimensions import Integer, Real

# A default further than this from a range is not on the problem's scale.
_FARTHEST_DEFAULT = 100
# The factors by which one widening may move an end of a logarithmic range.
_SMALLEST_STEP, _LARGEST_STEP = 2, 100


@dataclass(frozen=True)
class Range:
    """A dimension, and the `lowest` and `highest` values that it may grow to hold.

    Beyond those, values are invalid, change nothing, or make a fit far slower.
    """

    dimension: Real | Integer
    lowest: float
    highest: float

    def widened(self, upwards: bool) -> Self:
        """Move one end outwards by half the width. At its limit, it stays."""
        low, high = self.dimension.low, self.dimension.high
        if self.dimension.log:
            step = min(max(math.sqrt(high / low), _SMALLEST_STEP), _LARGEST_STEP)
            return self._reaching(_short(high * step if upwards else low / step))
        step = (high - low) / 2
        return self._reaching(_short(high + step if upwards else low - step))

    def holding(self, value: Any) -> Self:
        """Extend it to a value, if that is a number on the range's own scale."""
        if not self.may_hold(value):
            return self
        low, high = self.dimension.low, self.dimension.high
        is_near = low / _FARTHEST_DEFAULT <= value <= high * _FARTHEST_DEFAULT
        return self._reaching(value) if is_near or not self.dimension.log else self

    def may_hold(self, value: Any) -> bool:
        """Whether a value is a number within the limits."""
        return is_number(value) and self.lowest <= value <= self.highest

    def _reaching(self, value: float) -> Self:
        dimension = self.dimension
        value = min(max(value, self.lowest), self.highest)
        end: Any = round(value) if isinstance(dimension, Integer) else float(value)
        ends: dict[str, Any] = {
            "low": min(dimension.low, end),
            "high": max(dimension.high, end),
        }
        return replace(self, dimension=replace(dimension, **ends))


# A family's space: for each parameter, a range or a list of choices.
Ranges = dict[str, Range | list[Any]]


def dimensions_of(ranges: Ranges) -> dict[str, Any]:
    """The same space as a user would write it."""
    return {
        name: each.dimension if isinstance(each, Range) else each
        for name, each in ranges.items()
    }


def log_range(
    low: float,
    high: float,
    unit: float = 1.0,
    *,
    below: float = 1e4,
    above: float = 1e4,
) -> Range:
    """From `low` to `high` units. The ends may widen by `below` and `above` times."""
    low, high = low * unit, high * unit
    dimension = Real(_short(low), _short(high), log=True)
    return Range(dimension, _short(low / below), _short(high * above))


def interval(
    low: float, high: float, lowest: float | None = None, highest: float | None = None
) -> Range:
    """Real numbers on a linear scale. An end is its own limit by default."""
    return Range(
        Real(low, high),
        low if lowest is None else lowest,
        high if highest is None else highest,
    )


def counts(
    low: int, high: float, *, lowest: int | None = None, highest: float | None = None
) -> Range:
    """Integers on a log scale. An end is its own limit by default."""
    most = max(int(high if highest is None else highest), low)
    dimension = Integer(low, min(max(int(high), low), most), log=True)
    return Range(dimension, low if lowest is None else lowest, most)


def leaf_sizes(low: int, high: float, data: DataFacts) -> Range:
    """The fewest rows of a tree's leaf."""
    return counts(low, min(high, data.n_rows / 5), lowest=1, highest=data.n_rows / 2)


def feature_shares(data: DataFacts, low: float = 0.1) -> Range:
    """The share of the features that a tree may choose from."""
    one_feature = min(round(1 / data.n_features, 2), 0.5)
    return interval(max(low, one_feature), 1.0, lowest=max(0.01, one_feature))


def _short(value: float) -> float:
    """Round to two digits, so that a range prints well."""
    return float(f"{value:.2g}")
