"""From a space with `Estimators` in it to the contenders that it stands for."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from sklearn.base import is_classifier, is_regressor
from sklearn.pipeline import Pipeline

from skbatchbo._compat.sklearn import is_skipped
from skbatchbo._typing import Params
from skbatchbo.cv.problem import configure
from skbatchbo.known.locate import WRAPPED
from skbatchbo.search.validation import check_parameter_names
from skbatchbo.space.dimensions import Categorical, Estimators
from skbatchbo.space.named import Space

Dimensions = dict[str, Any]

_LONGEST_NAME = 50


@dataclass(frozen=True)
class Contender:
    """One way to choose an estimator for each step that has `Estimators`.

    Attributes
    ----------
    chosen : dict
        Those estimators, by the names of the steps.
    own : list of dict
        The branches of the spaces that were written for them, with prefixed names.
    beside : dict
        The dimensions that were written beside `Estimators`.
    to_suggest : list of str
        The steps whose estimators came with no space.
    """

    chosen: Params
    own: list[Dimensions]
    beside: Dimensions
    to_suggest: list[str]


@dataclass(frozen=True)
class _Choice:
    """An estimator for a `step`, and the `branches` of its space, if it has one."""

    step: str
    estimator: Any
    branches: list[Dimensions] | None


def compares_estimators(dimensions: Any) -> bool:
    """Whether a space, which may be malformed, has `Estimators` in it."""
    return any(
        isinstance(each, Estimators)
        for branch in _as_a_list(dimensions)
        for each in (branch.values() if isinstance(branch, Mapping) else [branch])
    )


def list_contenders(estimator: Any, dimensions: Any) -> list[Contender]:
    """Check every `Estimators` of a space, and spell out their choices."""
    contenders = []
    for branch in _as_a_list(dimensions):
        if not isinstance(branch, Mapping):
            raise TypeError(
                "Estimators belongs in a dict, under the name of a pipeline's step, as "
                f"in {{'model': Estimators([...])}}. Got {branch!r} in a dict's place."
            )
        compared = {k: v for k, v in branch.items() if isinstance(v, Estimators)}
        compared = compared or _listed_estimators(branch)
        beside = {k: v for k, v in branch.items() if k not in compared}
        by_step = [_read(estimator, step, each) for step, each in compared.items()]
        contenders += [_combine(choices, beside) for choices in product(*by_step)]
    return contenders


def with_placeholders_filled(estimator: Any, dimensions: Any) -> Any:
    """The estimator or, if only a choice can say what it predicts, the first choice.

    A last step of "passthrough" has no ``score``, and would not get stratified folds.
    """
    if not compares_estimators(dimensions) or _kind(estimator):
        return estimator
    filled = configure(estimator, list_contenders(estimator, dimensions)[0].chosen)
    return filled if _kind(filled) else estimator


def name_contenders(estimator: Any, contenders: list[Contender]) -> list[str]:
    """The shortest names that tell them apart: by class, by ``repr``, or by number."""
    parts = [list(c.chosen.values()) or [estimator] for c in contenders]
    names = [" + ".join(map(class_name, each)) for each in parts]
    for describe in _step_names, _short_repr:
        counts = Counter(names)
        longer = [" + ".join(map(describe, each)) for each in parts]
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
    """The name of an estimator's class or, for a pipeline, of its last step's."""
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    return str(estimator) if is_skipped(estimator) else type(estimator).__name__


def _step_names(estimator: Any) -> str:
    if isinstance(estimator, Pipeline):
        return " + ".join(_step_names(step) for _, step in estimator.steps)
    return class_name(estimator)


def _short_repr(estimator: Any) -> str:
    if isinstance(estimator, Pipeline):
        return " + ".join(_short_repr(step) for _, step in estimator.steps)
    text = " ".join(repr(estimator).split())
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "..."


def _as_a_list(dimensions: Any) -> list[Any]:
    return list(dimensions) if isinstance(dimensions, list | tuple) else [dimensions]


def _listed_estimators(branch: Mapping[str, Any]) -> dict[str, Estimators]:
    """Read a plain dict's ``{"model": [SVC(), ...]}`` as choices with no space."""
    lists = {
        k: v.choices if isinstance(v, Categorical) else v for k, v in branch.items()
    }
    return {
        name: Estimators([(estimator, {}) for estimator in listed])
        for name, listed in lists.items()
        if isinstance(listed, list | tuple)
        and listed
        and all(map(_is_estimator, listed))
    }


def _combine(choices: tuple[_Choice, ...], beside: Dimensions) -> Contender:
    spaces = (choice.branches or [{}] for choice in choices)
    return Contender(
        chosen={choice.step: choice.estimator for choice in choices},
        own=[
            {name: each for branch in branches for name, each in branch.items()}
            for branches in product(*spaces)
        ],
        beside=beside,
        to_suggest=[choice.step for choice in choices if choice.branches is None],
    )


def _read(estimator: Any, step: str, compared: Estimators) -> list[_Choice]:
    """Check the choices for one step."""
    steps = dict(_steps_of(estimator))
    if step not in steps:
        fix = f"Its steps are {list(steps)}."
        if not steps:
            fix = f"Pass Pipeline([({step!r}, estimator)]) as the estimator."
        raise ValueError(
            f"Estimators is given for {step!r}, which is no step of this "
            f"{type(estimator).__name__}. {fix}"
        )
    try:
        if not isinstance(compared.choices, list | tuple):
            raise TypeError(f"expected a list of estimators, got {compared.choices!r}.")
        if not compared.choices:
            raise ValueError("the list is empty. Give at least one estimator.")
        choices = [_read_choice(step, choice) for choice in compared.choices]
        _check_kinds(steps[step], [choice.estimator for choice in choices])
    except (TypeError, ValueError) as error:
        raise type(error)(f"Estimators for {step!r}: {error}") from None
    return choices


def _steps_of(estimator: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each parameter that holds an estimator, or may."""
    params = estimator.get_params()
    for name, value in params.items():
        path, _, own_name = name.rpartition("__")
        owner = params.get(path) if path else estimator
        is_a_step = isinstance(owner, Pipeline) and own_name in owner.named_steps
        is_a_placeholder = isinstance(value, str) and value in ("passthrough", "drop")
        if is_a_step or is_a_placeholder or own_name in WRAPPED or _is_estimator(value):
            yield name, value


def _read_choice(step: str, choice: Any) -> _Choice:
    is_a_pair = isinstance(choice, tuple | list) and len(choice) == 2
    estimator, space = choice if is_a_pair else (choice, "auto")
    if isinstance(estimator, type):
        raise TypeError(
            f"{estimator.__name__} is a class. Write {estimator.__name__}()."
        )
    is_automatic = isinstance(space, str) and space == "auto"
    if is_automatic and is_skipped(estimator):
        return _Choice(step, estimator, [{}])
    if not _is_estimator(estimator):
        raise TypeError(
            f"a choice must be an estimator or (estimator, space), got {choice!r}."
        )
    if is_automatic:
        return _Choice(step, estimator, None)
    check_parameter_names(estimator, Space(space))
    branches = [
        {f"{step}__{name}": each for name, each in branch.items()}
        for branch in _as_a_list(space)
    ]
    return _Choice(step, estimator, branches)


def _is_estimator(value: Any) -> bool:
    has_methods = hasattr(value, "fit") and hasattr(value, "get_params")
    return has_methods and not isinstance(value, type)


def _check_kinds(given: Any, choices: list[Any]) -> None:
    """Refuse a choice that cannot do the job of the step as given, or of the others."""
    model = next((each for each in (given, *choices) if _kind(each)), None)
    for choice in choices if model is not None else ():
        kind = _kind(choice)
        if kind is None and not hasattr(choice, "predict"):
            fault = "cannot predict"
        elif kind not in (None, _kind(model)):
            fault = f"is a {kind}"
        else:
            continue
        whose = ", the step as given," if model is given else ""
        raise ValueError(
            f"{class_name(choice)} {fault}, but {class_name(model)}{whose} is a "
            f"{_kind(model)}. Compare estimators of one kind."
        )


def _kind(estimator: Any) -> str | None:
    with suppress(AttributeError):  # it has no tags
        if is_classifier(estimator):
            return "classifier"
        if is_regressor(estimator):
            return "regressor"
    return None
