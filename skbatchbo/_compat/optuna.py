"""Everything private to Optuna that this package touches."""

import copy
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import optuna
from optuna import Study
from optuna.samplers import BruteForceSampler, GridSampler
from optuna.storages._heartbeat import get_heartbeat_thread, is_heartbeat_enabled
from optuna.trial import FrozenTrial, Trial, TrialState

_CONSTRAINTS = "constraints"


def all_trials(study: Study) -> list[FrozenTrial]:
    """Every trial, uncopied. `get_trials` would show only one Hyperband bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def set_system_attr(
    study: Study, trial: FrozenTrial | Trial, key: str, value: Any
) -> None:
    """Store a sampler's note on a running trial, for every worker to see."""
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def stored_trial(study: Study, trial: Trial) -> FrozenTrial:
    """The trial as the storage has it now, uncopied."""
    return study._storage.get_trial(trial._trial_id)


@contextmanager
def unless_already_finished() -> Iterator[None]:
    """Give up a block that writes to a trial, if someone else has finished that."""
    try:
        yield
    except RuntimeError as error:  # Optuna 4.0 has no class of its own for it
        if "has already finished" not in str(error):
            raise


def fixed_params(trial: FrozenTrial) -> dict[str, Any]:
    """What `enqueue_trial` set for this trial."""
    return trial.system_attrs.get("fixed_params", {})


def constraints(trial: FrozenTrial) -> dict[str, float]:
    """What ``set_constraint`` or a sampler's ``constraints_func`` recorded."""
    found: dict[str, Any] = {}
    for key, value in trial.system_attrs.items():
        if key == _CONSTRAINTS:
            found |= {str(i): each for i, each in enumerate(value or ())}
        elif key.startswith(f"{_CONSTRAINTS}:"):
            found[key.partition(":")[2]] = value
    return {name: float(value) for name, value in found.items() if value is not None}


def set_constraints(study: Study, trial: FrozenTrial, values: list[float]) -> None:
    """Store constraint values where Optuna's own samplers do."""
    set_system_attr(study, trial, _CONSTRAINTS, tuple(values))


def retried_trials(trial: FrozenTrial) -> list[int]:
    """The numbers of the failed trials that this one tries again."""
    return trial.system_attrs.get("retry_history", [])


def heartbeat(study: Study, trial: Trial) -> Any:
    """A context that shows that the trial is alive, if the storage asks for that."""
    return get_heartbeat_thread(trial._trial_id, study._storage)


def fail_stale_trials(study: Study) -> None:
    """Fail the trials whose heartbeat has stopped, as `Study.optimize` does."""
    if is_heartbeat_enabled(study._storage):
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            optuna.storages.fail_stale_trials(study)


def stop_if_optimizing(study: Study) -> None:
    """End the running `optimize`, if there is one, even through a Hyperband bracket."""
    study = getattr(study, "_study", study)
    if study._thread_local.in_optimize_loop:
        study.stop()


def was_stopped(study: Study) -> bool:
    """Whether `Study.stop` has been called."""
    return study._stop_flag


def will_run_out(study: Study, running: Collection[int]) -> bool:
    """Whether an exhaustive sampler will stop the study once these trials have ended.

    Asked for more before then, it would hand out their settings again.
    """
    sampler = getattr(study.sampler, "_base_sampler", study.sampler)
    if not running or not isinstance(sampler, GridSampler | BruteForceSampler):
        return False
    foreseen: Any = _ForeseenStudy(study, running)
    sampler.after_trial(foreseen, foreseen.trials[max(running)], TrialState.FAIL, None)
    return foreseen.is_stopped


class _ForeseenStudy:
    """As much of a study and its storage as those samplers read, with trials ended."""

    def __init__(self, study: Study, ended: Collection[int]) -> None:
        self._storage, self._study_id, self.is_stopped = self, study._study_id, False
        self.get_trial_system_attrs = study._storage.get_trial_system_attrs
        self.trials = list(all_trials(study))
        for number in ended:
            self.trials[number] = copy.copy(self.trials[number])
            self.trials[number].state = TrialState.FAIL

    def get_trials(self, *_: Any, **__: Any) -> list[FrozenTrial]:
        return [trial for trial in self.trials if trial.state != TrialState.WAITING]

    get_all_trials = get_trials

    def stop(self) -> None:
        self.is_stopped = True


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
