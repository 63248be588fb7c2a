"""A study's trials as a history in the unit cube, kept up to date cheaply."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Array, Mask, Params
from skbatchbo.engine.history import History
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status, objective_names
from skbatchbo.optuna.attributes import is_abandoned, read_plan, results_of, signs_of
from skbatchbo.optuna.conditions import find_dropped, learn_bound, learn_conditions
from skbatchbo.optuna.ranges import Parameter, is_stray, nearest_value
from skbatchbo.space.axes import Axis
from skbatchbo.space.cube import INACTIVE, Bound, Cube
from skbatchbo.space.design import default_design_size

# A running trial is taken for dead once this many later ones have finished, and it
# has run this many times longer than any finished one.
_OVERTAKEN_BY = 5
_OVERDUE_FACTOR = 3
# However quick the trials, a live worker may wait this long for the storage's lock.
_LONGEST_STALL = timedelta(seconds=30)
_MUCH_NARROWER = 0.25


@dataclass(frozen=True)
class Snapshot:
    """The space as the trials reveal it, the history in it, and every point `taken`."""

    cube: Cube
    history: History
    taken: Array


class StudyHistory:
    """Reads each finished trial once, and the running ones afresh each time.

    If `current`, the space is today's. Otherwise it is all that the study has spanned.
    """

    def __init__(self, study: Study, current: bool = True) -> None:
        signs = signs_of(study)
        self._objectives, self._current = objective_names(len(signs)), current
        self.reader = Reader(signs, self._objectives)
        self.parameters: dict[str, Parameter] = {}
        self.finished: list[FrozenTrial] = []
        self.running: list[FrozenTrial] = []
        self.n_read = 0
        self._ever: dict[str, Parameter] = {}  # with those that have been dropped
        self._open: dict[int, int] = {}  # unfinished trial -> distributions seen
        self._rows: dict[int, int] = {}  # trial -> its place among the finished
        self._complete: list[bool] = []
        self._strays: dict[int, set[str]] = {}  # place -> what was fixed out of range
        self._longest = timedelta(0)
        self._encoded = np.empty((0, 0))
        self._cube = Cube([])

    @property
    def axes(self) -> list[Axis]:
        """One for each parameter, in the order in which they first appeared."""
        return [parameter.axis for parameter in self.parameters.values()]

    def update(self, trials: list[FrozenTrial]) -> None:
        """Catch up with the study."""
        new, n_finished = trials[self.n_read :], len(self.finished)
        self._open |= dict.fromkeys(range(self.n_read, len(trials)), 0)
        self.n_read = len(trials)
        for number, n_seen in list(self._open.items()):
            trial = trials[number]
            distributions = list(trial.distributions.items())
            for name, distribution in distributions[n_seen:]:
                self.parameter(name, distribution).observe(distribution)
            self._open[number] = len(distributions)
            if trial.state.is_finished():
                del self._open[number]
                self._add_finished(trial)
        for number in (n for trial in new for n in compat.retried_trials(trial)):
            if number in self._rows and trials[number].state == TrialState.FAIL:
                self.reader.put(
                    self._rows[number], [FoldResult(status=Status.ABANDONED)]
                )
        running = (
            trials[n] for n in self._open if trials[n].state == TrialState.RUNNING
        )
        self.running = [trial for trial in running if not self._is_dead(trial)]
        if self._current and len(self.finished) > n_finished:
            self._forget_dropped_parameters()

    def parameter(self, name: str, distribution: BaseDistribution) -> Parameter:
        """The record of a parameter, begun from `distribution` if it is new."""
        if name not in self.parameters:
            self._ever.setdefault(name, Parameter(name, distribution, self._current))
            in_use = {*self.parameters, name}
            self.parameters = {k: p for k, p in self._ever.items() if k in in_use}
        return self.parameters[name]

    def _add_finished(self, trial: FrozenTrial) -> None:
        if is_abandoned(trial) or (
            trial.state != TrialState.COMPLETE and not self.params_of(trial)
        ):
            return
        # Dead trials are cleared away by failing them, so failures are not timed.
        if trial.state != TrialState.FAIL:
            self._longest = max(self._longest, trial.duration or timedelta(0))
        self._rows[trial.number] = len(self.finished)
        self.reader.put(len(self.finished), results_of(trial, self._objectives))
        if strays := _moved(trial.params, trial.distributions):
            self._strays[len(self.finished)] = set(strays)
        self.finished.append(trial)
        self._complete.append(trial.state == TrialState.COMPLETE and bool(trial.params))

    def _is_dead(self, trial: FrozenTrial) -> bool:
        latest = self.finished[-_OVERTAKEN_BY:]
        n_overtaking = sum(other.number > trial.number for other in latest)
        if n_overtaking < _OVERTAKEN_BY or trial.datetime_start is None:
            return False
        now = datetime.now(trial.datetime_start.tzinfo)
        patience = max(_OVERDUE_FACTOR * self._longest, _LONGEST_STALL)
        return now - trial.datetime_start > patience

    def _forget_dropped_parameters(self) -> None:
        if self.parameters.keys() <= self.finished[-1].params.keys():
            return
        conditions, names = self.cube().conditions, list(self.parameters)
        for column in find_dropped(self._encoded[self._complete], conditions):
            del self.parameters[names[column]]

    def params_of(self, trial: FrozenTrial) -> Params:
        """What a trial has suggested and, if it did not complete, was going to."""
        if trial.state == TrialState.COMPLETE:
            return trial.params
        planned = {}
        for name, value in read_plan(trial).items():
            with suppress(LookupError):
                planned[name] = self.parameters[name].span.to_external_repr(value)
        return planned | compat.fixed_params(trial) | trial.params

    def _encode(self, settings: list[Params]) -> Array:
        """NaN marks an absent parameter, and infinity a value outside its range."""
        points = np.full((len(settings), len(self.parameters)), np.nan)
        for column, (name, parameter) in enumerate(self.parameters.items()):
            rows = [i for i, params in enumerate(settings) if name in params]
            if rows:
                positions = parameter.axis.encode([settings[i][name] for i in rows])
                points[rows, column] = np.where(np.isnan(positions), np.inf, positions)
        return points

    def points(self, cube: Cube, settings: list[Params]) -> Array:
        """Settings, complete or not, as points of the cube."""
        return _filled(cube, self._encode(list(map(self.within_ranges, settings))))

    def within_ranges(self, params: Params) -> Params:
        """A setting, with any value that is out of today's range moved into it."""
        known = params.keys() & self.parameters.keys()
        return params | _moved(params, {k: self.parameters[k].span for k in known})

    def cube(self) -> Cube:
        """The space, with the conditions and bounds that the trials show."""
        axes = self.axes
        if axes != self._cube.axes:
            self._encoded = np.empty((0, len(axes)))
        elif len(self._encoded) == len(self.finished):
            return self._cube
        unread = [
            self.params_of(trial) | _moved(trial.params, trial.distributions)
            for trial in self.finished[len(self._encoded) :]
        ]
        self._encoded = np.vstack([self._encoded, self._encode(unread)])
        usable = np.array(self._complete, dtype=bool) & ~np.isinf(self._encoded).any(
            axis=1
        )
        categorical = np.array([axis.categorical for axis in axes])
        conditions = learn_conditions(self._encoded[usable], categorical)
        self._cube = Cube(
            axes, conditions, self._bounds(usable) if self._current else ()
        )
        return self._cube

    def _ranges(self, name: str, rows: np.ndarray) -> Array:
        """The ends of the range that each of these trials used, one pair a row."""
        used: list[Any] = [self.finished[row].distributions[name] for row in rows]
        ends = [end for each in used for end in (each.low, each.high)]
        return self.parameters[name].positions(ends).reshape(-1, 2)

    def _rows_with_range(self, name: str, among: Mask) -> np.ndarray:
        kind = type(self.parameters[name].latest)
        has = [type(trial.distributions.get(name)) is kind for trial in self.finished]
        return np.flatnonzero(among & np.array(has, dtype=bool))

    def _bounds(self, usable: Mask) -> list[Bound]:
        bounds = []
        for column, (name, parameter) in enumerate(self.parameters.items()):
            if not parameter.dependent:
                continue
            rows = self._rows_with_range(name, usable)
            if len(rows):
                points = np.nan_to_num(self._encoded[rows], nan=INACTIVE)
                for upper, limits in enumerate(self._ranges(name, rows).T):
                    if np.ptp(limits):
                        bounds.append(learn_bound(column, bool(upper), points, limits))
        return bounds

    def snapshot(self, running: list[Params]) -> Snapshot:
        """The study as it stands, with `running` for its pending settings."""
        cube = self.cube()
        X, pending = _filled(cube, self._encoded), self.points(cube, running)
        is_outside = np.asarray(np.isinf(self._encoded).any(axis=1))
        placed: Any = ~is_outside & ~np.isnan(self._encoded).all(axis=1)
        is_old = np.zeros(len(X), dtype=bool)
        gone = self._ever.keys() - self.parameters.keys()
        if gone:
            is_old |= [not gone.isdisjoint(trial.params) for trial in self.finished]
        taken = np.vstack([X[placed & ~is_old], pending])
        is_old |= self._outside_todays_ranges()
        history = self.reader.read(X, self._worth_modelling(placed, is_old))
        # What is out of reach today informs the model, but is not the result to beat.
        held = self._strays.get(len(X) - 1, set())
        is_old[[row for row, names in self._strays.items() if names - held]] = True
        estimated = history.estimated | is_old[history.candidates]
        return Snapshot(
            cube, replace(history, pending=pending, estimated=estimated), taken
        )

    def _moved_ranges(self) -> Iterator[tuple[int, str, float, float]]:
        """The column, the name and today's ends of each range that has been changed."""
        for column, (name, parameter) in enumerate(self.parameters.items()):
            if parameter.has_changed and not parameter.dependent:
                low, high = parameter.bounds(parameter.latest)
                yield column, name, low, high

    def _outside_todays_ranges(self) -> Mask:
        outside = np.zeros(len(self._encoded), dtype=bool)
        for column, _, low, high in self._moved_ranges():
            outside |= (self._encoded[:, column] < low) | (
                self._encoded[:, column] > high
            )
        return outside

    def _worth_modelling(self, placed: Mask, is_old: Mask) -> Mask:
        """Which trials to model: those of an older space, until today's has enough."""
        coverage = np.ones(len(placed))
        for _, name, low, high in self._moved_ranges():
            rows = self._rows_with_range(name, placed)
            widths = np.ptp(self._ranges(name, rows).clip(low, high), axis=1)
            coverage[rows] *= widths / (high - low) if high > low else 1
        wanted = placed.copy()
        # Many trials from a much narrower range would count as an initial design, and
        # shrink the length-scales. The best are kept, in proportion to its width.
        narrow = np.flatnonzero(placed & ~is_old & (coverage < _MUCH_NARROWER))
        if len(narrow):
            n_kept = max(math.ceil(coverage[narrow].sum()), 1)
            losses = self.reader.scores[narrow, 0] * self.reader.signs[0]
            wanted[narrow[np.argsort(losses)[n_kept:]]] = False
        if (wanted & ~is_old).sum() >= default_design_size(len(self.parameters)):
            wanted &= ~is_old
        return wanted


def _moved(params: Params, distributions: dict[str, BaseDistribution]) -> Params:
    """For each value that its distribution lacks, the nearest that it has."""
    return {
        name: nearest_value(distribution, params[name])
        for name, distribution in distributions.items()
        if is_stray(distribution, params[name])
    }


def _filled(cube: Cube, encoded: Array) -> Array:
    """What a trial did suggest stands, whatever bounds are predicted for it."""
    points = np.where(np.isfinite(encoded), encoded, INACTIVE)
    return Cube(cube.axes, cube.conditions).snap(points)
