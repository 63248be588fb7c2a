"""What we store on trials, and trials as results. FORMATS.md has the format."""

import copy
import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, Trial, TrialState

from skbatchbo._checks import is_number
from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Params
from skbatchbo.cv.failures import first_failure
from skbatchbo.engine.record import UNNAMED, FoldResult, Status, mean_score

FORMAT_VERSION = 1
_PLAN = "skbatchbo:plan"
_ABANDONED = "skbatchbo:abandoned"
PAIRING = "skbatchbo:pairing"
TRIAL_STATES = {
    Status.COMPLETE: TrialState.COMPLETE,
    Status.PRUNED: TrialState.PRUNED,
    Status.FAILED: TrialState.FAIL,
    Status.TIMED_OUT: TrialState.FAIL,
}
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
    """Describe a trial's folds in plain data, with None for a missing score.

    A pruned trial's means are those of the folds that ran.
    """

    def plain(score: float) -> float | None:
        return None if math.isnan(score) else float(score)

    ran = [result for result in results if result.status != Status.PRUNED]
    attributes: dict[str, Any] = {}
    for name in dict.fromkeys(name for result in ran for name in result.scores if name):
        attributes[f"test_{name}"] = [plain(result.score(name)) for result in results]
        attributes[f"mean_test_{name}"] = plain(mean_score(ran, name))
    attributes |= {
        "batch": batch,
        "test_scores": [plain(result.score(metric)) for result in results],
        "fit_times": [result.fit_time for result in results],
        "score_times": [result.score_time for result in results],
    }
    failure = first_failure(results)
    return attributes | ({} if failure is None else {"error": failure.error})


def booster_attributes(params: Params) -> dict[str, Any]:
    """Describe what was set on a trial's booster in place of its early stopping.

    Beside the rounds, those are switches, and callbacks that change no model.
    """
    plain = {k: value if is_number(value) else None for k, value in params.items()}
    return {"booster_params": plain} if plain else {}


def as_measured(trial: FrozenTrial) -> FrozenTrial:
    """Copy a trial for a function that does arithmetic on its folds.

    The folds that pruning left out are dropped, and a score that failed is NaN. Other
    trials than those of `optimize_cv` are returned as they are.
    """
    attributes = dict(trial.user_attrs)
    scores: Any = attributes.get("test_scores")
    fit_times: Any = attributes.get("fit_times")
    if "batch" not in attributes or not _is_as_long(scores, fit_times):
        return trial
    has_run = [s is not None or t > 0 for s, t in zip(scores, fit_times, strict=True)]
    for name, value in attributes.items():
        is_by_fold = name.startswith("test_") or name in ("fit_times", "score_times")
        if is_by_fold and _is_as_long(value, has_run):
            ran = compress(value, has_run)
            attributes[name] = [math.nan if each is None else each for each in ran]
        elif name.startswith("mean_test_") and value is None:
            attributes[name] = math.nan
    measured = copy.copy(trial)
    measured.user_attrs = attributes
    return measured


def _is_as_long(first: Any, second: Any) -> bool:
    """Whether both are lists, with an entry for each of the same folds."""
    are_lists = isinstance(first, list) and isinstance(second, list)
    return are_lists and len(first) == len(second)


def signs_of(study: Study) -> list[int]:
    """For each of a study's objectives, what turns its value into a loss."""
    return [1 if each == StudyDirection.MINIMIZE else -1 for each in study.directions]


def results_of(trial: FrozenTrial, objectives: list[str]) -> list[FoldResult]:
    """A finished trial's results: one for each fold, if we stored its folds."""
    status = _STATUSES[trial.state]
    constraints = compat.constraints(trial)
    folds = _fold_scores(trial) if len(objectives) == 1 else None
    if folds:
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
    """The folds' scores, if they agree with the trial: users choose such names too."""
    scores = trial.user_attrs.get("test_scores")
    if not isinstance(scores, list) or not scores or "batch" not in trial.user_attrs:
        return None
    if not all(score is None or is_number(score) for score in scores):
        return None
    if trial.state != TrialState.COMPLETE:
        return scores if None in scores else None
    agrees = None not in scores and math.isclose(np.mean(scores), trial.values[0])
    return scores if agrees else None
