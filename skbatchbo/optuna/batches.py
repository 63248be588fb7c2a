"""Handing out points from one batch, for as long as nothing new is known."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skbatchbo._typing import Array, Params
from skbatchbo.acquisition.region import Region
from skbatchbo.engine.history import History
from skbatchbo.engine.initial_design import design_margin, design_size, with_margin
from skbatchbo.engine.proposer import Proposer
from skbatchbo.optuna.study_history import StudyHistory
from skbatchbo.space.cube import Cube
from skbatchbo.space.design import SobolSequence
from skbatchbo.strategies.base import ConvergedError, Strategy


@dataclass(frozen=True)
class PointRequest:
    """A point for trial `number`, within `box`, beside the `running` trials.

    `stop` ends the study. It is None where the box is only a slice of the space, since
    a slice with nothing left to gain says nothing of the rest.
    """

    number: int
    box: Array
    running: dict[int, Params]
    rng: np.random.Generator
    stop: Callable[[], None] | None


@dataclass
class _Batch:
    """A batch being handed out. It lasts while its `situation` does."""

    situation: tuple[Any, ...]
    cube: Cube
    points: Iterator[Array]
    members: set[int] = field(default_factory=set)


class Batches:
    """The start-up design, and then the strategy's batches."""

    def __init__(
        self,
        study_history: StudyHistory,
        strategy: Strategy,
        batch_size: int | str,
        n_startup: int | str,
        seed: int,
    ) -> None:
        self.study_history, self.strategy = study_history, strategy
        self.batch_size, self.n_startup = batch_size, n_startup
        self._design = SobolSequence(seed)
        self._columns: tuple[bool, ...] = ()
        self._proposer = Proposer(strategy, study_history.reader.signs)
        self._batch: _Batch | None = None

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reported about its latest fit."""
        return self._proposer.diagnostics

    def next_point(self, request: PointRequest) -> tuple[Cube, Array]:
        """A point, and the cube that it lies in."""
        batch = self._continued(request) or self._begun(request)
        batch.members.add(request.number)
        self.discard()  # an interrupted generator cannot go on
        point, self._batch = next(batch.points), batch
        return batch.cube, point

    def discard(self) -> None:
        """Make the next point come from a new batch."""
        self._batch = None

    def _situation(
        self, request: PointRequest, running: dict[int, Params]
    ) -> tuple[Any, ...]:
        return (
            len(self.study_history.finished),
            self.study_history.axes,
            request.box.tobytes(),
            running,
        )

    def _continued(self, request: PointRequest) -> _Batch | None:
        """The open batch, if nothing has been learnt since it began."""
        batch = self._batch
        if batch is None or len(batch.members) == self.batch_size:
            return None
        foreign = {n: p for n, p in request.running.items() if n not in batch.members}
        return batch if batch.situation == self._situation(request, foreign) else None

    def _begun(self, request: PointRequest) -> _Batch:
        snapshot = self.study_history.snapshot(list(request.running.values()))
        cube, history = snapshot.cube, snapshot.history
        region = Region(cube, snapshot.taken, request.box)
        n_startup = design_size(cube, self.strategy, self.n_startup)
        n_known = len(history.X) + len(history.pending)
        if n_known < n_startup or not history.is_informative():
            # Each trial has its own point of the design, so no batch lasts.
            point = self._design.point(request.number, cube.n_dims)
            # A design that goes on, as all results are equal, must reach the bounds.
            margin = 0.0
            if n_known < n_startup:
                margin = design_margin(self.strategy, self.n_startup)
            designed = region.place(with_margin(point[None], cube, margin))
            situation, points = (), iter(designed[region.is_fresh(designed)])
            return _Batch(situation, cube, _endless(points, region, request.rng))
        points = _endless(self._modelled(history, region, request), region, request.rng)
        return _Batch(self._situation(request, request.running), cube, points)

    def _modelled(
        self, history: History, region: Region, request: PointRequest
    ) -> Iterator[Array]:
        # What a strategy remembers holds only for one set of columns.
        columns = tuple(region.cube.categorical)
        if columns != self._columns:
            self._columns = columns
            self._proposer = Proposer(self.strategy, self.study_history.reader.signs)
        if request.stop is not None:
            with suppress(ConvergedError):
                yield from self._proposer.batch(history, region, request.rng)
                return
            request.stop()
        yield from self._proposer.batch(history, region, request.rng, may_stop=False)


def _endless(
    points: Iterator[Array], region: Region, rng: np.random.Generator
) -> Iterator[Array]:
    yield from points
    for point in region.leftovers(rng):
        region.take(point)
        yield point
    while True:  # the space is used up, but Optuna must be given something
        yield region.sobol(1, rng)[0]
