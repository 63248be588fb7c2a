"""The settings to try on an arm that has only failed, before it is given up."""

import math
from collections.abc import Collection, Iterator
from itertools import product
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.cv.failure_site import FailureSite
from skbatchbo.search.plan import ArmPlan
from skbatchbo.space.axes import Axis, same_axis
from skbatchbo.space.named import Space

# More numbers than this are a range, however they were written.
_MOST_LISTED_NUMBERS = 10
# Of categorical values. With more, trying them all would cost more than it could save.
_MOST_COMBINATIONS = 32


class Remedies:
    """Few settings that between them vary all that can affect failures at some `sites`.

    Attributes
    ----------
    suspects : dict
        The axes of each parameter that varies, and acts before some failure.
    each_value : list of dict
        Settings that have each suspect at each listed value, or at each end.
    each_combination : list of dict or None
        All categorical values together, at some corners of the numbers, since two
        parameters may each need a change. It is None if there are too many to try.
    """

    def __init__(self, plan: ArmPlan, sites: Collection[FailureSite]) -> None:
        self._plan = plan
        self.suspects = _suspects(plan.space.modelled, sites)
        self._categorical_names = [
            k for k, axes in self.suspects.items() if any(a.categorical for a in axes)
        ]
        self.each_value = self._each_value()
        self.each_combination = self._each_combination()

    def _each_value(self) -> list[Params]:
        settings = []
        for values in self._values_to_try():
            for i in range(max(map(len, values.values()), default=1)):
                settings.append({k: own[i % len(own)] for k, own in values.items()})
        return self._allowed(settings)

    def _each_combination(self) -> list[Params] | None:
        settings = []
        for values in self._values_to_try():
            choices = {k: values[k] for k in self._categorical_names if k in values}
            if math.prod(map(len, choices.values())) > _MOST_COMBINATIONS:
                return None
            numbers = {k: own for k, own in values.items() if k not in choices}
            for corner, chosen in product(
                _corners(numbers), product(*choices.values())
            ):
                settings.append(corner | dict(zip(choices, chosen, strict=True)))
        return self._allowed(settings)

    def _values_to_try(self) -> Iterator[dict[str, list[Any]]]:
        """Yield each branch's values. A parameter that is no suspect has only one."""
        for branch in self._plan.space.modelled.branches if self.suspects else ():
            yield {
                k: _telling_values(axis) if k in self.suspects else [axis.decode(0.5)]
                for k, axis in branch.items()
            }

    def _allowed(self, settings: list[Params]) -> list[Params]:
        """Give a setting that the constraint forbids other numbers, or else drop it."""
        allowed: list[Params | None] = []
        for params in settings:
            choices = {k: params[k] for k in self._categorical_names if k in params}
            is_allowed = self._plan.may_fit(params)
            allowed += (
                [params] if is_allowed else self._plan.complete([choices], seed=0)
            )
        return [params for params in allowed if params is not None]


def _suspects(space: Space, sites: Collection[FailureSite]) -> dict[str, list[Axis]]:
    suspects = {}
    for name in dict.fromkeys(name for branch in space.branches for name in branch):
        axes = [branch[name] for branch in space.branches if name in branch]
        is_fixed = len(axes) == len(space.branches) and all(
            axis.size == 1 and same_axis(axis, axes[0]) for axis in axes
        )
        if not is_fixed and any(site.is_affected_by(name) for site in sites):
            suspects[name] = axes
    return suspects


def _corners(numbers: dict[str, list[Any]]) -> Iterator[Params]:
    """Yield few settings in which any two numbers meet at all four pairs of ends.

    The positions of two numbers differ in some bit, whose turn sends them apart.
    """
    varying = [name for name, values in numbers.items() if len(values) > 1]
    masks = [0, *(1 << bit for bit in range(max(len(varying) - 1, 0).bit_length()))]
    for mask, is_flipped in product(masks, (False, True)):
        high = [k for i, k in enumerate(varying) if bool(i & mask) != is_flipped]
        yield {k: values[-1 if k in high else 0] for k, values in numbers.items()}


def _telling_values(axis: Axis) -> list[Any]:
    """The values that are listed on an axis, or else its ends."""
    is_listed = axis.categorical or (axis.size or math.inf) <= _MOST_LISTED_NUMBERS
    return list(map(axis.decode, axis.levels() if is_listed else (0.0, 1.0)))
