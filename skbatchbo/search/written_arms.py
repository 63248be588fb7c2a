"""From a space, as the user wrote it, to the arms that it stands for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from sklearn.base import is_classifier, is_regressor
from sklearn.pipeline import Pipeline

from skbatchbo._compat.sklearn import is_skipped
from skbatchbo._typing import Params
from skbatchbo.cv.problem import configure
from skbatchbo.known.locate import WRAPPED
from skbatchbo.search.arm_names import class_name, name_arms
from skbatchbo.search.validation import check_parameter_names
from skbatchbo.space.dimensions import Categorical, Estimators
from skbatchbo.space.named import Space

Dimensions = dict[str, Any]


@dataclass(frozen=True)
class WrittenArm:
    """A plain space or, in a comparison, one choice from each `Estimators`.

    Attributes
    ----------
    own : dict or list of dict
        The space that was written for it, with any step's prefix on the names.
    to_suggest : list of str
        The prefixes of the parts that came with no space. "" is the whole estimator.
    chosen : dict
        The choices, by the names of their steps.
    beside : dict
        The dimensions that were written beside `Estimators`.
    name : str or None
        Its name in a comparison.
    place, keys
        Which of a list's dicts it was written in, and where in each step's choices.
    """

    own: Any
    to_suggest: list[str]
    chosen: Params = field(default_factory=dict)
    beside: Dimensions = field(default_factory=dict)
    name: str | None = None
    place: int = 0
    keys: dict[str, str | int] = field(default_factory=dict)

    def dimensions(self, suggested: Dimensions) -> Any:
        """Its whole space, given the dimensions that we suggest."""
        first = {step: [choice] for step, choice in self.chosen.items()} | suggested
        if not first and not self.beside:
            return self.own
        if isinstance(self.own, list):
            return [first | branch | self.beside for branch in self.own]
        return first | self.own | self.beside


@dataclass(frozen=True)
class _Choice:
    """An estimator for a `step`, with any `branches` of a space and any `name`."""

    step: str
    estimator: Any
    branches: list[Dimensions] | None
    name: str | None = None
    position: int = 0


def list_arms(estimator: Any, dimensions: Any) -> list[WrittenArm]:
    """Check any `Estimators` of a space, and spell out their choices."""
    if isinstance(dimensions, str):
        return [WrittenArm({}, to_suggest=[""])]
    if not _has_estimators(dimensions):
        return [WrittenArm(dimensions, to_suggest=[])]
    arms, to_name = [], []
    for place, branch in enumerate(_as_a_list(dimensions)):
        if not isinstance(branch, Mapping):
            raise TypeError(
                "Estimators belongs in a dict, under the name of a pipeline's step, as "
                f"in {{'model': Estimators([...])}}. Got {branch!r} in a dict's place."
            )
        compared = {k: v for k, v in branch.items() if isinstance(v, Estimators)}
        compared = compared or _listed_estimators(branch)
        beside = {k: v for k, v in branch.items() if k not in compared}
        by_step = [_read(estimator, step, each) for step, each in compared.items()]
        for choices in product(*by_step):
            arms.append(replace(_combine(choices, beside), place=place))
            to_name.append([c.name or c.estimator for c in choices] or [estimator])
    names = name_arms(to_name)
    return [replace(arm, name=name) for arm, name in zip(arms, names, strict=True)]


def _has_estimators(dimensions: Any) -> bool:
    """Whether a space, which may be malformed, has `Estimators` in it."""
    return any(
        isinstance(each, Estimators)
        for branch in _as_a_list(dimensions)
        for each in (branch.values() if isinstance(branch, Mapping) else [branch])
    )


def with_placeholders_filled(estimator: Any, dimensions: Any) -> Any:
    """The estimator or, if only a choice can say what it predicts, the first choice.

    A last step of "passthrough" has no ``score``, and would not get stratified folds.
    """
    if not _has_estimators(dimensions) or _kind(estimator):
        return estimator
    filled = configure(estimator, list_arms(estimator, dimensions)[0].chosen)
    return filled if _kind(filled) else estimator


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


def _combine(choices: tuple[_Choice, ...], beside: Dimensions) -> WrittenArm:
    own = [
        {name: each for branch in branches for name, each in branch.items()}
        for branches in product(*(choice.branches or [{}] for choice in choices))
    ]
    return WrittenArm(
        own=own if len(own) > 1 else own[0],
        to_suggest=[f"{c.step}__" for c in choices if c.branches is None],
        chosen={choice.step: choice.estimator for choice in choices},
        beside=beside,
        keys={choice.step: choice.name or choice.position for choice in choices},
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
        choices = [
            replace(_read_choice(step, choice), name=name, position=position)
            for position, (name, choice) in enumerate(_with_names(compared.choices))
        ]
        _check_kinds(steps[step], [choice.estimator for choice in choices])
    except (TypeError, ValueError) as error:
        raise type(error)(f"Estimators for {step!r}: {error}") from None
    return choices


def _with_names(choices: Any) -> list[tuple[str | None, Any]]:
    """The entries of a dict of choices, or those of a list with None for a name."""
    if not isinstance(choices, list | tuple | Mapping):
        raise TypeError(f"expected a list or a dict of estimators, got {choices!r}.")
    if not choices:
        kind = "dict" if isinstance(choices, Mapping) else "list"
        raise ValueError(f"the {kind} is empty. Give at least one estimator.")
    if not isinstance(choices, Mapping):
        return [(None, choice) for choice in choices]
    for name in choices:
        if not isinstance(name, str) or not name.strip():
            raise TypeError(
                f"a dict's keys must be strings that name its choices, got {name!r}. "
                "Write {'svm': SVC()}, or {'svm': (SVC(), space)}."
            )
    return list(choices.items())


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
