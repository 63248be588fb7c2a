"""From the argument `initial_params` to the settings that a search tries first."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.search.warm_start import ranked_settings
from skbatchbo.space.axes import same_value
from skbatchbo.space.named import Space
from skbatchbo.space.rule import Rule

# Of an earlier search. This is part of a checkpoint's keys.
_SETTINGS_THAT_IDENTIFY = 16


class Start(NamedTuple):
    """The `settings` to try first, and an `identity` that no budget affects."""

    settings: list[Params] | None
    identity: list[Params] | None


def check_initial_params(
    initial_params: Any,
    space: Space,
    rule: Rule | None,
    n_earlier: int,
    metric_names: list[str],
    is_wanted: Callable[[Params], bool] | None = None,
) -> Start:
    """Return the settings to try first, with each value as the space has it.

    Of an earlier search they are the best `n_earlier` that are wanted, moved into the
    space. It is ranked by the first of `metric_names` that it has, or else by its own.
    """
    if initial_params is None:
        return Start(None, None)
    try:
        if isinstance(initial_params, Iterator):
            initial_params = list(initial_params)
        ranked = ranked_settings(initial_params, space, metric_names)
        if ranked and is_wanted is not None:
            ranked = list(filter(is_wanted, ranked))
            if not ranked:
                return Start(None, None)
        if ranked is not None:
            settings, moved = _move_into(space, ranked, rule, n_earlier)
            if moved:
                _warn_of_moves(moved, _can_be_tried_as_it_is(space, ranked[0], rule))
            start, _ = _move_into(space, ranked, rule, _SETTINGS_THAT_IDENTIFY)
            return Start(settings, start)
        if isinstance(initial_params, Mapping):
            initial_params = [initial_params]
        if isinstance(initial_params, str) or not np.iterable(initial_params):
            raise TypeError(
                "expected a list of dicts, a fitted search, a cv_results_ or an Optuna "
                f"study, got {initial_params!r}."
            )
        settings = [_check_within(space, params) for params in initial_params]
    except (TypeError, ValueError) as error:
        raise type(error)(f"initial_params: {error}") from None
    settings = space.distinct(settings)
    return Start(settings, settings)


def _nearest(space: Space, params: Params) -> tuple[Params, list[str]]:
    """As `Space.nearest`, but leave out what `params` has no usable value for."""
    low, changed = space.nearest(params, np.zeros(space.cube.n_dims))
    high, _ = space.nearest(params, np.ones(space.cube.n_dims))

    def is_usable(name: str) -> bool:
        # A value that came from the filler differs between the two fillers.
        same = low[name] is high[name] or same_value(low[name], high[name])
        return name not in changed or same

    return {k: v for k, v in low.items() if k in params and is_usable(k)}, changed


def _check_within(space: Space, params: Any) -> Params:
    """Return a setting that the user wrote, unless it lies outside the space."""
    if not isinstance(params, Mapping):
        raise TypeError(f"Expected a dict of parameters, got {params!r}.")
    setting, changed = _nearest(space, dict(params))
    if not changed:
        return setting
    name = changed[0]
    if name in space.names:
        fault = f"{name}={params[name]!r} is outside its dimension"
    else:
        fault = f"{name!r} is not one of its parameters"
    raise ValueError(f"{params!r} is not in the search space: {fault}.")


def _move_into(
    space: Space, ranked: list[Params], rule: Rule | None, n: int
) -> tuple[list[Params], list[str]]:
    """Return the first `n` settings that stay distinct and allowed in the space.

    With them come the names of the parameters whose values had to be moved.
    """
    if not ranked:
        raise ValueError("the earlier search has no successful result.")
    if not any(name in space.names for params in ranked for name in params):
        raise ValueError(
            f"the earlier search tuned {list(ranked[0])}, "
            "none of which is in the space."
        )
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


def _can_be_tried_as_it_is(space: Space, params: Params, rule: Rule | None) -> bool:
    """Whether a setting is complete, lies in the space, and is allowed."""
    setting, changed = _nearest(space, params)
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
