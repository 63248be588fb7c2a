"""From a search's configuration and its data to its `SearchPlan`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import clone

from skbatchbo._compat.sklearn import metric_names
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.problem import CVProblem
from skbatchbo.cv.rounds.state import in_place_of_early_stopping, only_unread
from skbatchbo.engine.initial_design import design_size, full_design_size
from skbatchbo.known.costs import usual_cost_rank
from skbatchbo.known.locate import find
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.ranges import Range, Ranges, dimensions_of
from skbatchbo.known.starts import learned_starts
from skbatchbo.known.suggest import suggest_ranges, untuned_params
from skbatchbo.search.arm_names import class_name
from skbatchbo.search.boosting import plan_rounds
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.fit_params import with_fit_arguments
from skbatchbo.search.initial_params import with_initial_params
from skbatchbo.search.one_standard_error import OneStandardError, check_rule
from skbatchbo.search.plan import ArmPlan, SearchPlan
from skbatchbo.search.result import has_result, result_of
from skbatchbo.search.space import SearchSpace
from skbatchbo.search.validation import check_parameter_names
from skbatchbo.search.written_arms import WrittenArm
from skbatchbo.space.named import Space
from skbatchbo.space.rule import Rule, as_rule
from skbatchbo.strategies import Auto

_STARTS_ADDED_TO_A_DESIGN = 4


def plan_search(
    config: SearchConfig, problem: CVProblem, written: list[WrittenArm]
) -> SearchPlan:
    """Give each arm its space and its starts."""
    planner = _SpacePlanner(config, problem)
    plan = SearchPlan(problem.estimator, list(map(planner.plan, written)))
    _warn_of_unknown_estimators(planner.unknown)
    if isinstance(config.refit, OneStandardError):
        check_rule(config.refit, plan.space.full.names, metric_names(problem.scorer))
    plan = with_initial_params(with_fit_arguments(plan, problem), config)
    # An arm that does well gets about twice an even share of the budget.
    budget = min(2 * config.n_iter // len(plan.arms), config.n_iter)
    return replace(plan, arms=[_with_design(arm, config, budget) for arm in plan.arms])


def _with_design(arm: ArmPlan, config: SearchConfig, budget: int) -> ArmPlan:
    """Size the design for a `budget`, and keep the learned starts that fit in it."""
    cube, strategy = arm.space.modelled.cube, config.strategy
    n_added = min(len(arm.given), _STARTS_ADDED_TO_A_DESIGN) + (arm.untuned is not None)
    n_initial = design_size(cube, strategy, config.n_initial, budget, n_added)
    # They take at most half of the design, so that misleading ones cost little.
    n_learned = max(min(n_initial, budget) // 2, 1) if n_initial else 0
    return replace(
        arm,
        n_initial=n_initial,
        n_warm_up=full_design_size(cube, config.n_initial, budget),
        rule=_rule(arm, config.constraint),
        learned=arm.learned[:n_learned] if isinstance(strategy, Auto) else [],
    )


def _rule(arm: ArmPlan, constraint: Any) -> Rule | None:
    """The user's constraint, which is not shown any rounds that are unread."""
    rule = as_rule(arm.space.modelled, constraint)
    if rule is None or not arm.space.read_names:
        return rule

    def of_known_values(params: Params) -> Any:
        unread = only_unread(params)
        return constraint({k: v for k, v in params.items() if k not in unread})

    return Rule(rule.space, of_known_values)


class _SpacePlanner:
    """Gives arms their spaces, and notes the estimators that are `unknown`."""

    def __init__(self, config: SearchConfig, problem: CVProblem) -> None:
        self.unknown: list[str] = []
        self._config = config
        self._problem = problem
        smallest_fold = min(len(train) for train, _ in problem.splits)
        self._data = DataPreview(
            problem.X, problem.y, smallest_fold, problem.fit_params
        )
        self._templates: dict[tuple[str, ...], Any] = {}

    def plan(self, written: WrittenArm) -> ArmPlan:
        """Plan all of an arm that depends on neither the starts nor the other arms."""
        estimator = self._put_in_place(written.chosen)
        ranges = self._suggest(written, estimator)
        space = self._space(written.dimensions(dimensions_of(ranges)), ranges)
        # In the user's own ranges, learned starts did no better than a design.
        to_start = ranges.keys() - set(space.read_names)
        untuned = None
        if written.name is not None or written.to_suggest:
            untuned = self._untuned(estimator, space) | written.chosen
            untuned |= _nearest_to_given(estimator, written.beside)
        return ArmPlan(
            name=written.name,
            chosen=written.chosen,
            space=space,
            suggested=list(ranges),
            learning_rate=_learning_rate(estimator, space),
            cost_rank=usual_cost_rank(estimator),
            untuned=untuned,
            learned=learned_starts(estimator, to_start, self._data),
        )

    def _put_in_place(self, chosen: Params) -> Any:
        """The estimator with some steps replaced, until this is next called.

        Its other steps stay the same objects, so that the preview fits each only once.
        """
        steps = tuple(chosen)
        if not steps:
            return self._problem.estimator
        if steps not in self._templates:
            self._templates[steps] = clone(self._problem.estimator)
        return self._templates[steps].set_params(**clone(chosen, safe=False))

    def _suggest(self, written: WrittenArm, estimator: Any) -> Ranges:
        """The ranges for those of its parts that came with no space."""
        known = [found.prefix for found in find(estimator)]
        prefixes = []
        for prefix in written.to_suggest:
            choice = written.chosen.get(prefix.removesuffix("__"))
            if choice is None or any(each.startswith(prefix) for each in known):
                prefixes.append(prefix)
            else:
                self.unknown.append(class_name(choice))
        if not prefixes:
            return {}
        n_rows, fit_params = self._problem.most_train_rows, self._problem.fit_params
        ranges = suggest_ranges(
            estimator, self._data, n_rows, fit_params, self._is_used
        )
        return {
            name: each
            for name, each in ranges.items()
            if name.startswith(tuple(prefixes)) and name not in written.beside
        }

    def _is_used(self, name: str) -> bool:
        """Whether a constraint may look at a parameter, or a written start names it."""
        starts = self._config.initial_params
        if not isinstance(starts, list | tuple):
            starts = [starts]
        is_named = any(isinstance(start, Mapping) and name in start for start in starts)
        return is_named or self._config.constraint is not None

    def _space(self, dimensions: Any, suggested: Ranges) -> SearchSpace:
        """Check a space, and decide on any booster's rounds."""
        config, checked = self._config, Space(dimensions)
        check_parameter_names(self._problem.estimator, checked)
        read_before = set(checked.names) & set(_rounds_read_by(config.initial_params))
        is_reading_wanted = bool(suggested or config.options.prune or read_before)
        space = plan_rounds(
            dimensions,
            checked,
            self._problem,
            read_any_range=isinstance(config.strategy, Auto) and is_reading_wanted,
            has_constraint=config.constraint is not None,
        )
        if not suggested or len(space.full.branches) > 1:
            return space
        may_widen = {k: v for k, v in suggested.items() if isinstance(v, Range)}
        return replace(space, is_automatic=True, ranges=may_widen)

    def _untuned(self, estimator: Any, space: SearchSpace) -> Params:
        """The estimator as given, with the search in place of any early stopping."""
        setting = untuned_params(estimator, space.full.branches[0])
        stopping = in_place_of_early_stopping(estimator, self._problem.fit_params)
        for name in only_unread(stopping):
            if name in space.unread[0]:
                stopping[name] = space.unread[0][name]
            elif self._config.constraint is not None:  # it may ask for their number
                del stopping[name]
        return setting | stopping


def _learning_rate(estimator: Any, space: SearchSpace) -> str | None:
    """Its name, if we suggested its range, and the rounds of one booster are read."""
    names = (
        found.prefix + name
        for found in find(estimator)
        for name in found.family.spellings("learning_rate")
        if found.family.is_tree_ensemble
    )
    suggested = (name for name in names if name in space.ranges)
    return next(suggested, None) if len(space.read_names) == 1 else None


def _rounds_read_by(earlier: Any) -> list[str]:
    """The rounds that an earlier search read off its fits, and so may be read again."""
    return result_of(earlier).read_rounds if has_result(earlier) else []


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
