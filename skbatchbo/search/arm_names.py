"""Short names that tell a comparison's arms apart."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from sklearn.pipeline import Pipeline

from skbatchbo._compat.sklearn import is_skipped
from skbatchbo.known.locate import WRAPPED

_LONGEST_REPR = 50


def name_arms(choices_by_arm: list[list[Any]]) -> list[str]:
    """Name each arm by its choices, of which a string is the user's own name for one.

    Names that are alike get their pipelines' steps, then parameters, then a number.
    """

    def described(describe: Callable[[Any], str]) -> list[str]:
        return [" + ".join(map(describe, choices)) for choices in choices_by_arm]

    names = described(class_name)
    for longer in described(_with_steps), described(_with_parameters):
        counts = Counter(names)
        names = [
            new if counts[old] > 1 else old
            for old, new in zip(names, longer, strict=True)
        ]
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} #{names[: i + 1].count(name)}"
        for i, name in enumerate(names)
    ]


def class_name(estimator: Any) -> str:
    """The class of the final estimator, inside those of any wrappers around it."""
    return _describe(estimator, _class_alone, last_step_only=True)


def _with_steps(estimator: Any) -> str:
    return _describe(estimator, _class_alone)


def _with_parameters(estimator: Any) -> str:
    return _describe(estimator, _short_repr)


def _describe(
    estimator: Any, describe: Callable[[Any], str], last_step_only: bool = False
) -> str:
    """Go through pipelines and wrappers, and `describe` the estimators inside."""
    if isinstance(estimator, str) or is_skipped(estimator):
        return str(estimator)
    if isinstance(estimator, Pipeline):
        steps = estimator.steps[-1:] if last_step_only else estimator.steps
        return " + ".join(_describe(s, describe, last_step_only) for _, s in steps)
    params = (
        estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    )
    held = map(params.get, WRAPPED)
    inner = next((each for each in held if hasattr(each, "fit")), None)
    if inner is None:
        return describe(estimator)
    return f"{_class_alone(estimator)}({_describe(inner, describe, last_step_only)})"


def _class_alone(estimator: Any) -> str:
    return type(estimator).__name__


def _short_repr(estimator: Any) -> str:
    """The class in full, and as much of the parameters in its ``repr`` as fits."""
    name = _class_alone(estimator)
    _, bracket, parameters = " ".join(repr(estimator).split()).partition("(")
    room = max(_LONGEST_REPR - len(name), 10)
    cut = parameters if len(parameters) <= room else f"{parameters[: room - 4]}...)"
    return name + bracket + cut
