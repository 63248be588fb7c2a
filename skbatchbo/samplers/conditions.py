"""Learning from past trials when each conditional parameter exists."""

import numpy as np

from skbatchbo._typing import Array, Mask
from skbatchbo.space.cube import Condition


def learn_conditions(points: Array, categorical: Mask) -> list[Condition]:
    """Explain each column's absences (NaN) by the columns suggested before it.

    Conditions are added greedily, the one that explains most first. None of them
    rules out a trial in which the parameter was present.
    """
    present = ~np.isnan(points)
    conditions = []
    for child in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)).tolist():
        with_child, unexplained = points[present[:, child]], points[~present[:, child]]
        parents = np.flatnonzero(~np.isnan(with_child[:, :child]).any(axis=0)).tolist()
        while len(unexplained) and len(parents):
            options = [
                _separate(child, j, with_child[:, j], unexplained[:, j], categorical[j])
                for j in parents
            ]
            left = [c.allows(unexplained[:, c.parent]) for c in options]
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
        return Condition(child, parent, excluded=tuple(excluded))
    low, high = with_child.min(), with_child.max()
    below, above = without[without < low], without[without > high]
    low = (low + below.max()) / 2 if len(below) else 0.0
    high = (high + above.min()) / 2 if len(above) else 1.0
    return Condition(child, parent, low, high)
