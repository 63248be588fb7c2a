"""How a checkpoint knows a search. All of this is a part of its format."""

from functools import partial
from typing import Any

import numpy as np

from skbatchbo._typing import Params
from skbatchbo.cv.checkpoint.encoding import Codec
from skbatchbo.cv.checkpoint.identity.fingerprint import close_fingerprint, fingerprint
from skbatchbo.cv.checkpoint.identity.objects import ReadByCode, without_idle_settings
from skbatchbo.cv.checkpoint.lookup import SearchKeys
from skbatchbo.cv.fit_arguments import without_none
from skbatchbo.cv.problem import CVProblem, is_unseeded
from skbatchbo.legacy.checkpoints.description import Description, Dimension
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import ArmPlan, SearchPlan
from skbatchbo.space.axes import Choices

_CONFIG_DEFAULTS = {"transform_output": "default", "array_api_dispatch": False}


def search_keys(
    config: SearchConfig, problem: CVProblem, plan: SearchPlan
) -> SearchKeys:
    """Hash the problem and the search."""
    codec = Codec(plan.listed_values(), fingerprint, close_fingerprint)
    parts = _problem_parts(config, problem)
    hashes = {name: fingerprint(part) for name, part in parts.items()}
    return SearchKeys(hashes, _plan_key(config, plan, codec), codec)


def _problem_parts(config: SearchConfig, problem: CVProblem) -> dict[str, Any]:
    """All that says what a score is, under the names that a warning gives them."""
    data, indices = [problem.X, problem.y], []
    for i, table in enumerate(data):
        if hasattr(table, "iloc"):
            data[i] = table.reset_index(drop=True)
            indices.append(table.index)
    scoring = config.scoring
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, dict):
        scoring = sorted(scoring.items())
    fit_params = _given(without_idle_settings(problem.fit_params))
    settings = problem.config
    return {
        "data": data,
        "splits": _splits_part(config, problem),
        "data index": indices,
        "estimator": problem.estimator,
        "scoring": [ReadByCode(scoring), _given(problem.score_params)],
        # A comparison hands them on otherwise than a plain search does.
        "set of fit parameters": [
            fit_params,
            bool(fit_params and problem.compared_steps),
        ],
        "scikit-learn configuration": [
            {k: settings[k] for k, v in _CONFIG_DEFAULTS.items() if settings[k] != v},
            bool(fit_params) and settings["enable_metadata_routing"],
        ],
    }


def _splits_part(config: SearchConfig, problem: CVProblem) -> Any:
    """The splits or, if they never repeat and so are stored, how they are drawn."""
    if config.has_unseeded_splits:
        return config.cv, _given(problem.split_params)
    return [[np.asarray(rows, np.int64) for rows in split] for split in problem.splits]


def _given(params: Params) -> list[Any]:
    return sorted(without_none(params).items())


def _plan_key(config: SearchConfig, plan: SearchPlan, codec: Codec) -> str:
    """All that says which scores are asked for, but for budgets, which may grow."""
    defaults = vars(type(config.strategy)())
    options = {k: v for k, v in vars(config.strategy).items() if v != defaults[k]}
    constraint = config.constraint
    return fingerprint(
        [
            [_arm_part(arm, codec) for arm in plan.arms],
            (_strategy_name(config), options),
            config.seed if config.is_seeded else None,
            None if plan.start is None else list(map(codec.dump, plan.start)),
            config.n_initial,
            config.metric,
            bool(config.options.prune),
            None if constraint is None else fingerprint(ReadByCode(constraint)),
        ]
    )


def _arm_part(arm: ArmPlan, codec: Codec) -> list[Any]:
    """An arm's space, less what may widen, or another release may suggest otherwise."""
    branches = [
        [
            (name, list(map(codec.plain, axis.values)), axis.categorical)
            if isinstance(axis, Choices)
            else (name, axis.describe())
            for name, axis in branch.items()
            if name not in arm.suggested
        ]
        for branch in arm.space.full.branches
    ]
    return [branches, bool(arm.suggested), arm.untuned is not None]


def _strategy_name(config: SearchConfig) -> str:
    """The strategy's registered name or, if it has none, that of its class."""
    return getattr(config.strategy, "name", type(config.strategy).__qualname__)


def plain_description(
    config: SearchConfig, problem: CVProblem, plan: SearchPlan
) -> Description:
    """Describe a search for the keys of earlier releases' formats."""
    space = plan.space.full
    suggested = [arm.suggested for arm in plan.arms for _ in arm.space.full.branches]
    return Description(
        X=problem.X,
        y=problem.y,
        estimator=problem.estimator,
        scoring=config.scoring,
        splits=problem.splits,
        unseeded_cv=config.cv if is_unseeded(config.cv) else None,
        fit_params=problem.fit_params,
        score_params=problem.score_params,
        split_params=problem.split_params,
        sklearn_config=problem.config,
        has_train_scores=problem.return_train_score,
        branches=[
            [Dimension(k, axis.describe(), axis.categorical) for k, axis in b.items()]
            for b in space.branches
        ],
        continuous_names=space.continuous_names,
        is_automatic=plan.space.is_automatic,
        suggested=suggested if plan.compares else None,
        has_untuned=not plan.compares and plan.arms[0].untuned is not None,
        listed_values=plan.listed_values(),
        strategy_name=_strategy_name(config),
        strategy_options=vars(config.strategy),
        default_strategy_options=vars(type(config.strategy)()),
        seed=config.seed if config.is_seeded else None,
        start=plan.start,
        former_start=plan.former_start,
        n_initial=config.n_initial,
        metric=config.metric,
        prune=bool(config.options.prune),
        constraint=config.constraint,
        is_left_out=lambda params: bool(plan.arms[plan.nearest_arm(params)].left_out),
        is_fitted_otherwise=partial(_is_fitted_otherwise, problem, plan),
        as_numbers=space.to_plain,
        from_numbers=space.from_plain,
    )


def _is_fitted_otherwise(problem: CVProblem, plan: SearchPlan, params: Params) -> bool:
    given = set(without_none(problem.fit_params))
    if not plan.compares or not given:
        return False
    arm = plan.arms[plan.nearest_arm(params)]
    return bool(arm.left_out) or set(arm.fit_arguments) != given
