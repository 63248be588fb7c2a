"""Starting points: any that a family works out from the data, and learned ones.

``benchmarks/starts/learn.py`` learns those on many data sets. They give each
parameter's position along its suggested range, and so move with the data as it does.
"""

import json
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from typing import Any

from sklearn.base import is_classifier

from skbatchbo._typing import Params
from skbatchbo.known.locate import Found, find
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.ranges import dimensions_of
from skbatchbo.space.spellings import parse_dimension


@cache
def _positions(family: str, classes: bool) -> list[dict[str, float]]:
    path = files("skbatchbo.known") / "learned" / f"{family}.json"
    return (
        json.loads(path.read_text()).get("classes" if classes else "values", [])
        if path.is_file()
        else []
    )


def learned_starts(
    estimator: Any, names: Collection[str], data: DataPreview
) -> list[Params]:
    """Settings that did well between them, for the parameters with these `names`."""
    starts: list[Params] = []
    for found in find(estimator) if names else ():
        own = _starts_of(found, names, data)
        starts = [a | b for a, b in zip(starts or own, own or starts, strict=False)]
    return starts


def reference_space(found: Found, data: DataPreview) -> dict[str, Any]:
    """The ranges along which starts are placed: not stretched to any value given."""
    params = found.family.params_of(found.estimator)
    return dimensions_of(found.family.space(params, data.facts(found)))


def _starts_of(found: Found, names: Collection[str], data: DataPreview) -> list[Params]:
    family, prefix = found.family, found.prefix
    suggested = reference_space(found, data)
    learned = [
        {
            name: parse_dimension(name, suggested[name]).decode(position)
            for name, position in positions.items()
            if name in suggested
        }
        for positions in _positions(family.name, is_classifier(found.estimator))
    ]
    worked_out = family.starts(family.params_of(found.estimator), data.facts(found))
    starts = (
        {
            prefix + spelling: value
            for name, value in params.items()
            for spelling in family.spellings(name)
            if prefix + spelling in names
        }
        for params in worked_out + learned
    )
    return list(filter(None, starts))
