"""Copying a search's rows from formats 1 to 3 into today's."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from skbatchbo.cv.checkpoint.database import decoding_stored_values
from skbatchbo.cv.checkpoint.lookup import Lookup
from skbatchbo.cv.checkpoint.tables import Plan, Problem, StoredProposal, StoredResult
from skbatchbo.legacy.checkpoints import format1
from skbatchbo.legacy.checkpoints.description import Description
from skbatchbo.legacy.checkpoints.keys import keys_in_format, may_be_own_plan


class Adoption:
    """The `OlderFormats` of one search.

    Old rows are copied only on a full match of their own format's hash. That hash
    misses edits which today's sees, so they go to one problem, and never to a second.
    """

    def __init__(self, search: Description) -> None:
        self.passed_over_a_search = False
        self._search = search
        # These can be slow to make, so they wait until the file has a use for them.
        self._keys = cache(partial(keys_in_format, search=search))

    def parts(self, format_version: int) -> dict[str, str]:
        """The problem's hashes in format 2 or 3."""
        return self._keys(format_version).parts

    def adopt(self, lookup: Lookup) -> Plan | None:
        """Copy any results of the problem, and return any plan of the search."""
        plan = self._adopt(3, lookup) or self._adopt(2, lookup)
        plan = plan or self._adopt_format_1(lookup)
        if not lookup.own_problems():
            self.passed_over_a_search = format1.has_searches(lookup.tables.db)
        return plan

    def _adopt(self, format_version: int, lookup: Lookup) -> Plan | None:
        olds, tables = lookup.own_problems(format_version), lookup.tables
        if not olds:
            return None
        old_keys = self._keys(format_version)
        found = (lookup.plan_among(olds, key) for key in old_keys.plans)
        old_plan = next(filter(None, found), None)
        if format_version == 2 and old_plan is None:
            old_plan = self._like_plan(olds, lookup)
            self.passed_over_a_search = not (old_plan or lookup.own_problems())
        old = next((p for p in olds if old_plan and p.id == old_plan.problem), olds[-1])
        problem = lookup.problem_with(old.splits)
        tables.mark_adopted(problem, old.id)
        # Format 2 wrote one name for choices with one hash.
        confused_twins = format_version == 2 and old_keys.codec.has_twins

        load = partial(old_keys.codec.load, unless_twin=confused_twins)
        dump = lookup.keys.codec.dump
        for stored in tables.results(old.id):
            # Another search's choices are not at hand. Their rows wait for that search.
            with suppress(LookupError):
                params = load(stored.setting)
                if not self._search.is_fitted_otherwise(params):
                    tables.add_result(problem, replace(stored, setting=dump(params)))
        if old_plan is None or confused_twins:
            return None
        plan = tables.add_plan(problem, lookup.keys.plan, old_plan.seed)
        for fraction in tables.train_fractions(old_plan.id):
            with decoding_stored_values():
                proposals = tables.proposals(old_plan.id, fraction)
                settings = [(each.batch, load(each.setting)) for each in proposals]
            kept = [each for each in settings if not self._search.is_left_out(each[1])]
            for number, (batch, params) in enumerate(kept):
                proposal = StoredProposal(batch, None, dump(params))
                tables.add_proposal(plan.id, fraction, number, proposal)
        return plan

    def _like_plan(self, problems: list[Problem], lookup: Lookup) -> Plan | None:
        """The latest plan in format 2 that the search takes for its own."""
        ids, codec = {problem.id for problem in problems}, self._keys(2).codec
        for plan in reversed(lookup.tables.plans()):
            proposals = lookup.tables.proposals(plan.id, 1.0)
            if plan.problem in ids and proposals:
                # Its settings may be another search's, which ours cannot read or judge.
                with suppress(Exception):
                    settings = [codec.load(each.setting) for each in proposals]
                    if may_be_own_plan(self._search, plan.seed, settings):
                        return plan
        return None

    def _adopt_format_1(self, lookup: Lookup) -> Plan | None:
        """Copy this search from format 1, unless another problem has its results."""
        tables = lookup.tables
        old = format1.find(tables.db, self._search)
        if old is None:
            return None
        heirs = {p.problem for p in tables.plans() if p.adopted_from == old.id}
        for heir in tables.problems():
            if heir.id not in heirs:
                continue
            is_this_problem = heir.parts == lookup.parts_in(heir.format)
            was_found_stale = is_this_problem and heir.superseded
            belongs_to_another = not heir.superseded and not lookup.is_own(heir)
            if was_found_stale or belongs_to_another:
                return None
        problem = lookup.problem_with(old.splits)
        plan = tables.add_plan(problem, lookup.keys.plan, old.seed, old.id)
        dump = lookup.keys.codec.dump
        for number, (batch, params) in enumerate(old.candidates):
            proposal = StoredProposal(batch, None, dump(params))
            tables.add_proposal(plan.id, 1.0, number, proposal)
        for result, time_limit in old.results:
            stored = StoredResult(dump(result.params), result, time_limit)
            tables.add_result(problem, stored)
        return plan
