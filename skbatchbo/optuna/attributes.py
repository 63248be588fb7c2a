"""What we store on trials, and trials as results. docs/optuna.md gives the format."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, Trial, TrialState

from skbatchbo._checks import is_number
from skbatchbo._compat import optuna as compat
from skbatchbo.engine.record import UNNAMED, FoldResult, Status
from skbatchbo.execution.jobs import SKIPPED

FORMAT_VERSION = 1
_PLAN = "skbatchbo:plan"
_ABANDONED = "skbatchbo:abandoned"
_STATUSES = {
    TrialState.COMPLETE: Status.COMPLETE,
    TrialState.PRUNED: Status.PRUNED,
    TrialState.FAIL: Status.FAILED,
}


def write_plan(
    study: Study,
    trial: FrozenTrial,
    params: dict[str, float],
    diagnostics: dict[str, float],
) -> None:
    """Announce what a trial is about to suggest, in Optuna's internal form."""
    plan = {"version": FORMAT_VERSION, "params": params, "diagnostics": diagnostics}
    compat.set_system_attr(study, trial, _PLAN, plan)


def read_plan(trial: FrozenTrial) -> dict[str, float]:
    """The announced point. It is only a hint, so a newer format is passed over."""
    plan = trial.system_attrs.get(_PLAN)
    return plan["params"] if plan and plan["version"] <= FORMAT_VERSION else {}


def mark_abandoned(study: Study, trial: Trial) -> None:
    """Note that a trial is about to fail through no fault of its parameters."""
    compat.set_system_attr(study, trial, _ABANDONED, True)


def is_abandoned(trial: FrozenTrial) -> bool:
    """Whether `mark_abandoned` was called."""
    return _ABANDONED in trial.system_attrs


def user_attributes(
    results: Sequence[FoldResult], batch: int, metric: str | None
) -> dict[str, Any]:
    """The folds' scores and times as plain data; a score that is missing is None."""

    def plain(score: float) -> float | None:
        return None if math.isnan(score) else float(score)

    attributes: dict[str, Any] = {}
    for name in dict.fromkeys(
        name for result in results for name in result.scores if name
    ):
        scores = [result.score(name) for result in results]
        attributes[f"test_{name}"] = list(map(plain, scores))
        attributes[f"mean_test_{name}"] = plain(float(np.mean(scores)))
    attributes |= {
        "batch": batch,
        "test_scores": [plain(result.score(metric)) for result in results],
        "fit_times": [result.fit_time for result in results],
        "score_times": [result.score_time for result in results],
    }
    errors = [
        result.error for result in results if result.failed and result.error != SKIPPED
    ]
    return attributes | ({"error": errors[0]} if errors else {})


def results_of(trial: FrozenTrial, objectives: list[str]) -> list[FoldResult]:
    """A finished trial's results: one for each fold, if we stored its folds."""
    status, constraints = _STATUSES[trial.state], compat.constraints(trial)
    if len(objectives) == 1 and (folds := _fold_scores(trial)):
        return [
            FoldResult(
                fold=fold,
                scores={} if score is None else {UNNAMED: score},
                constraints=constraints,
                status=status if score is None else Status.COMPLETE,
            )
            for fold, score in enumerate(folds)
        ]
    values = () if status == Status.FAILED else trial.values or ()
    if status == Status.PRUNED and not values and trial.last_step is not None:
        values = (trial.intermediate_values[trial.last_step],)
    scores = dict(zip(objectives, map(float, values), strict=False))
    return [FoldResult(scores=scores, constraints=constraints, status=status)]


def _fold_scores(trial: FrozenTrial) -> list[float | None] | None:
    """Only if they bear out the trial's state, for users choose such names too."""
    scores = trial.user_attrs.get("test_scores")
    if not isinstance(scores, list) or not scores or "batch" not in trial.user_attrs:
        return None
    if not all(score is None or is_number(score) for score in scores):
        return None
    if trial.state != TrialState.COMPLETE:
        return scores if None in scores else None
    agrees = None not in scores and math.isclose(np.mean(scores), trial.values[0])
    return scores if agrees else None
