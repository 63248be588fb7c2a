"""Choosing the values of each trial in one study."""

import time
import zlib
from functools import partial
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Array, Params
from skbatchbo.optuna.batches import Batches, BatchOptions, PointRequest
from skbatchbo.optuna.claims import Claim
from skbatchbo.optuna.ranges import nearest_value
from skbatchbo.optuna.study_history import StudyHistory
from skbatchbo.space.cube import Cube
from skbatchbo.space.spellings import parse_dimension

_ATTEMPTS = 20

Distributions = dict[str, BaseDistribution]


class TrialSuggester:
    """Turns a trial's request into a point, and the point into the trial's values."""

    def __init__(self, study: Study, options: BatchOptions, seed: int | None) -> None:
        if seed is None:
            # Any worker can work this out, so they all share one start-up design.
            first = compat.all_trials(study)[0]
            seed = zlib.crc32(f"{study.study_name} {first.datetime_start}".encode())
        self.study_history, self._seed = StudyHistory(study), seed
        self._batches = Batches(self.study_history, options, seed)

    def search_space(self) -> Distributions:
        """What can be settled as a trial begins.

        That is nothing where ranges depend on earlier values, for the plan may have to
        change halfway, and Optuna would keep to the first.
        """
        parameters = self.study_history.parameters
        if any(parameter.dependent for parameter in parameters.values()):
            return {}
        return {k: p.expected for k, p in parameters.items() if not p.expected.single()}

    def plan(self, study: Study, trial: FrozenTrial, wanted: Distributions) -> Params:
        """Values for `wanted`, announced so that no other worker takes the same."""
        for attempt in range(1, _ATTEMPTS + 1):
            rng = np.random.default_rng(
                [self._seed, trial.number, len(trial.params), attempt - 1]
            )
            for name, distribution in wanted.items():
                parameter = self.study_history.parameter(name, distribution)
                if distribution != parameter.expected:
                    parameter.expect(distribution)
            claim = Claim(study, trial, self.study_history)
            is_whole = not trial.params and not compat.fixed_params(trial)
            stop = partial(compat.stop_if_optimizing, study) if is_whole else None
            box = self._box(study, trial, wanted)
            cube, point = self._batches.next_point(
                PointRequest(trial.number, box, claim.known, rng, stop)
            )
            params = self._decode(cube, point, wanted, rng)
            claim.announce(params, self._batches.diagnostics)
            if not claim.is_contested(cube, point) or attempt == _ATTEMPTS:
                break
            # Both may step back, so they wait for different times before trying again.
            self._batches.discard()
            claim.announce({}, {})
            time.sleep(rng.uniform(0, 0.02 * attempt))
            self.study_history.update(compat.all_trials(study))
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
            (t for t in self.study_history.running if t.number == trial.number), trial
        )
        planned = self.study_history.params_of(stored)
        axis = parse_dimension(name, distribution)
        if name in planned and not np.isnan(axis.encode([planned[name]])[0]):
            return planned[name]
        return self.plan(study, trial, {name: distribution})[name]

    def _box(self, study: Study, trial: FrozenTrial, wanted: Distributions) -> Array:
        """Bounds of shape (2, d), which meet where a value is settled already."""
        settled = self.study_history.within_ranges(
            compat.partially_fixed(study) | compat.fixed_params(trial) | trial.params
        )
        box = np.empty((2, len(self.study_history.parameters)))
        for column, (name, parameter) in enumerate(
            self.study_history.parameters.items()
        ):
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
        wanted: Distributions,
        rng: np.random.Generator,
    ) -> Params:
        # Should the trial ask for a parameter that we took to be absent, it is random.
        point = np.where(cube.active(point[None])[0], point, rng.random(len(point)))
        return {
            name: nearest_value(
                wanted.get(name, parameter.expected), parameter.axis.decode(at)
            )
            for (name, parameter), at in zip(
                self.study_history.parameters.items(), point, strict=True
            )
        }
