"""What we store on trials, as system attributes. docs/optuna.md gives the format."""

from optuna import Study
from optuna.trial import FrozenTrial, Trial

from skbatchbo._compat.optuna import set_system_attr

FORMAT_VERSION = 1
_PLAN = "skbatchbo:plan"
_ABANDONED = "skbatchbo:abandoned"


def write_plan(
    study: Study,
    trial: FrozenTrial,
    params: dict[str, float],
    diagnostics: dict[str, float],
) -> None:
    """Announce what a trial is about to suggest, in Optuna's internal form."""
    plan = {"version": FORMAT_VERSION, "params": params, "diagnostics": diagnostics}
    set_system_attr(study, trial, _PLAN, plan)


def read_plan(trial: FrozenTrial) -> dict[str, float]:
    """The announced point. It is only a hint, so a newer format is passed over."""
    plan = trial.system_attrs.get(_PLAN)
    return plan["params"] if plan and plan["version"] <= FORMAT_VERSION else {}


def mark_abandoned(study: Study, trial: Trial) -> None:
    """Note that a trial is about to fail through no fault of its parameters."""
    set_system_attr(study, trial, _ABANDONED, True)


def is_abandoned(trial: FrozenTrial) -> bool:
    """Whether `mark_abandoned` was called."""
    return _ABANDONED in trial.system_attrs
