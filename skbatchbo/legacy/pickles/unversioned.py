"""From the two layouts that were pickled without a version, to format 1.

Commit 8b9dabb wrote the first layout, and 3f71aae the second. Both held internal
objects, which arrive here as `Attributes` if their classes are gone.

A subclass with pickling methods of its own writes no version either. So each migration
goes by what a state holds, and leaves one that is up to date as it is.
"""

import math
from typing import Any

import numpy as np

from skbatchbo._checks import is_number
from skbatchbo.engine.record import UNNAMED, FoldResult, Status
from skbatchbo.pickling.plain import State, dump_memory, dump_results, dump_space
from skbatchbo.space.axes import Choices

_ROW_FIELDS = (
    *("params", "fold", "train_fraction", "scores", "constraints", "status", "seconds"),
    *("train_scores", "fit_time", "score_time", "error", "stopped"),
)
_ARGUMENTS_SINCE_THE_FIRST_LAYOUT = {
    "constraint": None,
    "prune": False,
    "n_iter_no_change": None,
    "tol": 0.0,
    "cache_size": "auto",
    "baseline": False,
}


class Attributes:
    """Holds the attributes of an object whose class is gone."""


class Row:
    """Turns into the `FoldResult` that it was, whose fields were stored by position."""

    def __setstate__(self, values: list[Any]) -> None:
        vars(self).update(zip(_ROW_FIELDS, values, strict=True))
        self.__class__ = FoldResult  # type: ignore[assignment]


def migrate_sampler(state: State) -> State:
    """Give a sampler's state the options that its release lacked."""
    state = {"_constraints_func": None, "_full_batches": False} | state
    state.pop("_warned_of_constraints", None)
    return state


def migrate_optimizer(state: State) -> State:
    """Bring an optimizer's state up to format 1."""
    if "_space" not in state:
        return state
    state = dict(state)
    space = _dump_old_space(state.pop("_space"))
    pending = state.pop("_pending")
    if "_campaign" in state:
        del state["_objectives"]
        old = state["_campaign"]
        proposer = old.proposer
        campaign = {
            "signs": old.reader.signs,
            "seed": old._seed,
            "design": old._design,
            "constraint": old.rule and old.rule.constraint,
            "results": dump_results(old.rows),
        }
    else:
        del state["_points"], state["_seconds"]
        proposer = state.pop("_proposer")
        sign = state.pop("_sign")
        told = enumerate(zip(state.pop("_settings"), state.pop("_values"), strict=True))
        running = set(pending.values())
        results = [
            [_told_result(params, sign * loss, is_pending=number in running)]
            for number, (params, loss) in told
        ]
        campaign = {
            "signs": [sign],
            "seed": state.pop("_seed"),
            "design": state.pop("_design"),
            "constraint": None,
            "results": dump_results(results),
        }
    campaign |= {
        "space": space,
        "strategy": proposer.strategy,
        "memory": dump_memory(proposer._memory),
    }
    return state | {"_campaign": campaign}


def _told_result(params: dict[str, Any], value: float, is_pending: bool) -> FoldResult:
    if is_pending:
        return FoldResult(params=params, status=Status.RUNNING)
    status = Status.FAILED if math.isnan(value) else Status.COMPLETE
    return FoldResult(params=params, scores={UNNAMED: value}, status=status)


def migrate_unversioned_search(state: State) -> State:
    """Bring a search's state up to format 1. Its public attributes stay as they are."""
    state = _ARGUMENTS_SINCE_THE_FIRST_LAYOUT | state
    trace = state.pop("_trace", None)
    if trace is None:
        return state
    table = state["cv_results_"]
    metric_names = []
    if state["multimetric_"]:
        means = (name for name in table if name.startswith("mean_test_"))
        metric_names = [name.removeprefix("mean_test_") for name in means]
    error_score = state["error_score"] if is_number(state["error_score"]) else math.nan
    if hasattr(trace, "rows"):
        results = trace.rows
    else:
        state["param_distributions_"] = state.get("param_distributions")
        results = [
            _summarised_folds(trace, number, table, metric_names, error_score)
            for number in range(len(trace.params))
        ]
    state["_result"] = {
        "space": _dump_old_space(trace.space),
        "metric_names": metric_names,
        "metric": trace.metric,
        "error_score": error_score,
        "results": dump_results(results),
        "batches": [int(batch) for batch in trace.batches],
        "finished_at": trace.seconds,
        "scouted_at": getattr(trace, "scouted_at", np.empty(0)),
        "risks": _risks_that_keep_the_winner(state, trace.metric),
        "pairing_key": None,
        "batch_size": state["batch_size_"],
        "diagnostics": state["diagnostics_"],
    }
    return state


def _risks_that_keep_the_winner(state: State, metric: str) -> Any:
    """Rank a winner that "eqi" chose first, since what chose it was not stored."""
    if (
        getattr(state["strategy"], "criterion", None) != "eqi"
        or "best_score_" not in state
    ):
        return None
    risks = -state["cv_results_"][f"mean_test_{metric}"]
    risks[state["best_index_"]] = -np.inf
    return risks


def _summarised_folds(
    trace: Any, number: int, table: State, metric_names: list[str], error_score: float
) -> list[FoldResult]:
    """A candidate's results in the first layout, which summed up one metric only."""
    summary = trace.summaries[number]
    results = []
    for fold, score in enumerate(summary["test_scores"]):
        others = {
            name: table[f"split{fold}_test_{name}"][number] for name in metric_names
        }
        scores = {
            name: math.nan
            if "error" in summary and other == error_score
            else float(other)
            for name, other in others.items()
        }
        scores[trace.metric if metric_names else UNNAMED] = (
            math.nan if score is None else score
        )
        has_failed = any(map(math.isnan, scores.values()))
        fit_time, score_time = summary["fit_times"][fold], summary["score_times"][fold]
        results.append(
            FoldResult(
                params=trace.params[number],
                fold=fold,
                scores=scores,
                status=Status.FAILED if has_failed else Status.COMPLETE,
                seconds=fit_time + score_time,
                fit_time=fit_time,
                score_time=score_time,
                error=summary.get("error") if has_failed else None,
            )
        )
    return results


def _dump_old_space(space: Any) -> Any:
    """Give the axes the attributes that they lacked then, and dump the space."""
    for axis in (axis for branch in space.branches for axis in branch.values()):
        vars(axis).setdefault("listing", None)
        if isinstance(axis, Choices):
            widths = np.diff(axis._edges, prepend=0)
            axis.weights = None if np.allclose(widths, widths[0]) else widths
    return dump_space(space)
