"""Our search, whole and with one part of pruning taken away at a time."""

from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from benchmarks.clock import on_processor_time
from benchmarks.pruning.tasks import Finish, Task
from skbatchbo import BatchBOSearchCV
from skbatchbo.cv.rounds.state import CURVE
from skbatchbo.engine.record import FoldResult, mean_score
from skbatchbo.search.result import result_of

# Arguments of the search, then internals to replace.
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "prune": ({}, {}),
    "prune-no-sharing": ({"cache_size": 0}, {}),
    "no-prune": ({"prune": False}, {}),
    "prune-no-scouting": (
        {},
        {"skbatchbo.search.scouting.Scouting.rank_settings": lambda _: None},
    ),
    "prune-search-rounds": (
        {},
        {"skbatchbo.search.boosting.followed_rounds": lambda *_: None},
    ),
    "prune-no-race": ({}, {"skbatchbo.cv.runner.make_race": lambda *_: None}),
    "prune-promote-only": (
        {},
        {"skbatchbo.engine.campaign.Campaign.set_priors": lambda *_: None},
    ),
    "prune-no-design": (
        {},
        {"skbatchbo.search.scouting._PROMOTED_RANKS": (1, 3, 6, 10)},
    ),
    "prune-no-cost": ({}, {"skbatchbo.execution.budget._FIRST_COST_EXPONENT": 0}),
}


def run_variant(name: str, task: Task, seed: int) -> list[Finish]:
    """Search for a task's budget of processor time, as the peers do."""
    options, replacements = VARIANTS[name]
    with ExitStack() as stack:
        stack.enter_context(on_processor_time())
        for target, replacement in replacements.items():
            stack.enter_context(patch(target, replacement))
        return run_search(task, seed, timeout=task.budget, **options)


def _seconds_to_check(folds: list[FoldResult]) -> float:
    return max((r.seconds for r in folds if CURVE in r.extras), default=0.0)


def run_search(task: Task, seed: int, **options: Any) -> list[Finish]:
    """When each complete candidate finished, with its setting and its score.

    Had the search ended there, it would have checked a booster's rounds with one more
    fit. So the time of its slowest plain fold is added.
    """
    search = BatchBOSearchCV(
        task.estimator,
        task.space,
        n_iter=10_000,
        cv=task.cv,
        scoring=task.scoring,
        refit=False,
        random_state=seed,
        **{"prune": True} | options,
    )
    result = result_of(search.fit(*task.parts[:2]))
    finished = zip(result.finished_at, result.results, result.pruned, strict=True)
    return [
        (float(seconds) + _seconds_to_check(folds), folds[0].params, mean_score(folds))
        for seconds, folds, pruned in finished
        if not pruned
    ]
