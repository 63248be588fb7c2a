"""Reading a search that was stored in format 1.

Its key is one hash of the problem and the search together, so its rows can be filed
under their problem only when that same search is run again.
"""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.cv.checkpoint.database import Database
from skbatchbo.cv.checkpoint.encoding import load_scores
from skbatchbo.engine.record import FoldResult, Status


@dataclass(frozen=True)
class SearchKey:
    """How to know the search: its `key`, and what its candidates' numbers stand for."""

    key: Callable[[], str | None]
    as_params: Callable[[dict[str, Any]], Params]
    has_train_scores: bool


@dataclass(frozen=True)
class OldSearch:
    """Its `candidates` with their batches, and its `rows` with their time limits."""

    id: int
    seed: int
    splits: bytes | None
    candidates: list[tuple[int, Params]]
    rows: list[tuple[FoldResult, float | None]]


def find(db: Database, wanted: SearchKey) -> OldSearch | None:
    """The search, if the file has it."""
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'searches'"):
        return None
    query = "SELECT id, seed, splits FROM searches WHERE key = ?"
    if not (found := db.execute(query, wanted.key())):
        return None
    search, seed, splits = found[0]
    query = "SELECT number, batch, params FROM candidates WHERE search = ? ORDER BY 1"
    stored = db.execute(query, search)
    if [number for number, _, _ in stored] != list(range(len(stored))):
        raise ValueError("a candidate is missing")
    candidates = [
        (batch, wanted.as_params(json.loads(text))) for _, batch, text in stored
    ]
    rows = []
    for _, number, *columns in db.execute(
        "SELECT * FROM folds WHERE search = ?", search
    ):
        row = _row(candidates[number][1], *columns)
        row = row if wanted.has_train_scores else replace(row, train_scores=None)
        limit = re.search(r"fit_timeout=(\S+) seconds", row.error or "")
        rows.append((row, float(limit[1]) if limit and row.stopped else None))
    return OldSearch(search, int(seed), splits, candidates, rows)


def _row(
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
