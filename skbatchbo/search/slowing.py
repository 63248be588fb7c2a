"""Spending the last of a timeout on the best booster, at a lower learning rate.

A search learns most from quick fits, at a high rate. But more rounds at a lower one
nearly always do a little better. benchmarks/large/README.md shows by how much.
"""

from skbatchbo._typing import Params
from skbatchbo.execution.budget import Budget
from skbatchbo.search.space import SearchSpace

_SMALLEST_FACTOR, _LARGEST_FACTOR = 1.5, 8
_LOWEST_RATE = 0.02
_LARGEST_SHARE_OF_TIMEOUT = 0.4
# A fit that takes longer than was expected is lost.
_SAFETY = 1.3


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
    seconds = _SAFETY * budget.seconds_to_repeat(leader)
    set_aside = min(factor * seconds, _LARGEST_SHARE_OF_TIMEOUT * budget.timeout)
    if budget.seconds_left - budget.seconds_a_candidate(leader.arm) > set_aside:
        return None
    factor = min(factor, budget.seconds_left / seconds)
    if factor < _SMALLEST_FACTOR:
        return None
    slowed = {rounds: int(factor * params[rounds]), rate: params[rate] / factor}
    return params | slowed
