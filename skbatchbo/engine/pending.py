"""Recognising the settings that were asked for, also when they come back rounded."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from skbatchbo._checks import is_number
from skbatchbo._typing import Array, Params
from skbatchbo.space.cube import INACTIVE, point_keys
from skbatchbo.space.named import Space

_SINGLE_PRECISION = 2.0**-23
# Of a range. Beyond it, a round number such as 1.0 is a setting of the user's own.
_FARTHEST_ROUNDING = 0.05


def match_pending(
    space: Space, pending: Mapping[int, Params], told: Sequence[Params]
) -> list[int | None]:
    """For each told setting, the number of the pending one that it is, or None.

    That is one which it equals, or else the nearest of which it is a rounding. No
    pending setting is matched twice.
    """
    keys = point_keys(space.encode(list(pending.values()))).tolist()
    by_key = dict(zip(keys, pending, strict=True))
    points, in_space = space.place(told)
    numbers = [
        by_key.pop(key, None) if is_inside else None
        for key, is_inside in zip(point_keys(points).tolist(), in_space, strict=True)
    ]
    if not by_key or None not in numbers:
        return numbers
    unmatched = _Unmatched(
        space, {number: pending[number] for number in by_key.values()}
    )
    return [
        unmatched.pop_rounded_to(params) if number is None else number
        for number, params in zip(numbers, told, strict=True)
    ]


class _Unmatched:
    """Pending settings, with their floats in a table that is quick to search."""

    def __init__(self, space: Space, settings: dict[int, Params]) -> None:
        self._space, self._numbers = space, list(settings)
        self._settings = list(settings.values())
        self._is_left = np.ones(len(settings), dtype=bool)
        self._floats: dict[str, Array] = {}
        for row, params in enumerate(self._settings):
            for name in _names_of_floats(params):
                if name not in self._floats:
                    self._floats[name] = np.full(len(settings), np.nan)
                self._floats[name][row] = params[name]

    def pop_rounded_to(self, told: Params) -> int | None:
        """Take out the nearest setting that rounds to `told`, and give its number."""
        agrees = self._is_left.copy()
        for name in told.keys() & self._floats.keys():
            if is_number(value := told[name]) and np.isfinite(value):
                error = np.abs(self._floats[name] - value)
                agrees &= ~(error > _rounding_error(value))
        rows = np.flatnonzero(agrees).tolist()
        distances = [self._distance(told, self._settings[row]) for row in rows]
        if min(distances, default=np.inf) > _FARTHEST_ROUNDING:
            return None
        row = rows[np.argmin(distances)]
        self._is_left[row] = False
        return self._numbers[row]

    def _distance(self, told: Params, asked: Params) -> float:
        """The largest difference in the cube; infinite unless only floats differ."""
        floats, space = _names_of_floats(asked), self._space
        if not all(is_number(told.get(k)) and np.isfinite(told[k]) for k in floats):
            return np.inf
        # Rounding can overstep a bound.
        inside, _ = space.nearest(told, np.full(space.cube.n_dims, INACTIVE))
        unrounded = told | {name: asked[name] for name in floats}
        at, restored, rounded = space.locate([asked, unrounded, inside])
        return np.abs(rounded - at).max() if np.array_equal(restored, at) else np.inf


def _names_of_floats(params: Params) -> list[str]:
    return [name for name, value in params.items() if isinstance(value, float)]


def _rounding_error(value: float) -> float:
    """Half a unit of a number's last digit, and what single precision loses."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    # The digits that widening a single-precision number adds were never written.
    digits = str(single) if float(single) == value else repr(float(value))
    exponent = Decimal(digits).normalize().as_tuple().exponent
    return 0.5 * 10.0 ** int(exponent) + _SINGLE_PRECISION * abs(value)
