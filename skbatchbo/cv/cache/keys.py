"""Saying which steps of two candidates are the same, without reading any code.

This runs in the caller's process, once for each candidate, and never sees the data.
"""

import copy
import itertools
import weakref
import zlib
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params
from skbatchbo.cv.cache.pipelines import PipelineStep, flatten
from skbatchbo.known.kernel_machines import kernel_of

_PLAIN_TYPES = {type(None), bool, int, float, complex, str, bytes, slice, range}
# Enough to see into a config object, and not so much that a large model takes long.
_DEPTH_OF_CONTENTS = 3
_MOST_PARTS_READ = 1000
_MOST_VALUES_READ = 10**6


@dataclass(frozen=True)
class Outline:
    """The parts of a candidate that may be shared.

    Attributes
    ----------
    steps : list of (str, hashable)
        The path and the setting of each leading step. Two candidates have a step in
        common if they agree on it and on all the steps before it.
    kernel : str or None
        The name of the final step's kernel, if that can be precomputed.
    """

    steps: Sequence[tuple[str, Hashable]]
    kernel: str | None


class Outliner:
    """Outlines the candidates of one search, in which it knows each object again."""

    def __init__(self) -> None:
        self._numbers: dict[int, tuple[Callable[[], Any], int]] = {}
        self._counter = itertools.count()

    def by_place(
        self, template: Any, params: Params, never_repeated: Collection[str] = ()
    ) -> Outline:
        """Outline a setting of a fixed estimator: a step is known by its values.

        A parameter in `never_repeated` ends the sharing, as no two candidates agree.
        """
        estimator = _with_steps_chosen(template, params)
        *leading, final = flatten(estimator, with_skipped=True)
        paths = [step.path for step in (*leading, final)]
        positions = {name: _first_affected(name, paths) for name in sorted(params)}
        steps = []
        for position, step in enumerate(leading):
            if compat.is_skipped(step.estimator):
                continue
            names = [name for name in positions if positions[name] <= position]
            if _has_callbacks(step) or any(name in never_repeated for name in names):
                break
            setting = tuple((name, self._identify(params[name])) for name in names)
            steps.append((step.path, setting))
        chosen_kernel = params.get(f"{final.path}kernel")
        return Outline(steps, kernel_of(final.estimator, chosen_kernel))

    def by_parameters(self, estimator: Any) -> Outline:
        """Outline an estimator that the user built: a step is known by what it has."""
        *leading, final = flatten(estimator)
        shareable = itertools.takewhile(lambda s: not _has_callbacks(s), leading)
        steps = [
            (step.path, (step.is_resampler, self._describe(step.estimator)))
            for step in shareable
        ]
        return Outline(steps, kernel_of(final.estimator))

    def _identify(self, value: Any) -> Any:
        """Return a plain value's type and text, or else the object's own number."""
        if type(value) in _PLAIN_TYPES:
            return type(value), repr(value)
        if isinstance(value, np.generic):
            return value.dtype, value.tobytes()
        known = self._numbers.get(id(value))
        # An id is used again once its object has gone.
        if known is None or known[0]() is not value:
            known = self._numbers[id(value)] = _reference(value), next(self._counter)
        return known[1]

    def _describe(self, value: Any) -> Any:
        """Describe all that `clone` would build its copy of a value from."""
        if type(value) in (list, tuple, set, frozenset):
            return type(value), *map(self._describe, value)
        if type(value) is dict:
            return dict, *map(self._describe, value.items())
        if type(value) is FrozenEstimator:
            return FrozenEstimator, self._identify(value.estimator)
        if compat.is_cloned_from_its_parameters(value):
            params = value.get_params(deep=False)
            requests = compat.metadata_requests(value)
            output = compat.output_config(value)
            return type(value), self._describe([params, requests, output])
        return self._identify(value), self._contents(value)

    def _contents(self, value: Any, depth: int = _DEPTH_OF_CONTENTS) -> Any:
        """What shows that the user has edited one object between two trials."""
        if isinstance(value, np.ndarray):
            is_small = value.size <= _MOST_VALUES_READ
            return value.shape, zlib.crc32(value.tobytes()) if is_small else None
        parts: Collection[Any] = ()
        if isinstance(value, dict):
            parts = [*value, *value.values()]
        elif isinstance(value, list | tuple | set):
            parts = value
        elif not isinstance(value, type | ModuleType):
            parts = getattr(value, "__dict__", {}).values()
        if not depth or len(parts) > _MOST_PARTS_READ:
            return len(parts)
        return tuple(
            (self._identify(part), self._contents(part, depth - 1)) for part in parts
        )


def _reference(value: Any) -> Callable[[], Any]:
    """Refer to an object weakly if it allows that, so that old trials' can be freed."""
    try:
        return weakref.ref(value)
    except TypeError:
        return lambda: value


def _with_steps_chosen(estimator: Any, params: Params) -> Any:
    """Set the parameters that shape a pipeline, on a copy that shares its steps.

    A clone would serve too, but copies large parameters, such as a vocabulary.
    """
    if not isinstance(estimator, Pipeline):
        return estimator
    pipeline = copy.copy(estimator)
    for name in params.keys() & estimator.get_params(deep=False):
        setattr(pipeline, name, params[name])
    if not compat.has_valid_steps(pipeline):
        return pipeline
    pipeline.steps = [
        (name, _with_steps_chosen(params.get(name, step), _within(name, params)))
        for name, step in pipeline.steps
    ]
    return pipeline


def _within(step_name: str, params: Params) -> Params:
    """The parameters of one step, under the names that it knows them by."""
    prefix = f"{step_name}__"
    return {k.removeprefix(prefix): params[k] for k in params if k.startswith(prefix)}


def _first_affected(name: str, paths: list[str]) -> int:
    """The position of the first step that a parameter sets, replaces or may affect."""
    own_path = f"{name}__"
    for position, path in enumerate(paths):
        if own_path.startswith(path) or path.startswith(own_path):
            return position
    return 0


def _has_callbacks(step: PipelineStep) -> bool:
    """Whether scikit-learn's callbacks expect to hear of each of its fits."""
    parts = [step.estimator]
    if compat.is_cloned_from_its_parameters(step.estimator):
        parts += step.estimator.get_params(deep=True).values()
    return any(map(compat.has_callbacks, parts))
