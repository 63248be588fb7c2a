"""Which scores a search will ask for, as opposed to what a score is."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from skbatchbo._checks import draw_seed
from skbatchbo._compat.sklearn import metric_names
from skbatchbo._typing import Array, Params
from skbatchbo.cv.problem import CVProblem
from skbatchbo.engine.campaign import Campaign, Stream, design_size
from skbatchbo.engine.reader import Reader
from skbatchbo.known.boosters.early_stopping import early_stopping_needs
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.ranges import Range, Ranges, dimensions_of
from skbatchbo.known.starts import learned_starts
from skbatchbo.known.suggest import leaves_as_given, suggest_ranges, untuned_params
from skbatchbo.known.view import mean_weight
from skbatchbo.search.boosting import plan_rounds
from skbatchbo.search.initial_params import Start, check_initial_params
from skbatchbo.search.one_standard_error import OneStandardError, check_rule
from skbatchbo.search.result import has_result, result_of
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.validation import check_parameter_names
from skbatchbo.space.axes import Choices, same_value
from skbatchbo.space.design import maximin_latin_hypercube
from skbatchbo.space.named import Space
from skbatchbo.space.rule import Rule, as_rule
from skbatchbo.strategies import Auto
from skbatchbo.strategies.base import Strategy, as_strategy

# Random ways to complete a partial setting, before the rule is taken to forbid it.
_FILLERS_TO_TRY = 256

_Config = TypeVar("_Config", bound="SearchConfig")


@dataclass(frozen=True, kw_only=True)
class SearchConfig:
    """A search's space, and how to search it.

    Attributes
    ----------
    estimator : estimator object
        What the settings are set on.
    space : SearchSpace
        The space that it begins with.
    metric : str or None
        The metric that steers. None is the scorer's first.
    untuned : dict or None
        The estimator as given, if it is to be tried. It may lie outside the space.
    baseline : bool
        Whether the estimator as given is to be scored, even if it is no candidate.
    given, learned : list of dict
        The starts from `initial_params` or, where that is None, from other data sets.
        They may leave parameters out.
    start : list of dict or None
        What `given` is known by in a checkpoint: the same whatever the budget, which
        limits how many of an earlier search's settings are given.
    check_metrics : callable, optional
        Refuses several scores among which `refit` names none.
    """

    estimator: Any
    space: SearchSpace
    strategy: Strategy
    seed: int
    n_iter: int
    n_initial: int
    metric: str | None = None
    rule: Rule | None = None
    weigh_time: bool = False
    prune: bool = False
    n_iter_no_change: int | None = None
    tol: float = 0.0
    error_score: float = np.nan
    untuned: Params | None = None
    baseline: bool = False
    given: list[Params] | None = None
    start: list[Params] | None = None
    learned: list[Params]
    check_metrics: Callable[[dict[str, float]], None] | None = None

    def new_campaign(
        self, *, with_design: bool = True, seed_offset: int = 0
    ) -> Campaign:
        """Begin a campaign. One with another `seed_offset` draws other points."""
        return Campaign(
            self.space.modelled,
            self.strategy,
            Reader.of_scores(metric=self.metric),
            n_initial=self.n_initial if with_design else 0,
            seed=self.seed + seed_offset,
            rule=self.rule,
            weigh_time=self.weigh_time,
        )

    def first_settings(self) -> list[Params]:
        """The untuned estimator and the user's starts, which come before all else."""
        given = self.given or []
        settings = []
        for params, completed in zip(given, self._complete(given), strict=True):
            if completed is None:
                raise ValueError(f"initial_params: constraint forbids {params!r}.")
            settings.append(completed)
        if self.untuned is not None and self._allows_untuned(self.untuned):
            return [self.untuned, *settings]
        return settings

    def learned_settings(self) -> list[Params]:
        """The learned starts that the rule allows."""
        return [params for params in self._complete(self.learned) if params is not None]

    def restore(self, params: Params) -> Params:
        """Give a stored setting its values as the user wrote them, or else raise."""
        if self.untuned is not None and self.is_the_untuned_setting(params):
            rounds = {k: v for k, v in params.items() if k not in self.untuned}
            return self.untuned | rounds if rounds else self.untuned
        if self.space.is_automatic:  # it may have been wider, or another release's
            in_order = {k: params[k] for k in self.space.full.names if k in params}
            return in_order | params
        is_partial = self.space.rounds_to_read(params) is not None
        space = self.space.modelled if is_partial else self.space.full
        return space.from_plain(space.to_plain(params))

    def may_fit(self, params: Params) -> bool:
        """Whether a setting, perhaps from another space, is known to be allowed."""
        if self.rule is None:
            return True
        params = self.space.without_rounds(params)
        return self.space.modelled.holds(params) and self.rule.allows(params)

    def is_untuned(self, params: Params) -> bool:
        """Whether a setting leaves the estimator as the user gave it."""
        return self.is_the_untuned_setting(params) or leaves_as_given(
            self.estimator, params
        )

    def is_the_untuned_setting(self, params: Params) -> bool:
        """Whether a setting is `untuned`, perhaps with the rounds that it has read."""
        spellings = params, self.space.without_rounds(params)
        return any(same_value(each, self.untuned) for each in spellings)

    def listed_values(self) -> list[Any]:
        """The choices and the untuned values, which a stored setting may hold."""
        axes = self.space.full.cube.axes
        choices = [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
        return [*choices, *(self.untuned or {}).values()]

    def _allows_untuned(self, untuned: Params) -> bool:
        try:
            return self.rule is None or self.rule.allows(untuned)
        except ValueError:  # a rule for numbers cannot judge a default such as None
            return False

    def _complete(self, partial_settings: list[Params]) -> list[Params | None]:
        """Fill in what each setting leaves out; None where the rule allows no way."""
        rng = np.random.default_rng([self.seed, Stream.FILLERS])
        n_dims = self.space.modelled.cube.n_dims
        design = maximin_latin_hypercube(len(partial_settings), n_dims, rng)
        completed = []
        for params, point in zip(partial_settings, design, strict=True):
            spare_points = rng.random((_FILLERS_TO_TRY if self.rule else 0, n_dims))
            fillers = [point, *spare_points]
            options = (self._filled_in(params, filler) for filler in fillers)
            allowed = (s for s in options if self.rule is None or self.rule.allows(s))
            completed.append(next(allowed, None))
        return completed

    def _filled_in(self, params: Params, filler: Array) -> Params:
        """The nearest setting to propose, which keeps any rounds that are given."""
        setting, _ = self.space.modelled.nearest(params, filler)
        rounds = self.space.rounds_to_read(setting)
        if rounds is not None and rounds.name in params:
            setting[rounds.name] = rounds.allowed.nearest(params[rounds.name])
        return setting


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
    n_earlier = number_of_starts(config.n_initial, config.n_iter)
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
    n_initial = design_size(space.modelled.cube, search.n_initial, budget)
    n_learned = 0
    if config.given is None and isinstance(config.strategy, Auto) and n_initial:
        n_learned = number_of_starts(n_initial, budget)
    return replace(
        config,
        space=space,
        n_initial=n_initial,
        rule=as_rule(space.modelled, search.constraint),
        untuned=None if config.given == [] else config.untuned,
        learned=config.learned[:n_learned],
    )


def config_without_starts(
    search: Any, problem: CVProblem, space: SearchSpace
) -> SearchConfig:
    """Take in a search's arguments. Starts may yet change the rule and the design."""
    if isinstance(search.refit, OneStandardError):
        check_rule(search.refit, space.full.names, metric_names(problem.scorer))
    n_iter = sys.maxsize if search.n_iter is None else search.n_iter
    return SearchConfig(
        estimator=problem.estimator,
        space=space,
        strategy=as_strategy(search.strategy),
        seed=draw_seed(search.random_state),
        n_iter=n_iter,
        n_initial=design_size(space.full.cube, search.n_initial, n_iter),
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
    n_rows = max(len(train) for train, _ in problem.splits)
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


def number_of_starts(n_initial: int, n_iter: int) -> int:
    """The most candidates to take from known settings.

    They leave a quarter of the design and half of the budget, so that misleading ones
    cost little.
    """
    return max(min(n_initial * 3 // 4, n_iter // 2), 1)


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
