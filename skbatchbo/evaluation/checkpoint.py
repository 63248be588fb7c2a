"""The SQLite file that a search resumes from. docs/long-searches.md has its format."""

import json
import math
import os
import sqlite3
import struct
import threading
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from skbatchbo.evaluation.folds import Splits
from skbatchbo.evaluation.jobs import FoldResult, Scores

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SKBO")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    """CREATE TABLE searches (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, seed TEXT NOT NULL,
        splits BLOB
    )""",
    """CREATE TABLE candidates (
        search INTEGER, number INTEGER, batch INTEGER NOT NULL, params TEXT NOT NULL,
        PRIMARY KEY (search, number)
    ) WITHOUT ROWID""",
    """CREATE TABLE folds (
        search INTEGER, candidate INTEGER, fold INTEGER, test TEXT NOT NULL,
        train TEXT NOT NULL, fit_time REAL NOT NULL, score_time REAL NOT NULL,
        error TEXT, stopped TEXT, PRIMARY KEY (search, candidate, fold)
    ) WITHOUT ROWID""",
)
_SECONDS_TO_WAIT_FOR_A_LOCK = 60
_SIGNS_OF_DAMAGE = sqlite3.DatabaseError, ValueError, TypeError, LookupError, zlib.error

# Closing any handle on a file drops all of the process's POSIX locks on it, so one
# thread must not read the header while another is inside a transaction.
_in_use = threading.RLock()


@dataclass
class StoredCandidate:
    """A candidate as the file holds it; `params` is in `Space.to_plain`'s form."""

    batch: int
    params: dict[str, Any]
    folds: dict[int, FoldResult] = field(default_factory=dict)


class Checkpoint:
    """One search's part of a file that any number of searches and processes share.

    If the file holds the search, its `seed`, `splits` and `candidates` are read back.
    """

    def __init__(
        self, path: str | os.PathLike[str], key: str, seed: int, splits: Splits | None
    ) -> None:
        self.path, self.seed, self.splits = Path(path).expanduser(), seed, splits
        self.candidates: list[StoredCandidate] = []
        self._writable = True
        with _in_use:
            _check_header(self.path)
        try:
            self._db = sqlite3.connect(
                self.path, timeout=_SECONDS_TO_WAIT_FOR_A_LOCK, isolation_level=None
            )
        except sqlite3.OperationalError as error:
            raise OSError(f"Cannot open the checkpoint {self.path}: {error}.") from None
        try:
            with _in_use:
                self._open(key)
        except _SIGNS_OF_DAMAGE as error:
            self.close()
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise OSError(f"Another program has locked {self.path}.") from None
            raise self.damaged(error) from None

    def damaged(self, cause: Exception) -> ValueError:
        """The error for a file whose content cannot be trusted."""
        return ValueError(
            f"The checkpoint {self.path} is damaged ({cause}) and was left untouched. "
            "Restore it from a copy, or give another path."
        )

    def summary(self) -> str:
        """Whether the search resumes or begins."""
        if not self.candidates:
            return f"Beginning a new search in {self.path}."
        n_fits = sum(len(candidate.folds) for candidate in self.candidates)
        found = f"{len(self.candidates)} candidates, {n_fits} fits"
        return f"Resumed from {self.path}: {found}."

    def close(self) -> None:
        """Close the file. Everything written is committed already."""
        self._db.close()

    def _open(self, key: str) -> None:
        (verdict,) = self._db.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise ValueError(verdict)
        if self._read(key):
            return

        def register() -> None:
            if not self._has_tables():
                for statement in _SCHEMA:
                    self._db.execute(statement)
            packed = None if self.splits is None else _pack_splits(self.splits)
            self._db.execute(
                "INSERT OR IGNORE INTO searches (key, seed, splits) VALUES (?, ?, ?)",
                (key, str(self.seed), packed),
            )

        self._write(register)
        self._read(key)

    def _has_tables(self) -> bool:
        return self._db.execute("PRAGMA application_id").fetchone()[0] != 0

    def _read(self, key: str) -> bool:
        if not self._has_tables():
            return False
        query = "SELECT id, seed, splits FROM searches WHERE key = ?"
        if (row := self._db.execute(query, (key,)).fetchone()) is None:
            return False
        self._id, self.seed = row[0], int(row[1])
        self.splits = None if row[2] is None else _unpack_splits(row[2])
        # Folds first: another process may add candidates and their folds meanwhile.
        query = "SELECT * FROM folds WHERE search = ?"
        folds = self._db.execute(query, (self._id,)).fetchall()
        self.candidates = self._candidates_from(0)
        for _, number, fold, test, train, *rest in folds:
            result = FoldResult(_load_scores(test), _load_scores(train), *rest)
            self.candidates[number].folds[fold] = result
        return True

    def _candidates_from(self, first: int) -> list[StoredCandidate]:
        rows = self._db.execute(
            "SELECT number, batch, params FROM candidates "
            "WHERE search = ? AND number >= ? ORDER BY number",
            (self._id, first),
        ).fetchall()
        if rows and rows[-1][0] != first + len(rows) - 1:
            raise ValueError("a candidate is missing")
        return [StoredCandidate(batch, json.loads(params)) for _, batch, params in rows]

    def add_batch(
        self, first: int, batch: int, settings: list[dict[str, Any]]
    ) -> list[dict[str, Any]]:
        """Store candidates numbered from `first`, and return those to evaluate.

        If a twin of this search in another process got there first, its candidates
        stand, so that a score is never filed under the wrong one.
        """

        def insert() -> list[dict[str, Any]] | None:
            if stored := self._candidates_from(first):
                return [candidate.params for candidate in stored[: len(settings)]]
            rows = [
                (self._id, number, batch, json.dumps(params))
                for number, params in enumerate(settings, first)
            ]
            self._db.executemany("INSERT INTO candidates VALUES (?, ?, ?, ?)", rows)
            return None

        return self._write(insert) or settings

    def add_fold(self, candidate: int, fold: int, result: FoldResult) -> None:
        """Commit one result."""
        scores = _dump_scores(result.test), _dump_scores(result.train)
        error = result.error and result.error.encode(errors="backslashreplace").decode()
        times = result.fit_time, result.score_time
        row = candidate, fold, *scores, *times, error, result.stopped
        statement = "INSERT OR IGNORE INTO folds VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
        self._write(lambda: self._db.execute(statement, (self._id, *row)))

    def _write(self, statements: Callable[[], Any]) -> Any:
        """Run one transaction. A failure ends the writing, and not the search."""
        if not self._writable:
            return None
        try:
            with _in_use, self._db:
                self._db.execute("BEGIN IMMEDIATE")
                return statements()
        except sqlite3.DatabaseError as error:
            # Writing on after a gap could store scores without their candidate.
            self._writable = False
            warnings.warn(
                f"Cannot write to the checkpoint {self.path}: {error}. The search goes "
                "on, but what it does from here is not saved.",
                UserWarning,
                stacklevel=2,
            )
            return None


def _check_header(path: Path) -> None:
    """Refuse what is not ours from its first bytes, before SQLite can alter it."""
    if path.is_dir():
        raise IsADirectoryError(f"checkpoint must name a file, but {path} is a folder.")
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"The checkpoint's folder {path.parent} does not exist."
        )
    if not path.exists() or path.stat().st_size == 0:
        return
    with path.open("rb") as file:
        header = file.read(72).ljust(72, b"\0")
    magic, version, application = struct.unpack(">16s44xi4xi", header)
    if magic != b"SQLite format 3\0" or application != _APPLICATION_ID:
        raise ValueError(
            f"{path} is not a skbatchbo checkpoint, or is damaged, and was left "
            "untouched. Give another path."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The checkpoint {path} has format version {version}, newer than the "
            f"{FORMAT_VERSION} that this skbatchbo reads, and was left untouched. "
            "Upgrade skbatchbo."
        )


def _dump_scores(scores: Scores) -> str:
    def plain(score: float) -> float | None:
        return None if math.isnan(score) else score

    if isinstance(scores, dict):
        return json.dumps({name: plain(score) for name, score in scores.items()})
    return json.dumps(plain(scores))


def _load_scores(text: str) -> Scores:
    def number(score: float | None) -> float:
        return math.nan if score is None else float(score)

    scores = json.loads(text)
    if isinstance(scores, dict):
        return {name: number(score) for name, score in scores.items()}
    return number(scores)


def _pack_splits(splits: Splits) -> bytes:
    parts = [np.asarray(rows) for split in splits for rows in split]
    numbers = np.concatenate([[len(parts)], [len(rows) for rows in parts], *parts])
    return zlib.compress(numbers.astype("<i8").tobytes(), 1)


def _unpack_splits(packed: bytes) -> Splits:
    numbers = np.frombuffer(zlib.decompress(packed), "<i8").astype(np.intp)
    lengths, rows = np.split(numbers[1:], [numbers[0]])
    parts = np.split(rows, np.cumsum(lengths)[:-1])
    return list(zip(parts[::2], parts[1::2], strict=True))
