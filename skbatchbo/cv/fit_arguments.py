"""Which of a comparison's fit parameters each choice takes, and under what names."""

import inspect
from collections.abc import Collection
from typing import Any

from sklearn import get_config
from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skbatchbo._compat.sklearn import is_skipped, metadata_requests
from skbatchbo._typing import Params
from skbatchbo.known.family import has_fit_of
from skbatchbo.known.locate import members_of

_WEIGHTS = "sample_weight"


def without_none(params: Params) -> Params:
    """Metadata, less those that are None and so count as not given."""
    return {name: value for name, value in params.items() if value is not None}


def fit_arguments(
    estimator: Any, fit_params: Params, compared_steps: Collection[str]
) -> dict[str, list[str]]:
    """For each fit parameter, the keywords under which an estimator is to get it.

    There are none if it is meant for a compared step, whose choice does not take it.
    """
    if compared_steps and get_config()["enable_metadata_routing"]:
        return {k: [k] if is_routed(estimator, k) else [] for k in fit_params}
    return {
        name: [name]
        if not compared_steps or _is_for_another_step(estimator, name, compared_steps)
        else _keywords(estimator, name)
        for name in fit_params
    }


def weights_not_taken(
    estimator: Any, fit_params: Params, compared_steps: Collection[str]
) -> str | None:
    """The name of any weights that an estimator would have to do without."""
    weights = {k: v for k, v in without_none(fit_params).items() if _is_weights(k)}
    keywords = fit_arguments(estimator, weights, compared_steps)
    if compared_steps and get_config()["enable_metadata_routing"]:
        # One that could take them, and asks not to, is unweighted by the user's wish.
        keywords = {k: keywords[k] or _keywords(estimator, k) for k in weights}
    for name in weights:
        # Names such as m__svc__sample_weight and m__lr__sample_weight are alternatives.
        # A longer one, such as a scaler's within the step, does not stand in for these.
        step, depth = name.partition("__")[0], name.count("__")
        of_the_step = [k for k in weights if k.partition("__")[0] == step]
        shortest = min(k.count("__") for k in of_the_step)
        alternatives = (k for k in of_the_step if k.count("__") == shortest)
        if depth == shortest and not any(map(keywords.get, alternatives)):
            return name
    return None


def can_take_weights(choice: Any) -> bool:
    """Whether the final estimator of a choice has a parameter for weights."""
    return bool(_keywords(choice, _WEIGHTS))


def requested_weights(choice: Any) -> str | None:
    """The name under which a choice's final estimator asks the router for weights."""
    while isinstance(choice, Pipeline):
        choice = choice.steps[-1][1]
    if alias := metadata_requests(choice).get(f"fit {_WEIGHTS}"):
        return _WEIGHTS if alias is True else alias
    return next(filter(None, map(requested_weights, members_of(choice).values())), None)


def is_routed(owner: Any, name: str) -> bool:
    """Whether metadata routing lets ``fit`` have a keyword, if only to complain."""
    try:
        get_routing_for_object(owner).validate_metadata(method="fit", params={name: 1})
    except TypeError:
        return False
    return True


def _is_weights(name: str) -> bool:
    return name.rpartition("__")[2] == _WEIGHTS


def _is_for_another_step(estimator: Any, name: str, steps: Collection[str]) -> bool:
    """Whether a fit parameter's prefix leads to none of the compared `steps`."""
    address = name.removesuffix(name.rpartition("__")[2])
    if isinstance(estimator, Pipeline) and name.partition("__")[0] not in dict(
        estimator.steps
    ):
        return False
    prefixes = [f"{step}__" for step in steps]
    return not any(address.startswith(p) or p.startswith(address) for p in prefixes)


def _keywords(estimator: Any, name: str) -> list[str]:
    """The keywords that carry a parameter to the part of an estimator that takes it."""
    if is_skipped(estimator):
        return [name]
    if isinstance(estimator, Pipeline):
        step, is_addressed, rest = name.partition("__")
        if not is_addressed:
            step, rest = estimator.steps[-1][0], name
        if step not in estimator.named_steps:
            return []
        return [f"{step}__{k}" for k in _keywords(estimator.named_steps[step], rest)]

    parameters = inspect.signature(estimator.fit).parameters
    members = members_of(estimator).values()
    # A calibrator accepts weights even if it must fit its model without them.
    is_a_calibrator = isinstance(estimator, CalibratedClassifierCV) and bool(members)
    if name in parameters and not is_a_calibrator:
        return [name]
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return []
    if not has_fit_of(estimator, "sklearn", "imblearn"):
        return [name]  # it takes any keyword
    if not members:
        return [name] if _is_weights(name) else []
    first, *others = (_keywords(member, name) for member in members)
    passed_on = [k for k in first if all(k in other for other in others)]
    own = [name] if passed_on and name in parameters else []
    return list(dict.fromkeys(own + passed_on))
