"""Checks that refuse a bad search before its first fit."""

import difflib
import os
from typing import Any

from skbatchbo._checks import (
    check_between,
    check_count,
    check_option,
)
from skbatchbo._typing import Params
from skbatchbo.cv.problem import configure
from skbatchbo.space.axes import Choices
from skbatchbo.space.named import Space
from skbatchbo.strategies.base import as_strategy


def check_arguments(search: Any) -> None:
    """Check the arguments that neither scikit-learn nor `RunOptions` does."""
    if search.n_iter is not None:
        check_count("n_iter", search.n_iter)
    elif not may_end_early(search):
        raise ValueError(
            "With n_iter=None, nothing would end the search. Pass timeout or "
            "n_iter_no_change, or give n_iter a number."
        )
    check_count("n_initial", search.n_initial, least=0, auto=True)
    if search.n_iter_no_change is not None:
        check_count("n_iter_no_change", search.n_iter_no_change)
    check_option("baseline", search.baseline, (False, True))
    check_between("tol", search.tol, 0)
    if search.param_distributions is None:
        raise TypeError(
            "param_distributions is None. Pass a dict or a list of dicts, or leave it "
            "out for the automatic space."
        )
    if isinstance(search.param_distributions, str):
        name = "param_distributions, unless it is a dict or a list of dicts,"
        check_option(name, search.param_distributions, ["auto"])
    if not isinstance(search.checkpoint, str | os.PathLike | None):
        raise ValueError(
            f"checkpoint must be a path or None, got {search.checkpoint!r}."
        )


def may_end_early(search: Any) -> bool:
    """Whether anything but `n_iter` and the size of the space can end a search."""
    min_improvement = as_strategy(search.strategy).min_improvement
    return bool(search.timeout or search.n_iter_no_change or min_improvement)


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
