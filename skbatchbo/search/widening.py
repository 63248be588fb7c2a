"""Widening the automatic space where the best results press against its bounds."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from skbatchbo._typing import Params
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.campaign import Campaign
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.axes import Axis

# As shares of a range: how near a bound counts as on it, and how far inwards the slope
# is measured.
_MARGIN = 0.05
STEP_INWARDS = 0.15
# A score that levels off still rises for ever, by amounts that nobody could use. So the
# gain over that step must reach this many of the best score's standard errors.
SMALLEST_GAIN = 0.1


def widen_by_results(space: SearchSpace, campaign: Campaign) -> SearchSpace:
    """Extend each range on whose bound the best candidate lies, with more to gain."""
    if not space.ranges:
        return space
    settings = [results[0].params for results in campaign.results]
    successes = rank_candidates(campaign.reader).successes
    best = next((n for n in successes if space.full.holds(settings[n])), None)
    if best is None:
        return space
    widened = space
    for name, upwards in _open_bounds(space, settings[best]):
        # A fit that chose rounds at a bound has shown the slope by its own curve.
        is_read = name in space.read_names
        if is_read or _slopes_outwards(campaign, best, name, upwards):
            widened = widened.with_range(name, space.ranges[name].widened(upwards))
    return widened


def widen_to_hold(space: SearchSpace, settings: Sequence[Params]) -> SearchSpace:
    """Extend the ranges as an earlier run must have, to have proposed some settings."""
    for params in settings:
        for name, each in space.ranges.items():
            if not each.may_hold(params.get(name)):
                continue
            value = params[name]
            wider = each
            while not wider.dimension.low <= value <= wider.dimension.high:
                wider = wider.widened(upwards=value > wider.dimension.high)
            if wider != each:
                space = space.with_range(name, wider)
    return space


def is_on_a_bound(axis: Axis, value: float, upwards: bool) -> bool:
    """Whether a value is near the bottom of its axis or, if `upwards`, the top."""
    (position,) = axis.encode([value])
    return abs(position - upwards) <= _MARGIN or value == axis.decode(float(upwards))


def _open_bounds(space: SearchSpace, params: Params) -> Iterator[tuple[str, bool]]:
    """Yield the name of each movable bound that a setting is on, and if it is a top."""
    for name, each in space.ranges.items():
        axis = space.full.branches[0][name]
        for upwards in (False, True):
            can_move = each.widened(upwards) != each
            if can_move and is_on_a_bound(axis, params[name], upwards):
                yield name, upwards


def _slopes_outwards(campaign: Campaign, best: int, name: str, upwards: bool) -> bool:
    """Whether the model expects a step inwards from the best candidate to lose."""
    points = np.tile(campaign.point_of(best), (2, 1))
    column = campaign.space.columns[0][name]
    points[1, column] += -STEP_INWARDS if upwards else STEP_INWARDS
    on_the_bound, inside = campaign.predict(points)
    losses = campaign.reader.fold_losses(best)
    standard_error = np.nanstd(losses) / math.sqrt(max(len(losses) - 1, 1))
    return bool(inside - on_the_bound > SMALLEST_GAIN * standard_error)
