"""Each compared estimator at its best, beside the winner."""

import math
from typing import Any

import numpy as np

from skbatchbo.cv.failures import first_failure, first_line_of
from skbatchbo.search.result import ArmResult
from skbatchbo.search.verdict.findings import Findings


def leaderboard(findings: Findings) -> list[dict[str, Any]]:
    """One row for each arm, if the search had any, with the best first."""
    rows = [_row(findings, arm) for arm in findings.result.compared]
    places = {number: place for place, number in enumerate(findings.ranking.order)}
    return sorted(rows, key=lambda row: places.get(row["index"], math.inf))


def _row(findings: Findings, arm: ArmResult) -> dict[str, Any]:
    result, ranking = findings.result, findings.ranking
    own = arm.candidates
    best = next((number for number in ranking.successes if number in own), None)
    untuned_score = None
    if arm.untuned is not None and ranking.complete[arm.untuned]:
        untuned_score = findings.mean_score(arm.untuned)
    row = {
        "name": arm.name,
        "index": best,
        **dict.fromkeys(["params", "score", "difference", "standard_error"]),
        "is_real": False,
        "untuned_score": untuned_score,
        "n_candidates": len(own),
        "fit_seconds": np.sum([r.fit_time for n in own for r in result.results[n]]),
        "reason": None,
    }
    if best is None:
        return row | {"reason": arm.left_out or _why_none_is_complete(findings, own)}
    lead = findings.lead(best, findings.winner)
    return row | {
        "params": result.settings[best],
        "score": findings.mean_score(best),
        "difference": lead.mean,
        "standard_error": lead.standard_error,
        "is_real": findings.differs_clearly(best),
    }


def _why_none_is_complete(findings: Findings, candidates: list[int]) -> str:
    results = (r for number in candidates for r in findings.result.results[number])
    failure = first_failure(results)
    cause = "" if failure is None else f": {first_line_of(failure)}"
    return f"every candidate failed{cause}"
