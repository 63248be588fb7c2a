"""Keeping processes off each other's points, with nothing but the storage to share.

Each announces its point before it looks, so of two claims at least one sees the other.
"""

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Array, Params
from skbatchbo.optuna.attributes import write_plan
from skbatchbo.optuna.study_history import StudyHistory
from skbatchbo.space.cube import Cube

_TOO_CLOSE = 1e-3


class Claim:
    """One trial's claim to a point, made in sight of the `known` running trials."""

    def __init__(
        self, study: Study, trial: FrozenTrial, study_history: StudyHistory
    ) -> None:
        self.study, self.trial, self.study_history = study, trial, study_history
        self.known = self._others()

    def _others(self) -> dict[int, Params]:
        others = (
            t for t in self.study_history.running if t.number != self.trial.number
        )
        settings = {t.number: self.study_history.params_of(t) for t in others}
        return {number: params for number, params in settings.items() if params}

    def announce(self, params: Params, diagnostics: dict[str, float]) -> None:
        """Store the values that the trial has yet to suggest."""
        settled = self.trial.params | compat.fixed_params(self.trial)
        plan = {
            name: float(
                self.study_history.parameters[name].span.to_internal_repr(value)
            )
            for name, value in params.items()
            if name not in settled
        }
        write_plan(self.study, self.trial, plan, diagnostics)

    def is_contested(self, cube: Cube, point: Array) -> bool:
        """Whether another process has since claimed the point, or changed the space."""
        study_history, n_finished = self.study_history, len(self.study_history.finished)
        study_history.update(compat.all_trials(self.study))
        if study_history.axes != cube.axes:
            return True
        latest = {
            t.number: study_history.params_of(t)
            for t in study_history.finished[n_finished:]
        }
        news = [
            p for n, p in (latest | self._others()).items() if p != self.known.get(n)
        ]
        if not news:
            return False
        distances = np.abs(study_history.points(cube, news) - point).max(axis=1)
        return bool(distances.min() < _TOO_CLOSE)
