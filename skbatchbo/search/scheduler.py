"""`Comparison`: the schedule that shares a budget among contenders."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skbatchbo._typing import Array, Params
from skbatchbo.acquisition.region import NothingAllowedError
from skbatchbo.cv.failures import cannot_compete, has_raised
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.search.allocation import N_ASSURED, Allocation, Time
from skbatchbo.search.arm import Tuning
from skbatchbo.search.comparison.config import (
    ComparisonConfig,
    ContenderConfig,
    nearest_contender,
)
from skbatchbo.search.comparison.entry import Entry
from skbatchbo.search.probing import probe_entries
from skbatchbo.search.result import ContenderResult, Ending
from skbatchbo.search.space import SearchSpace
from skbatchbo.space.axes import same_value

_FORBIDDEN = "the constraint allows none of its settings"


class Comparison:
    """The `Schedule` of a space with `Estimators`. Each contender has its own model."""

    def __init__(self, runner: CVRunner, config: ComparisonConfig) -> None:
        self.reader = Reader.of_scores(metric=config.metric)
        self._runner = runner
        self._entries = _enter(config)
        self._owners: list[Entry] = []  # by the candidates' numbers
        self._results: dict[int, Sequence[FoldResult]] = {}
        self._proposed: list[tuple[Params, Entry]] = []
        self._have_news: list[Entry] = []
        self._n_iter = config.n_iter
        for entry in self._entries:
            entry.awaits_a_probe = entry.is_open and runner.options.timeout is not None

    @property
    def n_warm_up(self) -> int:
        """The candidates that come before any is given for its promise."""
        return N_ASSURED * len(self._entries)

    @property
    def space(self) -> SearchSpace:
        """The branches of all the contenders, with the ranges of the one that leads."""
        joined = SearchSpace.joined([entry.tuning.space for entry in self._entries])
        return replace(joined, ranges=self._leader.tuning.space.ranges)

    @property
    def ending(self) -> Ending:
        """Why it has no more settings, once it has none."""
        if Time.of(self._runner) and any(entry.is_open for entry in self._entries):
            return Ending.TOO_LITTLE_TIME
        endings = [entry.tuning.ending for entry in self._entries]
        return Ending.CONVERGED if Ending.CONVERGED in endings else Ending.EXHAUSTED

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reported about its latest fit for the leader."""
        return self._leader.tuning.diagnostics

    @property
    def _leader(self) -> Entry:
        winner = rank_candidates(self.reader).winner
        return self._entries[0] if winner is None else self._owners[winner]

    def resume(self, stored: list[Params]) -> None:
        """Expect an earlier run's settings to be reserved first."""
        for entry, settings in self._by_owner(stored).items():
            entry.tuning.resume(settings)
            entry.awaits_a_probe = False

    def widen(self) -> None:
        """Let suggested ranges follow each contender's best results."""
        while self._have_news:
            self._have_news.pop().tuning.widen()

    def widen_to_hold(self, stored: list[Params]) -> None:
        """Extend suggested ranges as an earlier run must have."""
        for entry, settings in self._by_owner(stored).items():
            entry.tuning.widen_to_hold(settings)

    def propose(self, n: int) -> list[Params]:
        """Share out `n` candidates, and ask each contender for its part."""
        time = Time.of(self._runner)
        if n > 0 and time is not None:
            probe_entries(self._runner, self._entries, time)
        batches: dict[Entry, list[Params]] = {}
        while True:
            turns = self._allocation(batches).share_out(n)
            unmet = [
                e for e, k in Counter(turns).items() if len(batches.get(e, ())) < k
            ]
            if not unmet:
                break
            for entry in unmet:
                batches[entry] = entry.tuning.propose(turns.count(entry))
                entry.is_exhausted = len(batches[entry]) < turns.count(entry)
        self._proposed = [(batches[entry].pop(0), entry) for entry in turns]
        return [params for params, _ in self._proposed]

    def _allocation(self, batches: dict[Entry, list[Params]]) -> Allocation:
        """The state of the budget. An exhausted contender has only its batch left."""
        history = self.reader.read()
        losses = {}
        for entry in self._entries:
            is_own = np.isin(history.candidates, entry.numbers) & history.succeeded
            losses[entry] = history.values[is_own, 0]
        n_left = {
            entry: math.inf if entry.is_open else len(batches.get(entry, ()))
            for entry in self._entries
            if not entry.awaits_a_probe
        }
        return Allocation(
            losses, n_left, self._n_iter - len(self.reader), Time.of(self._runner)
        )

    def reserve(self, settings: list[Params], batch: int) -> list[Proposal]:
        """Make settings the next candidates."""
        successes = rank_candidates(self.reader).successes
        proposals = []
        for params in settings:
            entry = self._owner(params, claim=True)
            (proposal,) = entry.tuning.reserve([params], batch)
            number = len(self._owners)
            best = next((n for n in successes if self._owners[n] is entry), None)
            proposal = self._on_its_terms(proposal, entry, best)
            proposals.append(replace(proposal, number=number))
            self._owners.append(entry)
            entry.numbers.append(number)
            self.reader.put(number, [FoldResult(status=Status.RUNNING)])
        return proposals

    def _on_its_terms(
        self, proposal: Proposal, entry: Entry, best: int | None
    ) -> Proposal:
        """Say when to give a candidate up, or spare it by its contender's `best`."""
        stops_if = None
        if not entry.has_a_score:
            stops_if = cannot_compete if entry.numbers else has_raised
        if best is None:
            return replace(proposal, prunable=False, stops_if=stops_if)
        # The leaderboard is to show each contender at its best, however far behind.
        scores = [result.score(entry.config.metric) for result in self._results[best]]
        return replace(proposal, spared_above=np.array(scores))

    def _owner(self, params: Params, *, claim: bool = False) -> Entry:
        """The contender that just proposed a setting, or else the nearest to it.

        Two can propose the same, so a proposal is forgotten once there is a `claim`.
        """
        for place, (proposed, entry) in enumerate(self._proposed):
            if proposed is params or same_value(proposed, params):
                if claim:
                    del self._proposed[place]
                return entry
        configs = [entry.config for entry in self._entries]
        return self._entries[nearest_contender(configs, params)]

    def _by_owner(self, settings: list[Params]) -> dict[Entry, list[Params]]:
        by_owner: dict[Entry, list[Params]] = {}
        for params in settings:
            by_owner.setdefault(self._owner(params), []).append(params)
        return by_owner

    def record(self, number: int, results: Sequence[FoldResult]) -> None:
        """Give a reserved candidate its results."""
        entry = self._owners[number]
        self._results[number] = results
        self.reader.put(number, results)
        entry.record(number, results)
        if entry not in self._have_news:
            self._have_news.append(entry)

    def risks(self) -> Array | None:
        """None: each contender's model would give them in units of its own."""
        return None

    def contenders(self) -> list[ContenderResult]:
        """Describe each contender, with the finished candidates numbered in order."""
        places = {number: place for place, number in enumerate(sorted(self._results))}
        described = []
        n_branches = 0
        for entry in self._entries:
            own = [number for number in entry.numbers if number in places]
            is_untuned = entry.config.is_the_untuned_setting
            untuned = (n for n in own if is_untuned(self._results[n][0].params))
            first_branch = n_branches
            n_branches += len(entry.tuning.space.full.branches)
            described.append(
                ContenderResult(
                    name=entry.config.name,
                    branches=list(range(first_branch, n_branches)),
                    candidates=[places[number] for number in own],
                    untuned=next(map(places.__getitem__, untuned), None),
                    left_out=entry.left_out
                    or (None if own else self._why_not_run(entry)),
                )
            )
        return described

    def _why_not_run(self, entry: Entry) -> str:
        time = Time.of(self._runner)
        if time is None or entry.probed_seconds <= time.longest_first_fit:
            return "the search ended before its first candidate did"
        seconds = time.of_a_candidate(entry.probed_seconds)
        return (
            f"it is too slow for the timeout: judging by a subsample, a candidate "
            f"might take {float(f'{seconds:.2g}'):g} s"
        )


def _enter(config: ComparisonConfig) -> list[Entry]:
    """Begin each contender's tuning. Raises if the constraint allows none anything."""
    entries = []
    refusal = None
    for number, contender in enumerate(config.contenders):
        contender = replace(contender, seed=config.seed + number)
        try:
            entries.append(Entry(contender, _begin_tuning(contender)))
        except NothingAllowedError as error:
            refusal = error
            idle = Tuning(contender, replace(contender, rule=None).new_campaign(), [])
            entries.append(Entry(contender, idle, left_out=_FORBIDDEN))
    if refusal is not None and not any(entry.is_open for entry in entries):
        raise refusal
    return entries


def _begin_tuning(config: ContenderConfig) -> Tuning:
    starts = config.first_settings() + config.learned_settings()
    n_warm_up = max(config.n_warm_up, len(starts))
    return Tuning(config, config.new_campaign(), starts, n_warm_up)
