"""Reading a search that was stored in format 1.

Its key is one hash of the problem and the search together, so its results can be
filed under their problem only when that same search is run again.
"""

import json
import re
from dataclasses import dataclass, replace

from skbatchbo._typing import Params
from skbatchbo.cv.checkpoint.database import (
    DamageError,
    Database,
    decoding_stored_values,
)
from skbatchbo.cv.checkpoint.encoding import load_scores
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.legacy.checkpoints.description import Description
from skbatchbo.legacy.checkpoints.keys import key_in_format_1


@dataclass(frozen=True)
class OldSearch:
    """A stored search: `candidates` with batches, and `results` with time limits."""

    id: int
    seed: int
    splits: bytes | None
    candidates: list[tuple[int, Params]]
    results: list[tuple[FoldResult, float | None]]


def has_searches(db: Database) -> bool:
    """Whether the file was once of format 1."""
    return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = 'searches'"))


def find(db: Database, described: Description) -> OldSearch | None:
    """The search, if the file has it."""
    if not has_searches(db):
        return None
    found = db.execute(
        "SELECT id, seed, splits FROM searches WHERE key = ?",
        key_in_format_1(described),
    )
    if not found:
        return None
    search, seed, splits = found[0]
    query = "SELECT number, batch, params FROM candidates WHERE search = ? ORDER BY 1"
    stored = db.execute(query, search)
    if [number for number, _, _ in stored] != list(range(len(stored))):
        raise DamageError("a candidate is missing")
    folds = db.execute("SELECT * FROM folds WHERE search = ?", search)
    with decoding_stored_values():
        seed = int(seed)
        candidates = [
            (batch, described.from_numbers(json.loads(text)))
            for _, batch, text in stored
        ]
        results = [
            _fold_result(candidates[number][1], *columns)
            for _, number, *columns in folds
        ]
    if not described.has_train_scores:
        results = [replace(result, train_scores=None) for result in results]
    with_limits = [(result, _time_limit(result)) for result in results]
    return OldSearch(search, seed, splits, candidates, with_limits)


def list_searches(db: Database) -> list[int]:
    """The ids of the file's searches in this format, the oldest first."""
    rows = db.execute("SELECT id FROM searches ORDER BY id") if has_searches(db) else []
    return [number for (number,) in rows]


def read_without_a_space(
    db: Database, search: int
) -> list[tuple[int, dict[int, FoldResult]]]:
    """Each candidate's batch, and its results by their folds.

    Only the space could tell an integer from a choice's index, so both become text.
    """
    query = "SELECT batch, params FROM candidates WHERE search = ? ORDER BY number"
    stored = db.execute(query, search)
    folds = db.execute("SELECT * FROM folds WHERE search = ?", search)
    found: list[tuple[int, dict[int, FoldResult]]] = [(b, {}) for b, _ in stored]
    with decoding_stored_values():
        for _, number, fold, *columns in folds:
            params = {
                name: f"<{value}, or choice {value}>"
                if isinstance(value, int)
                else value
                for name, value in json.loads(stored[number][1])["values"].items()
            }
            result = _fold_result(params, fold, *columns)
            if columns[1] == "null":
                result = replace(result, train_scores=None)
            found[number][1][fold] = result
    return found


def _time_limit(result: FoldResult) -> float | None:
    """The `fit_timeout` that stopped a fit, which format 1 has only in its error."""
    limit = re.search(r"fit_timeout=(\S+) seconds", result.error or "")
    return float(limit[1]) if limit and result.stopped else None


def _fold_result(
    params: Params,
    fold: int,
    test: str,
    train: str,
    fit_time: float,
    score_time: float,
    error: str | None,
    stopped: str | None,
) -> FoldResult:
    failure = Status.TIMED_OUT if stopped == "timeout" else Status.FAILED
    return FoldResult(
        params=params,
        fold=fold,
        scores={} if test == "null" else load_scores(test),
        status=Status.COMPLETE if error is None else failure,
        seconds=fit_time + score_time,
        train_scores=load_scores(train),
        fit_time=fit_time,
        score_time=score_time,
        error=error,
        stopped=stopped is not None,
    )
