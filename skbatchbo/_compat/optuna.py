"""Everything private to Optuna that this package touches."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from optuna import Study
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, Trial


def all_trials(study: Study) -> list[FrozenTrial]:
    """Every trial, uncopied. `get_trials` would show only one Hyperband bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def set_system_attr(
    study: Study, trial: FrozenTrial | Trial, key: str, value: Any
) -> None:
    """Store a sampler's note on a running trial, for every worker to see."""
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def refuse_multi_objective(sampler: BaseSampler, study: Study) -> None:
    """Raise the error that Optuna's own single-objective samplers raise."""
    sampler._raise_error_if_multi_objective(study)


def fixed_params(trial: FrozenTrial) -> dict[str, Any]:
    """What `enqueue_trial` set for this trial."""
    return trial.system_attrs.get("fixed_params", {})


def has_constraints(trial: FrozenTrial) -> bool:
    """Whether the objective or a sampler recorded constraint values."""
    return any(key.partition(":")[0] == "constraints" for key in trial.system_attrs)


def stop_if_optimizing(study: Study) -> None:
    """End the running `optimize`, if there is one."""
    if study._thread_local.in_optimize_loop:
        study.stop()


def was_stopped(study: Study) -> bool:
    """Whether `Study.stop` has been called."""
    return study._stop_flag


@contextmanager
def optimize_loop(study: Study) -> Iterator[None]:
    """Let callbacks call `Study.stop`, as they may inside `Study.optimize`."""
    study._stop_flag, study._thread_local.in_optimize_loop = False, True
    try:
        yield
    finally:
        study._thread_local.in_optimize_loop = False


def partially_fixed(study: Study) -> dict[str, Any]:
    """What a `PartialFixedSampler` around our sampler holds fixed."""
    return getattr(study.sampler, "_fixed_params", {})


def identity(study: Study) -> tuple[Any, ...]:
    """Equal for the same study, also when seen through a Hyperband bracket."""
    return study._storage, study._study_id, study.study_name
