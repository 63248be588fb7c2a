"""One problem's results, and one search's plan, in a checkpoint."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from skbatchbo._typing import Params, Splits
from skbatchbo.cv.checkpoint import format1
from skbatchbo.cv.checkpoint.database import (
    DamageError,
    Database,
    decoding_stored_values,
)
from skbatchbo.cv.checkpoint.encoding import (
    Codec,
    dump_scores,
    load_scores,
    pack_splits,
    unpack_splits,
)
from skbatchbo.engine.record import FoldResult, Status

_SAME_TASK = "data", "splits"

_ResultKey = tuple[str, float, int]  # the setting as text, train fraction and fold


@dataclass(frozen=True)
class CheckpointRequest:
    """What a search wants of the file.

    `parts` are the hashes that say what a score is, and `plan` is the hash of all that
    says which scores are asked for. `splits` are given if they cannot be drawn again.
    `restore` gives a stored setting its values as they are in the space.
    """

    parts: dict[str, str]
    plan: str
    seed: int
    splits: Splits | None
    codec: Codec
    restore: Callable[[Params], Params]
    in_format_1: format1.SearchKey
    fit_timeout: float | None
    needs_train_scores: bool


class Checkpoint:
    """Scores belong to the problem, so they serve any search that asks for them.

    The plan lists the settings that this search has proposed, by the fraction of the
    training rows, so that it resumes with the same ones even if timing chose them.
    """

    def __init__(self, db: Database, request: CheckpointRequest) -> None:
        self.db, self.request, self.codec = db, request, request.codec
        self.seed, self.splits = request.seed, request.splits
        self.proposals: dict[float, list[tuple[int, Params]]] = {}
        self.differences: list[str] = []  # from the nearest problem, if this one is new
        self._parts = json.dumps(request.parts, sort_keys=True)
        self._results: dict[_ResultKey, tuple[FoldResult, float | None]] = {}
        self._problem = self._plan = 0
        db.open(self._open)

    def _open(self) -> None:
        """Find, adopt or begin this search's problem and plan, and read them."""
        query = "SELECT id FROM problems WHERE parts = ? AND NOT superseded ORDER BY id"
        live = [problem for (problem,) in self.db.execute(query, self._parts)]
        plans = "SELECT problem, id FROM plans WHERE key = ?"
        own = [p for p in self.db.execute(plans, self.request.plan) if p[0] in live]
        old = None if own else self._to_adopt()
        if own:
            self._problem, self._plan = own[-1]
        elif old is not None:
            self._adopt(old, live)
        else:
            if not live:
                self.differences = self._differences()
            self._begin(live[-1] if live else None, self.seed, self._packed_splits())
        self._read()

    def _packed_splits(self) -> bytes | None:
        return None if self.splits is None else pack_splits(self.splits)

    def _begin(
        self,
        problem: int | None,
        seed: int,
        splits: bytes | None,
        old: int | None = None,
    ) -> None:
        if problem is None:
            insert = "INSERT INTO problems (parts, splits) VALUES (?, ?)"
            problem = self._insert(insert, self._parts, splits)
        insert = (
            "INSERT INTO plans (problem, key, seed, adopted_from) VALUES (?, ?, ?, ?)"
        )
        self._problem = problem
        self._plan = self._insert(insert, problem, self.request.plan, str(seed), old)

    def _insert(self, statement: str, *values: object) -> int:
        self.db.execute(statement, *values)
        return self.db.execute("SELECT last_insert_rowid()")[0][0]

    def _differences(self) -> list[str]:
        """How the nearest stored problem on the same data and splits differs."""
        own, differences = self.request.parts, []
        for (text,) in self.db.execute("SELECT parts FROM problems ORDER BY id DESC"):
            with decoding_stored_values():
                other = dict(json.loads(text))
            if all(other.get(name) == own[name] for name in _SAME_TASK):
                differences.append(
                    [name for name in own if other.get(name) != own[name]]
                )
        return min(differences, key=len, default=[])

    def _to_adopt(self) -> format1.OldSearch | None:
        """Find this search in format 1, unless another problem has taken its results.

        That format's key misses many edits, so an old search goes to only one problem.
        """
        old = format1.find(self.db, self.request.in_format_1)
        if old is None:
            return None
        query = """SELECT parts, superseded FROM plans JOIN problems
            ON problem = problems.id WHERE adopted_from = ?"""
        for parts, superseded in self.db.execute(query, old.id):
            if bool(superseded) == (parts == self._parts):
                return None
        return old

    def _adopt(self, old: format1.OldSearch, live: list[int]) -> None:
        query = "SELECT id FROM problems WHERE splits IS ?"
        fitting = [p for (p,) in self.db.execute(query, old.splits) if p in live]
        self._begin(fitting[-1] if fitting else None, old.seed, old.splits, old.id)
        for number, (batch, params) in enumerate(old.candidates):
            self._insert_proposal(1.0, number, batch, params)
        for result, time_limit in old.results:
            self._insert_result(result, time_limit)

    def _read(self) -> None:
        query = """SELECT seed, splits FROM plans, problems
            WHERE plans.id = ? AND problems.id = ?"""
        ((seed, splits),) = self.db.execute(query, self._plan, self._problem)
        stored = self.db.execute(
            "SELECT * FROM results WHERE problem = ?", self._problem
        )
        with decoding_stored_values():
            self.seed = int(seed)
            self.splits = splits and unpack_splits(splits)
            self._results = dict(_decode_result(*columns) for _, *columns in stored)
        query = "SELECT DISTINCT share FROM proposals WHERE plan = ?"
        self.proposals = {
            fraction: self._proposals_from(fraction, 0)
            for (fraction,) in self.db.execute(query, self._plan)
        }

    def _proposals_from(
        self, train_fraction: float, first: int
    ) -> list[tuple[int, Params]]:
        query = """SELECT number, batch, params FROM proposals
            WHERE plan = ? AND share = ? AND number >= ? ORDER BY number"""
        stored = self.db.execute(query, self._plan, train_fraction, first)
        numbers = [number for number, _, _ in stored]
        if numbers != list(range(first, first + len(stored))):
            raise DamageError("a candidate is missing")
        return [(batch, self._load_proposal(text)) for _, batch, text in stored]

    def _load_proposal(self, text: str) -> Params:
        with decoding_stored_values():
            params = self.codec.load(text)
        try:
            return self.request.restore(params)
        except ValueError as error:  # it is not in the space that the plan's key names
            raise DamageError(error) from error

    def summary(self) -> str:
        """Whether the search resumes or begins."""
        if not self._results:
            return f"Beginning a new search in {self.db.path}."
        found = (
            f"{len(self.proposals.get(1.0, ()))} candidates, {len(self._results)} fits"
        )
        return f"Resumed from {self.db.path}: {found}."

    def successes(self) -> list[FoldResult]:
        """The complete results whose settings can be read back."""
        found = []
        for (text, _, _), (result, _) in self._results.items():
            try:
                params = self.codec.load(text)
            except LookupError:
                continue
            if result.status == Status.COMPLETE:
                found.append(replace(result, params=params))
        return found

    def recall(
        self, params: Params, train_fraction: float, fold: int
    ) -> FoldResult | None:
        """A stored result, unless the fit must be tried again."""
        key = self.codec.dump(params), train_fraction, fold
        result, time_limit = self._results.get(key, (None, None))
        if result is None or result.status == Status.FAILED:
            return None
        if result.status == Status.TIMED_OUT:
            has_more_time = (self.request.fit_timeout or math.inf) > (time_limit or 0)
            return None if has_more_time else result
        if not self.request.needs_train_scores:
            return replace(result, train_scores=None, error=None)
        return None if result.train_scores is None else result

    def add_batch(
        self, train_fraction: float, first: int, batch: int, settings: list[Params]
    ) -> list[Params]:
        """Store proposals numbered from `first`, and return those to evaluate.

        If a twin of this search in another process got there first, its own stand.
        """

        def insert() -> list[Params] | None:
            stored = self._proposals_from(train_fraction, first)
            if stored:
                return [params for _, params in stored[: len(settings)]]
            for number, params in enumerate(settings, first):
                self._insert_proposal(train_fraction, number, batch, params)
            return None

        return self.db.write(insert) or settings

    def _insert_proposal(
        self, train_fraction: float, number: int, batch: int, params: Params
    ) -> None:
        values = self._plan, train_fraction, number, batch, self.codec.dump(params)
        self.db.execute("INSERT INTO proposals VALUES (?, ?, ?, ?, ?)", *values)

    def add(self, result: FoldResult) -> None:
        """Commit one result."""
        self.db.write(partial(self._insert_result, result, self.request.fit_timeout))

    def _insert_result(self, result: FoldResult, time_limit: float | None) -> None:
        key = (
            self._problem,
            self.codec.dump(result.params),
            result.train_fraction,
            result.fold,
        )
        # A success gives way only to one that has the training scores it lacks.
        self.db.execute(
            """DELETE FROM results WHERE (problem, params, share, fold) = (?, ?, ?, ?)
            AND (status != 'complete' OR (? AND train_scores IS NULL))""",
            *key,
            not result.failed and result.train_scores is not None,
        )
        self.db.execute(
            "INSERT OR IGNORE INTO results VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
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
            time_limit and float(time_limit),
        )

    def begin_anew(self) -> None:
        """Set the stored results aside, because the problem proves to have changed."""

        def supersede() -> None:
            query = "UPDATE problems SET superseded = 1 WHERE id = ?"
            self.db.execute(query, self._problem)
            self._begin(None, self.seed, self._packed_splits())

        self.db.write(supersede)
        self._results, self.proposals = {}, {}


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
) -> tuple[_ResultKey, tuple[FoldResult, float | None]]:
    """Turn the columns of the table ``results`` into a key, result and time limit."""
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
    )
    return (params, train_fraction, fold), (result, time_limit)
