"""One problem's results, and one search's plan, in a checkpoint."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import mode
from typing import NamedTuple

from skbatchbo._typing import ArmSetting, Params
from skbatchbo.cv.checkpoint.database import (
    DamageError,
    Database,
    decoding_stored_values,
)
from skbatchbo.cv.checkpoint.encoding import (
    pack_predictions,
    pack_splits,
    unpack_splits,
)
from skbatchbo.cv.checkpoint.lookup import CheckpointRequest, Lookup
from skbatchbo.cv.checkpoint.tables import StoredProposal, StoredResult, Tables
from skbatchbo.cv.keeping import MOST_BYTES_KEPT, bytes_kept
from skbatchbo.cv.rounds.state import Reading, rounds_set_to, unread_in
from skbatchbo.engine.record import FoldResult, Status

_ResultKey = tuple[str, float, int | None]  # the setting, train fraction and fold


class EarlierProposal(NamedTuple):
    """A setting that an earlier run has proposed."""

    batch: int
    arm: int
    params: Params


class Checkpoint:
    """Scores belong to the problem, so they serve any search that asks for them.

    The plan lists the settings that this search has proposed, so that it resumes with
    the same ones even if timing chose them.

    Attributes
    ----------
    seed, splits
        Those with which the search began. `splits` is None unless they are stored.
    proposals : dict
        For each fraction of the training rows, each `EarlierProposal` that was stored
        when the file was opened.
    differences : list of str
        As in `Lookup`.
    has_adopted_results : bool
        Whether any were copied from format 2 or 3.
    """

    def __init__(self, db: Database, request: CheckpointRequest) -> None:
        self.db = db
        self.request = request
        self.codec = request.keys.codec
        self._tables = Tables(db)
        self._folds = range(request.about.n_folds)
        self._added: list[StoredResult] = []
        self._was_of_use = False
        db.open(self._open)

    def _open(self) -> None:
        """Find, adopt or begin this search's problem and plan, and read them."""
        lookup = Lookup(self._tables, self.request)
        self._plan = lookup.find_or_begin()
        self._tables.describe_plan(self._plan.id, self.request.about)
        self.differences = lookup.differences
        self.seed = self._plan.seed
        (problem,) = (p for p in self._tables.problems() if p.id == self._plan.problem)
        self.has_adopted_results = problem.adopted_from is not None
        with decoding_stored_values():
            self.splits = unpack_splits(problem.splits) if problem.splits else None
        self._results: dict[_ResultKey, StoredResult] = {
            (stored.setting, stored.result.train_fraction, stored.result.fold): stored
            for stored in self._read_results(problem.id)
        }
        self.proposals = {
            fraction: self._proposals_from(fraction, 0)
            for fraction in self._tables.train_fractions(self._plan.id)
        }

    def _read_results(self, problem: int) -> list[StoredResult]:
        """The problem's results, less any whose metrics are not those of most.

        A scorer may have given those, so they are no damage, but they cannot be ranked.
        """
        rows = self._tables.results(problem)
        if any(row.result.fold not in self._folds for row in rows):
            raise DamageError("a result is of a fold that does not exist")
        scored = [row.result.scores for row in rows if row.result.scores]
        usual = mode(map(frozenset, scored)) if scored else frozenset()
        return [
            row
            for row in rows
            if all(
                not scores or scores.keys() == usual
                for scores in (row.result.scores, row.result.train_scores)
            )
        ]

    def _proposals_from(
        self, train_fraction: float, first: int
    ) -> list[EarlierProposal]:
        stored = self._tables.proposals(self._plan.id, train_fraction, first)
        return list(map(self._load_proposal, stored))

    def _load_proposal(self, stored: StoredProposal) -> EarlierProposal:
        with decoding_stored_values():
            params = self.codec.load(stored.setting)
        try:
            arm, params = self.request.restore(stored.arm, params)
        except ValueError as error:  # it is not in the space that the plan's key names
            raise DamageError(error) from error
        return EarlierProposal(stored.batch, arm, params)

    @property
    def holds_only_other_searches(self) -> bool:
        """Whether the file has fits of this problem, but none of this search."""
        return bool(self._results) and not self.proposals

    @property
    def was_passed_over(self) -> bool:
        """Whether it holds only other searches' fits, and none has been asked for."""
        return self.holds_only_other_searches and not self._was_of_use

    @property
    def holds_failures(self) -> bool:
        """Whether an earlier run's fit failed, and so has to be tried again."""
        return any(s.result.status == Status.FAILED for s in self._results.values())

    def summary(self) -> str:
        """Say whether the search resumes or begins."""
        n_fits = sum(not Reading.of(row.result) for row in self._results.values())
        if self.holds_only_other_searches:
            return (
                f"{self.db.path} holds {n_fits} fits from other searches. "
                "This search is a new one, and reuses those that it needs, such as "
                "the best of a search that is given as initial_params."
            )
        if not self._results:
            return f"Beginning a new search in {self.db.path}."
        n_candidates = len(self.proposals.get(1.0, ()))
        found = f"{n_candidates} candidates, {n_fits} fits"
        return f"Resumed from {self.db.path}: {found}."

    def successes(self) -> list[FoldResult]:
        """The complete results of earlier runs, whose settings can be read back."""
        found = []
        for stored in self._results.values():
            if stored.result.status == Status.COMPLETE and not Reading.of(
                stored.result
            ):
                with suppress(LookupError):
                    params = self.codec.load(stored.setting)
                    found.append(replace(stored.result, params=params))
        return found

    def settings_of(self, proposed: Params, train_fraction: float) -> list[Params]:
        """What a proposal became: itself or, if its rounds were unread, each try."""
        if not unread_in(proposed):
            return [proposed]
        readings = self.readings(proposed, train_fraction).values()
        return [proposed | rounds_set_to(each.n_rounds, proposed) for each in readings]

    def readings(self, proposed: Params, train_fraction: float) -> dict[int, Reading]:
        """The stored readings of a setting with unread rounds, by their folds."""
        setting = self.codec.dump(proposed)
        return {
            fold: reading
            for fold in self._folds
            if (row := self._results.get((setting, train_fraction, fold)))
            and (reading := Reading.of(row.result))
        }

    def failure(
        self, params: Params, train_fraction: float, fold: int
    ) -> FoldResult | None:
        """A fit that raised an error in an earlier run."""
        stored = self._results.get((self.codec.dump(params), train_fraction, fold))
        if stored is None or stored.result.status != Status.FAILED:
            return None
        return stored.result

    def recall(
        self, params: Params, train_fraction: float, fold: int
    ) -> FoldResult | None:
        """A result of an earlier run, unless the fit must be tried again."""
        stored = self._results.get((self.codec.dump(params), train_fraction, fold))
        self._was_of_use |= stored is not None
        if stored is None or stored.result.status == Status.FAILED:
            return None
        result = stored.result
        reading = Reading.of(result)
        # Under a timeout, a candidate keeps the rounds that there was time for.
        was_late = reading and reading.was_late and not self.request.has_timeout
        was_cut_short = result.status == Status.TIMED_OUT or was_late
        limit = self.request.fit_timeout or math.inf
        if was_cut_short and limit > (stored.time_limit or 0):
            return None
        if result.status == Status.TIMED_OUT or reading is not None:
            return result
        if self.request.kept_methods and train_fraction == 1:
            read = partial(self._tables.predictions, self._plan.problem, stored)
            result = replace(result, predictions=self.db.read(read) or {})
            if not result.predictions.keys() >= set(self.request.kept_methods):
                return None
        if not self.request.needs_train_scores:
            return replace(result, train_scores=None, error=None)
        return None if result.train_scores is None else result

    def add_batch(
        self, train_fraction: float, first: int, batch: int, settings: list[ArmSetting]
    ) -> list[ArmSetting]:
        """Store proposals numbered from `first`, and return those to evaluate.

        If a twin of this search in another process got there first, its own stand.
        """

        def insert() -> list[ArmSetting] | None:
            stored = self._proposals_from(train_fraction, first)
            if stored:
                return [(arm, params) for _, arm, params in stored[: len(settings)]]
            for number, (arm, params) in enumerate(settings, first):
                row = StoredProposal(batch, arm, self.codec.dump(params))
                self._tables.add_proposal(self._plan.id, train_fraction, number, row)
            return None

        return self.db.write(insert) or settings

    def add(self, result: FoldResult, overwrite: bool = False) -> None:
        """Commit one result. A complete one stays, unless it is told to `overwrite`."""
        setting = self.codec.dump(result.params)
        bare = replace(result, predictions={})  # they must not be held in memory
        stored = StoredResult(setting, bare, self.request.fit_timeout)
        self._added.append(stored)
        predictions = _packed_predictions(result)
        # The earlier fit was not recalled for lack of them.
        is_repeated = (setting, result.train_fraction, result.fold) in self._results
        overwrite |= is_repeated and predictions is not None and not result.failed
        problem = self._plan.problem
        self.db.write(
            partial(self._tables.add_result, problem, stored, overwrite, predictions)
        )

    def mark_pruned(self, number: int) -> None:
        """Let a reader tell a pruned candidate from an unfinished one."""
        self.db.write(partial(self._tables.mark_pruned, self._plan.id, number))

    def begin_anew(self) -> None:
        """Set earlier runs' results aside, because the problem proves to have changed.

        Those of this run are of the problem as it is now, and so are kept.
        """

        def supersede() -> None:
            self._tables.supersede(self._plan.problem)
            splits = pack_splits(self.splits) if self.splits else None
            problem = self._tables.add_problem(self.request.keys.parts, splits)
            self._plan = self._tables.add_plan(problem, self._plan.key, self.seed)
            self._tables.describe_plan(self._plan.id, self.request.about)
            for stored in self._added:
                self._tables.add_result(problem, stored, overwrite=True)

        self.db.write(supersede)
        self.proposals = {}
        self._was_of_use = True  # it showed the change
        self._results = {
            (stored.setting, stored.result.train_fraction, stored.result.fold): stored
            for stored in self._added
        }


def _packed_predictions(result: FoldResult) -> bytes | None:
    """None where there are none to store. A reading's are stored with its fold."""
    is_too_large = bytes_kept([result]) > MOST_BYTES_KEPT
    if result.predictions and not is_too_large and not Reading.of(result):
        with suppress(ValueError):
            return pack_predictions(result.predictions)
    return None
