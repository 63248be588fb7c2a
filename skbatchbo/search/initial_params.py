"""From the argument `initial_params` to the settings that a search tries first."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.engine.initial_design import full_design_size
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import SearchPlan
from skbatchbo.search.results_table import restore_from_text
from skbatchbo.search.warm_start import ranked_settings
from skbatchbo.search.widening import widen_to_hold
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule
from skbatchbo.space.same_value import same_value

# Of an earlier search. This is part of a checkpoint's keys.
_SETTINGS_THAT_IDENTIFY = 16


def with_initial_params(plan: SearchPlan, config: SearchConfig) -> SearchPlan:
    """Give each arm its part of `initial_params`, in place of its learned starts."""
    given = config.initial_params
    if given is None:
        return plan
    try:
        if isinstance(given, Iterator):
            given = list(given)
        ranked = ranked_settings(given, plan.space.full, _metric_names(config))
        if ranked is not None:
            ranked = [_with_named_choices(plan, params) for params in ranked]
            return _with_earlier_search(plan, config, ranked)
        settings = _written_settings(plan, given)
    except (TypeError, ValueError) as error:
        raise type(error)(f"initial_params: {error}") from None
    if not settings:
        arms = [replace(arm, untuned=None, learned=[]) for arm in plan.arms]
        plan = replace(plan, arms=arms)
    return _with_starts(replace(plan, start=settings, former_start=settings), settings)


def _metric_names(config: SearchConfig) -> list[str]:
    """The names under which an earlier search may have stored the steering metric."""
    scoring = config.scoring
    scorer = scoring.get(config.metric) if isinstance(scoring, dict) else scoring
    return [name for name in (config.metric, scorer) if isinstance(name, str)]


def _with_named_choices(plan: SearchPlan, params: Params) -> Params:
    """Put back any of the `Estimators` that `read_checkpoint` gave by its name."""
    texts = {step: text for step, text in params.items() if isinstance(text, str)}
    return params | {
        step: choice
        for arm in plan.arms
        for step, choice in arm.chosen.items()
        if step in texts and texts[step] == arm.name
    }


def _written_settings(plan: SearchPlan, given: Any) -> list[Params]:
    """The distinct settings that the user wrote, with the space's own values."""
    if isinstance(given, Mapping):
        given = [given]
    if isinstance(given, str) or not np.iterable(given):
        raise TypeError(
            "expected a list of dicts, a fitted search, a cv_results_ or an Optuna "
            f"study, got {given!r}."
        )
    return plan.space.full.distinct([_check_within(plan, params) for params in given])


def _with_earlier_search(
    plan: SearchPlan, config: SearchConfig, ranked: list[Params]
) -> SearchPlan:
    """Begin with an earlier search's best settings, in ranges widened to hold them."""
    if not ranked:
        raise ValueError("the earlier search has no successful result.")
    n_wanted = _number_of_earlier_settings(plan, config)
    useful = [params for params in ranked if _is_useful(plan, params)]
    # What a checkpoint knows them by is part of its format.
    if identifying := useful if plan.compares else ranked:
        moved_in = partial(_move_into, plan.space.full, identifying, config.constraint)
        start, former_start = moved_in(_SETTINGS_THAT_IDENTIFY), moved_in(n_wanted)
        plan = replace(plan, start=start[0], former_start=former_start[0])
    winning = plan.arms[plan.nearest_arm(ranked[0])]
    if winning.has_the_estimators_of(ranked[0]):
        arms = [replace(arm, has_earlier_winner=arm is winning) for arm in plan.arms]
        plan = replace(plan, arms=arms)
    else:
        warn_user(
            "initial_params: the earlier search's best setting is for an estimator "
            "that is not among these choices, or differs from them, and is not tried. "
            "Pass the same objects to Estimators, or write the setting as a dict."
        )
    if not useful:
        return plan
    useful = _best_of_each_arm_first(plan, useful)
    n_wanted = max(n_wanted, len(set(map(plan.nearest_arm, useful))))
    arms = [
        replace(arm, space=widen_to_hold(arm.space, own))
        for arm, own in zip(plan.arms, _by_arm(plan, useful[:n_wanted]), strict=True)
    ]
    plan = replace(plan, arms=arms)
    space = plan.space.full
    settings, moved = _move_into(space, useful, config.constraint, n_wanted)
    if moved:
        is_best_intact = _can_be_tried_as_it_is(space, useful[0], config.constraint)
        _warn_of_moves(moved, is_best_intact)
    return _with_starts(plan, settings)


def _number_of_earlier_settings(plan: SearchPlan, config: SearchConfig) -> int:
    """As many as leave a quarter of a warm-up, and half of the budget, for new ones."""
    n_warm_up = max(
        full_design_size(arm.space.full.cube, config.n_initial, config.n_iter)
        for arm in plan.arms
    )
    return max(min(n_warm_up * 3 // 4, config.n_iter // 2), 1)


def _is_useful(plan: SearchPlan, params: Params) -> bool:
    """Whether an earlier search's setting is some arm's, and is not tried anyway."""
    arm = plan.arms[plan.nearest_arm(params)]
    return arm.has_the_estimators_of(params) and not arm.is_untuned(params)


def _best_of_each_arm_first(plan: SearchPlan, ranked: list[Params]) -> list[Params]:
    """Or the leaderboard would show an estimator as worse than it is known to be."""
    arms = list(map(plan.nearest_arm, ranked))
    order = dict.fromkeys([*map(arms.index, dict.fromkeys(arms)), *range(len(arms))])
    return [ranked[place] for place in order]


def _by_arm(plan: SearchPlan, settings: list[Params]) -> list[list[Params]]:
    parts: list[list[Params]] = [[] for _ in plan.arms]
    for params in settings:
        parts[plan.nearest_arm(params)].append(params)
    return parts


def _with_starts(plan: SearchPlan, settings: list[Params]) -> SearchPlan:
    arms = [
        replace(arm, given=own, learned=[]) if own else arm
        for arm, own in zip(plan.arms, _by_arm(plan, settings), strict=True)
    ]
    return replace(plan, arms=arms)


def _nearest(space: Space, params: Params) -> tuple[Params, list[str]]:
    """As `Space.nearest`, but leave out what `params` has no usable value for."""
    low, changed = space.nearest(params, np.zeros(space.cube.n_dims))
    high, _ = space.nearest(params, np.ones(space.cube.n_dims))

    def is_usable(name: str) -> bool:
        # A value that came from the filler differs between the two fillers.
        same = low[name] is high[name] or same_value(low[name], high[name])
        return name not in changed or same

    return {k: v for k, v in low.items() if k in params and is_usable(k)}, changed


def _check_within(plan: SearchPlan, params: Any) -> Params:
    """Return a setting that the user wrote, unless the search has no place for it."""
    if not isinstance(params, Mapping):
        raise TypeError(f"Expected a dict of parameters, got {params!r}.")
    space, named = plan.space.full, _with_named_choices(plan, dict(params))
    restored = restore_from_text(named, space, parse_literals=False)
    setting, changed = _nearest(space, restored)
    if not changed:
        return setting
    name = changed[0]
    if name in space.names:
        fault = f"{name}={params[name]!r} is outside its dimension"
    else:
        fault = f"{name!r} is not one of its parameters"
    raise ValueError(f"{params!r} is not in the search space: {fault}.")


def _move_into(
    space: Space, ranked: list[Params], constraint: Any, n: int
) -> tuple[list[Params], list[str]]:
    """Return the first `n` settings that stay distinct and allowed in the space.

    With them come the names of the parameters whose values had to be moved.
    """
    if not any(name in space.names for params in ranked for name in params):
        raise ValueError(
            f"the earlier search tuned {list(ranked[0])}, "
            "none of which is in the space."
        )
    rule = as_rule(space, constraint)
    settings: list[Params] = []
    moved: dict[str, None] = {}
    for params in ranked:
        setting, changed = _nearest(space, params)
        is_forbidden = rule and space.holds(setting) and not rule.allows(setting)
        is_repeat = any(same_value(setting, other) for other in settings)
        if setting and not is_forbidden and not is_repeat:
            settings.append(setting)
            moved |= dict.fromkeys(changed)
        if len(settings) == n:
            break
    return settings, list(moved)


def _can_be_tried_as_it_is(space: Space, params: Params, constraint: Any) -> bool:
    """Whether a setting is complete, lies in the space, and is allowed."""
    setting, changed = _nearest(space, params)
    rule = as_rule(space, constraint)
    return not changed and space.holds(setting) and (not rule or rule.allows(setting))


def _warn_of_moves(moved: list[str], is_best_intact: bool) -> None:
    consequence = (
        "Its best setting is unchanged."
        if is_best_intact
        else "Its best setting cannot be tried as it was, so the score may end lower."
    )
    warn_user(
        f"initial_params: the earlier search's values of {', '.join(moved)} are "
        f"outside this space, and were moved into it. {consequence}"
    )
