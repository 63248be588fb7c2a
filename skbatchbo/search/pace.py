"""Fitting a booster's learning rate to the time that there is.

A search learns most from quick fits, at a high rate. But more rounds at a lower one
nearly always do a little better. benchmarks/large/README.md shows by how much.
"""

from skbatchbo._typing import Params
from skbatchbo.execution.budget import Budget
from skbatchbo.known.families.boosting import QUICK_RATE
from skbatchbo.search.space import SearchSpace

_FEW_CANDIDATES = 10
_SMALLEST_FACTOR, _LARGEST_FACTOR = 1.5, 8
_LOWEST_RATE = 0.02
_LARGEST_SHARE_OF_TIMEOUT = 0.4
# A fit that takes longer than was expected is lost.
_SAFETY = 1.4


def hurried(start: Params, rate: str, arm: int, budget: Budget) -> Params:
    """A start with a high `rate`, if the time would cut its rounds short."""
    if rate not in start or not budget.is_too_short_for(_FEW_CANDIDATES, arm):
        return start
    return start | {rate: max(start[rate], QUICK_RATE)}


def slowed_leader(rate: str, space: SearchSpace, budget: Budget) -> Params | None:
    """The leader with more rounds and a lower `rate`, once it is time for that."""
    leader, rounds = budget.leader, next(iter(space.read_names), None)
    if leader is None or rounds not in space.ranges or leader.params.get(rate) is None:
        return None
    params = leader.params
    factor = min(
        space.ranges[rounds].highest / params[rounds],
        params[rate] / _LOWEST_RATE,
        _LARGEST_FACTOR,
    )
    in_full = budget.seconds_for_folds(leader, budget.n_folds)
    seconds = _SAFETY * (in_full + budget.seconds_for_refit(leader))
    set_aside = min(factor * seconds, _LARGEST_SHARE_OF_TIMEOUT * budget.timeout)
    if budget.seconds_left - budget.seconds_a_candidate(leader.arm) > set_aside:
        return None
    factor = min(factor, budget.seconds_left / seconds)
    if factor < _SMALLEST_FACTOR:
        return None
    slowed = {rounds: int(factor * params[rounds]), rate: params[rate] / factor}
    return params | slowed
