"""A search or a study in the one form that the plots draw from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import TrialState
from sklearn.utils.validation import check_is_fitted

from skbatchbo._compat.optuna import all_trials
from skbatchbo._typing import Array
from skbatchbo.acquisition.region import Region
from skbatchbo.samplers.ledger import Ledger
from skbatchbo.search.estimator import BatchBOSearchCV
from skbatchbo.space.cube import Cube
from skbatchbo.strategies import Auto
from skbatchbo.strategies.base import Context
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.targets import Targets


@dataclass(frozen=True)
class Run:
    """Finished points. `scores` are as the user saw them, with NaN for a failure."""

    names: list[str | None]
    cube: Cube
    X: Array
    scores: Array
    sign: int  # scores times this are minimised
    batches: Array
    seconds: Array
    score_label: str
    batch_label: str = "batch"

    def __post_init__(self) -> None:
        if np.isnan(self.scores).all():
            raise ValueError("There is no successful result to plot.")

    def applies(self, columns: list[int]) -> np.ndarray:
        """Which points have all of these parameters."""
        return np.asarray(self.cube.active(self.X)[:, columns].all(axis=1))

    def best_row(self, columns: list[int]) -> int:
        """The best of the points that have these parameters."""
        losses = np.nan_to_num(self.sign * self.scores, nan=np.finfo(float).max)
        return int(np.argmin(np.where(self.applies(columns), losses, np.inf)))

    def columns(self, params: Sequence[str] | None) -> list[int]:
        """The columns of `params`, or of all that vary; of namesakes, the best."""
        varying = [
            column
            for column, name in enumerate(self.names)
            if name is not None
            and self.cube.sizes[column] > 1
            and self.applies([column]).any()
        ]
        if params is None:
            return varying
        varying.sort(
            key=lambda column: -self.sign * self.scores[self.best_row([column])]
        )
        by_name = {self.names[column]: column for column in varying}
        for name in params:
            if name not in by_name:
                raise ValueError(
                    f"Cannot plot {name!r}; the choices are {list(by_name)}."
                )
        return [by_name[name] for name in params]

    @cached_property
    def _fitted(self) -> tuple[Targets, Kriging]:
        strategy = Auto()
        targets = strategy._targets(self.X, self.sign * self.scores)
        region, rng = Region(self.cube, self.X), np.random.default_rng(0)
        return targets, strategy._fit(Context(targets, self.X[:0], region, rng))

    def predict(self, points: Array, deviations: float = 0.0) -> Array:
        """The model's median score, or a quantile that many deviations from it."""
        targets, model = self._fitted
        mean, std = model.predict(self.cube.snap(points))
        return self.sign * targets.unscale(mean + deviations * std)


def as_run(source: Any) -> Run:
    """Read a fitted search or a study."""
    if isinstance(source, Study):
        return _from_study(source)
    if not isinstance(source, BatchBOSearchCV):
        raise TypeError(
            f"Expected a fitted BatchBOSearchCV or an Optuna study, got {source!r}."
        )
    check_is_fitted(source, "cv_results_")
    trace = source._trace
    return Run(
        trace.space.names,
        trace.space.cube,
        trace.space.encode(trace.params),
        trace.scores,
        sign=-1,
        batches=trace.batches,
        seconds=trace.seconds,
        score_label=f"mean CV {trace.metric}",
    )


def _from_study(study: Study) -> Run:
    if len(study.directions) > 1:
        raise ValueError("Only a study with one objective can be plotted.")
    ledger = Ledger(1 if study.direction == StudyDirection.MINIMIZE else -1)
    ledger.update(all_trials(study))
    if not (trials := ledger.finished):
        raise ValueError("The study has no finished trial to plot.")
    cube = ledger.snapshot([])[0]
    X = ledger.points(cube, [ledger.params_of(trial) for trial in trials])
    scores = np.array(
        [t.value if t.state == TrialState.COMPLETE else np.nan for t in trials], float
    )
    scores[np.isinf(scores)] = np.nan
    starts = np.array([trial.datetime_start for trial in trials])
    ends = np.array([trial.datetime_complete for trial in trials])
    batched = all(isinstance(trial.user_attrs.get("batch"), int) for trial in trials)
    batches = [t.user_attrs["batch"] if batched else t.number for t in trials]
    return Run(
        list(ledger.parameters),
        cube,
        X,
        scores,
        sign=ledger.sign,
        batches=np.array(batches),
        seconds=np.array([elapsed.total_seconds() for elapsed in ends - starts.min()]),
        score_label="objective value",
        batch_label="batch" if batched else "trial",
    )
