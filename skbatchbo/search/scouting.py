"""Scouting: a cheap search on a sample of a fold, whose leaders start the real one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skbatchbo._typing import Params
from skbatchbo.cv.racing import is_worth_pruning
from skbatchbo.cv.subsample import largest_fold
from skbatchbo.execution.jobs import Candidate
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.fits import Fits
from skbatchbo.search.source import SearchSource

_SHARES = 1 / 8, 1 / 4, 1 / 2
_FEWEST_ROWS = 250
_MOST_SCOUTS, _FEWEST_SCOUTS = 48, 12
_SHARE_OF_BUDGET = 0.1
_ENOUGH_TO_JUDGE_A_SAMPLE = 8
# Small samples favour settings that suit small data, so a spread is promoted.
_PROMOTED_RANKS = 1, 3, 6, 10


@dataclass(frozen=True)
class Scouting:
    """Every scout, the `informative` ones on the last sample, and those `promoted`."""

    scouts: list[Candidate]
    informative: list[Candidate]
    promoted: list[Params]


def scout(
    fits: Fits,
    plan: SearchConfig,
    n_iter: int,
    timeout: float | None,
    run: Callable[[SearchSource, float | None], None],
) -> Scouting:
    """Scout on ever larger samples until one tells the settings apart.

    `run` evaluates a source's candidates up to a number of seconds.
    """
    splits, scouts = fits.task.splits, []
    n_rows = len(splits[largest_fold(splits)][0])
    shares = [share for share in _SHARES if share * n_rows >= _FEWEST_ROWS]
    stored = fits.checkpoint.proposals if fits.checkpoint else {}
    is_over = 1.0 in stored  # the real search has begun, so only its past is replayed
    for attempt, share in enumerate(shares if is_worth_pruning(splits) else (), 1):
        sample = fits.sample(share)
        affordable = int(_SHARE_OF_BUDGET * n_iter * len(splits) / share)
        n_scouts = min(max(affordable, _FEWEST_SCOUTS), _MOST_SCOUTS)
        if len(sample.rows) > 0.75 * n_rows:  # whole groups, or many rare classes
            break
        source = SearchSource(
            fits,
            plan.campaign(stream=attempt),
            plan.learned_settings(),
            len(stored.get(share, ())) if is_over else n_scouts,
            rehearse=timeout is None and not is_over,
            sample=sample,
            room=lambda source: 0 if _teaches_nothing(source, plan) else math.inf,
        )
        run(source, timeout and attempt * _SHARE_OF_BUDGET * timeout)
        scouts += source.finished
        ranked = _ranked(source, plan)
        if _teaches_nothing(source, plan):
            continue
        if len({candidate.results[0].score(plan.metric) for candidate in ranked}) > 1:
            places = [rank - 1 for rank in _PROMOTED_RANKS if rank <= len(ranked)]
            return Scouting(scouts, ranked, [ranked[place].params for place in places])
        if (
            timeout is not None
        ):  # too few finished in time, and more rows would be slower
            break
    return Scouting(scouts, [], [])


def _ranked(source: SearchSource, plan: SearchConfig) -> list[Candidate]:
    """The scouts that have a score, best first."""
    scored = [
        c for c in source.finished if np.isfinite(c.results[0].score(plan.metric))
    ]
    return sorted(scored, key=lambda c: -c.results[0].score(plan.metric))


def _teaches_nothing(source: SearchSource, plan: SearchConfig) -> bool:
    """Whether the first settings all tie, or mostly fail, on this sample."""
    first = source.finished[:_ENOUGH_TO_JUDGE_A_SAMPLE]
    if len(first) < _ENOUGH_TO_JUDGE_A_SAMPLE:
        return False
    scores = np.array([candidate.results[0].score(plan.metric) for candidate in first])
    scores = scores[np.isfinite(scores)]
    return len(scores) <= len(first) / 4 or len(set(scores)) == 1
