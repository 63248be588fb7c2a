"""Routing ``params`` to the fit, scorer and splitter, as `cross_validate` does."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)

from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.problem import Routes

_METHODS = {"estimator": "fit", "scorer": "score", "splitter": "split"}


def route(params: Params, estimator: Any, scorer: Any, splitter: Any) -> Routes:
    """For "fit", "score" and "split", which of `params` each argument stands for."""
    unrouted = {"fit": {name: name for name in params}, "score": {}, "split": {}}
    if not get_config()["enable_metadata_routing"]:
        return unrouted
    router = MetadataRouter(owner="optimize_cv")
    for (role, method), consumer in zip(
        _METHODS.items(), (estimator, scorer, splitter), strict=True
    ):
        mapping = MethodMapping().add(caller="fit", callee=method)
        router.add(**{role: consumer}, method_mapping=mapping)
    # Names are routed in place of values, which the workers hold already.
    names = {name: name for name, value in params.items() if value is not None}
    try:
        routed = process_routing(router, "fit", **names)
    except (TypeError, ValueError) as error:
        warn_user(f"params go to the fit alone, as they cannot be routed: {error}")
        return unrouted
    return {method: dict(routed[role][method]) for role, method in _METHODS.items()}
