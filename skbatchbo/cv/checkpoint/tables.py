"""The rows of the tables that formats 2 to 4 have: one method for each query."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from skbatchbo.cv.checkpoint.database import (
    FORMAT_VERSION,
    DamageError,
    Database,
    decoding_stored_values,
)
from skbatchbo.cv.checkpoint.encoding import (
    dump_scores,
    load_scores,
    unpack_predictions,
)
from skbatchbo.cv.checkpoint.well_formed import is_a_setting, is_well_formed
from skbatchbo.engine.record import FoldResult, Status

_IS_THE_FIT = "(problem, params, share, fold) = (?, ?, ?, ?)"


@dataclass(frozen=True)
class Problem:
    """A row of ``problems``. Its `parts` are hashes of the kind that `format` has."""

    id: int
    parts: dict[str, str]
    splits: bytes | None
    superseded: bool
    format: int
    adopted_from: int | None


@dataclass(frozen=True)
class Plan:
    """A row of ``plans``: one search of a problem."""

    id: int
    problem: int
    key: str
    seed: int
    adopted_from: int | None


class About(NamedTuple):
    """What it takes to read a plan without its search. `names` go by fingerprints."""

    n_folds: int
    metric: str | None
    has_pruning: bool
    names: dict[str, str]


class StoredProposal(NamedTuple):
    """A row of ``proposals``, with its setting as text. Old formats have no `arm`."""

    batch: int
    arm: int | None
    setting: str


@dataclass(frozen=True)
class StoredResult:
    """A row of ``results``: a setting as text, its result, and the `fit_timeout`."""

    setting: str
    result: FoldResult
    time_limit: float | None


class Tables:
    """Reads and writes rows. The caller holds the transaction."""

    def __init__(self, db: Database) -> None:
        self.db = db

    def problems(self) -> list[Problem]:
        """All the problems, oldest first."""
        rows = self.db.execute(
            """SELECT id, parts, splits, superseded, format, adopted_from
            FROM problems ORDER BY id"""
        )
        with decoding_stored_values():
            problems = [
                Problem(number, dict(json.loads(parts)), *rest)
                for number, parts, *rest in rows
            ]
        if any(p.format not in range(2, FORMAT_VERSION + 1) for p in problems):
            raise DamageError("a problem is of no known format")
        return problems

    def add_problem(self, parts: dict[str, str], splits: bytes | None) -> int:
        """Begin a problem, and return its id."""
        insert = "INSERT INTO problems (parts, splits, format) VALUES (?, ?, ?)"
        text = json.dumps(parts, sort_keys=True)
        return self._insert(insert, text, splits, FORMAT_VERSION)

    def supersede(self, problem: int) -> None:
        """Mark a problem as one that has changed. Its rows stay in the file."""
        self.db.execute("UPDATE problems SET superseded = 1 WHERE id = ?", problem)

    def mark_adopted(self, problem: int, old: int) -> None:
        """Note the first older problem from which a problem has taken results."""
        update = "UPDATE problems SET adopted_from = ? WHERE id = ?"
        self.db.execute(f"{update} AND adopted_from IS NULL", old, problem)

    def plans(self) -> list[Plan]:
        """All the plans, oldest first."""
        query = "SELECT id, problem, key, seed, adopted_from FROM plans ORDER BY id"
        rows = self.db.execute(query)
        with decoding_stored_values():
            plans = [
                Plan(number, problem, key, int(seed), adopted_from)
                for number, problem, key, seed, adopted_from in rows
            ]
        if any(plan.seed < 0 for plan in plans):
            raise DamageError("a seed is negative")
        return plans

    def add_plan(
        self, problem: int, key: str, seed: int, adopted_from: int | None = None
    ) -> Plan:
        """Begin a plan, or continue the search `adopted_from` format 1."""
        insert = "INSERT INTO plans (problem, key, seed, adopted_from) VALUES (?,?,?,?)"
        number = self._insert(insert, problem, key, str(seed), adopted_from)
        return Plan(number, problem, key, seed, adopted_from)

    def describe_plan(self, plan: int, about: About) -> None:
        """Store what a reader needs, unless an earlier run has."""
        update = "UPDATE plans SET about = ? WHERE id = ? AND about IS NULL"
        self.db.execute(update, json.dumps(about._asdict()), plan)

    def about(self, plan: int) -> About | None:
        """What `describe_plan` stored, which older formats lack."""
        ((text,),) = self.db.execute("SELECT about FROM plans WHERE id = ?", plan)
        with decoding_stored_values():
            return None if text is None else About(**json.loads(text))

    def mark_pruned(self, plan: int, number: int) -> None:
        """Note that a candidate's missing folds are not to come."""
        self.db.execute(
            """UPDATE proposals SET pruned = 1
            WHERE (plan, share, number) = (?, 1, ?) AND pruned IS NULL""",
            plan,
            number,
        )

    def pruned(self, plan: int) -> set[int]:
        """The numbers of the candidates that are marked so."""
        query = "SELECT number FROM proposals WHERE plan = ? AND pruned"
        return {number for (number,) in self.db.execute(query, plan)}

    def train_fractions(self, plan: int) -> list[float]:
        """The fractions of the training rows for which a plan has proposals."""
        query = "SELECT DISTINCT share FROM proposals WHERE plan = ?"
        return [fraction for (fraction,) in self.db.execute(query, plan)]

    def proposals(
        self, plan: int, train_fraction: float, first: int = 0
    ) -> list[StoredProposal]:
        """A plan's proposals, from number `first` on."""
        query = """SELECT number, batch, arm, params FROM proposals
            WHERE plan = ? AND share = ? AND number >= ? ORDER BY number"""
        rows = self.db.execute(query, plan, train_fraction, first)
        if [number for number, *_ in rows] != list(range(first, first + len(rows))):
            raise DamageError("a candidate is missing")
        return [StoredProposal(*columns) for _, *columns in rows]

    def add_proposal(
        self, plan: int, train_fraction: float, number: int, proposal: StoredProposal
    ) -> None:
        """Store one proposal."""
        insert = """INSERT INTO proposals (plan, share, number, batch, arm, params)
            VALUES (?, ?, ?, ?, ?, ?)"""
        self.db.execute(insert, plan, train_fraction, number, *proposal)

    def results(self, problem: int) -> list[StoredResult]:
        """All of a problem's results."""
        rows = self.db.execute("SELECT * FROM results WHERE problem = ?", problem)
        with decoding_stored_values():
            return [_decode_result(*columns) for _, *columns in rows]

    def add_result(
        self,
        problem: int,
        stored: StoredResult,
        overwrite: bool = False,
        predictions: bytes | None = None,
    ) -> None:
        """Store a result, in place of a failure or of one without training scores.

        It takes the place of any other only if told to `overwrite` that. Any
        `predictions` stand and fall with it, so that they are always the same fit's.
        """
        result = stored.result
        key = problem, stored.setting, result.train_fraction, result.fold
        self.db.execute(
            f"""DELETE FROM results WHERE {_IS_THE_FIT}
            AND (? OR status != 'complete' OR (? AND train_scores IS NULL))""",
            *key,
            overwrite,
            not result.failed and result.train_scores is not None,
        )
        self.db.execute(
            "INSERT OR IGNORE INTO results VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
            *key,
            result.status.value,
            dump_scores(result.scores),
            None if result.train_scores is None else dump_scores(result.train_scores),
            dump_scores(result.constraints),
            result.seconds,
            result.fit_time,
            result.score_time,
            result.error and result.error.encode(errors="backslashreplace").decode(),
            result.stopped,
            stored.time_limit and float(stored.time_limit),
            json.dumps(result.extras) if result.extras else None,
        )
        if self.db.execute("SELECT changes()") == [(0,)]:
            return
        self.db.execute(f"DELETE FROM predictions WHERE {_IS_THE_FIT}", *key)
        if predictions is not None:
            insert = "INSERT INTO predictions VALUES (?, ?, ?, ?, ?)"
            self.db.execute(insert, *key, predictions)

    def predictions(self, problem: int, stored: StoredResult) -> dict[str, Any]:
        """Those that were stored with a result, unless another has taken its place."""
        result = stored.result
        key = problem, stored.setting, result.train_fraction, result.fold
        query = f"""SELECT arrays FROM predictions NATURAL JOIN results
            WHERE {_IS_THE_FIT} AND scores = ?"""
        rows = self.db.execute(query, *key, dump_scores(result.scores))
        with decoding_stored_values():
            return unpack_predictions(rows[0][0]) if rows else {}

    def _insert(self, statement: str, *values: object) -> int:
        self.db.execute(statement, *values)
        return self.db.execute("SELECT last_insert_rowid()")[0][0]


def _decode_result(
    params: str,
    train_fraction: float,
    fold: int,
    status: str,
    scores: str,
    train_scores: str | None,
    constraints: str,
    seconds: float,
    fit_time: float,
    score_time: float,
    error: str | None,
    stopped: int,
    time_limit: float | None,
    extras: str | None,
) -> StoredResult:
    result = FoldResult(
        fold=fold,
        train_fraction=train_fraction,
        scores=load_scores(scores),
        constraints=load_scores(constraints),
        status=Status(status),
        seconds=seconds,
        train_scores=None if train_scores is None else load_scores(train_scores),
        fit_time=fit_time,
        score_time=score_time,
        error=error,
        stopped=bool(stopped),
        extras={} if extras is None else dict(json.loads(extras)),
    )
    if not (is_a_setting(json.loads(params)) and is_well_formed(result)):
        raise ValueError(f"the result of {params} on fold {fold} cannot be read")
    return StoredResult(params, result, time_limit and float(time_limit))
