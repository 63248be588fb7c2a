"""Finding a search in a file, in whichever format it was stored, or beginning it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from skbatchbo._typing import Params, Splits
from skbatchbo.cv.checkpoint import format1
from skbatchbo.cv.checkpoint.database import FORMAT_VERSION, decoding_stored_values
from skbatchbo.cv.checkpoint.encoding import Codec, pack_splits
from skbatchbo.cv.checkpoint.tables import Plan, Problem, StoredResult, Tables

_SAME_TASK = "data", "splits"


@dataclass(frozen=True)
class SearchKeys:
    """How one format knows a search.

    Attributes
    ----------
    parts : dict
        The hashes that say what a score is.
    plan : str
        The hash of all that says which scores are asked for.
    codec : Codec
        Writes its settings.
    former_plan : str, optional
        What an earlier release may have written for `plan`.
    """

    parts: dict[str, str]
    plan: str
    codec: Codec
    former_plan: str | None = None


@dataclass(frozen=True)
class CheckpointRequest:
    """What a search wants of the file.

    Attributes
    ----------
    in_format_2 : callable
        Makes its keys in format 2.
    may_be_own_plan : callable
        Judges a plan in format 2 whose key differs, by its seed and its settings.
    splits : list, optional
        Given if they cannot be drawn again.
    restore : callable
        Gives a stored setting its values as they are in the space.
    """

    keys: SearchKeys
    in_format_2: Callable[[], SearchKeys]
    may_be_own_plan: Callable[[int, list[Params]], bool]
    in_format_1: format1.SearchKey
    seed: int
    splits: Splits | None
    restore: Callable[[Params], Params]
    fit_timeout: float | None
    needs_train_scores: bool


class Lookup:
    """Finds a search's plan within one transaction, and adopts older formats' rows.

    Old rows are copied only on a full match of their own format's hash. That hash
    misses edits which today's sees, so they go to one problem, and never to a second.

    Attributes
    ----------
    differences : list of str
        If the problem is new: how the nearest on the same data and splits differs.
    passed_over_an_old_plan : bool
        Whether it took scores from format 2 for the first time, and no plan with them.
    """

    def __init__(self, tables: Tables, request: CheckpointRequest) -> None:
        self.differences: list[str] = []
        self.passed_over_an_old_plan = False
        self._tables = tables
        self._request = request
        self._keys = request.keys

    def find_or_begin(self) -> Plan:
        """Return the plan with which the search goes on."""
        plan = self._own_plan(self._live_problems(), self._keys)
        plan = plan or self._adopt_format_2() or self._adopt_format_1()
        if plan is not None:
            return plan
        live = self._live_problems()
        if live:
            problem = live[-1].id
        else:
            self.differences = self._differences()
            splits = self._request.splits
            problem = self._problem_with(pack_splits(splits) if splits else None)
        return self._tables.add_plan(problem, self._keys.plan, self._request.seed)

    @cached_property
    def _old_keys(self) -> SearchKeys | None:
        """The keys in format 2, which can be slow to make, if the file has a use."""
        is_needed = any(problem.format == 2 for problem in self._tables.problems())
        return self._request.in_format_2() if is_needed else None

    def _parts_in(self, format_version: int) -> dict[str, str] | None:
        if format_version == FORMAT_VERSION:
            return self._keys.parts
        return None if self._old_keys is None else self._old_keys.parts

    def _live_problems(self, format_version: int = FORMAT_VERSION) -> list[Problem]:
        """The stored problems that are this search's, by the hash of a format."""
        return [
            problem
            for problem in self._tables.problems()
            if problem.format == format_version and not problem.superseded
            if problem.parts == self._parts_in(format_version)
        ]

    def _own_plan(self, problems: list[Problem], keys: SearchKeys) -> Plan | None:
        ids = {problem.id for problem in problems}
        stored = [plan for plan in self._tables.plans() if plan.problem in ids]
        plans = [plan for plan in stored if plan.key == keys.plan]
        plans = plans or [plan for plan in stored if plan.key == keys.former_plan]
        return plans[-1] if plans else None

    def _like_plan(self, problems: list[Problem], keys: SearchKeys) -> Plan | None:
        """The latest plan in format 2 that the search takes for its own."""
        ids = {problem.id for problem in problems}
        for plan in reversed(self._tables.plans()):
            proposals = self._tables.proposals(plan.id, 1.0)
            if plan.problem in ids and proposals:
                with suppress(LookupError, ValueError):  # it is another search's
                    settings = [keys.codec.load(text) for _, text in proposals]
                    if self._request.may_be_own_plan(plan.seed, settings):
                        return plan
        return None

    def _problem_with(self, splits: bytes | None) -> int:
        """The id of this search's problem with these stored splits, new or not."""
        fitting = [p.id for p in self._live_problems() if p.splits == splits]
        return (
            fitting[-1]
            if fitting
            else self._tables.add_problem(self._keys.parts, splits)
        )

    def _differences(self) -> list[str]:
        differences = []
        for other in reversed(self._tables.problems()):
            own = self._parts_in(other.format)
            if own and all(other.parts.get(name) == own[name] for name in _SAME_TASK):
                differences.append([k for k in own if other.parts.get(k) != own[k]])
        return min(filter(None, differences), key=len, default=[])

    def _adopt_format_2(self) -> Plan | None:
        """Copy the problem's results from format 2, and its plan if that has one."""
        old_keys = self._old_keys
        if old_keys is None:
            return None
        own = {problem.id for problem in self._live_problems()}
        taken = {p.adopted_from for p in self._tables.problems() if p.id not in own}
        free = [p for p in self._live_problems(2) if p.id not in taken]
        if not free:
            return None
        old_plan = self._own_plan(free, old_keys) or self._like_plan(free, old_keys)
        old = next((p for p in free if old_plan and p.id == old_plan.problem), free[-1])
        self.passed_over_an_old_plan = old_plan is None and not own
        problem = self._problem_with(old.splits)
        self._tables.mark_adopted(problem, old.id)
        for stored in self._tables.results(old.id):
            # Another search's choices are not at hand. Their rows wait for that search.
            with suppress(LookupError):
                setting = self._rewrite(stored.setting, old_keys.codec)
                self._tables.add_result(problem, replace(stored, setting=setting))
        if old_plan is None or old_keys.codec.has_twins:
            return None
        plan = self._tables.add_plan(problem, self._keys.plan, old_plan.seed)
        for fraction in self._tables.train_fractions(old_plan.id):
            proposals = self._tables.proposals(old_plan.id, fraction)
            for number, (batch, text) in enumerate(proposals):
                with decoding_stored_values():
                    setting = self._rewrite(text, old_keys.codec)
                self._tables.add_proposal(plan.id, fraction, number, batch, setting)
        return plan

    def _rewrite(self, text: str, old_codec: Codec) -> str:
        """Write a setting of format 2 anew. Raises `LookupError` if it is not known."""
        return self._keys.codec.dump(old_codec.load(text, unless_twin=True))

    def _adopt_format_1(self) -> Plan | None:
        """Copy this search from format 1, unless another problem has its results."""
        old = format1.find(self._tables.db, self._request.in_format_1)
        if old is None:
            return None
        heirs = {p.problem for p in self._tables.plans() if p.adopted_from == old.id}
        for heir in self._tables.problems():
            if heir.id not in heirs:
                continue
            is_this_problem = heir.parts == self._parts_in(heir.format)
            was_found_stale = is_this_problem and heir.superseded
            belongs_to_another = not is_this_problem and not heir.superseded
            if was_found_stale or belongs_to_another:
                return None
        problem = self._problem_with(old.splits)
        plan = self._tables.add_plan(problem, self._keys.plan, old.seed, old.id)
        dump = self._keys.codec.dump
        for number, (batch, params) in enumerate(old.candidates):
            self._tables.add_proposal(plan.id, 1.0, number, batch, dump(params))
        for result, time_limit in old.results:
            stored = StoredResult(dump(result.params), result, time_limit)
            self._tables.add_result(problem, stored)
        return plan
