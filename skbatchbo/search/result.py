"""`SearchResult`: all that outlives a search."""

import math
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skbatchbo._typing import Array, Mask, Params
from skbatchbo.cv.layout import SplitLayout
from skbatchbo.cv.selection import Ranking, rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status, mean_score, status_of
from skbatchbo.execution.costs import FitCounts
from skbatchbo.legacy.pickles.searches import is_up_to_date, migrate_search
from skbatchbo.pickling.plain import (
    State,
    dump_results,
    dump_space,
    load_results,
    load_space,
)
from skbatchbo.pickling.rows import PackedRows
from skbatchbo.space.named import Space
from skbatchbo.space.same_value import same_value

# Keys of pickle format 2. A field that is renamed must keep its key here.
_STORED_AS_THEY_ARE = (
    *("metric_names", "metric", "metric_label", "error_score", "batches", "batch_size"),
    *("finished_at", "scouted_at", "risks", "pairing_key", "diagnostics", "limits"),
    *("has_baseline", "read_rounds", "rounds_folds", "constant_scores"),
    *("search_arguments", "estimator_arguments", "splits", "minority_share"),
)
_STORED_OF_AN_ARM = (
    *("name", "branches", "candidates", "untuned", "left_out", "fit_arguments"),
)


class Ending(StrEnum):
    """Why a search ended. The values are pickled."""

    N_ITER = "n_iter"
    TIMEOUT = "timeout"
    TOO_LITTLE_TIME = "too_little_time"
    PLATEAU = "n_iter_no_change"
    CONVERGED = "min_improvement"
    EXHAUSTED = "exhausted"
    INTERRUPTED = "interrupted"
    ERROR = "error"


@dataclass(frozen=True, kw_only=True)
class ArmResult:
    """One of the `Estimators` that a search compared, or all of a plain search.

    Attributes
    ----------
    name : str or None
        Its name in a comparison.
    branches, candidates : list of int
        Which of the search's are its own.
    untuned : int or None
        The candidate that leaves its estimator as it was given.
    left_out : str or None
        Why it has no candidate, or no more than failed ones.
    fit_arguments : list of str
        The keywords that its estimator's ``fit`` got.
    """

    name: str | None
    branches: list[int]
    candidates: list[int]
    untuned: int | None
    left_out: str | None
    fit_arguments: list[str]


@dataclass(frozen=True)
class Timekeeping:
    """The `seconds` that a search with a `timeout` took, before its refit.

    Attributes
    ----------
    late_fit : tuple or None
        The seconds and the setting of the longest fit that ended too late.
    """

    timeout: float
    seconds: float
    late_fit: tuple[float, str] | None


@dataclass(frozen=True)
class Targets:
    """What it takes to put predictions together: `n_rows`, and any `classes`.

    A classifier's has an array of sorted labels for each target.
    """

    n_rows: int
    classes: list[np.ndarray]


@dataclass(frozen=True)
class Member:
    """A row of ``cv_results_`` in an ensemble, and the `seconds` of a prediction."""

    index: int
    name: str
    weight: float
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Blend:
    """What came of an `Ensemble`.

    Attributes
    ----------
    members : list of Member
        The heaviest first. There are none if the winner was refitted alone.
    reason : str or None
        Why it was.
    score : float
        The blend's mean over the folds.
    held_out : ndarray or None
        For each fold or block, the score of the blend that the others chose.
    n_refits : int
        The members' refits that ended, well or not, whether or not they stayed.
    n_rows_timed : int
        Those of the members' timed predictions.
    share_relabelled : float
        That of those rows where the best candidate's label is not its likeliest class.
    left_out : dict
        For each complete candidate that could not be a member, what it has against it.
    errors : dict
        For each whose refit failed, the start of the error.
    was_short_of_time : bool
        Whether any blend was passed over for the time that its refits would take.
    """

    members: list[Member] = field(default_factory=list)
    reason: str | None = None
    score: float = math.nan
    held_out: Array | None = None
    n_refits: int = 0
    n_rows_timed: int = 0
    share_relabelled: float = 0.0
    left_out: dict[int, str]
    errors: dict[int, str]
    was_short_of_time: bool = False

    @classmethod
    def load(cls, state: State) -> "Blend":
        """The inverse of `asdict`."""
        return replace(cls(**state), members=[Member(**m) for m in state["members"]])


class Part(NamedTuple):
    """A `space` of some of a search's branches, from its `first_branch` on.

    The `points` of all the candidates mean something only for those `placed` in it.
    """

    space: Space
    first_branch: int
    points: Array
    placed: Mask


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """The finished candidates, in the order of ``cv_results_``.

    The search's attributes, the plots, `to_study` and a warm start all read this.

    Attributes
    ----------
    dimensions : dict or list of dict
        The `space` as the user would write it. It is not among what is dumped.
    metric_names : list of str
        The metrics if there are several, and otherwise none.
    metric : str
        The one that steered, as ``cv_results_`` names it.
    error_score : float
        What a failed fold counts as.
    results : list of list of FoldResult
        Each candidate's result on each fold.
    finished_at, scouted_at : ndarray
        The seconds from the start to the end of each candidate, and of each scout.
    risks : ndarray or None
        What the strategy ranks the candidates by, if not by their own scores.
    pairing_key : str or None
        What `CVProblem.pairing_key` gave, unless an earlier release ran the search.
    untuned : list of FoldResult or None
        The results of the estimator as given, be it a candidate or the baseline.
    has_baseline : bool
        Whether those are the baseline's.
    splits : list or None
        Their packed rows. These and the rest are unknown if an earlier release ran it.
    layout : SplitLayout or None
        That of the splits.
    read_rounds : list of str
        The names of any boosters' rounds that were read.
    rounds_folds : list of int or None
        For each candidate, the fold that chose its rounds, if one did.
    limits : dict
        In the automatic space, the lowest and highest useful value of each range.
    ending : Ending or None
        Why it ended.
    counts : FitCounts or None
        What its fits cost.
    timekeeping : Timekeeping or None
        How it kept to its timeout, if it had one.
    minority_share : float or None
        With two classes and a metric that needs a threshold, the rarer one's share.
    constant_scores : list of float or None
        Those of a constant prediction, on each fold.
    targets : Targets or None
        Given if the predictions were asked for. If not, `dump` leaves any out.
    blend : Blend or None
        Given once an `Ensemble` has been refitted.
    metric_label : str or None
        The name by which the user knows the steering metric.
    has_y : bool
        Whether the search's ``fit`` got targets. Where that is unknown, it is assumed.
    search_arguments, estimator_arguments : list of str
        The keywords that the search's ``fit`` got, and those for the estimator's.
    arms : list of ArmResult
        In the order in which they were written.
    """

    space: Space
    dimensions: Any = None
    metric_names: list[str]
    metric: str
    error_score: float
    results: list[list[FoldResult]]
    batches: list[int]
    finished_at: Array
    scouted_at: Array
    risks: Array | None
    pairing_key: str | None
    batch_size: int
    diagnostics: dict[str, float]
    untuned: list[FoldResult] | None
    has_baseline: bool
    splits: list[tuple[PackedRows, PackedRows]] | None
    layout: SplitLayout | None
    read_rounds: list[str]
    rounds_folds: list[int | None]
    limits: dict[str, tuple[float, float]]
    ending: Ending | None
    counts: FitCounts | None
    timekeeping: Timekeeping | None
    minority_share: float | None
    constant_scores: list[float] | None
    targets: Targets | None
    blend: Blend | None = None
    metric_label: str | None = None
    has_y: bool
    search_arguments: list[str]
    estimator_arguments: list[str]
    arms: list[ArmResult]

    def dump(self) -> State:
        """Turn the result into plain data, which the search keeps and pickles."""
        results = self.results
        if self.targets is None:
            results = [[replace(r, predictions={}) for r in rs] for rs in results]
        return {key: getattr(self, key) for key in _STORED_AS_THEY_ARE} | {
            "has_y": self.has_y,
            "space": dump_space(self.space),
            "results": dump_results(results),
            "untuned": self.untuned and dump_results([self.untuned])[0],
            "layout": self.layout and asdict(self.layout),
            "ending": self.ending and self.ending.value,
            "counts": self.counts and asdict(self.counts),
            "timekeeping": self.timekeeping and asdict(self.timekeeping),
            "targets": self.targets and asdict(self.targets),
            "blend": self.blend and asdict(self.blend),
            "arms": [
                {k: getattr(arm, k) for k in _STORED_OF_AN_ARM} for arm in self.arms
            ],
        }

    @classmethod
    def load(cls, state: State) -> "SearchResult":
        """The inverse of `dump`."""
        return cls(
            **{key: state[key] for key in _STORED_AS_THEY_ARE},
            has_y=state.get("has_y", True),
            space=load_space(state["space"]),
            results=load_results(state["results"]),
            untuned=state["untuned"] and load_results([state["untuned"]])[0],
            layout=state["layout"] and SplitLayout(**state["layout"]),
            ending=state["ending"] and Ending(state["ending"]),
            counts=state["counts"] and FitCounts(**state["counts"]),
            timekeeping=state["timekeeping"] and Timekeeping(**state["timekeeping"]),
            targets=state["targets"] and Targets(**state["targets"]),
            blend=state["blend"] and Blend.load(state["blend"]),
            arms=[ArmResult(**arm) for arm in state["arms"]],
        )

    @property
    def compared(self) -> list[ArmResult]:
        """The arms that come from `Estimators`. A plain search has none."""
        return [arm for arm in self.arms if arm.name is not None]

    def arm_of(self, number: int) -> ArmResult:
        """The arm that proposed a candidate."""
        return next(arm for arm in self.arms if number in arm.candidates)

    @property
    def settings(self) -> list[Params]:
        """Each candidate's parameters."""
        return [results[0].params for results in self.results]

    @property
    def all_metrics(self) -> list[str]:
        """Every metric, as ``cv_results_`` names it."""
        return self.metric_names or [self.metric]

    @property
    def pruned(self) -> Mask:
        """Which candidates were stopped early."""
        return np.array([status_of(folds) == Status.PRUNED for folds in self.results])

    @property
    def as_given(self) -> list[int]:
        """The candidates, if any, that are the estimator as given."""
        if self.untuned is None:
            return []
        params = self.untuned[0].params
        return [n for n, each in enumerate(self.settings) if same_value(each, params)]

    @property
    def without_predictions(self) -> list[int]:
        """The complete candidates whose predictions are not kept."""
        return [
            number
            for number in self.ranking().successes
            if not any(fold.predictions for fold in self.results[number])
        ]

    def part_around(self, number: int) -> Part:
        """What shared a model with a candidate: its arm's part of the space."""
        own = self.arm_of(number)
        space = Space([self.space.branches[branch] for branch in own.branches])
        points, placed = space.place(self.settings)
        is_own = np.isin(np.arange(len(placed)), own.candidates)
        return Part(space, own.branches[0], points, placed & is_own)

    def ranking(self, metric: str | None = None) -> Ranking:
        """Rank the candidates by a metric; by default, the one that steered."""
        metric = metric or self.metric
        settings = self.settings
        return rank_candidates(
            Reader.of_scores(self.results, metric),
            risks=self.risks if metric == self.metric else None,
            error_score=self.error_score,
            listed_position=lambda number: self.space.listed_position(settings[number]),
        )

    def fold_scores(self) -> Array:
        """The steering metric by candidate and fold, with NaN where there is none."""
        return np.array(
            [[r.score(self.metric) for r in folds] for folds in self.results]
        )

    def best_score(self) -> float:
        """The winner's mean score, or NaN if it failed on any fold."""
        winner = self.ranking().winner
        return (
            np.nan if winner is None else mean_score(self.results[winner], self.metric)
        )


def result_of(search: Any) -> SearchResult:
    """The result of a fitted `BatchBOSearchCV`."""
    check_is_fitted(search, "cv_results_")
    if not is_up_to_date(vars(search)):  # a subclass's own __setstate__ passed it over
        search.__dict__ = migrate_search(vars(search))
    return SearchResult.load(search._result)


def has_result(search: Any) -> bool:
    """Whether a fitted search is one of ours, and not scikit-learn's."""
    return hasattr(search, "batch_size_") and hasattr(search, "to_study")
