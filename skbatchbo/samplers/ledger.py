"""A study's trials as arrays in the unit cube, kept up to date cheaply."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from skbatchbo._compat.optuna import fixed_params, has_constraints
from skbatchbo._typing import Array, Params
from skbatchbo.proposer import History
from skbatchbo.samplers.conditions import learn_conditions
from skbatchbo.samplers.notes import is_abandoned, read_plan
from skbatchbo.samplers.ranges import Parameter
from skbatchbo.space.axes import Axis
from skbatchbo.space.cube import INACTIVE, Cube

# A running trial is taken for dead once this many later ones have finished, and it
# has run this many times longer than any finished one.
_OVERTAKEN_BY = 5
_OVERDUE_FACTOR = 3


class Ledger:
    """Reads each finished trial once, and the running ones afresh each time."""

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.parameters: dict[str, Parameter] = {}
        self.finished: list[FrozenTrial] = []
        self.running: list[FrozenTrial] = []
        self.has_constraints = False
        self.n_read = 0
        self._open: dict[int, int] = {}  # unfinished trial -> distributions seen
        self._longest = timedelta(0)
        self._values: list[float] = []
        self._axes: list[Axis] = []
        self._encoded = np.empty((0, 0))

    @property
    def axes(self) -> list[Axis]:
        """One for each parameter, in the order in which they first appeared."""
        return [parameter.axis for parameter in self.parameters.values()]

    def update(self, trials: list[FrozenTrial]) -> None:
        """Catch up with the study."""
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
        running = (
            trials[n] for n in self._open if trials[n].state == TrialState.RUNNING
        )
        self.running = [trial for trial in running if not self._is_dead(trial)]

    def parameter(self, name: str, distribution: BaseDistribution) -> Parameter:
        """The record of a parameter, begun from `distribution` if it is new."""
        if name not in self.parameters:
            self.parameters[name] = Parameter(name, distribution)
        return self.parameters[name]

    def _add_finished(self, trial: FrozenTrial) -> None:
        self.has_constraints |= has_constraints(trial)
        if is_abandoned(trial) or not self.params_of(trial):
            return
        # Dead trials are cleared away by failing them, so failures are not timed.
        if trial.state != TrialState.FAIL:
            self._longest = max(self._longest, trial.duration or timedelta(0))
        value = np.nan if trial.state == TrialState.FAIL else trial.value
        if value is None and trial.last_step is not None:
            value = trial.intermediate_values[trial.last_step]
        self.finished.append(trial)
        self._values.append(np.nan if value is None else self.sign * value)

    def _is_dead(self, trial: FrozenTrial) -> bool:
        latest = self.finished[-_OVERTAKEN_BY:]
        n_overtaking = sum(other.number > trial.number for other in latest)
        if n_overtaking < _OVERTAKEN_BY or trial.datetime_start is None:
            return False
        now = datetime.now(trial.datetime_start.tzinfo)
        return now - trial.datetime_start > _OVERDUE_FACTOR * self._longest

    def params_of(self, trial: FrozenTrial) -> Params:
        """What a trial has suggested and, if it did not complete, was going to."""
        if trial.state == TrialState.COMPLETE:
            return trial.params
        planned = {}
        for name, value in read_plan(trial).items():
            with suppress(LookupError):
                planned[name] = self.parameters[name].hull.to_external_repr(value)
        return planned | fixed_params(trial) | trial.params

    def _encode(self, settings: list[Params]) -> Array:
        """NaN marks an absent parameter, and infinity a value outside its range."""
        points = np.full((len(settings), len(self.parameters)), np.nan)
        for column, (name, parameter) in enumerate(self.parameters.items()):
            if rows := [i for i, params in enumerate(settings) if name in params]:
                positions = parameter.axis.encode([settings[i][name] for i in rows])
                points[rows, column] = np.where(np.isnan(positions), np.inf, positions)
        return points

    def points(self, cube: Cube, settings: list[Params]) -> Array:
        """Settings, complete or not, as points of the cube."""
        return _filled(cube, self._encode(settings))

    def snapshot(self, running: list[Params]) -> tuple[Cube, History]:
        """The space as the trials reveal it, and the history within it."""
        axes = self.axes
        if axes != self._axes:
            self._axes, self._encoded = axes, np.empty((0, len(axes)))
        unread = [
            self.params_of(trial) for trial in self.finished[len(self._encoded) :]
        ]
        self._encoded = np.vstack([self._encoded, self._encode(unread)])

        usable = ~np.isinf(self._encoded).any(axis=1)
        states = np.array([trial.state.value for trial in self.finished])[usable]
        encoded, values = self._encoded[usable], np.array(self._values)[usable]
        values[np.isinf(values)] = np.nan
        complete = states == TrialState.COMPLETE.value
        if np.isfinite(values[complete]).any():
            # An early value says little, except that the trial was not among the good.
            median = np.nanmedian(values[complete]) if not complete.all() else 0
            values[~complete] = np.maximum(values[~complete], median)

        categorical = np.array([axis.categorical for axis in axes])
        cube = Cube(axes, learn_conditions(encoded[complete], categorical))
        pending = self.points(cube, running)
        return cube, History(_filled(cube, encoded), values, pending)


def _filled(cube: Cube, encoded: Array) -> Array:
    return cube.snap(np.where(np.isfinite(encoded), encoded, INACTIVE))
