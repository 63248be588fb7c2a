"""Finding a search in a file, in whichever format it was stored, or beginning it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from skbatchbo._typing import Params, Splits
from skbatchbo.cv.checkpoint.database import FORMAT_VERSION, decoding_stored_values
from skbatchbo.cv.checkpoint.encoding import Codec, pack_splits
from skbatchbo.cv.checkpoint.tables import Plan, Problem, StoredResult, Tables
from skbatchbo.legacy.checkpoints import format1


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
    in_older_format : callable
        Makes its keys in format 2 or 3.
    may_be_own_plan : callable
        Judges a plan in format 2 whose key differs, by its seed and its settings.
    splits : list, optional
        Given if they cannot be drawn again.
    restore : callable
        Gives a stored setting its values as they are in the space.
    """

    keys: SearchKeys
    in_older_format: Callable[[int], SearchKeys]
    may_be_own_plan: Callable[[int, list[Params]], bool]
    in_format_1: format1.SearchKey
    seed: int
    n_folds: int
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
        If the problem is new: the parts in which the nearest stored one differs.
    passed_over_an_old_search : bool
        Whether the problem is new, beside an older format's search that may be this
        one, but whose key does not show it.
    """

    def __init__(self, tables: Tables, request: CheckpointRequest) -> None:
        self.differences: list[str] = []
        self.passed_over_an_old_search = False
        self._tables = tables
        self._request = request
        self._keys = request.keys
        # These can be slow to make, so they wait until the file has a use for them.
        self._old_keys = cache(request.in_older_format)

    def find_or_begin(self) -> Plan:
        """Return the plan with which the search goes on."""
        plan = self._own_plan(self._own_problems(), self._keys)
        plan = plan or self._adopt(3) or self._adopt(2) or self._adopt_format_1()
        if plan is not None:
            return plan
        own = self._own_problems()
        if own:
            problem = own[-1].id
        else:
            self.differences = self._differences()
            self.passed_over_an_old_search = format1.has_searches(self._tables.db)
            splits = self._request.splits
            problem = self._problem_with(pack_splits(splits) if splits else None)
        return self._tables.add_plan(problem, self._keys.plan, self._request.seed)

    def _parts_in(self, format_version: int) -> dict[str, str]:
        is_live = format_version == FORMAT_VERSION
        return (self._keys if is_live else self._old_keys(format_version)).parts

    def _own_problems(self, format_version: int = FORMAT_VERSION) -> list[Problem]:
        """The stored problems of a format that are this search's."""
        problems = self._tables.problems()
        return [p for p in problems if p.format == format_version and self._is_own(p)]

    def _is_own(self, problem: Problem) -> bool:
        """Whether it has our hash and still holds, as do those that took its rows."""
        if problem.superseded or problem.parts != self._parts_in(problem.format):
            return False
        later = (p for p in self._tables.problems() if p.format > problem.format)
        return all(self._is_own(p) for p in later if p.adopted_from == problem.id)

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
        fitting = [p.id for p in self._own_problems() if p.splits == splits]
        return (
            fitting[-1]
            if fitting
            else self._tables.add_problem(self._keys.parts, splits)
        )

    def _differences(self) -> list[str]:
        differences = []
        for other in reversed(self._tables.problems()):
            own = self._parts_in(other.format)
            differences.append([k for k in own if other.parts.get(k) != own[k]])
        # A problem on other data is further off than any on the same.
        return min(
            filter(None, differences),
            key=lambda names: ("data" in names, len(names)),
            default=[],
        )

    def _adopt(self, format_version: int) -> Plan | None:
        """Copy the problem's results from format 2 or 3, and its plan if it has one."""
        olds = self._own_problems(format_version)
        if not olds:
            return None
        old_keys = self._old_keys(format_version)
        old_plan = self._own_plan(olds, old_keys)
        if format_version == 2 and old_plan is None:
            old_plan = self._like_plan(olds, old_keys)
            self.passed_over_an_old_search = not (old_plan or self._own_problems())
        old = next((p for p in olds if old_plan and p.id == old_plan.problem), olds[-1])
        problem = self._problem_with(old.splits)
        self._tables.mark_adopted(problem, old.id)
        # Format 2 wrote one name for choices with one hash.
        confused_twins = format_version == 2 and old_keys.codec.has_twins

        def rewrite(text: str) -> str:
            params = old_keys.codec.load(text, unless_twin=confused_twins)
            return self._keys.codec.dump(params)

        for stored in self._tables.results(old.id):
            # Another search's choices are not at hand. Their rows wait for that search.
            with suppress(LookupError):
                stored = replace(stored, setting=rewrite(stored.setting))
                self._tables.add_result(problem, stored)
        if old_plan is None or confused_twins:
            return None
        plan = self._tables.add_plan(problem, self._keys.plan, old_plan.seed)
        for fraction in self._tables.train_fractions(old_plan.id):
            proposals = self._tables.proposals(old_plan.id, fraction)
            for number, (batch, text) in enumerate(proposals):
                with decoding_stored_values():
                    setting = rewrite(text)
                self._tables.add_proposal(plan.id, fraction, number, batch, setting)
        return plan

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
            belongs_to_another = not heir.superseded and not self._is_own(heir)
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
