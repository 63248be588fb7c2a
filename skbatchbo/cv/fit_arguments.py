"""Which of a comparison's fit parameters each choice takes, and under what names."""

import inspect
from collections.abc import Collection
from typing import Any

from sklearn import get_config
from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skbatchbo._compat.sklearn import is_skipped
from skbatchbo._typing import Params
from skbatchbo.known.family import has_fit_of
from skbatchbo.known.locate import WRAPPED

_WEIGHTS = "sample_weight"


def fit_arguments(
    estimator: Any, fit_params: Params, compared_steps: Collection[str]
) -> dict[str, list[str]]:
    """For each fit parameter, the keywords under which an estimator is to get it.

    There are none if it is meant for a compared step, whose choice does not take it.
    """
    if compared_steps and get_config()["enable_metadata_routing"]:
        return {name: [name] * is_routed(estimator, name) for name in fit_params}
    return {
        name: _keywords(estimator, name) if _may_reach(name, compared_steps) else [name]
        for name in fit_params
    }


def weights_not_taken(
    estimator: Any, fit_params: Params, compared_steps: Collection[str]
) -> str | None:
    """The name of any weights that an estimator would have to do without."""
    keywords = fit_arguments(estimator, fit_params, compared_steps)
    weights = [k for k, v in fit_params.items() if _is_weights(k) and v is not None]
    if compared_steps and get_config()["enable_metadata_routing"]:
        # One that could take them, and asks not to, is unweighted by the user's wish.
        keywords = {k: keywords[k] or _keywords(estimator, k) for k in weights}
    # One step may get its weights under another name for each choice.
    weighted_steps = {name.partition("__")[0] for name in weights if keywords[name]}
    return next(
        (k for k in weights if k.partition("__")[0] not in weighted_steps), None
    )


def is_routed(owner: Any, name: str) -> bool:
    """Whether metadata routing lets ``fit`` have a keyword, if only to complain."""
    try:
        get_routing_for_object(owner).validate_metadata(method="fit", params={name: 1})
    except TypeError:
        return False
    return True


def _is_weights(name: str) -> bool:
    return name.rpartition("__")[2] == _WEIGHTS


def _may_reach(name: str, steps: Collection[str]) -> bool:
    """Whether a fit parameter is addressed to one of some steps, or to their owner."""
    address = name.removesuffix(name.rpartition("__")[2])
    prefixes = [f"{step}__" for step in steps]
    return any(address.startswith(p) or p.startswith(address) for p in prefixes)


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
    members = _members(estimator)
    # A calibrator accepts weights even if it must fit its model without them.
    is_a_calibrator = isinstance(estimator, CalibratedClassifierCV) and bool(members)
    if name in parameters and not is_a_calibrator:
        return [name]
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return []
    if not has_fit_of(estimator, "sklearn", "imblearn"):
        return [name]  # it takes any keyword
    if not members:
        return [name] * _is_weights(name)
    first, *others = (_keywords(member, name) for member in members)
    passed_on = [k for k in first if all(k in other for other in others)]
    own = [name] if passed_on and name in parameters else []
    return list(dict.fromkeys(own + passed_on))


def _members(wrapper: Any) -> list[Any]:
    """The estimators to which a wrapper or an ensemble hands its fit parameters."""
    params = wrapper.get_params(deep=False) if hasattr(wrapper, "get_params") else {}
    held = [params.get(name) for name in WRAPPED]
    if isinstance(params.get("estimators"), list):
        held += [member[-1] for member in params["estimators"] if type(member) is tuple]
    return [each for each in held if hasattr(each, "fit")]
