"""A user's rule for which settings may be tried."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skbatchbo._typing import Array, Mask, Params
from skbatchbo.space.named import Space


class Rule:
    """`constraint`, put to settings or to the points that stand for them."""

    def __init__(self, space: Space, constraint: Callable[[Params], Any]) -> None:
        if not callable(constraint):
            raise TypeError(
                "constraint must be a function that takes a setting and returns "
                f"whether it may be tried, got {constraint!r}."
            )
        self.space, self.constraint = space, constraint

    def __call__(self, points: Array) -> Mask:
        """Which points of shape (m, d) may be tried."""
        settings = self.space.decode_many(points)
        try:
            return np.fromiter(map(self.constraint, settings), bool, len(settings))
        except Exception:  # again, slowly, to name the setting
            return np.array([self.allows(p) for p in self.space.decode_many(points)])

    def allows(self, params: Params) -> bool:
        """Whether the setting may be tried."""
        try:
            return bool(self.constraint(dict(params)))
        except Exception as error:
            raise ValueError(
                f"constraint raised {error!r} for the setting {params!r}."
            ) from error


def as_rule(space: Space, constraint: Callable[[Params], Any] | None) -> Rule | None:
    """The rule that a ``constraint=`` argument stands for."""
    return None if constraint is None else Rule(space, constraint)
