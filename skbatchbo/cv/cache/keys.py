"""Which of an estimator's leading steps may be shared, and under which keys.

This runs in the caller's process, once for each candidate, and never sees the data.
"""

import hashlib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from skbatchbo._checks import is_integer
from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params
from skbatchbo.cv.identity.fingerprint import Identifier
from skbatchbo.cv.identity.objects import UnidentifiableError
from skbatchbo.known.kernel_machines import is_kernel_machine

_SEEDS = "random_state", "seed", "random_seed"
_SIGN_OF_CHANCE = re.compile(r"(^|[._])(u?rand|rng|uuid|secrets)|Random(State)?$")


@dataclass(eq=False)
class PipelineStep:
    """One step of a pipeline or of a pipeline within it, with its fit's arguments."""

    path: str
    estimator: Any
    params: Any = None
    owner: Any = None
    index: int = 0


def flatten(
    estimator: Any, params: Params | None = None, method: str = "fit", path: str = ""
) -> Iterator[PipelineStep]:
    """The steps in the order in which they run. Anything but a pipeline is one step."""
    if not compat.is_plain_pipeline(estimator):
        yield PipelineStep(path, estimator, {"fit": params})
        return
    routed = (
        None if params is None else compat.route_to_steps(estimator, method, params)
    )
    for index, (name, step) in enumerate(estimator.steps):
        if compat.is_skipped(step):
            continue
        own, inner = routed and routed[name], f"{path}{name}__"
        if compat.is_plain_pipeline(step):
            call = method if index == len(estimator.steps) - 1 else "fit_transform"
            yield from flatten(step, None if own is None else own[call], call, inner)
        else:
            yield PipelineStep(inner, step, own, estimator, index)


class CacheKeys:
    """Makes keys. No two candidates agree on a parameter that is named in `unique`."""

    def __init__(self, unique: Collection[str] = ()) -> None:
        self._unique, self._identify = unique, Identifier()

    def keys(self, estimator: Any) -> tuple[bytes, ...] | None:
        """A key for each leading step, with all before it; None if nothing can gain."""
        *transformers, final = flatten(estimator)
        if compat.is_pairwise(estimator):
            return None
        keys: list[bytes] = []
        for step in transformers:
            if any(name.startswith(step.path) for name in self._unique):
                break
            try:
                if not self._is_repeatable(step.estimator):
                    break
                digest = self._identify(step.estimator).digest
            except UnidentifiableError:
                break
            before = keys[-1] if keys else b""
            keys.append(hashlib.sha256(before + step.path.encode() + digest).digest())
        return tuple(keys) if keys or is_kernel_machine(final.estimator) else None

    def _is_repeatable(self, step: Any) -> bool:
        """Whether the only chance in a step could come from the global generators.

        Those are watched as it runs. They are what scikit-learn's own estimators use
        when unseeded, which PCA, for one, does only on some data.
        """
        if not hasattr(step, "get_params"):
            return False
        params = step.get_params(deep=True)
        parts = [step, *params.values()]
        on_workers = any(
            k.endswith("n_jobs") and v not in (None, 1) for k, v in params.items()
        )
        for part in parts:
            if isinstance(part, type) or not hasattr(part, "get_params"):
                holds_steps = isinstance(part, list) and _holds_estimators(part)
                if not holds_steps and self._may_draw(part):
                    return False
                continue
            if compat.has_callbacks(part):
                return False
            own = part.get_params(deep=False)
            seeds = [own[name] for name in _SEEDS if name in own]
            if any(map(is_integer, seeds)):
                continue
            watched = type(part).__module__.startswith("sklearn.") and not on_workers
            if (seeds and not watched) or self._may_draw(type(part)):
                return False
        return True

    def _may_draw(self, value: Any) -> bool:
        names = self._identify(value).names
        return any(
            _SIGN_OF_CHANCE.search(n) and not n.startswith("sklearn") for n in names
        )


def _holds_estimators(items: list[Any]) -> bool:
    """Named estimators, which ``get_params`` lists on their own as well."""
    return any(
        isinstance(i, tuple) and len(i) > 1 and hasattr(i[1], "get_params")
        for i in items
    )
