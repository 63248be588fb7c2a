"""Refusing a parameter that the estimator does not have, before the first fit."""

import difflib
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.cv.problem import configure
from skbatchbo.space.axes import Choices
from skbatchbo.space.named import Space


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
