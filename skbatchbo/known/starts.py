"""Starting points, learned on many data sets by ``benchmarks/starts/learn.py``.

A start gives each parameter's position along its suggested range. So it moves with
the data, as the range does.
"""

import json
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any

from sklearn import clone
from sklearn.base import is_classifier

from skbatchbo._typing import Params
from skbatchbo.known.locate import Found, find
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.ranges import dimensions_of
from skbatchbo.space.axes import Choices
from skbatchbo.space.named import Space
from skbatchbo.space.spellings import parse_dimension


@cache
def _positions(family: str, classes: bool) -> list[dict[str, float]]:
    path = files("skbatchbo.known") / "learned" / f"{family}.json"
    return (
        json.loads(path.read_text()).get("classes" if classes else "values", [])
        if path.is_file()
        else []
    )


def learned_starts(estimator: Any, space: Space, data: DataPreview) -> list[Params]:
    """Settings that did well between them, for those of the parameters that we know.

    They may lie outside the space.
    """
    starts: list[Params] = []
    for found in find(estimator):
        # Bad data or settings are for the fits to report, in scikit-learn's words.
        with suppress(TypeError, ValueError, LookupError, AttributeError):
            own = _starts_of(found, space, data)
            starts = [a | b for a, b in zip(starts or own, own or starts, strict=False)]
    return [start for start in starts if start]


def reference_space(
    found: Found, data: DataPreview, choices: Params | None = None
) -> dict[str, Any]:
    """The ranges along which starts are placed: not stretched to any value given."""
    params = found.family.params_of(clone(found.estimator)) | (choices or {})
    return dimensions_of(found.family.space(params, data.facts(found)))


def _starts_of(found: Found, space: Space, data: DataPreview) -> list[Params]:
    family, prefix = found.family, found.prefix
    searched = {
        name: axis for branch in space.branches for name, axis in branch.items()
    }
    if any(prefix.startswith(f"{name}__") for name in searched):
        return []  # the estimator itself is one of the choices
    offered = {
        name: value
        for name, value in family.learned_under.items()
        for branch in space.branches
        if isinstance(axis := branch.get(prefix + name), Choices)
        and axis.index(value) is not None
    }
    suggested = reference_space(found, data, offered)
    starts = []
    for positions in _positions(family.name, is_classifier(found.estimator)):
        start = {
            prefix + spelling: parse_dimension(name, suggested[name]).decode(position)
            for name, position in positions.items()
            for spelling in family.spellings(name)
            if name in suggested and prefix + spelling in searched
        }
        starts.append(start and start | {prefix + k: v for k, v in offered.items()})
    return starts
