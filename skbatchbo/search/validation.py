"""Checks that refuse a bad search before its first fit."""

import difflib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from skbatchbo._checks import (
    check_between,
    check_cache_size,
    check_count,
    check_option,
    check_seconds,
)
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.problem import configure
from skbatchbo.search.warm_start import ranked_settings
from skbatchbo.space.axes import Choices, same_value
from skbatchbo.space.named import Space
from skbatchbo.space.rule import Rule


def check_arguments(search: Any) -> None:
    """Require sensible values of the arguments that scikit-learn does not check."""
    check_count("n_iter", search.n_iter)
    check_count("batch_size", search.batch_size, auto=True)
    check_count("n_initial", search.n_initial, least=0, auto=True)
    if search.n_iter_no_change is not None:
        check_count("n_iter_no_change", search.n_iter_no_change)
    check_between("tol", search.tol, 0)
    check_seconds("timeout", search.timeout)
    check_seconds("fit_timeout", search.fit_timeout)
    check_cache_size(search.cache_size)
    check_option("asynchronous", search.asynchronous, (False, True))
    check_option("prune", search.prune, (False, True))
    if isinstance(search.param_distributions, str):
        name = "param_distributions, unless it is a dict or a list of dicts,"
        check_option(name, search.param_distributions, ["auto"])
    if not isinstance(search.checkpoint, str | os.PathLike | None):
        raise ValueError(
            f"checkpoint must be a path or None, got {search.checkpoint!r}."
        )


def check_parameter_names(estimator: Any, space: Space) -> None:
    """Require that the estimator takes every parameter in the space.

    This tries ``set_params``, because some estimators take more than they list, and
    because ``step__C`` depends on which ``step`` the same search has chosen.
    """
    for branch in space.branches:
        example = {name: axis.decode(0.5) for name, axis in branch.items()}
        for name in branch:
            steps = {k: v for k, v in example.items() if _contains(k, v, name)}
            _check_name(estimator, steps, name, example[name])
            for step in steps:
                axis = branch[step]
                for choice in axis.values if isinstance(axis, Choices) else ():
                    _check_name(estimator, steps | {step: choice}, name, example[name])


def _contains(owner: str, value: Any, name: str) -> bool:
    """Whether setting `owner` decides what `name` refers to, as ``steps`` may."""
    parent = owner.rpartition("__")[0]
    named_parts = isinstance(value, list) and any(isinstance(v, tuple) for v in value)
    is_sibling = name != owner and name.startswith(f"{parent}__" if parent else "")
    return name.startswith(f"{owner}__") or (named_parts and is_sibling)


def _check_name(estimator: Any, steps: Params, name: str, value: Any) -> None:
    try:
        configure(estimator, steps | {name: value})
    except (ValueError, AttributeError) as error:
        known = list(estimator.get_params())
        close = [k for k in known if k.endswith(f"__{name}")]
        close = close or difflib.get_close_matches(name, known, n=1)
        if steps:
            fix = f" It must suit {steps}; use a list of dicts, one for each choice."
        else:
            fix = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"Parameter {name!r} cannot be set on {type(estimator).__name__}.{fix} "
            f"({error})"
        ) from None


def check_initial_params(
    initial_params: Any, space: Space, rule: Rule | None, n_earlier: int
) -> list[Params] | None:
    """The settings to try first, with each value as the space has it.

    Of an earlier search they are the best `n_earlier`, moved into the space.
    """
    if initial_params is None:
        return None
    try:
        if not isinstance(initial_params, Mapping | str) and hasattr(
            initial_params, "__next__"
        ):
            initial_params = list(initial_params)
        if (ranked := ranked_settings(initial_params, space)) is not None:
            return _moved_into(space, ranked, rule, n_earlier)
        if isinstance(initial_params, Mapping):
            initial_params = [initial_params]
        if isinstance(initial_params, str) or not np.iterable(initial_params):
            raise TypeError(
                "expected a list of dicts, a fitted search, a cv_results_ or an Optuna "
                f"study, got {initial_params!r}."
            )
        settings = [_within(space, params) for params in initial_params]
    except (TypeError, ValueError) as error:
        raise type(error)(f"initial_params: {error}") from None
    return space.distinct(settings)


def _nearest(space: Space, params: Params) -> tuple[Params, list[str]]:
    """As `Space.nearest`, but what has no usable value stays left out."""
    low, changed = space.nearest(params, np.zeros(space.cube.n_dims))
    high = space.nearest(params, np.ones(space.cube.n_dims))[0]
    kept = [
        k
        for k in low
        if k in params
        and (k not in changed or low[k] is high[k] or same_value(low[k], high[k]))
    ]
    return {name: low[name] for name in kept}, changed


def _within(space: Space, params: Any) -> Params:
    if not isinstance(params, Mapping):
        raise TypeError(f"Expected a dict of parameters, got {params!r}.")
    setting, changed = _nearest(space, dict(params))
    if changed:
        name = changed[0]
        known = any(name in branch for branch in space.branches)
        fault = f"{name}={params[name]!r} is outside its dimension"
        fault = fault if known else f"{name!r} is not one of its parameters"
        raise ValueError(f"{params!r} is not in the search space: {fault}.")
    return setting


def _moved_into(
    space: Space, ranked: list[Params], rule: Rule | None, n: int
) -> list[Params]:
    if not ranked:
        raise ValueError("the earlier search has no successful result.")
    if not any(
        name in branch for p in ranked for name in p for branch in space.branches
    ):
        raise ValueError(
            f"the earlier search tuned {list(ranked[0])}, "
            "none of which is in the space."
        )
    settings: list[Params] = []
    moved: dict[str, None] = {}
    for params in ranked:
        setting, changed = _nearest(space, params)
        forbidden = rule and space.holds(setting) and not rule.allows(setting)
        if (
            setting
            and not forbidden
            and not any(same_value(setting, s) for s in settings)
        ):
            settings.append(setting)
            moved |= dict.fromkeys(changed)
        if len(settings) == n:
            break
    if moved:
        warn_user(
            f"initial_params: the earlier search's values of {', '.join(moved)} are "
            "outside this space, and were moved into it."
        )
    return settings
