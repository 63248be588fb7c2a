"""Handing out points from one batch, for as long as nothing new is known."""

import logging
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
from skbatchbo.strategies import Auto
from skbatchbo.strategies.base import ConvergedError, Strategy, batches_by_pretending

# A child of Optuna's logger, so that its verbosity and its handlers apply.
_logger = logging.getLogger("optuna.samplers.skbatchbo")
_LONE_TRIALS_BEFORE_A_WARNING = 12


@dataclass(frozen=True)
class BatchOptions:
    """A sampler's arguments that shape its batches."""

    strategy: Strategy
    batch_size: int | str
    full_batches: bool
    n_startup: int | str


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
        self, study_history: StudyHistory, options: BatchOptions, seed: int
    ) -> None:
        self.study_history, self.strategy = study_history, options.strategy
        self.options = options
        self._design = SobolSequence(seed)
        self._columns: tuple[bool, ...] = ()
        self._proposer = Proposer(self.strategy, study_history.reader.signs)
        self._batch: _Batch | None = None
        self._lone_trials: set[int] = set()
        self._may_warn = not isinstance(self.strategy, Auto)

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reported about its latest fit."""
        return self._proposer.diagnostics

    def next_point(self, request: PointRequest) -> tuple[Cube, Array]:
        """A point, and the cube that it lies in."""
        last = self._batch
        self.discard()  # an interrupted generator cannot go on
        if last is not None and self._goes_on(last, request):
            point = next(last.points)
            if not self._was_taken_meanwhile(last.cube, point, request):
                last.members.add(request.number)
                self._batch, self._may_warn = last, False
                return last.cube, point
        batch = self._begun(request)
        batch.members.add(request.number)
        point = next(batch.points)
        # A trial that must change its plan halfway does not end the others' batch.
        is_aside = self.options.full_batches and last and request.number in last.members
        self._batch = last if is_aside else batch
        return batch.cube, point

    def discard(self) -> None:
        """Make the next point come from a new batch."""
        self._batch = None

    def _situation(
        self, request: PointRequest, running: dict[int, Params]
    ) -> tuple[Any, ...]:
        """What must stay the same for a batch to go on."""
        space = self.study_history.axes, request.box.tobytes()
        if self.options.full_batches:
            return space
        return *space, len(self.study_history.finished), running

    def _goes_on(self, batch: _Batch, request: PointRequest) -> bool:
        if len(batch.members) == self.options.batch_size:
            return False
        foreign = {n: p for n, p in request.running.items() if n not in batch.members}
        return batch.situation == self._situation(request, foreign)

    def _was_taken_meanwhile(
        self, cube: Cube, point: Array, request: PointRequest
    ) -> bool:
        """Whether a full batch's point has gone to a trial from elsewhere."""
        if not self.options.full_batches:
            return False
        taken = self.study_history.snapshot(list(request.running.values())).taken
        return not Region(cube, taken).is_untaken(point[None])[0]

    def _begun(self, request: PointRequest) -> _Batch:
        snapshot = self.study_history.snapshot(list(request.running.values()))
        cube, history = snapshot.cube, snapshot.history
        region = Region(cube, snapshot.taken, request.box)
        n_startup = design_size(cube, self.strategy, self.options.n_startup)
        n_known = len(history.X) + len(history.pending)
        if n_known < n_startup or not history.is_informative():
            # Each trial has its own point of the design, so no batch lasts.
            point = self._design.point(request.number, cube.n_dims)
            # A design that goes on, as all results are equal, must reach the bounds.
            margin = 0.0
            if n_known < n_startup:
                margin = design_margin(self.strategy, self.options.n_startup)
            designed = region.place(with_margin(point[None], cube, margin))
            situation, points = (), iter(designed[region.is_fresh(designed)])
            return _Batch(situation, cube, _endless(points, region, request.rng))
        if len(history.pending) and batches_by_pretending(self.strategy):
            self._may_warn = False
        self._warn_if_never_batched(request.number)
        points = _endless(self._modelled(history, region, request), region, request.rng)
        return _Batch(self._situation(request, request.running), cube, points)

    def _warn_if_never_batched(self, number: int) -> None:
        """Say once that a method which was chosen by name is not running as named."""
        if not self._may_warn:
            return
        self._lone_trials.add(number)
        if len(self._lone_trials) == _LONE_TRIALS_BEFORE_A_WARNING:
            self._may_warn = False
            _logger.warning(
                "%s's rule for batches has not been used in %d modelled trials, as "
                "each was the first of its batch. So the options of that rule change "
                "nothing. To use that rule, give the sampler batch_size=4 and "
                "full_batches=True, or run the study with skbatchbo.optimize_cv.",
                type(self.strategy).__name__,
                _LONE_TRIALS_BEFORE_A_WARNING,
            )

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
