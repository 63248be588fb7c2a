"""A search, a study or an optimizer in the one form that the plots draw from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from optuna import Study

from skbatchbo._compat.optuna import all_trials
from skbatchbo._typing import Array, Mask
from skbatchbo.cv.selection import Ranking, Standing, rank_candidates
from skbatchbo.engine.history import History
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import Status
from skbatchbo.engine.surface import Surface
from skbatchbo.optimizer import Optimizer, campaign_of
from skbatchbo.optuna.study_history import StudyHistory
from skbatchbo.search.search_cv import BatchBOSearchCV
from skbatchbo.search.verdict.findings import Findings
from skbatchbo.space.cube import Cube


@dataclass(frozen=True)
class Run:
    """Finished candidates. One that is not `placed` has no point in the cube.

    Where estimators were compared, `arms` lists each one's candidates, and the
    cube is the winner's alone.
    """

    names: list[str | None]
    cube: Cube
    X: Array
    placed: Mask
    reader: Reader
    ranking: Ranking
    batches: np.ndarray
    seconds: Array | None
    score_labels: list[str]
    batch_label: str = "batch"
    scouted_at: Array = field(default_factory=lambda: np.empty(0))
    untuned_score: float = np.nan
    arms: dict[str, list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.reader.read().succeeded.any():
            raise ValueError("There is no successful result to plot.")

    @property
    def sign(self) -> int:
        """Scores times this are minimised."""
        return self.reader.signs[0]

    @property
    def score_label(self) -> str:
        """The name of the first objective."""
        return self.score_labels[0]

    @property
    def values(self) -> Array:
        """Shape (n, k), as the user saw them; NaN where failed or pruned."""
        return self.ranking.losses * self.reader.signs

    @property
    def front(self) -> Mask:
        """Which candidates are feasible, and dominated by no other."""
        return np.isin(np.arange(len(self.X)), self.reader.read().front_candidates())

    @property
    def excluded(self) -> dict[str, Mask]:
        """Which candidates cannot be best, by the reason."""
        standings = self.ranking.standings
        return {
            "failed": standings >= Standing.FAILED,
            "pruned": standings == Standing.PRUNED,
            "infeasible": standings == Standing.INFEASIBLE,
        }

    def applies(self, columns: list[int]) -> np.ndarray:
        """Which points have all of these parameters."""
        return self.placed & self.cube.active(self.X)[:, columns].all(axis=1)

    def best_with(self, columns: list[int]) -> int:
        """The best of the candidates that have all of these parameters."""
        order = self.ranking.order
        return int(order[self.applies(columns)[order]][0])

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
        varying.sort(key=lambda column: -self.ranking.ranks[self.best_with([column])])
        by_name = {self.names[column]: column for column in varying}
        for name in params:
            if name not in by_name:
                raise ValueError(
                    f"Cannot plot {name!r}; the choices are {list(by_name)}."
                )
        return [by_name[name] for name in params]

    @cached_property
    def surface(self) -> Surface:
        """The model of the results."""
        return Surface(self.cube, self._history(), self.sign)

    @cached_property
    def close_up(self) -> Surface:
        """The model that is the more exact near the best results."""
        return Surface(self.cube, self._history(), self.sign, close_up=True)

    def _history(self) -> History:
        history = self.reader.read(self.X, self.placed)
        if not history.succeeded.any():
            raise ValueError("There is no successful result in the space to plot.")
        return history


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


def _from_search(search: BatchBOSearchCV) -> Run:
    findings = Findings(search)
    result = findings.result
    space, _, points, placed = result.part_around(findings.winner)
    return Run(
        space.names,
        space.cube,
        points,
        placed,
        reader=Reader.of_scores(result.results, result.metric),
        ranking=result.ranking(),
        batches=np.array(result.batches),
        seconds=result.finished_at,
        score_labels=[f"mean CV {findings.metric}"],
        scouted_at=result.scouted_at,
        untuned_score=findings.untuned_score,
        arms={str(a.name): a.candidates for a in result.compared if a.candidates},
    )


def _from_optimizer(optimizer: Optimizer) -> Run:
    campaign = campaign_of(optimizer)
    is_untold = campaign.reader.has_status(Status.RUNNING, Status.ABANDONED)
    is_shown = campaign.allowed() & ~is_untold
    told = list(compress(campaign.results, is_shown))
    reader = Reader(campaign.reader.signs, campaign.reader.metrics, told)
    risks = campaign.risks()
    space = campaign.space
    return Run(
        space.names,
        space.cube,
        *space.place([results[0].params for results in told]),
        reader=reader,
        ranking=rank_candidates(
            reader, risks=None if risks is None else risks[is_shown]
        ),
        batches=np.arange(len(told)),
        seconds=None,
        score_labels=_objective_labels(len(reader.signs)),
        batch_label="result",
    )


def _from_study(study: Study) -> Run:
    study_history = StudyHistory(study, current=False)
    study_history.update(all_trials(study))
    trials = study_history.finished
    if not trials:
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
        rank_candidates(study_history.reader),
        batches=np.array(batches),
        seconds=np.array([elapsed.total_seconds() for elapsed in ends - starts.min()]),
        score_labels=study.metric_names or _objective_labels(len(study.directions)),
        batch_label="batch" if batched else "trial",
    )


def _objective_labels(n: int) -> list[str]:
    return ["objective value"] if n == 1 else [f"objective {j}" for j in range(n)]
