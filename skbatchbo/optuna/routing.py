"""Routing ``params`` to the fit, scorer and splitter, as `cross_validate` does."""

from collections.abc import Callable
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Router:
    """Routes `params` for each trial's estimator, whose requests may be its own."""

    params: Params
    make_scorer: Callable[[Any], Any]
    splitter: Any

    def split_params(self, estimator: Any) -> Params:
        """The arguments for the splitter."""
        names = self.routes(estimator)["split"]
        return {argument: self.params[name] for argument, name in names.items()}

    def routes(self, estimator: Any) -> Routes:
        """For "fit", "score" and "split", the name in `params` of each argument."""
        unrouted = {
            "fit": {name: name for name in self.params},
            "score": {},
            "split": {},
        }
        if not self.params or not get_config()["enable_metadata_routing"]:
            return unrouted
        consumers = estimator, self.make_scorer(estimator), self.splitter
        router = MetadataRouter(owner="optimize_cv")
        for (role, method), consumer in zip(_METHODS.items(), consumers, strict=True):
            mapping = MethodMapping().add(caller="fit", callee=method)
            router.add(**{role: consumer}, method_mapping=mapping)
        # Names are routed in place of values, which the workers hold already.
        names = {name: name for name, value in self.params.items() if value is not None}
        try:
            routed = process_routing(router, "fit", **names)
        except (TypeError, ValueError) as error:
            warn_user(f"params go to the fit alone, as they cannot be routed: {error}")
            return unrouted
        return {method: dict(routed[role][method]) for role, method in _METHODS.items()}
