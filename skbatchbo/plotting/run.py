"""A search, a study or an optimizer in the one form that the plots draw from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from optuna import Study

from skbatchbo._compat.optuna import all_trials
from skbatchbo._typing import Array, Mask
from skbatchbo.acquisition.region import Region
from skbatchbo.engine.history import History
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.optimizer import Optimizer, campaign_of
from skbatchbo.optuna.study_history import StudyHistory
from skbatchbo.search.search_cv import BatchBOSearchCV, trace_of
from skbatchbo.space.cube import INACTIVE, Cube
from skbatchbo.space.named import Space
from skbatchbo.strategies import Auto
from skbatchbo.strategies.base import model_of, targets_of
from skbatchbo.strategies.context import Context
from skbatchbo.surrogate.kriging import Kriging
from skbatchbo.surrogate.targets import Targets


@dataclass(frozen=True)
class Run:
    """Finished candidates. One that is not `placed` has no point in the cube."""

    names: list[str | None]
    cube: Cube
    X: Array
    placed: Mask
    reader: Reader
    batches: Array
    seconds: Array | None
    score_labels: list[str]
    batch_label: str = "batch"
    scouted_at: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self._history.succeeded.any():
            raise ValueError("There is no successful result to plot.")

    @cached_property
    def _history(self) -> History:
        return self.reader.read(self.X)

    def _where(self, among_history: Any) -> Mask:
        chosen = np.zeros(len(self.X), dtype=bool)
        chosen[self._history.candidates[among_history]] = True
        return chosen

    @property
    def sign(self) -> int:
        """Scores times this are minimised."""
        return self.reader.signs[0]

    @property
    def score_label(self) -> str:
        """The name of the first objective."""
        return self.score_labels[0]

    @cached_property
    def values(self) -> Array:
        """Shape (n, k), as the user saw them; NaN where failed or pruned."""
        values, history = np.full_like(self.reader.scores, np.nan), self._history
        real = ~history.estimated
        values[history.candidates[real]] = history.values[real] * self.reader.signs
        return values

    @property
    def scores(self) -> Array:
        """The first objective where it may be called best, and NaN elsewhere."""
        return np.where(self._where(self._history.eligible), self.values[:, 0], np.nan)

    @property
    def front(self) -> Mask:
        """Which candidates are feasible, and dominated by no other."""
        return self._where(self._history.front())

    @property
    def excluded(self) -> dict[str, Mask]:
        """Which candidates cannot be best, by the reason."""
        history, pruned = self._history, self.reader.pruned
        scored = history.succeeded & ~history.estimated
        return {
            "failed": np.isnan(self.values).any(axis=1) & ~pruned,
            "pruned": pruned,
            "infeasible": self._where(scored & ~history.feasible),
        }

    def applies(self, columns: list[int]) -> np.ndarray:
        """Which points have all of these parameters."""
        return self.placed & self.cube.active(self.X)[:, columns].all(axis=1)

    def best_row(self, columns: list[int]) -> int:
        """The best of the points that have these parameters, or the first of them."""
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
        strategy, history = Auto(), self.reader.read(self.X, self.placed)
        if not history.succeeded.any():
            raise ValueError("There is no successful result in the space to plot.")
        targets = targets_of(strategy, history.X, history.values[:, 0])
        region, rng = Region(self.cube, self.X), np.random.default_rng(0)
        return targets, model_of(strategy, Context(targets, self.X[:0], region, rng))

    def predict(self, points: Array, deviations: float = 0.0) -> Array:
        """The model's median score, or a quantile that many deviations from it."""
        targets, model = self._fitted
        mean, std = model.predict(self.cube.snap(points))
        return self.sign * targets.unscale(mean + deviations * std)


def as_run(source: Any, several_objectives: bool = False) -> Run:
    """Read a fitted search, a study or an optimizer."""
    if isinstance(source, Study):
        run = _from_study(source)
    elif isinstance(source, Optimizer):
        run = _from_optimizer(source)
    elif isinstance(source, BatchBOSearchCV):
        run = _from_search(source)
    else:
        raise TypeError(
            "Expected a fitted BatchBOSearchCV, an Optuna study or an Optimizer, "
            f"got {source!r}."
        )
    if len(run.score_labels) > 1 and not several_objectives:
        raise ValueError(
            "This plot is for one objective. For several, use plot_pareto."
        )
    return run


def _from_rows(
    space: Space,
    reader: Reader,
    candidates: Sequence[Sequence[FoldResult]],
    **fields: Any,
) -> Run:
    for number, rows in enumerate(candidates):
        reader.put(number, rows)
    X = space.locate([rows[0].params for rows in candidates])
    placed = np.asarray(~np.isnan(X).any(axis=1))
    X[~placed] = INACTIVE
    return Run(space.names, space.cube, X, placed, reader, **fields)


def _from_search(search: BatchBOSearchCV) -> Run:
    trace = trace_of(search)
    return _from_rows(
        trace.space,
        Reader([-1], [trace.metric]),
        trace.rows,
        batches=np.array(trace.batches),
        seconds=trace.seconds,
        score_labels=[f"mean CV {trace.metric}"],
        scouted_at=trace.scouted_at,
    )


def _from_optimizer(optimizer: Optimizer) -> Run:
    campaign = campaign_of(optimizer)
    told = [rows for rows in campaign.results if rows[0].status != Status.RUNNING]
    told = [rows for rows in told if campaign.allows(rows[0].params)]
    return _from_rows(
        campaign.space,
        Reader(campaign.reader.signs, campaign.reader.metrics),
        told,
        batches=np.arange(len(told)),
        seconds=None,
        score_labels=_objective_labels(len(campaign.reader.signs)),
        batch_label="result",
    )


def _from_study(study: Study) -> Run:
    study_history = StudyHistory(study, current=False)
    study_history.update(all_trials(study))
    if not (trials := study_history.finished):
        raise ValueError("The study has no finished trial to plot.")
    cube, settings = (
        study_history.cube(),
        [study_history.params_of(trial) for trial in trials],
    )
    starts = np.array([trial.datetime_start for trial in trials])
    ends = np.array([trial.datetime_complete for trial in trials])
    batched = all(isinstance(trial.user_attrs.get("batch"), int) for trial in trials)
    batches = [t.user_attrs["batch"] if batched else t.number for t in trials]
    return Run(
        list(study_history.parameters),
        cube,
        study_history.points(cube, settings),
        np.array(list(map(bool, settings))),
        study_history.reader,
        batches=np.array(batches),
        seconds=np.array([elapsed.total_seconds() for elapsed in ends - starts.min()]),
        score_labels=study.metric_names or _objective_labels(len(study.directions)),
        batch_label="batch" if batched else "trial",
    )


def _objective_labels(n: int) -> list[str]:
    return ["objective value"] if n == 1 else [f"objective {j}" for j in range(n)]
