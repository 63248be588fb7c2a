"""What ``fit`` may take from a checkpoint. The keys are part of its format."""

import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.checkpoint.database import Database
from skbatchbo.cv.checkpoint.encoding import Codec
from skbatchbo.cv.checkpoint.identity.fingerprint import close_fingerprint, fingerprint
from skbatchbo.cv.checkpoint.identity.objects import ReadByCode, without_idle_settings
from skbatchbo.cv.checkpoint.lookup import CheckpointRequest, SearchKeys
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.problem import CVProblem, is_unseeded
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.legacy.checkpoints import fingerprint1, format1
from skbatchbo.legacy.checkpoints.fingerprint2 import fingerprint as fingerprint2
from skbatchbo.legacy.checkpoints.fingerprint2 import objects as objects2
from skbatchbo.legacy.checkpoints.fingerprint3 import fingerprint as fingerprint3
from skbatchbo.legacy.checkpoints.fingerprint3 import objects as objects3
from skbatchbo.search.comparison.config import ComparisonConfig
from skbatchbo.search.config import SearchConfig
from skbatchbo.space.axes import Choices, same_value
from skbatchbo.strategies import BayesianEGO, Strategy

_IN_WORDS = {"data": "data set", "splits": "set of splits"}
_CONFIG_DEFAULTS = {"transform_output": "default", "array_api_dispatch": False}


@dataclass(frozen=True)
class _Hashing:
    """What formats 2 to 4 differ in. All else in this file is a part of each."""

    fingerprint: Callable[[Any], str]
    without_idle_settings: Callable[[Params], Params]
    start: list[Params] | None
    closer_look: Callable[[Any], str] | None = None
    # If so, a search of the automatic space resumes though its ranges have changed.
    names_the_automatic_space: bool = False
    # Marks a scorer or a constraint, which is called and not copied.
    as_code: Callable[[Any], Any] = lambda value: value


@contextmanager
def open_checkpoint(
    search: Any, problem: CVProblem, config: SearchConfig
) -> Iterator[Checkpoint | None]:
    """Open the search's checkpoint, if any, and warn if scores are passed over."""
    if search.checkpoint is None:
        yield None
        return
    with closing(Database(search.checkpoint)) as db:
        checkpoint = Checkpoint(db, _make_request(search, problem, config))
        if words := _why_it_begins_anew(checkpoint, config):
            warn_user(f"{db.path} holds {words}, and this search begins anew.")
        yield checkpoint
    if checkpoint.was_passed_over and not words:
        warn_user(
            f"{db.path} holds other searches of this problem, and none of their fits "
            "served this one. To resume a search, give it the same space, "
            "random_state and other arguments as before."
        )


def _why_it_begins_anew(checkpoint: Checkpoint, config: SearchConfig) -> str | None:
    """Say what the file holds in place of this search, unless that is expected."""
    differences = checkpoint.differences
    if {"data", "splits"} & set(differences) and _is_nested():
        return None
    if differences:
        parts = " and ".join(_IN_WORDS.get(name, name) for name in differences)
        return f"scores of a problem with a different {parts}. They are kept"
    if checkpoint.passed_over_an_old_search and (
        config.space.is_automatic or not checkpoint.has_adopted_results
    ):
        return (
            "a search by an earlier release, which cannot be recognised as this one. "
            "Its scores are kept"
        )
    return None


def _is_nested() -> bool:
    """Whether an outer cross-validation, whose folds share the file, called ``fit``."""
    frames = traceback.walk_stack(None)
    callers = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    return any(name.startswith("sklearn.model_selection.") for name in callers)


def _make_request(
    search: Any, problem: CVProblem, config: SearchConfig
) -> CheckpointRequest:
    hashing = _Hashing(
        fingerprint,
        without_idle_settings,
        config.start,
        closer_look=close_fingerprint,
        names_the_automatic_space=True,
        as_code=ReadByCode,
    )
    return CheckpointRequest(
        keys=_keys(search, problem, config, hashing),
        in_older_format=partial(_older_keys, search, problem, config),
        may_be_own_plan=partial(_may_be_own_plan, search, problem, config),
        in_format_1=format1.SearchKey(
            hash=partial(_key_in_format_1, search, problem, config),
            as_params=lambda plain: config.restore(config.space.full.from_plain(plain)),
            has_train_scores=problem.return_train_score,
        ),
        seed=config.seed,
        n_folds=problem.n_folds,
        splits=problem.splits if is_unseeded(search.cv) else None,
        restore=config.restore,
        fit_timeout=search.fit_timeout,
        needs_train_scores=problem.return_train_score,
    )


def _keys(
    search: Any, problem: CVProblem, config: SearchConfig, hashing: _Hashing
) -> SearchKeys:
    """Hash the problem and the search."""
    codec = Codec(config.listed_values(), hashing.fingerprint, hashing.closer_look)
    parts = _problem_parts(search, problem, hashing)
    plan_key = partial(_plan_key, search, config, codec, hashing)
    options, former_options = _strategy_options(config.strategy)
    return SearchKeys(
        {name: hashing.fingerprint(part) for name, part in parts.items()},
        plan_key(options),
        codec,
        None if former_options is None else plan_key(former_options),
    )


def _strategy_options(strategy: Strategy) -> tuple[Params, Params | None]:
    """The options that are not the defaults, and any other way they were once written.

    `BayesianEGO`'s default kernel has changed, so its kernel is always named. A key
    without one is an earlier release's, whose search chose none or the old default.
    """
    default = type(strategy)()
    options = {k: v for k, v in vars(strategy).items() if v != getattr(default, k)}
    if not isinstance(strategy, BayesianEGO):
        return options, None
    others = {k: v for k, v in options.items() if k != "kernel"}
    may_be_unnamed = strategy.kernel in (default.kernel, "matern12")
    return {"kernel": strategy.kernel} | others, others if may_be_unnamed else None


def _splits_part(search: Any, problem: CVProblem) -> Any:
    """The splits or, if they never repeat and so are stored, how they are drawn."""
    if is_unseeded(search.cv):
        given = {k: v for k, v in problem.split_params.items() if v is not None}
        return search.cv, given
    return [[np.asarray(rows, np.int64) for rows in split] for split in problem.splits]


def _problem_parts(
    search: Any, problem: CVProblem, hashing: _Hashing
) -> dict[str, Any]:
    """All that says what a score is, under the names that a warning gives them."""
    data, indices = [problem.X, problem.y], []
    for i, table in enumerate(data):
        if hasattr(table, "iloc"):
            data[i] = table.reset_index(drop=True)
            indices.append(table.index)
    scoring = search.scoring
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, dict):
        scoring = sorted(scoring.items())
    fit_params = hashing.without_idle_settings(problem.fit_params)
    sklearn_config = {
        k: problem.config[k]
        for k, v in _CONFIG_DEFAULTS.items()
        if problem.config[k] != v
    }
    return {
        "data": data,
        "splits": _splits_part(search, problem),
        "data index": indices,
        "estimator": problem.estimator,
        "scoring": [
            hashing.as_code(scoring),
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


def _plan_key(
    search: Any, config: SearchConfig, codec: Codec, hashing: _Hashing, options: Params
) -> str:
    """All that says which scores are asked for, but for budgets, which may grow."""
    space: Any = [
        [
            (name, [codec.plain(v) for v in axis.values], axis.categorical)
            if isinstance(axis, Choices)
            else (name, axis.describe())
            for name, axis in branch.items()
        ]
        for branch in config.space.full.branches
    ]
    if config.space.is_automatic and hashing.names_the_automatic_space:
        space = "auto"
    if isinstance(config, ComparisonConfig):
        space = "estimators", _without_suggested_ranges(space, config)
    start = None if hashing.start is None else list(map(codec.dump, hashing.start))
    return hashing.fingerprint(
        [
            space,
            (_strategy_name(config), options),
            config.seed if is_integer(search.random_state) else None,
            start,
            config.untuned is not None,
            search.n_initial,
            config.metric,
            bool(search.prune),
            config.rule
            and hashing.fingerprint(hashing.as_code(config.rule.constraint)),
        ]
    )


def _without_suggested_ranges(branches: list[Any], config: ComparisonConfig) -> Any:
    """Leave out what another release may suggest otherwise."""
    suggested = [c.suggested for c in config.contenders for _ in c.space.full.branches]
    return [
        (bool(names), [entry for entry in branch if entry[0] not in names])
        for branch, names in zip(branches, suggested, strict=True)
    ]


def _strategy_name(config: SearchConfig) -> str:
    """The strategy's registered name or, if it has none, that of its class."""
    return getattr(config.strategy, "name", type(config.strategy).__qualname__)


def _deep_hash(value: Any) -> str:
    """Format 2's hash, which looks inside libraries' objects, and errs to "unlike"."""
    try:
        return fingerprint2.fingerprint(value)
    except objects2.UnidentifiableError:  # it is never equal to anything
        return uuid.uuid4().hex


def _older_keys(
    search: Any, problem: CVProblem, config: SearchConfig, format_version: int
) -> SearchKeys:
    hashings = {
        2: _Hashing(_deep_hash, objects2.without_idle_settings, config.given),
        3: _Hashing(
            fingerprint3.fingerprint,
            objects3.without_idle_settings,
            config.start,
            closer_look=_deep_hash,
            names_the_automatic_space=True,
        ),
    }
    return _keys(search, problem, config, hashings[format_version])


def _may_be_own_plan(
    search: Any,
    problem: CVProblem,
    config: SearchConfig,
    seed: int,
    settings: list[Params],
) -> bool:
    """Whether a plan in format 2, with this seed and these settings, is this search's.

    Its key hashes the automatic ranges of the release that wrote it. But a search of
    the automatic space begins with the estimator as given, and then with the user's
    starts. Its other values are drawn from ranges, where a grid's would be round.
    """
    if config.untuned is None:
        return False
    if seed != config.seed and is_integer(search.random_state):
        return False
    untuned, *tuned = settings
    starts_match = all(
        same_value(params.get(name), value)
        for start, params in zip(config.given or (), tuned, strict=False)
        for name, value in start.items()
    )
    drawn = tuned[len(config.given or ()) :]
    continuous = config.space.full.continuous_names
    reals = [params.get(name) for params in drawn for name in continuous]
    is_a_grid = len(reals) > 2 and all(map(_is_round, reals))
    return (
        leaves_as_given(problem.estimator, untuned)
        and starts_match
        and not is_a_grid
        and (config.rule is None or all(map(config.rule.allows, tuned)))
    )


def _is_round(value: Any) -> bool:
    return not isinstance(value, float) or value == float(f"{value:.6g}")


def _key_in_format_1(
    search: Any, problem: CVProblem, config: SearchConfig
) -> str | None:
    is_a_comparison = isinstance(config, ComparisonConfig)
    if search.prune or config.rule or config.untuned is not None or is_a_comparison:
        return None
    try:
        key = {
            "X": problem.X,
            "y": problem.y,
            "estimator": problem.estimator,
            "space": config.space.full.describe(),
            "splits": _splits_part(search, problem),
            "scoring": search.scoring,
            "fit_params": problem.fit_params,
            "score_params": problem.score_params,
            "train_scores": problem.return_train_score,
            "strategy": _strategy_name(config),
            "seed": config.seed if is_integer(search.random_state) else None,
            "initial_params": [
                config.space.full.to_plain(p) for p in config.given or ()
            ],
        }
        return fingerprint1.fingerprint(key)
    except Exception:  # what format 1 could not hash, it did not store
        return None
