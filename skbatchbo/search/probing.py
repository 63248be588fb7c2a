"""Judging what a fit will cost, from fits on subsamples."""

import math
from typing import Any

from skbatchbo._checks import is_integer
from skbatchbo.cv.problem import FitSpec, configure
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.subsample import largest_fold
from skbatchbo.known.locate import find
from skbatchbo.search.allocation import TimeLeft
from skbatchbo.search.arm import Arm

_GROWTH = 4  # from one subsample to the next
_FEWEST_ROWS = 50
# Two sizes tell a fixed cost from one that grows.
_FEWEST_SUBSAMPLES = 2
_STEEPEST_POWER = 3
_TREE_COUNTS = "n_estimators", "max_iter", "iterations"
_MOST_TREES = 100


def probe_arms(runner: CVRunner, arms: list[Arm], time: TimeLeft) -> None:
    """Find out what the arms' first fits will cost, the likely cheap first.

    A probe cannot be cut short. So until the search has a result, none is risked while
    another arm is ready to give one.
    """
    has_a_result = any(arm.has_a_score for arm in arms)
    for arm in sorted(arms, key=lambda arm: arm.plan.cost_rank):
        if runner.is_out_of_time:
            return
        if arm.is_open and arm.probed_seconds is None:
            specs = map(FitSpec, arm.propose(1))
            seconds = (_probe(runner, spec, time.longest_first_fit) for spec in specs)
            arm.probed_seconds = next(seconds, 0.0)
        is_affordable = arm.seconds_a_fit <= time.longest_first_fit
        if arm.is_open and is_affordable and not arm.finished and not has_a_result:
            return


def _probe(runner: CVRunner, spec: FitSpec, affordable: float) -> float:
    """The seconds of a full fit, from subsamples that grow until it is `affordable`.

    They also end once it is clear that it is not.
    """
    splits = runner.problem.splits
    n_rows = len(splits[largest_fold(splits)][0])
    n_subsamples = int(math.log(max(n_rows / _FEWEST_ROWS, 1), _GROWTH))
    spec, factor = _with_few_trees(runner.problem.estimator, spec)
    timings: dict[int, float] = {}
    for step in range(max(n_subsamples, _FEWEST_SUBSAMPLES), 0, -1):
        subsample = runner.problem.subsample(float(_GROWTH) ** -step)
        size = len(subsample.rows)
        if not size or size in timings:
            continue
        small = FitSpec(spec.params, subsample=subsample)
        ((result,),) = runner.evaluate([small], [subsample.fold])
        runner.counts.add(result)
        seconds = timings[size] = factor * result.seconds
        if seconds > affordable or runner.is_out_of_time:
            break
        is_cheap = seconds * (n_rows / size) ** 2 <= affordable and not result.failed
        is_next_too_slow = extrapolate(timings, _GROWTH * size) > affordable
        if len(timings) >= _FEWEST_SUBSAMPLES and (is_cheap or is_next_too_slow):
            break
    return extrapolate(timings, n_rows) if timings else 0.0


def _with_few_trees(template: Any, spec: FitSpec) -> tuple[FitSpec, float]:
    """Shrink a large ensemble, which is slow even on few rows, and give the factor."""
    estimator = configure(template, spec.params)
    members, given = find(estimator), estimator.get_params()
    if len(members) != 1 or not members[0].family.is_tree_ensemble:
        return spec, 1.0
    for name in (members[0].prefix + count for count in _TREE_COUNTS):
        if is_integer(given.get(name)) and given[name] > _MOST_TREES:
            return spec.with_params({name: _MOST_TREES}), given[name] / _MOST_TREES
    return spec, 1.0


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
