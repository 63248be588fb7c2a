"""Our search, whole and with one part of pruning taken away at a time."""

import time
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from benchmarks.pruning.tasks import BUDGET, Task
from skbatchbo import BatchBOSearchCV
from skbatchbo.execution.jobs import mean_score
from skbatchbo.search.search_cv import trace_of

# Arguments of the search, then internals to replace.
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "prune": ({}, {}),
    "prune-no-sharing": ({"cache_size": 0}, {}),
    "prune-no-starts": ({"initial_params": []}, {}),
    "no-prune": ({"prune": False}, {}),
    "prune-no-scouting": ({}, {"skbatchbo.search.scouting._SHARES": ()}),
    "prune-no-race": ({}, {"skbatchbo.search.driver.make_race": lambda *_: None}),
    "prune-promote-only": ({}, {"skbatchbo.engine.reader._align": lambda *_: False}),
    "prune-no-cost": ({}, {"skbatchbo.engine.proposer._cost_model": lambda *_: None}),
}


def run_variant(name: str, task: Task, seed: int) -> list[Any]:
    """When each complete candidate finished, with its setting and its score."""
    options, replacements = VARIANTS[name]
    search = BatchBOSearchCV(
        task.estimator,
        task.space,
        n_iter=10_000,
        timeout=BUDGET,
        cv=task.cv,
        scoring=task.scoring,
        refit=False,
        random_state=seed,
        **{"prune": True} | options,
    )
    with ExitStack() as stack:
        # The search keeps to processor time, as the peers do.
        stack.enter_context(patch("time.perf_counter", time.process_time))
        for target, replacement in replacements.items():
            stack.enter_context(patch(target, replacement))
        trace = trace_of(search.fit(*task.parts[:2]))
    finished = zip(trace.seconds, trace.rows, trace.pruned, strict=True)
    return [
        (float(t), rows[0].params, mean_score(rows))
        for t, rows, pruned in finished
        if not pruned
    ]
