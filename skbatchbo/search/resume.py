"""What ``fit`` may take from a checkpoint. The keys are part of its format."""

import uuid
from functools import partial
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.checkpoint import fingerprint1, format1
from skbatchbo.cv.checkpoint.database import Database
from skbatchbo.cv.checkpoint.encoding import Codec
from skbatchbo.cv.checkpoint.store import Checkpoint, CheckpointRequest
from skbatchbo.cv.identity.fingerprint import fingerprint
from skbatchbo.cv.identity.objects import UnidentifiableError, without_idle_settings
from skbatchbo.cv.problem import CVProblem
from skbatchbo.search.config import SearchConfig
from skbatchbo.space.axes import Choices

_CONFIG_DEFAULTS = {"transform_output": "default", "array_api_dispatch": False}


def open_checkpoint(
    db: Database, search: Any, task: CVProblem, plan: SearchConfig, split_params: Params
) -> Checkpoint:
    """Find or begin the problem and the plan, and warn if scores are passed over."""
    # An unseeded splitter never repeats itself, so its splits are stored, not hashed.
    unseeded = _is_unseeded(search.cv)
    given = {name: value for name, value in split_params.items() if value is not None}
    as_arrays = [
        [np.asarray(rows, np.int64) for rows in split] for split in task.splits
    ]
    splits = (search.cv, given) if unseeded else as_arrays
    axes = plan.space.cube.axes
    codec = Codec(
        [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
        + list((plan.untuned or {}).values())
    )
    unidentified = [f"the space holds a {kind}" for kind in codec.unidentified]
    parts = {}
    for name, part in _problem(search, task, splits).items():
        try:
            parts[name] = fingerprint(part)
        except UnidentifiableError as error:
            parts[name] = uuid.uuid4().hex
            unidentified.append(f"the {name} holds a {error}")
    request = CheckpointRequest(
        parts,
        _plan_key(search, plan, codec),
        plan.seed,
        task.splits if unseeded else None,
        codec,
        plan.as_in_space,
        format1.SearchKey(
            partial(_key_in_format_1, search, task, plan, splits),
            lambda plain: plan.as_in_space(plan.space.from_plain(plain)),
            task.return_train_score,
        ),
        search.fit_timeout,
        task.return_train_score,
    )
    checkpoint = Checkpoint(db, request)
    if unidentified:
        warn_user(
            f"Scores in {db.path} cannot be reused, now or later: "
            f"{' and '.join(unidentified)}, whose state cannot be compared."
        )
    elif checkpoint.differences:
        warn_user(
            f"{db.path} holds scores on the same data and splits, but with a different "
            f"{' and '.join(checkpoint.differences)}. They are kept, and this search "
            "begins anew."
        )
    return checkpoint


def _problem(search: Any, task: CVProblem, splits: Any) -> dict[str, Any]:
    """All that says what a score is, under the names that a warning gives them."""
    data, indices = [task.X, task.y], []
    for i, table in enumerate(data):
        if hasattr(table, "iloc"):
            data[i] = table.reset_index(drop=True)
            indices.append(table.index)
    scoring = search.scoring
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    fit_params = without_idle_settings(task.fit_params)
    config = {
        k: task.config[k] for k, v in _CONFIG_DEFAULTS.items() if task.config[k] != v
    }
    return {
        "data": data,
        "splits": splits,
        "data index": indices,
        "estimator": task.estimator,
        "scoring": [
            sorted(scoring.items()) if isinstance(scoring, dict) else scoring,
            _given(task.score_params),
        ],
        "set of fit parameters": _given(fit_params),
        "scikit-learn configuration": [
            config,
            bool(_given(fit_params)) and task.config["enable_metadata_routing"],
        ],
    }


def _given(params: Params) -> list[Any]:
    return [(name, params[name]) for name in sorted(params) if params[name] is not None]


def _plan_key(search: Any, plan: SearchConfig, codec: Codec) -> str:
    """All that says which scores are asked for, but for budgets, which may grow."""
    space = [
        [
            (name, [codec.plain(v) for v in axis.values], axis.categorical)
            if isinstance(axis, Choices)
            else (name, axis.describe())
            for name, axis in branch.items()
        ]
        for branch in plan.space.branches
    ]
    default = type(plan.strategy)()
    options = {k: v for k, v in vars(plan.strategy).items() if v != getattr(default, k)}
    try:
        rule = plan.rule and fingerprint(plan.rule.constraint)
    except UnidentifiableError:
        rule = uuid.uuid4().hex
    return fingerprint(
        [
            space,
            (_strategy_name(plan), options),
            plan.seed if is_integer(search.random_state) else None,
            None
            if plan.given is None
            else [codec.dump(params) for params in plan.given],
            plan.untuned is not None,
            search.n_initial,
            plan.metric,
            bool(search.prune),
            rule,
        ]
    )


def _strategy_name(plan: SearchConfig) -> str:
    """The strategy's registered name or, if it has none, that of its class."""
    return getattr(plan.strategy, "name", type(plan.strategy).__qualname__)


def _key_in_format_1(
    search: Any, task: CVProblem, plan: SearchConfig, splits: Any
) -> str | None:
    if search.prune or plan.rule or plan.untuned is not None:
        return None
    try:
        key = {
            "X": task.X,
            "y": task.y,
            "estimator": task.estimator,
            "space": plan.space.describe(),
            "splits": splits,
            "scoring": search.scoring,
            "fit_params": task.fit_params,
            "score_params": task.score_params,
            "train_scores": task.return_train_score,
            "strategy": _strategy_name(plan),
            "seed": plan.seed if is_integer(search.random_state) else None,
            "initial_params": [plan.space.to_plain(p) for p in plan.given or ()],
        }
        return fingerprint1.fingerprint(key)
    except Exception:  # what format 1 could not hash, it did not store
        return None


def _is_unseeded(cv: Any) -> bool:
    shuffles = hasattr(cv, "random_state") and getattr(cv, "shuffle", True)
    return shuffles and cv.random_state is None
