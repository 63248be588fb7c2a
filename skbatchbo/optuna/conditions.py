"""Learning from past trials when each parameter exists, and where its range ends."""

from functools import partial

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.space.cube import Bound, Condition, point_keys

_FEWEST_TO_BE_MISSED = 3
_MISSES_TO_DROP = 2
_FEWEST_TO_INTERPOLATE = 6


def learn_conditions(points: Array, categorical: Mask) -> list[Condition]:
    """Explain each column's absences (NaN) by the columns suggested before it.

    Conditions are added greedily, the one that explains most first. None of them
    rules out a trial in which the parameter was present.
    """
    present = ~np.isnan(points)
    conditions = []
    for child in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)).tolist():
        with_child = points[present[:, child]]
        unexplained = np.flatnonzero(~present[:, child])
        parents = np.flatnonzero(~np.isnan(with_child[:, :child]).any(axis=0)).tolist()
        while len(unexplained) and len(parents):
            options = [
                _separate(
                    child, j, with_child[:, j], points[unexplained, j], categorical[j]
                )
                for j in parents
            ]
            left = [c.allows(points[unexplained, c.parent]) for c in options]
            # Among equals prefer a choice: a threshold more often fits by accident.
            best = min(
                range(len(options)),
                key=lambda i: (left[i].sum(), not categorical[parents[i]]),
            )
            if left[best].all() or (
                left[best].any() and not categorical[parents[best]]
            ):
                break
            conditions.append(options[best])
            unexplained = unexplained[left[best]]
    return conditions


def _separate(
    child: int, parent: int, with_child: Array, without: Array, categorical: bool
) -> Condition:
    if categorical:
        excluded = np.setdiff1d(without[~np.isnan(without)], with_child)
        return Condition(child, parent, excluded=tuple(excluded.tolist()))
    low, high = with_child.min(), with_child.max()
    below, above = without[without < low], without[without > high]
    low = (low + below.max()) / 2 if len(below) else 0.0
    high = (high + above.min()) / 2 if len(above) else 1.0
    return Condition(child, parent, low, high)


def find_dropped(points: Array, conditions: list[Condition]) -> list[int]:
    """The columns that were always there as the conditions say, and now are not."""
    present = ~np.isnan(points)
    expected = np.ones_like(present)
    for condition in conditions:
        parent = points[:, condition.parent]
        expected[:, condition.child] &= condition.allows(parent)
    dropped = []
    for column in np.flatnonzero(present.sum(axis=0) >= _FEWEST_TO_BE_MISSED).tolist():
        first, last = np.flatnonzero(present[:, column])[[0, -1]]
        missed = expected[:, column] & ~present[:, column]
        if missed[last:].sum() >= _MISSES_TO_DROP and not missed[first:last].any():
            dropped.append(column)
    return dropped


def learn_bound(child: int, upper: bool, points: Array, limits: Array) -> Bound:
    """Predict one end of a column's range, given its `limits` at past `points`.

    If it rises or falls with one earlier column, that is interpolated. Otherwise it is
    known only where all the earlier columns repeat, which is enough to repeat no trial.
    """
    free = float(upper)
    for parent in range(child):
        x, first, group = np.unique(
            points[:, parent], return_index=True, return_inverse=True
        )
        y = limits[first]
        steps = np.diff(y)
        is_monotonic = (steps >= 0).all() or (steps <= 0).all()
        if (
            is_monotonic
            and len(limits) >= _FEWEST_TO_INTERPOLATE
            and (y[group] == limits).all()
        ):
            return Bound(child, upper, partial(_interpolated, parent, x, y, free))
    known = dict(zip(point_keys(points[:, :child]).tolist(), limits, strict=True))
    return Bound(child, upper, partial(_looked_up, child, known if child else {}, free))


def _interpolated(parent: int, x: Array, y: Array, free: float, points: Array) -> Array:
    """Beyond the loosest limit seen, there is taken to be none."""
    loosest = np.max(y) if free else np.min(y)
    left, right = (free if end == loosest else end for end in (y[0], y[-1]))
    return np.interp(points[:, parent], x, y, left, right)


def _looked_up(
    child: int, known: dict[int, float], free: float, points: Array
) -> Array:
    keys = point_keys(points[:, :child]).tolist()
    return np.array([known.get(key, free) for key in keys])
