"""Choosing the point of each trial in one study."""

import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Array, Params
from skbatchbo.acquisition.region import Region
from skbatchbo.proposer import History, Proposer
from skbatchbo.samplers.ledger import Ledger
from skbatchbo.samplers.notes import write_plan
from skbatchbo.samplers.ranges import nearest_value
from skbatchbo.space.cube import Cube
from skbatchbo.space.design import SobolSequence, default_design_size
from skbatchbo.space.spellings import parse_dimension
from skbatchbo.strategies.base import ConvergedError, Strategy

_ATTEMPTS = 20
_TOO_CLOSE = 1e-3


@dataclass
class _Batch:
    """A batch being handed out. It lasts while its `situation` does."""

    situation: tuple[Any, ...]
    cube: Cube
    points: Iterator[Array]
    members: set[int] = field(default_factory=set)


class Planner:
    """Hands out points, from one batch for as long as nothing new is known."""

    def __init__(
        self,
        study: Study,
        strategy: Strategy,
        batch_size: int | str,
        n_startup: int | str,
        seed: int | None,
    ) -> None:
        self.strategy, self.batch_size, self.n_startup = strategy, batch_size, n_startup
        self.ledger = Ledger(1 if study.direction == StudyDirection.MINIMIZE else -1)
        if seed is None:
            # Any worker can work this out, so they all share one start-up design.
            first = compat.all_trials(study)[0]
            seed = zlib.crc32(f"{study.study_name} {first.datetime_start}".encode())
        self._seed, self._design = seed, SobolSequence(seed)
        self._proposers: dict[tuple[bool, ...], Proposer] = {}
        self._batch: _Batch | None = None

    def plan(
        self, study: Study, trial: FrozenTrial, wanted: dict[str, BaseDistribution]
    ) -> Params:
        """Values for `wanted`, announced so that no other worker takes the same."""
        for name, distribution in wanted.items():
            self.ledger.parameter(name, distribution).cover(distribution)
        for attempt in range(_ATTEMPTS):
            rng = np.random.default_rng(
                [self._seed, trial.number, len(trial.params), attempt]
            )
            known = self._others(trial)
            batch = self._current_batch(study, trial, wanted, known, rng)
            batch.members.add(trial.number)
            self._batch = None  # an interrupted generator cannot go on
            point, self._batch = next(batch.points), batch
            params = self._decode(batch.cube, point, wanted, rng)
            self._announce(study, trial, params)
            if not self._collides(study, trial, batch.cube, point, known):
                break
            # Both may step back, so they wait for different times before trying again.
            self._batch = None
            if attempt + 1 < _ATTEMPTS:
                self._announce(study, trial, {})
                time.sleep(rng.uniform(0, 0.02 * (attempt + 1)))
                self.ledger.update(compat.all_trials(study))
        return {name: params[name] for name in wanted}

    def value(
        self,
        study: Study,
        trial: FrozenTrial,
        name: str,
        distribution: BaseDistribution,
    ) -> Any:
        """A value for a parameter that is new, or has another range than expected."""
        stored = next(
            (t for t in self.ledger.running if t.number == trial.number), trial
        )
        planned = self.ledger.params_of(stored)
        axis = parse_dimension(name, distribution)
        if name in planned and not np.isnan(axis.encode([planned[name]])[0]):
            return planned[name]
        return self.plan(study, trial, {name: distribution})[name]

    def _others(self, trial: FrozenTrial) -> dict[int, Params]:
        others = (t for t in self.ledger.running if t.number != trial.number)
        return {
            t.number: params for t in others if (params := self.ledger.params_of(t))
        }

    def _current_batch(
        self,
        study: Study,
        trial: FrozenTrial,
        wanted: dict[str, BaseDistribution],
        running: dict[int, Params],
        rng: np.random.Generator,
    ) -> _Batch:
        box = self._box(study, trial, wanted)
        facts = len(self.ledger.finished), self.ledger.axes, box.tobytes()
        if (batch := self._batch) and len(batch.members) != self.batch_size:
            foreign = {n: p for n, p in running.items() if n not in batch.members}
            if batch.situation == (*facts, foreign):
                return batch
        cube, history = self.ledger.snapshot(list(running.values()))
        region = Region(cube, np.vstack([history.X, history.pending]), box)
        designed = region.place(self._design.point(trial.number, cube.n_dims)[None])
        # At start-up each trial has its own point of the design, so no batch lasts.
        situation = () if self._is_starting(cube, history) else (*facts, running)
        points = self._points(study, history, region, designed, rng)
        return _Batch(situation, cube, points)

    def _is_starting(self, cube: Cube, history: History) -> bool:
        size = self.n_startup
        if isinstance(size, str):
            size = default_design_size(int((cube.sizes > 1).sum()))
        return (
            len(history.X) + len(history.pending) < size or not history.is_informative()
        )

    def _points(
        self,
        study: Study,
        history: History,
        region: Region,
        designed: Array,
        rng: np.random.Generator,
    ) -> Iterator[Array]:
        if self._is_starting(region.cube, history):
            yield from designed[region.is_fresh(designed)]
        else:
            try:
                yield from self._proposer(region.cube).batch(history, region, rng)
            except ConvergedError:
                compat.stop_if_optimizing(study)
        for point in region.leftovers(rng):
            region.take(point)
            yield point
        while True:  # the space is used up, but Optuna must be given something
            yield region.sobol(1, rng)[0]

    def _proposer(self, cube: Cube) -> Proposer:
        """What a strategy remembers holds only for one set of columns."""
        columns = tuple(cube.categorical)
        if columns not in self._proposers:
            self._proposers = {columns: Proposer(self.strategy, self.ledger.sign)}
        return self._proposers[columns]

    def _box(
        self, study: Study, trial: FrozenTrial, wanted: dict[str, BaseDistribution]
    ) -> Array:
        """Bounds of shape (2, d), which meet where a value is settled already."""
        settled = (
            compat.partially_fixed(study) | compat.fixed_params(trial) | trial.params
        )
        box = np.empty((2, len(self.ledger.parameters)))
        for column, (name, parameter) in enumerate(self.ledger.parameters.items()):
            box[:, column] = parameter.bounds(wanted.get(name, parameter.expected))
            if name in settled:
                (position,) = parameter.axis.encode([settled[name]])
                if not np.isnan(position):
                    box[:, column] = position
        return box

    def _decode(
        self,
        cube: Cube,
        point: Array,
        wanted: dict[str, BaseDistribution],
        rng: np.random.Generator,
    ) -> Params:
        # Should the trial ask for a parameter that we took to be absent, it is random.
        point = np.where(cube.active(point[None])[0], point, rng.random(len(point)))
        return {
            name: nearest_value(
                wanted.get(name, parameter.expected), parameter.axis.decode(at)
            )
            for (name, parameter), at in zip(
                self.ledger.parameters.items(), point, strict=True
            )
        }

    def _announce(self, study: Study, trial: FrozenTrial, params: Params) -> None:
        parameters = self.ledger.parameters
        plan = {
            name: float(parameters[name].hull.to_internal_repr(value))
            for name, value in params.items()
            if name not in trial.params and name not in compat.fixed_params(trial)
        }
        diagnostics = [proposer.diagnostics for proposer in self._proposers.values()]
        write_plan(study, trial, plan, diagnostics[0] if diagnostics else {})

    def _collides(
        self,
        study: Study,
        trial: FrozenTrial,
        cube: Cube,
        point: Array,
        known: dict[int, Params],
    ) -> bool:
        """Whether another process claimed this point while we were choosing it.

        Each announces before it looks, so of two claims at least one sees the other.
        """
        n_finished = len(self.ledger.finished)
        self.ledger.update(compat.all_trials(study))
        if self.ledger.axes != cube.axes:
            return True  # the space grew meanwhile
        latest = {
            t.number: self.ledger.params_of(t)
            for t in self.ledger.finished[n_finished:]
        }
        news = [
            params
            for number, params in chain(latest.items(), self._others(trial).items())
            if params != known.get(number)
        ]
        if not news:
            return False
        distances = np.abs(self.ledger.points(cube, news) - point).max(axis=1)
        return bool(distances.min() < _TOO_CLOSE)
