"""The keys by which formats 1 to 3 know a problem and a search."""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbatchbo._checks import is_number
from skbatchbo._typing import Params
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.legacy.checkpoints import fingerprint1
from skbatchbo.legacy.checkpoints.codec import Codec
from skbatchbo.legacy.checkpoints.description import Description
from skbatchbo.legacy.checkpoints.fingerprint2 import fingerprint as fingerprint2
from skbatchbo.legacy.checkpoints.fingerprint2 import objects as objects2
from skbatchbo.legacy.checkpoints.fingerprint3 import fingerprint as fingerprint3
from skbatchbo.legacy.checkpoints.fingerprint3 import objects as objects3

_CONFIG_DEFAULTS = {"transform_output": "default", "array_api_dispatch": False}


@dataclass(frozen=True)
class Keys:
    """The hashes of a problem's `parts`, a `codec`, and the keys of possible `plans`.

    The first of those is the likeliest.
    """

    parts: dict[str, str]
    plans: list[str]
    codec: Codec


def keys_in_format(version: int, search: Description) -> Keys:
    """Hash a problem and its search as format 2 or 3 did."""
    fingerprint: Callable[[Any], str] = fingerprint3.fingerprint
    if version == 2:
        fingerprint = _fingerprint_in_format_2
    closer_look = _fingerprint_in_format_2 if version == 3 else None
    codec = Codec(search.listed_values, fingerprint, closer_look)
    objects = objects2 if version == 2 else objects3
    parts = _problem_parts(search, objects.without_idle_settings(search.fit_params))
    start = search.former_start if version == 2 else search.start
    plans = [
        [
            _space(version, search, codec),
            (search.strategy_name, options),
            search.seed,
            None if start is None else list(map(codec.dump, start)),
            search.has_untuned,
            search.n_initial,
            search.metric,
            search.prune,
            None if search.constraint is None else fingerprint(search.constraint),
        ]
        for options in _spellings_of_the_options(search)
    ]
    hashes = {name: fingerprint(part) for name, part in parts.items()}
    return Keys(hashes, list(map(fingerprint, plans)), codec)


def _fingerprint_in_format_2(value: Any) -> str:
    """A hash that looks inside libraries' objects, and errs to "unlike"."""
    try:
        return fingerprint2.fingerprint(value)
    except objects2.UnidentifiableError:  # it is never equal to anything
        return uuid.uuid4().hex


def _problem_parts(search: Description, fit_params: Params) -> dict[str, Any]:
    data, indices = [search.X, search.y], []
    for i, table in enumerate(data):
        if hasattr(table, "iloc"):
            data[i] = table.reset_index(drop=True)
            indices.append(table.index)
    scoring, config = search.scoring, search.sklearn_config
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, dict):
        scoring = sorted(scoring.items())
    return {
        "data": data,
        "splits": _splits(search),
        "data index": indices,
        "estimator": search.estimator,
        "scoring": [scoring, _given(search.score_params)],
        "set of fit parameters": _given(fit_params),
        "scikit-learn configuration": [
            {k: config[k] for k, v in _CONFIG_DEFAULTS.items() if config[k] != v},
            bool(_given(fit_params)) and config["enable_metadata_routing"],
        ],
    }


def _splits(search: Description) -> Any:
    if search.unseeded_cv is not None:
        given = {k: v for k, v in search.split_params.items() if v is not None}
        return search.unseeded_cv, given
    return [[np.asarray(rows, np.int64) for rows in split] for split in search.splits]


def _given(params: Params) -> list[Any]:
    return [(name, params[name]) for name in sorted(params) if params[name] is not None]


def _space(version: int, search: Description, codec: Codec) -> Any:
    if search.is_automatic and version == 3:
        return "auto"
    branches = [
        [
            (name, list(map(codec.plain, description[1])), is_categorical)
            if description[0] == "choices"
            else (name, description)
            for name, description, is_categorical in branch
        ]
        for branch in search.branches
    ]
    if search.suggested is None:
        return branches
    return "estimators", [
        (bool(names), [entry for entry in branch if entry[0] not in names])
        for branch, names in zip(branches, search.suggested, strict=True)
    ]


def _spellings_of_the_options(search: Description) -> list[Params]:
    """The strategy's options that are not its defaults, in each way they were written.

    Bayesian EGO's default kernel was once "matern12". A key that names no kernel is
    that of a search which chose none, or that one.
    """
    given, defaults = search.strategy_options, search.default_strategy_options
    options = {k: v for k, v in given.items() if v != defaults[k]}
    if search.strategy_name != "bayesian_ego":
        return [options]
    others = {k: v for k, v in options.items() if k != "kernel"}
    may_be_unnamed = given["kernel"] in (defaults["kernel"], "matern12")
    return [{"kernel": given["kernel"]} | others] + [others] * may_be_unnamed


def may_be_own_plan(search: Description, seed: int, settings: list[Params]) -> bool:
    """Whether a plan in format 2, with this seed and these settings, is this search's.

    Its key hashes the automatic ranges of the release that wrote it. But a search of
    the automatic space begins with the estimator as given, and then with the user's
    starts. Its other values are drawn from ranges, where a grid's would be round.
    """
    if not search.has_untuned or search.seed not in (None, seed):
        return False
    untuned, *tuned = settings
    starts = search.former_start or []
    starts_match = all(
        _is_about(params.get(name), value)
        for start, params in zip(starts, tuned, strict=False)
        for name, value in start.items()
    )
    drawn = tuned[len(starts) :]
    reals = [params.get(name) for params in drawn for name in search.continuous_names]
    is_a_grid = len(reals) > 2 and all(map(_is_round, reals))
    return (
        leaves_as_given(search.estimator, untuned)
        and starts_match
        and not is_a_grid
        and (search.constraint is None or all(map(search.constraint, tuned)))
    )


def _is_about(first: Any, second: Any) -> bool:
    if is_number(first) and is_number(second):
        return math.isclose(first, second, rel_tol=1e-7)
    return first == second


def _is_round(value: Any) -> bool:
    return not isinstance(value, float) or value == float(f"{value:.6g}")


def key_in_format_1(search: Description) -> str | None:
    """The one hash of a problem and its search, unless format 1 had no such search."""
    is_a_comparison = search.suggested is not None
    if search.prune or search.constraint or search.has_untuned or is_a_comparison:
        return None
    try:
        key = {
            "X": search.X,
            "y": search.y,
            "estimator": search.estimator,
            "space": [{d.name: d.description for d in b} for b in search.branches],
            "splits": _splits(search),
            "scoring": search.scoring,
            "fit_params": search.fit_params,
            "score_params": search.score_params,
            "train_scores": search.has_train_scores,
            "strategy": search.strategy_name,
            "seed": search.seed,
            "initial_params": list(map(search.as_numbers, search.former_start or ())),
        }
        return fingerprint1.fingerprint(key)
    except Exception:  # what format 1 could not hash, it did not store
        return None
