"""`Summary`: the findings as plain data, which print as text or HTML."""

import copy
import math
from collections import defaultdict
from dataclasses import asdict
from typing import Any

import numpy as np

from skbatchbo.cv.keeping import bytes_kept
from skbatchbo.search.result import SearchResult
from skbatchbo.search.verdict import display
from skbatchbo.search.verdict.estimate import Estimate
from skbatchbo.search.verdict.findings import Findings, Unknown
from skbatchbo.search.verdict.leaderboard import leaderboard


class Summary:
    """What a search found, and how far to trust it."""

    def __init__(self, findings: Findings) -> None:
        self._data = _as_plain(
            {
                "metric": findings.metric,
                "winner": _winner(findings),
                "expected_score": {
                    "value": findings.held_out.mean,
                    "reason": findings.held_out.reason,
                },
                "gain": _gain(findings),
                "leaderboard": leaderboard(findings),
                "ensemble": _ensemble(findings),
                "rivals": _rivals(findings),
                "importances": _importances(findings),
                "notices": [asdict(notice) for notice in findings.notices],
                "predictions": _predictions(findings.result),
                "cost": _cost(findings),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data, fit for JSON. What is not known is None."""
        return copy.deepcopy(self._data)

    def __repr__(self) -> str:
        return display.as_text(self._data)

    def _repr_html_(self) -> str:
        return display.as_html(self._data)


def _winner(findings: Findings) -> dict[str, Any]:
    result, winner = findings.result, findings.winner
    scores = result.fold_scores()[winner]
    return {
        "index": winner,
        "params": result.settings[winner],
        "score": findings.score.mean,
        "standard_error": findings.score.standard_error,
        "n_folds": len(scores),
        "n_folds_scored": np.isfinite(scores).sum(),
        "n_blocks": len(findings.parts.blocks),
        "seconds": findings.seconds(winner),
        "chosen_by_refit": winner != findings.ranking.winner,
        "best_score": result.best_score(),
        "constant_score": findings.constant_score,
        "is_like_a_constant": findings.is_like_a_constant,
        "other_metrics": {
            name: np.mean([fold.score(name) for fold in result.results[winner]])
            for name in result.metric_names
            if name != result.metric
        },
    }


def _with_interval(gain: Estimate | Unknown, findings: Findings) -> dict[str, Any]:
    known = dict.fromkeys(["value", "standard_error", "low", "high"], math.nan)
    if not isinstance(gain, Unknown):
        known = {
            "value": gain.mean,
            "standard_error": gain.standard_error,
            "low": gain.low,
            "high": gain.high,
        }
    return known | {
        "is_real": known["low"] > 0,
        "n_folds": len(findings.held_out.folds),
        "reason": _reason(gain),
    }


def _gain(findings: Findings) -> dict[str, Any]:
    return _with_interval(findings.gain, findings) | {
        "is_tuned": findings.is_tuned,
        "untuned_name": _untuned_name(findings.result),
        "untuned_score": findings.untuned_score,
        "tuned_score_on_those_folds": findings.tuned_score_where_held_out,
        "untuned_score_on_those_folds": findings.untuned_score_where_held_out,
    }


def _untuned_name(result: SearchResult) -> str | None:
    """Which of the compared estimators the gain is measured from, if any."""
    as_given = result.as_given
    return next((arm.name for arm in result.compared if arm.untuned in as_given), None)


def _ensemble(findings: Findings) -> dict[str, Any] | None:
    result, blend = findings.result, findings.result.blend
    if blend is None:
        return None
    members = [
        {
            "index": member.index,
            "name": member.name,
            "weight": member.weight,
            "score": findings.mean_score(member.index),
            "predict_seconds": member.seconds,
        }
        for member in blend.members
    ]
    left_out = defaultdict(list)
    failed = {n: f"a failed refit ({error})" for n, error in blend.errors.items()}
    for number, reason in (blend.left_out | failed).items():
        left_out[result.arm_of(number).name, reason].append(number)
    return {
        "members": members,
        "score": blend.score,
        "gain": _with_interval(findings.blend_gain, findings),
        "n_rows_timed": blend.n_rows_timed,
        "share_relabelled": blend.share_relabelled,
        "was_short_of_time": blend.was_short_of_time,
        "left_out": [
            {"name": name, "indices": sorted(numbers), "reason": reason}
            for (name, reason), numbers in left_out.items()
        ],
        "reason": blend.reason,
    }


def _rivals(findings: Findings) -> dict[str, Any]:
    rivals = findings.rivals
    if isinstance(rivals, Unknown):
        return {"indices": None, "fastest": None, "reason": rivals.reason}
    fastest = min(rivals, key=findings.seconds, default=None)
    described = None
    if fastest is not None:
        described = {
            "index": fastest,
            "params": findings.result.settings[fastest],
            "score": findings.mean_score(fastest),
            "seconds": findings.seconds(fastest),
        }
    return {"indices": rivals, "fastest": described, "reason": None}


def _importances(findings: Findings) -> dict[str, Any]:
    shares = findings.importances
    return {
        "shares": None if isinstance(shares, Unknown) else shares,
        "n_results": findings.n_results_for_importances,
        "reason": _reason(shares),
    }


def _predictions(result: SearchResult) -> dict[str, Any] | None:
    if result.targets is None:
        return None
    sizes = list(map(bytes_kept, result.results))
    return {
        "n_candidates": np.count_nonzero(sizes),
        "n_bytes": sum(sizes),
        "n_dropped": len(result.without_predictions),
    }


def _cost(findings: Findings) -> dict[str, Any]:
    result, counts = findings.result, findings.result.counts
    refit_seconds = getattr(findings.search, "refit_time_", None)
    n_refits = int(refit_seconds is not None)
    if result.blend is not None:
        n_refits = result.blend.n_refits + (not result.blend.members)
    return {
        "n_candidates": len(result.results),
        "n_pruned": result.pruned.sum(),
        "n_scouts": len(result.scouted_at),
        "n_fits": counts and counts.n_run,
        "n_timings": counts and counts.n_timings,
        "n_shared": counts and counts.n_shared,
        "seconds_saved": counts and counts.seconds_saved,
        "n_checks": counts and counts.n_checks,
        "n_rechecks": counts and counts.n_rechecks,
        "n_unfinished": counts and counts.n_unfinished,
        "has_baseline": result.has_baseline,
        "n_resumed": counts and counts.n_recalled,
        "seconds": (counts and counts.seconds) or np.max(result.finished_at),
        "n_refits": n_refits,
        "refit_seconds": refit_seconds,
        "ending": result.ending and result.ending.value,
    }


def _reason(finding: object) -> str | None:
    return finding.reason if isinstance(finding, Unknown) else None


def _as_plain(value: Any) -> Any:
    """Turn NaN into None, and whatever JSON does not have into its ``repr``."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        if math.isnan(value):
            return None
        return value if math.isfinite(value) else repr(value)
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {key: _as_plain(part) for key, part in value.items()}
    if type(value) is list:
        return [_as_plain(part) for part in value]
    if value is None or isinstance(value, bool | int | str):
        return value
    return " ".join(repr(value).split())
