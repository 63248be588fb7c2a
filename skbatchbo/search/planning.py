"""From a search's arguments and data to its `SearchConfig`."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from skbatchbo._checks import draw_seed
from skbatchbo._compat.sklearn import metric_names
from skbatchbo._typing import Params
from skbatchbo.cv.problem import CVProblem
from skbatchbo.engine.initial_design import design_margin, design_size, full_design_size
from skbatchbo.known.boosters.early_stopping import early_stopping_needs
from skbatchbo.known.data_facts import mean_weight
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.ranges import Range, Ranges, dimensions_of
from skbatchbo.known.starts import learned_starts
from skbatchbo.known.suggest import suggest_ranges, untuned_params
from skbatchbo.search.boosting import plan_rounds
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.initial_params import Start, check_initial_params
from skbatchbo.search.one_standard_error import OneStandardError, check_rule
from skbatchbo.search.result import has_result, result_of
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.validation import check_parameter_names
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule
from skbatchbo.strategies import Auto
from skbatchbo.strategies.base import as_strategy

STARTS_ADDED_TO_A_DESIGN = 4

_Config = TypeVar("_Config", bound=SearchConfig)


def make_config(search: Any, problem: CVProblem) -> SearchConfig:
    """Work out a search's configuration from its arguments and its data."""
    dimensions = search.param_distributions
    is_automatic = isinstance(dimensions, str)
    data = preview(problem, run_steps=is_automatic)
    ranges = {}
    if is_automatic:
        ranges = suggested_ranges(search, problem, data)
        dimensions = dimensions_of(ranges)
    space = replace(
        plan_space(search, problem, dimensions, is_automatic),
        is_automatic=is_automatic,
        ranges={name: each for name, each in ranges.items() if isinstance(each, Range)},
    )
    config = config_without_starts(search, problem, space)
    n_earlier = number_of_earlier_settings(config.n_warm_up, config.n_iter)
    given, start = checked_starts(search, config, n_earlier)
    untuned = untuned_setting(problem, space) if is_automatic else None
    learned = learned_starts(problem.estimator, space.modelled, data)
    config = replace(config, untuned=untuned, given=given, start=start, learned=learned)
    return settle_starts(search, config, config.n_iter)


def settle_starts(search: Any, config: _Config, budget: int) -> _Config:
    """Size the design for a `budget`, and keep the starts that go with those given.

    Any rounds that the starts name are searched, unless an earlier search read them.
    """
    named = {name for params in config.given or () for name in params}
    space = config.space.searching(named - set(_rounds_read_by(search.initial_params)))
    cube, strategy = space.modelled.cube, config.strategy
    learned = (
        config.learned if config.given is None and isinstance(strategy, Auto) else []
    )
    untuned = None if config.given == [] else config.untuned
    n_starts = min(len(config.given or ()), STARTS_ADDED_TO_A_DESIGN)
    n_starts += untuned is not None
    n_initial = design_size(cube, strategy, search.n_initial, budget, n_starts)
    return replace(
        config,
        space=space,
        n_initial=n_initial,
        n_warm_up=full_design_size(cube, search.n_initial, budget),
        rule=as_rule(space.modelled, search.constraint),
        untuned=untuned,
        learned=learned[: number_of_learned_starts(n_initial, budget)],
    )


def config_without_starts(
    search: Any, problem: CVProblem, space: SearchSpace
) -> SearchConfig:
    """Take in a search's arguments. Starts may yet change the rule and the design."""
    if isinstance(search.refit, OneStandardError):
        check_rule(search.refit, space.full.names, metric_names(problem.scorer))
    n_iter = sys.maxsize if search.n_iter is None else search.n_iter
    strategy = as_strategy(search.strategy)
    return SearchConfig(
        estimator=problem.estimator,
        space=space,
        strategy=strategy,
        seed=draw_seed(search.random_state),
        n_iter=n_iter,
        n_initial=design_size(space.full.cube, strategy, search.n_initial, n_iter),
        n_warm_up=full_design_size(space.full.cube, search.n_initial, n_iter),
        design_margin=design_margin(strategy, search.n_initial),
        metric=_steering_metric(search.refit, problem.scorer),
        rule=as_rule(space.full, search.constraint),
        weigh_time=search.timeout is not None,
        prune=search.prune,
        n_iter_no_change=search.n_iter_no_change,
        tol=search.tol,
        error_score=np.nan if problem.raise_errors else search.error_score,
        baseline=search.baseline,
        learned=[],
        check_metrics=search._require_refit_among,
    )


def preview(problem: CVProblem, run_steps: bool) -> DataPreview:
    """A sample of a problem's data, to suggest ranges and starts from."""
    smallest_fold = min(len(train) for train, _ in problem.splits)
    weight = mean_weight(problem.fit_params)
    return DataPreview(problem.X, problem.y, smallest_fold, run_steps, weight)


def suggested_ranges(search: Any, problem: CVProblem, data: DataPreview) -> Ranges:
    """The ranges of the known estimators inside the problem's."""
    n_rows = problem.most_train_rows
    is_needed = partial(_may_refer_to, search)
    return suggest_ranges(
        problem.estimator, data, n_rows, problem.fit_params, is_needed
    )


def plan_space(
    search: Any, problem: CVProblem, dimensions: Any, is_suggested: bool
) -> SearchSpace:
    """Check a space, and decide on any booster's rounds."""
    space = Space(dimensions)
    check_parameter_names(search.estimator, space)
    read_before = set(space.names).intersection(_rounds_read_by(search.initial_params))
    is_reading_wanted = is_suggested or search.prune or bool(read_before)
    is_the_default = isinstance(as_strategy(search.strategy), Auto)
    return plan_rounds(
        dimensions,
        space,
        problem,
        read_any_range=is_the_default and is_reading_wanted,
        has_constraint=search.constraint is not None,
    )


def checked_starts(
    search: Any,
    config: SearchConfig,
    n_earlier: int,
    is_wanted: Callable[[Params], bool] | None = None,
) -> Start:
    """The settings from `initial_params`; of an earlier search, the best few."""
    return check_initial_params(
        search.initial_params,
        config.space.full,
        config.rule,
        n_earlier,
        _names_of(config.metric, search.scoring),
        is_wanted,
    )


def _rounds_read_by(earlier: Any) -> list[str]:
    """The rounds that an earlier search read off its fits, and so may be read again."""
    return result_of(earlier).read_rounds if has_result(earlier) else []


def _may_refer_to(search: Any, name: str) -> bool:
    """Whether a constraint may look at a parameter, or a written start names it."""
    starts = search.initial_params
    if not isinstance(starts, list | tuple):
        starts = [starts]
    is_named = any(isinstance(start, Mapping) and name in start for start in starts)
    return is_named or search.constraint is not None


def untuned_setting(problem: CVProblem, space: SearchSpace) -> Params:
    """The estimator as given, with the search in place of any early stopping."""
    setting = untuned_params(problem.estimator, space.full.branches[0])
    setting |= early_stopping_needs(problem.estimator, problem.fit_params).switches
    rounds, *others = space.rounds
    if rounds is not None and rounds.patience > 0 and not others:
        setting.pop(rounds.name, None)
    return setting


def number_of_learned_starts(n_initial: int, n_iter: int) -> int:
    """The most learned starts: half of the design, so misleading ones cost little."""
    return max(min(n_initial, n_iter) // 2, 1) if n_initial else 0


def number_of_earlier_settings(n_warm_up: int, n_iter: int) -> int:
    """The most candidates to take from an earlier search.

    They leave a quarter of the warm-up and half of the budget for new ones.
    """
    return max(min(n_warm_up * 3 // 4, n_iter // 2), 1)


def _steering_metric(refit: Any, scorer: Any) -> str | None:
    """The metric that `refit` names, or else the first, if the names are known."""
    if isinstance(refit, str):
        return refit
    if isinstance(refit, OneStandardError) and refit.metric is not None:
        return refit.metric
    return next(iter(metric_names(scorer)), None)


def _names_of(metric: str | None, scoring: Any) -> list[str]:
    """The names under which an earlier search may have stored the steering metric."""
    scorer = scoring.get(metric) if isinstance(scoring, dict) else scoring
    return [name for name in (metric, scorer) if isinstance(name, str)]
