"""Judging what a fit will cost, from fits on subsamples."""

import math
from typing import NamedTuple

from skbatchbo.cv.failures import refuses_the_data
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.subsample import largest_fold
from skbatchbo.engine.record import FoldResult

_GROWTH = 4  # from one subsample to the next
_FEWEST_ROWS = 50
# Two sizes tell a fixed cost from one that grows.
_FEWEST_SUBSAMPLES = 2
_STEEPEST_POWER = 3


class Probe(NamedTuple):
    """The `seconds` to expect of a fit on all a fold's rows, or its `refusal`."""

    seconds: float
    refusal: FoldResult | None = None


def probe(runner: CVRunner, spec: FitSpec, affordable: float) -> Probe:
    """Fit on ever larger subsamples, until clear if a full fit is `affordable`."""
    splits = runner.problem.splits
    n_rows = len(splits[largest_fold(splits)][0])
    n_subsamples = int(math.log(max(n_rows / _FEWEST_ROWS, 1), _GROWTH))
    timings: dict[int, float] = {}
    for step in range(max(n_subsamples, _FEWEST_SUBSAMPLES), 0, -1):
        subsample = runner.problem.subsample(float(_GROWTH) ** -step)
        size = len(subsample.rows)
        if not size or size in timings:
            continue
        small = FitSpec(spec.params, subsample=subsample, rounds=spec.rounds)
        ((result,),) = runner.evaluate([small], [subsample.fold])
        runner.counts.add(result)
        if refuses_the_data(result):
            return Probe(result.seconds, result)
        timings[size] = result.seconds
        is_cheap = result.seconds * (n_rows / size) ** 2 <= affordable
        is_next_too_slow = extrapolate(timings, _GROWTH * size) > affordable
        if (is_cheap and not result.failed) or result.seconds > affordable:
            break
        if runner.is_out_of_time or (is_next_too_slow and len(timings) > 1):
            break
    return Probe(extrapolate(timings, n_rows) if timings else 0.0)


def extrapolate(timings: dict[int, float], n_rows: int) -> float:
    """The seconds for `n_rows`, as c + a nᵖ through the last two timings; p ≥ 1."""
    *earlier, (size, seconds) = timings.items()
    smaller, before = earlier[-1] if earlier else (0, 0.0)
    if seconds <= before:
        return seconds
    power = 1.0
    if before > 0:
        slope = math.log(seconds / before) / math.log(size / smaller)
        power = min(max(slope, 1.0), _STEEPEST_POWER)
    growth = (n_rows**power - size**power) / (size**power - smaller**power)
    return seconds + (seconds - before) * growth
