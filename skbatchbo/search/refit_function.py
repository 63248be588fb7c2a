"""Letting a callable ``refit`` pick the winner."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from skbatchbo._typing import Mask
from skbatchbo.search import cv_results
from skbatchbo.search.cv_results import Table
from skbatchbo.search.result import SearchResult


def ask_refit_function(
    choose: Callable[[Table], int], table: Table, result: SearchResult
) -> int:
    """Return the candidate that a function picks from the `table` of a `result`.

    It is never shown a pruned candidate, whose NaN `np.argmax` would take for the
    best. If it picks one with a failed score, it is asked again without those.
    """

    def pick_among(table: Table, shown: Mask) -> int:
        index = choose(cv_results.select_candidates(table, shown))
        return int(np.flatnonzero(shown)[index])

    picked = pick_among(table, ~result.pruned)
    failed = {name: ~result.ranking(name).complete for name in result.all_metrics}
    has_a_score = ~np.logical_and.reduce(list(failed.values()))
    if has_a_score.any() and any(mask[picked] for mask in failed.values()):
        table = cv_results.with_failures_lowest(table, failed)
        with suppress(LookupError, ValueError):  # it looks for that very candidate
            return pick_among(table, has_a_score)
    return picked
