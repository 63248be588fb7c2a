"""What ``fit`` may take from a checkpoint. The keys are part of its format."""

import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.checkpoint import fingerprint1, format1
from skbatchbo.cv.checkpoint.database import Database
from skbatchbo.cv.checkpoint.encoding import Codec
from skbatchbo.cv.checkpoint.fingerprint2.fingerprint import fingerprint
from skbatchbo.cv.checkpoint.fingerprint2.objects import (
    UnidentifiableError,
    without_idle_settings,
)
from skbatchbo.cv.checkpoint.store import Checkpoint, CheckpointRequest
from skbatchbo.cv.problem import CVProblem, is_unseeded
from skbatchbo.search.config import SearchConfig
from skbatchbo.space.axes import Choices

_CONFIG_DEFAULTS = {"transform_output": "default", "array_api_dispatch": False}


@contextmanager
def open_checkpoint(
    search: Any, problem: CVProblem, config: SearchConfig
) -> Iterator[Checkpoint | None]:
    """Open the search's checkpoint, if any, and warn if scores are passed over."""
    if search.checkpoint is None:
        yield None
        return
    with closing(Database(search.checkpoint)) as db:
        request, unidentified = _make_request(search, problem, config)
        checkpoint = Checkpoint(db, request)
        if unidentified:
            warn_user(
                f"Scores in {db.path} cannot be reused, now or later: "
                f"{' and '.join(unidentified)}, whose state cannot be compared."
            )
        elif checkpoint.differences:
            warn_user(
                f"{db.path} holds scores on the same data and splits, but with a "
                f"different {' and '.join(checkpoint.differences)}. They are kept, and "
                "this search begins anew."
            )
        yield checkpoint


def _make_request(
    search: Any, problem: CVProblem, config: SearchConfig
) -> tuple[CheckpointRequest, list[str]]:
    """Hash the problem and the search, and list the parts that could not be hashed."""
    # An unseeded splitter never repeats itself, so its splits are stored, not hashed.
    stores_splits = is_unseeded(search.cv)
    splits: Any
    if stores_splits:
        given = {k: v for k, v in problem.split_params.items() if v is not None}
        splits = search.cv, given
    else:
        splits = [
            [np.asarray(rows, np.int64) for rows in split] for split in problem.splits
        ]
    axes = config.space.cube.axes
    choices = [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
    codec = Codec([*choices, *(config.untuned or {}).values()])
    unidentified = [f"the space holds a {kind}" for kind in codec.unidentified]
    parts = {}
    for name, part in _problem_parts(search, problem, splits).items():
        try:
            parts[name] = fingerprint(part)
        except UnidentifiableError as error:
            parts[name] = uuid.uuid4().hex
            unidentified.append(f"the {name} holds a {error}")
    request = CheckpointRequest(
        parts=parts,
        plan=_plan_key(search, config, codec),
        seed=config.seed,
        splits=problem.splits if stores_splits else None,
        codec=codec,
        restore=config.restore,
        in_format_1=format1.SearchKey(
            hash=partial(_key_in_format_1, search, problem, config, splits),
            as_params=lambda plain: config.restore(config.space.from_plain(plain)),
            has_train_scores=problem.return_train_score,
        ),
        fit_timeout=search.fit_timeout,
        needs_train_scores=problem.return_train_score,
    )
    return request, unidentified


def _problem_parts(search: Any, problem: CVProblem, splits: Any) -> dict[str, Any]:
    """All that says what a score is, under the names that a warning gives them."""
    data, indices = [problem.X, problem.y], []
    for i, table in enumerate(data):
        if hasattr(table, "iloc"):
            data[i] = table.reset_index(drop=True)
            indices.append(table.index)
    scoring = search.scoring
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    fit_params = without_idle_settings(problem.fit_params)
    sklearn_config = {
        k: problem.config[k]
        for k, v in _CONFIG_DEFAULTS.items()
        if problem.config[k] != v
    }
    return {
        "data": data,
        "splits": splits,
        "data index": indices,
        "estimator": problem.estimator,
        "scoring": [
            sorted(scoring.items()) if isinstance(scoring, dict) else scoring,
            _given(problem.score_params),
        ],
        "set of fit parameters": _given(fit_params),
        "scikit-learn configuration": [
            sklearn_config,
            bool(_given(fit_params)) and problem.config["enable_metadata_routing"],
        ],
    }


def _given(params: Params) -> list[Any]:
    return [(name, params[name]) for name in sorted(params) if params[name] is not None]


def _plan_key(search: Any, config: SearchConfig, codec: Codec) -> str:
    """All that says which scores are asked for, but for budgets, which may grow."""
    space = [
        [
            (name, [codec.plain(v) for v in axis.values], axis.categorical)
            if isinstance(axis, Choices)
            else (name, axis.describe())
            for name, axis in branch.items()
        ]
        for branch in config.space.branches
    ]
    default = type(config.strategy)()
    options = {
        k: v for k, v in vars(config.strategy).items() if v != getattr(default, k)
    }
    try:
        rule = config.rule and fingerprint(config.rule.constraint)
    except UnidentifiableError:
        rule = uuid.uuid4().hex
    return fingerprint(
        [
            space,
            (_strategy_name(config), options),
            config.seed if is_integer(search.random_state) else None,
            None
            if config.given is None
            else [codec.dump(params) for params in config.given],
            config.untuned is not None,
            search.n_initial,
            config.metric,
            bool(search.prune),
            rule,
        ]
    )


def _strategy_name(config: SearchConfig) -> str:
    """The strategy's registered name or, if it has none, that of its class."""
    return getattr(config.strategy, "name", type(config.strategy).__qualname__)


def _key_in_format_1(
    search: Any, problem: CVProblem, config: SearchConfig, splits: Any
) -> str | None:
    if search.prune or config.rule or config.untuned is not None:
        return None
    try:
        key = {
            "X": problem.X,
            "y": problem.y,
            "estimator": problem.estimator,
            "space": config.space.describe(),
            "splits": splits,
            "scoring": search.scoring,
            "fit_params": problem.fit_params,
            "score_params": problem.score_params,
            "train_scores": problem.return_train_score,
            "strategy": _strategy_name(config),
            "seed": config.seed if is_integer(search.random_state) else None,
            "initial_params": [config.space.to_plain(p) for p in config.given or ()],
        }
        return fingerprint1.fingerprint(key)
    except Exception:  # what format 1 could not hash, it did not store
        return None
