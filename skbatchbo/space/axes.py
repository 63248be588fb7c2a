"""One parameter's map between its values and the interval [0, 1]."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from typing_extensions import override

from skbatchbo._checks import is_integer, is_number
from skbatchbo._typing import Array
from skbatchbo.space.same_value import choice_key


class Axis(ABC):
    """A parameter's values, laid out along [0, 1]."""

    size: int | None = None  # None: a continuum
    categorical = False
    log = False

    @abstractmethod
    def encode(self, values: Sequence[Any] | Array) -> Array:
        """Position of each value, or NaN for one that is not on the axis."""

    @abstractmethod
    def decode(self, position: float) -> Any:
        """The value at a position."""

    @abstractmethod
    def describe(self) -> tuple[Any, ...]:
        """What the axis holds. Checkpoint keys hash this, so it must never change."""

    def decode_many(self, positions: Array) -> list[Any]:
        """The values at many positions, to within rounding."""
        return [self.decode(position) for position in positions]

    @abstractmethod
    def nearest(self, value: Any) -> Any:
        """The closest value on the axis. Raises `LookupError` if none is close."""

    def rank(self, value: Any) -> float | None:
        """Where the user listed a value, if the values were listed."""
        return None

    def snap(self, positions: Array) -> Array:
        """Move each position to that of the value which would be evaluated."""
        return positions

    def levels(self) -> Iterator[float]:
        """Positions of all values; for a continuum, of its ends and middle."""
        return iter((0.0, 0.5, 1.0))

    def to_number(self, value: Any) -> Any:
        """A value on the axis as a plain number, fit for storing."""
        return float(value)

    def from_number(self, number: Any) -> Any:
        """The inverse of `to_number`."""
        return number


class Interval(Axis):
    """Real numbers from `low` to `high`."""

    def __init__(
        self, low: float, high: float, log: bool = False, base2: bool = False
    ) -> None:
        self.low, self.high, self.log, self.base2 = float(low), float(high), log, base2
        ends = np.array([self.low, self.high])
        self._start, self._stop = map(float, np.log2(ends) if log else ends)
        self.size = 1 if low == high else None

    @override
    def encode(self, values: Sequence[Any] | Array) -> Array:
        numbers = _numbers_between(values, self.low, self.high)
        if self._start == self._stop:
            return numbers * 0 + 0.5
        scaled = np.log2(numbers) if self.log else numbers
        return ((scaled - self._start) / (self._stop - self._start)).clip(0, 1)

    @override
    def decode(self, position: float) -> float:
        if not 0 < position < 1:
            return self.low if position <= 0 else self.high
        scaled = self._start + position * (self._stop - self._start)
        return min(max(float(2**scaled if self.log else scaled), self.low), self.high)

    @override
    def decode_many(self, positions: Array) -> list[Any]:
        scaled = self._start + positions * (self._stop - self._start)
        values = (2**scaled if self.log else scaled).clip(self.low, self.high)
        values[positions <= 0], values[positions >= 1] = self.low, self.high
        return values.tolist()

    @override
    def nearest(self, value: Any) -> float:
        return float(_clip(value, self.low, self.high))

    @override
    def snap(self, positions: Array) -> Array:
        return positions if self.size is None else np.full_like(positions, 0.5)

    @override
    def describe(self) -> tuple[Any, ...]:
        return ("real", self.low, self.high, self.log)


class Steps(Axis):
    """The numbers ``low + i * step`` up to `high`, each owning a cell of the axis."""

    size: int

    def __init__(
        self,
        low: float,
        high: float,
        step: float = 1,
        log: bool = False,
        listing: range | None = None,
    ) -> None:
        self.listing = listing
        self.low, self.high, self.step, self.log = low, high, step, log
        self.size = round((high - low) / step) + 1
        self._cells = Interval(low - step / 2, high + step / 2, log)

    def _index(self, positions: Any) -> Array:
        low, high = self._cells.low, self._cells.high
        if self.log:
            values = low * (high / low) ** positions
        else:
            values = low + positions * (high - low)
        return np.rint((values - self.low) / self.step).clip(0, float(self.size - 1))

    def _position(self, index: Array) -> Array:
        return self._cells.encode(self.low + index * self.step)

    @override
    def encode(self, values: Sequence[Any] | Array) -> Array:
        numbers = _numbers_between(values, self._cells.low, self._cells.high)
        index = (numbers - self.low) / self.step
        on_a_step = np.abs(index - np.rint(index)) < 1e-6
        return self._position(np.where(on_a_step, np.rint(index), np.nan))

    @override
    def decode(self, position: float) -> float:
        return min(self.low + int(self._index(position)) * self.step, self.high)

    @override
    def decode_many(self, positions: Array) -> list[Any]:
        if abs(self.high) + abs(self.low) > 2**52:  # beyond what floats count exactly
            return super().decode_many(positions)
        values = np.minimum(self.low + self._index(positions) * self.step, self.high)
        return (
            values.astype(np.int64) if is_integer(self.decode(0.5)) else values
        ).tolist()

    @override
    def nearest(self, value: Any) -> float:
        index = round((_clip(value, self.low, self.high) - self.low) / self.step)
        return min(self.low + index * self.step, self.high)

    @override
    def rank(self, value: Any) -> float | None:
        return None if self.listing is None else self.listing.index(value)

    @override
    def snap(self, positions: Array) -> Array:
        return self._position(self._index(positions))

    @override
    def levels(self) -> Iterator[float]:
        return (self._position(np.array([float(i)]))[0] for i in range(self.size))

    @override
    def to_number(self, value: Any) -> Any:
        return int(value) if is_integer(self.step) else float(value)

    @override
    def describe(self) -> tuple[Any, ...]:
        return ("steps", self.low, self.high, self.step, self.log)


class Choices(Axis):
    """Listed values, in order or not, each owning a cell as wide as its weight."""

    size: int

    def __init__(
        self,
        values: Sequence[Any],
        *,
        ordered: bool,
        weights: Array | None = None,
        listing: Sequence[Any] | None = None,
    ) -> None:
        self.listing = listing
        self.weights = weights
        self.values = list({choice_key(value): value for value in values}.values())
        self.size = len(self.values)
        self.categorical = not ordered
        self._make_index()
        weights = np.ones(self.size) if weights is None else weights
        self._edges = np.cumsum(weights) / weights.sum()
        self._centres = self._edges - weights / weights.sum() / 2

    def _make_index(self) -> None:
        self._indices = {choice_key(value): i for i, value in enumerate(self.values)}
        # The listed object itself is found at once, even if it has changed since.
        self._by_address = {id(value): i for i, value in enumerate(self.values)}

    @property
    def ordered(self) -> bool:
        """Whether the values have an order."""
        return not self.categorical

    def index(self, value: Any) -> int | None:
        """Where `value` is listed. 1 stands for 1.0 unless both are listed."""
        if id(value) in self._by_address:
            return self._by_address[id(value)]
        index = self._indices.get(choice_key(value))
        if index is None and is_number(value):
            index = self._indices.get((int, value), self._indices.get((float, value)))
        return index

    def _cell(self, positions: Any) -> Any:
        return np.searchsorted(self._edges[:-1], positions, side="right")

    @override
    def encode(self, values: Sequence[Any] | Array) -> Array:
        indices = map(self.index, values)
        return np.array([np.nan if i is None else self._centres[i] for i in indices])

    @override
    def decode(self, position: float) -> Any:
        return self.values[self._cell(position)]

    @override
    def decode_many(self, positions: Array) -> list[Any]:
        return [self.values[cell] for cell in self._cell(positions).tolist()]

    @override
    def nearest(self, value: Any) -> Any:
        if (index := self.index(value)) is not None:
            return self.values[index]
        numbers = [choice for choice in self.values if is_number(choice)]
        if not numbers:
            raise LookupError(value)
        value = _clip(value, min(numbers), max(numbers))
        if min(numbers) > 0:
            return min(numbers, key=lambda choice: abs(math.log(choice / value)))
        return min(numbers, key=lambda choice: abs(choice - value))

    @override
    def rank(self, value: Any) -> float | None:
        return self.listing.index(value) if self.listing else self.index(value)

    @override
    def snap(self, positions: Array) -> Array:
        return self._centres[self._cell(positions)]

    @override
    def levels(self) -> Iterator[float]:
        return iter(self._centres)

    @override
    def to_number(self, value: Any) -> Any:
        return self.index(value)

    @override
    def from_number(self, number: Any) -> Any:
        return self.values[number]

    @override
    def describe(self) -> tuple[Any, ...]:
        return ("choices", self.values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Some choices are known by their address, which a copy does not keep.
        self.__dict__.update(state)
        self._make_index()


class Quantiles(Axis):
    """A SciPy frozen distribution, laid out by its quantile function."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self._support = distribution.support()
        family = getattr(distribution, "dist", distribution).name
        self.log = family in ("loguniform", "reciprocal") and self._support[0] > 0
        # `rvs` never returns an end of the support, and estimators often refuse it
        # (C=0 from ``uniform(0, 4)``), so the axis stops just short of both.
        margins = np.where(np.isfinite(self._support), 1e-9, 1e-3)
        self._start, self._width = margins[0], 1 - margins.sum()

    @override
    def encode(self, values: Sequence[Any] | Array) -> Array:
        levels = self.distribution.cdf(_numbers_between(values, *self._support))
        return ((levels - self._start) / self._width).clip(0, 1)

    @override
    def decode(self, position: float) -> float:
        level = self._start + position * self._width
        return self.to_number(self.distribution.ppf(level))

    @override
    def decode_many(self, positions: Array) -> list[Any]:
        values = self.distribution.ppf(self._start + positions * self._width)
        return (
            values.astype(int) if hasattr(self.distribution, "pmf") else values
        ).tolist()

    @override
    def nearest(self, value: Any) -> float:
        low, high = self._support
        if is_number(value) and low <= value <= high:
            return self.to_number(value)
        return self.decode(float(_clip(value, low, high) > low))

    @override
    def to_number(self, value: Any) -> Any:
        return int(value) if hasattr(self.distribution, "pmf") else float(value)

    @override
    def describe(self) -> tuple[Any, ...]:
        quantiles = self.distribution.ppf([0.01, 0.25, 0.5, 0.75, 0.99])
        return ("quantiles", [f"{quantile:.9g}" for quantile in quantiles])


def same_axis(first: Axis, second: Axis) -> bool:
    """Whether two axes hold the same values."""
    return choice_key(first.describe()) == choice_key(second.describe())


def _clip(value: Any, low: float, high: float) -> float:
    if not is_number(value) or value != value:
        raise LookupError(value)
    return min(max(value, low), high)


def _numbers_between(values: Sequence[Any] | Array, low: float, high: float) -> Array:
    if not isinstance(values, np.ndarray):
        values = np.array([v if is_number(v) else np.nan for v in values], dtype=float)
    return np.where((low <= values) & (values <= high), values, np.nan)
