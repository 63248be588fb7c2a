"""From a search with `Estimators` in its space to its `ComparisonConfig`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn import clone

from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.problem import CVProblem
from skbatchbo.known.costs import usual_cost_rank
from skbatchbo.known.locate import find
from skbatchbo.known.ranges import Range, Ranges, dimensions_of
from skbatchbo.known.starts import learned_starts
from skbatchbo.search.comparison.config import (
    ComparisonConfig,
    ContenderConfig,
    nearest_contender,
)
from skbatchbo.search.planning import (
    checked_starts,
    config_without_starts,
    number_of_earlier_settings,
    plan_space,
    preview,
    settle_starts,
    suggested_ranges,
    untuned_setting,
)
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.written_arms import (
    Contender,
    class_name,
    list_contenders,
    name_contenders,
)
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule

# Most of an earlier search's best settings are of one contender, and much alike.
_MOST_EARLIER_SETTINGS = 4


def make_comparison_config(search: Any, problem: CVProblem) -> ComparisonConfig:
    """Work out the configuration of a search with `Estimators` in its space."""
    contenders = list_contenders(search.estimator, search.param_distributions)
    planner = _Planner(search, problem, any(each.to_suggest for each in contenders))
    plans = list(map(planner.plan, contenders))
    _warn_of_unknown_estimators(planner.unknown)

    space = SearchSpace.joined([plan["space"] for plan in plans])
    whole = config_without_starts(search, problem, space)
    names = name_contenders(search.estimator, contenders)
    configs = [
        ContenderConfig(**vars(whole) | plan, name=name)
        for plan, name in zip(plans, names, strict=True)
    ]
    n_earlier = min(
        number_of_earlier_settings(whole.n_warm_up, whole.n_iter),
        _MOST_EARLIER_SETTINGS,
    )
    given, start = checked_starts(
        search, whole, n_earlier, partial(_is_of_use, configs)
    )
    # A contender that does well gets about twice an even share of the budget.
    budget = min(2 * whole.n_iter // len(configs), whole.n_iter)
    configs = [
        settle_starts(search, replace(config, given=own), budget)
        for config, own in zip(configs, _share_starts(configs, given), strict=True)
    ]
    space = SearchSpace.joined([config.space for config in configs])
    whole = replace(
        whole,
        space=space,
        rule=as_rule(space.modelled, search.constraint),
        n_initial=len(configs),
        n_warm_up=len(configs),
        given=given,
        start=start,
    )
    return ComparisonConfig(**vars(whole), contenders=configs)


def _is_of_use(contenders: list[ContenderConfig], params: Params) -> bool:
    """Whether an earlier search's setting is a contender's, and not tried anyway."""
    owner = contenders[nearest_contender(contenders, params)]
    is_own = owner.has_the_estimators_of(params)
    return is_own and not owner.is_the_untuned_setting(params)


def _share_starts(
    contenders: list[ContenderConfig], given: list[Params] | None
) -> list[list[Params] | None]:
    """Each contender's part of `initial_params`. None leaves it its learned starts."""
    if given == []:
        return [[] for _ in contenders]
    parts: list[list[Params]] = [[] for _ in contenders]
    for params in given or ():
        parts[nearest_contender(contenders, params)].append(params)
    return [part or None for part in parts]


class _Planner:
    """Gives contenders their spaces, and notes the estimators that are `unknown`."""

    def __init__(self, search: Any, problem: CVProblem, run_steps: bool) -> None:
        self.unknown: list[str] = []
        self._search = search
        self._problem = problem
        self._data = preview(problem, run_steps)
        self._templates: dict[tuple[str, ...], Any] = {}

    def plan(self, contender: Contender) -> dict[str, Any]:
        """The fields of its `ContenderConfig` that depend on nothing but itself."""
        problem = replace(self._problem, estimator=self._put_in_place(contender.chosen))
        ranges = self._suggest(contender, problem)
        fixed = {step: [estimator] for step, estimator in contender.chosen.items()}
        branches = [
            fixed | dimensions_of(ranges) | own | contender.beside
            for own in contender.own
        ]
        dimensions = branches if len(branches) > 1 else branches[0]
        space = plan_space(self._search, self._problem, dimensions, bool(ranges))
        if len(space.full.branches) == 1:
            may_widen = {k: v for k, v in ranges.items() if isinstance(v, Range)}
            space = replace(space, is_automatic=bool(ranges), ranges=may_widen)
        tunable = [
            {name: axis for name, axis in branch.items() if name not in fixed}
            for branch in space.modelled.branches
        ]
        untuned = untuned_setting(problem, space) | contender.chosen
        return {
            "space": space,
            "chosen": contender.chosen,
            "suggested": list(ranges),
            "untuned": untuned | _nearest_to_given(problem.estimator, contender.beside),
            "learned": learned_starts(problem.estimator, Space(tunable), self._data),
            "cost_rank": usual_cost_rank(problem.estimator, problem.most_train_rows),
        }

    def _put_in_place(self, chosen: Params) -> Any:
        """The estimator with some steps replaced, until this is next called.

        Its other steps stay the same objects, so that the preview fits each only once.
        """
        steps = tuple(chosen)
        if steps not in self._templates:
            self._templates[steps] = clone(self._problem.estimator)
        return self._templates[steps].set_params(**clone(chosen, safe=False))

    def _suggest(self, contender: Contender, problem: CVProblem) -> Ranges:
        """The ranges for those of its choices that came with no space."""
        known = [found.prefix for found in find(problem.estimator)]
        prefixes = []
        for step in contender.to_suggest:
            if any(prefix.startswith(f"{step}__") for prefix in known):
                prefixes.append(f"{step}__")
            else:
                self.unknown.append(class_name(contender.chosen[step]))
        ranges = suggested_ranges(self._search, problem, self._data) if prefixes else {}
        return {
            name: each
            for name, each in ranges.items()
            if name.startswith(tuple(prefixes)) and name not in contender.beside
        }


def _nearest_to_given(estimator: Any, dimensions: dict[str, Any]) -> Params:
    """The setting of some dimensions that changes the estimator least."""
    space = Space(dimensions)
    given = {k: v for k, v in estimator.get_params().items() if k in dimensions}
    return space.nearest(given, np.full(space.cube.n_dims, 0.5))[0]


def _warn_of_unknown_estimators(unknown: list[str]) -> None:
    names = dict.fromkeys(unknown)
    if names:
        warn_user(
            f"No search space is known for {', '.join(names)}, which will compete "
            "untuned. In Estimators, write (estimator, space) to tune one, or "
            "(estimator, {}) to leave it as it is with no warning."
        )
