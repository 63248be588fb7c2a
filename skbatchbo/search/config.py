"""`SearchConfig`: a search's arguments, checked once."""

import os
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from skbatchbo._checks import (
    check_between,
    check_count,
    check_option,
    draw_seed,
    is_integer,
)
from skbatchbo._typing import Params
from skbatchbo.cv.problem import is_unseeded
from skbatchbo.cv.runner import RunOptions
from skbatchbo.engine.record import UNNAMED
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.one_standard_error import OneStandardError
from skbatchbo.strategies.base import Strategy, as_strategy


@dataclass(frozen=True, kw_only=True)
class SearchConfig:
    """The arguments of a `BatchBOSearchCV`, as it documents them but for these.

    Attributes
    ----------
    dimensions : "auto", dict or list of dict
        Its `param_distributions`.
    n_iter : int
        The most candidates, which is huge if there is no limit.
    seed : int
        Drawn from `random_state`, which was an integer if it `is_seeded`.
    metric : str or None
        The metric that steers. None is the scorer's first.
    check_metrics : callable
        Refuses several scores among which `refit` names none.
    options : RunOptions
        The arguments that say how to run the fits.
    """

    dimensions: Any
    n_iter: int
    strategy: Strategy
    n_initial: int | str
    initial_params: Any
    constraint: Callable[[Params], bool] | None
    baseline: bool
    return_predictions: bool
    n_iter_no_change: int | None
    tol: float
    checkpoint: str | os.PathLike[str] | None
    scoring: Any
    refit: Any
    cv: Any
    error_score: float
    seed: int
    is_seeded: bool
    metric: str | None
    check_metrics: Callable[[dict[str, float]], None]
    options: RunOptions

    @classmethod
    def of(cls, search: Any) -> Self:
        """Read a search's arguments, and check those that scikit-learn does not."""
        error_score = search.error_score
        return cls(
            dimensions=search.param_distributions,
            n_iter=sys.maxsize if search.n_iter is None else search.n_iter,
            strategy=as_strategy(search.strategy),
            n_initial=search.n_initial,
            initial_params=search.initial_params,
            constraint=search.constraint,
            baseline=search.baseline,
            return_predictions=search.return_predictions,
            n_iter_no_change=search.n_iter_no_change,
            tol=search.tol,
            checkpoint=search.checkpoint,
            scoring=search.scoring,
            refit=search.refit,
            cv=search.cv,
            error_score=np.nan if error_score == "raise" else error_score,
            seed=draw_seed(search.random_state),
            is_seeded=is_integer(search.random_state),
            metric=steering_metric(search.refit, search.scoring),
            check_metrics=partial(_check_metrics, search),
            options=RunOptions(
                n_candidates=search.n_iter,
                batch_size=search.batch_size,
                n_jobs=search.n_jobs,
                timeout=search.timeout,
                fit_timeout=search.fit_timeout,
                asynchronous=search.asynchronous,
                prune=search.prune,
                cache_size=search.cache_size,
                verbose=search.verbose,
                pre_dispatch=search.pre_dispatch,
                keep_runners_up=callable(search.refit),
                n_refits=_count_refits(search.refit),
            ),
        )

    def __post_init__(self) -> None:
        check_count("n_iter", self.n_iter)
        if self.options.n_candidates is None and not self.may_end_early:
            raise ValueError(
                "With n_iter=None, nothing would end the search. Pass timeout or "
                "n_iter_no_change, or give n_iter a number."
            )
        check_count("n_initial", self.n_initial, least=0, auto=True)
        if self.n_iter_no_change is not None:
            check_count("n_iter_no_change", self.n_iter_no_change)
        check_option("baseline", self.baseline, (False, True))
        check_option("return_predictions", self.return_predictions, (False, True))
        if isinstance(self.refit, Ensemble) and not callable(self.scoring):
            names = self.scoring if _has_names(self.scoring) else [UNNAMED]
            _check_ensembles_metric(self.refit, self.scoring, names)
        check_between("tol", self.tol, 0)
        if self.dimensions is None:
            raise TypeError(
                "param_distributions is None. Pass a dict or a list of dicts, or leave "
                "it out for the automatic space."
            )
        if isinstance(self.dimensions, str):
            name = "param_distributions, unless it is a dict or a list of dicts,"
            check_option(name, self.dimensions, ["auto"])
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise ValueError(
                f"checkpoint must be a path or None, got {self.checkpoint!r}."
            )

    @property
    def has_unseeded_splits(self) -> bool:
        """Whether another run would draw others, so that a checkpoint keeps them."""
        return not self.is_seeded if isinstance(self.cv, str) else is_unseeded(self.cv)

    @property
    def may_end_early(self) -> bool:
        """Whether anything but `n_iter` and the size of the space can end it."""
        timeout, min_improvement = self.options.timeout, self.strategy.min_improvement
        return bool(timeout or self.n_iter_no_change or min_improvement)


def _check_metrics(search: Any, scores: dict[str, float]) -> None:
    if isinstance(search.refit, Ensemble):
        _check_ensembles_metric(search.refit, search.scoring, scores)
    elif UNNAMED not in scores:
        search._require_refit_among(scores)


def _check_ensembles_metric(
    rule: Ensemble, scoring: Any, names: Collection[str]
) -> None:
    """Refuse a metric that is not among the `names` that a `scoring` gives."""
    if UNNAMED in names:
        names = [scoring] if isinstance(scoring, str) else []
    if rule.metric is not None and rule.metric not in names:
        raise ValueError(
            f"{rule!r} names a metric that is not scored. Put it in scoring, which is "
            f"{scoring!r}, or leave metric out."
        )


def _count_refits(refit: Any) -> int:
    return refit.max_size if isinstance(refit, Ensemble) else int(bool(refit))


def steering_metric(refit: Any, scoring: Any) -> str | None:
    """The metric that `refit` names, or else the first, if the names are known."""
    if isinstance(refit, str):
        return refit
    if isinstance(refit, OneStandardError | Ensemble) and refit.metric is not None:
        return refit.metric
    return next(iter(scoring), None) if _has_names(scoring) else None


def _has_names(scoring: Any) -> bool:
    return isinstance(scoring, list | tuple | set | dict)
