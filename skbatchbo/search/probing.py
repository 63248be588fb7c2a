"""Judging what a fit will cost, from fits on subsamples."""

import math
from typing import Any, NamedTuple

from sklearn.exceptions import FitFailedWarning

from skbatchbo._checks import is_integer
from skbatchbo._warnings import warn_user
from skbatchbo.cv.failures import cannot_compete
from skbatchbo.cv.problem import FitSpec, configure
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.subsample import largest_fold
from skbatchbo.engine.record import FoldResult
from skbatchbo.known.locate import find
from skbatchbo.search.allocation import Time
from skbatchbo.search.comparison.entry import Entry

_GROWTH = 4  # from one subsample to the next
_FEWEST_ROWS = 50
# Two sizes tell a fixed cost from one that grows.
_FEWEST_SUBSAMPLES = 2
_STEEPEST_POWER = 3
_TREE_COUNTS = "n_estimators", "max_iter", "iterations"
_MOST_TREES = 100
_SLIGHT = 0.003  # of the timeout


class Probe(NamedTuple):
    """The `seconds` to expect of a fit on all a fold's rows, or its `refusal`."""

    seconds: float
    refusal: FoldResult | None = None


def probe_entries(runner: CVRunner, entries: list[Entry], time: Time) -> None:
    """Find out what the contenders' first fits will cost, the likely cheap first.

    A probe cannot be cut short. So until the search has a result, none is risked while
    a cheaper contender is ready to give one.
    """
    has_a_result = any(entry.has_a_score for entry in entries)
    ready: list[Entry] = []
    for entry in sorted(entries, key=lambda entry: entry.config.cost_rank):
        if entry.awaits_a_probe:
            has_a_cheaper = any(_is_cheaper(each, entry, time) for each in ready)
            if runner.is_out_of_time or (has_a_cheaper and not has_a_result):
                return
            # The last one left must fail in a real fit, so that the search raises.
            has_rivals = any(other.is_open for other in entries if other is not entry)
            may_leave_out = has_rivals and not runner.problem.raise_errors
            _probe_entry(runner, entry, time, may_leave_out)
        is_affordable = entry.probed_seconds <= time.longest_first_fit
        if entry.is_open and is_affordable and not entry.finished:
            ready.append(entry)


def _is_cheaper(probed: Entry, other: Entry, time: Time) -> bool:
    """Whether a probed contender costs next to nothing, or usually the less."""
    is_slight = time.of_a_candidate(probed.probed_seconds) <= _SLIGHT * time.timeout
    return is_slight or probed.config.cost_rank < other.config.cost_rank


def _probe_entry(
    runner: CVRunner, entry: Entry, time: Time, may_leave_out: bool
) -> None:
    entry.awaits_a_probe = False
    for params in entry.tuning.propose(1):
        spec = FitSpec(params, rounds=entry.tuning.space.rounds_to_read(params))
        entry.probed_seconds, refusal = _probe(runner, spec, time.longest_first_fit)
        if refusal is not None and may_leave_out and entry.is_beyond_help(refusal):
            entry.leave_out(refusal)
            message = f"{entry.config.name} is left out, since {entry.left_out}"
            warn_user(message, FitFailedWarning)


def _probe(runner: CVRunner, spec: FitSpec, affordable: float) -> Probe:
    """Fit on ever larger subsamples, until clear if a full fit is `affordable`."""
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
        small = FitSpec(spec.params, subsample=subsample, rounds=spec.rounds)
        ((result,),) = runner.evaluate([small], [subsample.fold])
        runner.counts.add(result)
        if cannot_compete(result):
            return Probe(result.seconds, result)
        seconds = timings[size] = factor * result.seconds
        if seconds > affordable or runner.is_out_of_time:
            break
        is_cheap = seconds * (n_rows / size) ** 2 <= affordable and not result.failed
        is_next_too_slow = extrapolate(timings, _GROWTH * size) > affordable
        if len(timings) >= _FEWEST_SUBSAMPLES and (is_cheap or is_next_too_slow):
            break
    return Probe(extrapolate(timings, n_rows) if timings else 0.0)


def _with_few_trees(template: Any, spec: FitSpec) -> tuple[FitSpec, float]:
    """Shrink a large ensemble, which is slow even on few rows, and give the factor."""
    estimator = configure(template, spec.params)
    members, given = find(estimator), estimator.get_params()
    if len(members) != 1 or not members[0].family.is_tree_ensemble or spec.rounds:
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
