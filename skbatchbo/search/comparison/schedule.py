"""`Comparison`: the schedule that shares a budget among contenders."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.exceptions import FitFailedWarning

from skbatchbo._typing import Array, Params
from skbatchbo._warnings import warn_user
from skbatchbo.acquisition.region import NothingAllowedError
from skbatchbo.cv.failures import cannot_compete, has_raised
from skbatchbo.cv.problem import FitSpec
from skbatchbo.cv.runner import CVRunner, Proposal
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.search.comparison.allocation import N_ASSURED, Allocation, Time
from skbatchbo.search.comparison.config import (
    ComparisonConfig,
    ContenderConfig,
    nearest_contender,
)
from skbatchbo.search.comparison.entry import Entry
from skbatchbo.search.comparison.probing import probe
from skbatchbo.search.result import ContenderResult, Ending
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.tuning import Tuning
from skbatchbo.space.axes import same_value

_SLIGHT = 0.003  # of the timeout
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
    def n_designed(self) -> int:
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
        if self._time() and any(entry.is_open for entry in self._entries):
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
        time = self._time()
        if n > 0 and time is not None:
            self._probe(time)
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
        return Allocation(losses, n_left, self._n_iter - len(self.reader), self._time())

    def _time(self) -> Time | None:
        runner = self._runner
        if runner.options.timeout is None:
            return None
        return Time(
            runner.options.timeout,
            runner.options.timeout - runner.clock(),
            runner.problem.n_folds,
            runner.n_workers,
        )

    def _probe(self, time: Time) -> None:
        """Find out what the contenders' first fits will cost, the likely cheap first.

        A probe cannot be cut short. So until the search has a result, none is risked
        while a cheaper contender is ready to give one.
        """
        has_a_result = any(entry.has_a_score for entry in self._entries)
        ready: list[Entry] = []
        for entry in sorted(self._entries, key=lambda entry: entry.config.cost_rank):
            if entry.awaits_a_probe:
                has_a_cheaper = any(_is_cheaper(each, entry, time) for each in ready)
                if self._runner.is_out_of_time or (has_a_cheaper and not has_a_result):
                    return
                self._probe_one(entry, time)
            is_affordable = entry.probed_seconds <= time.longest_first_fit
            if entry.is_open and is_affordable and not entry.finished:
                ready.append(entry)

    def _probe_one(self, entry: Entry, time: Time) -> None:
        entry.awaits_a_probe = False
        for params in entry.tuning.propose(1):
            spec = FitSpec(params, rounds=entry.tuning.space.rounds_to_read(params))
            entry.probed_seconds, refusal = probe(
                self._runner, spec, time.longest_first_fit
            )
            # Otherwise a real fit is needed, to raise the error.
            may_go = not self._runner.problem.raise_errors and any(
                other.is_open for other in self._entries if other is not entry
            )
            if refusal is not None and may_go and entry.is_beyond_help(refusal):
                entry.leave_out(refusal)
                message = f"{entry.config.name} is left out, since {entry.left_out}"
                warn_user(message, FitFailedWarning)

    def reserve(self, settings: list[Params], batch: int) -> list[Proposal]:
        """Make settings the next candidates."""
        proposals = []
        for params in settings:
            entry = self._owner(params)
            self._proposed = [
                (p, e) for p, e in self._proposed if not (e is entry and p is params)
            ]
            (proposal,) = entry.tuning.reserve([params], batch)
            number = len(self._owners)
            proposals.append(
                replace(self._on_its_terms(proposal, entry), number=number)
            )
            self._owners.append(entry)
            entry.numbers.append(number)
            self.reader.put(number, [FoldResult(status=Status.RUNNING)])
        return proposals

    def _on_its_terms(self, proposal: Proposal, entry: Entry) -> Proposal:
        """Say when a contender's candidate is to be given up, and when spared."""
        stops_if = None
        if not entry.has_a_score:
            stops_if = cannot_compete if entry.numbers else has_raised
        successes = rank_candidates(self.reader).successes
        best = next((n for n in successes if self._owners[n] is entry), None)
        if best is None:
            return replace(proposal, prunable=False, stops_if=stops_if)
        # The leaderboard is to show each contender at its best, however far behind.
        scores = [result.score(entry.config.metric) for result in self._results[best]]
        return replace(proposal, spared_above=np.array(scores))

    def _owner(self, params: Params) -> Entry:
        """The contender that proposed a setting or, if none just did, that may have."""
        for is_a_match in (lambda p: p is params), (lambda p: same_value(p, params)):
            for proposed, entry in self._proposed:
                if is_a_match(proposed):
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
        time = self._time()
        if time is None or entry.probed_seconds <= time.longest_first_fit:
            return "the search ended before its first candidate did"
        seconds = time.of_a_candidate(entry.probed_seconds)
        return (
            f"it is too slow for the timeout: judging by a subsample, a candidate "
            f"might take {float(f'{seconds:.2g}'):g} s"
        )


def _is_cheaper(probed: Entry, other: Entry, time: Time) -> bool:
    """Whether a probed contender costs next to nothing, or usually the less."""
    is_slight = time.of_a_candidate(probed.probed_seconds) <= _SLIGHT * time.timeout
    return is_slight or probed.config.cost_rank < other.config.cost_rank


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
    n_designed = max(config.n_initial, len(starts))
    return Tuning(config, config.new_campaign(), starts, n_designed)
