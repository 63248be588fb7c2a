"""Studies whose trials are retried, whose space changes, or which have more to meet."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from skbatchbo import AcceleratedEGOSampler, BatchBOSampler, HEISampler
from skbatchbo.optuna.study_history import StudyHistory
from tests.frontends.test_samplers import SQUARE, bowl, lattice, points, studied

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def snapshot(study):
    study_history = StudyHistory(study)
    study_history.update(study.trials)
    return study_history.snapshot([])


def test_a_retry_replaces_the_trial_that_was_lost_halfway():
    study = studied(n_trials=8)
    lost = study.ask()
    lost.suggest_float("x", 0, 1)
    study.tell(lost, state=TrialState.FAIL)
    assert snapshot(study).history.succeeded.tolist() == [True] * 8 + [False]
    retry = {"retry_history": [lost.number], "fixed_params": {"y": 0.123}}
    study.add_trial(optuna.create_trial(state=TrialState.WAITING, system_attrs=retry))
    study.optimize(bowl, n_trials=1)
    assert snapshot(study).history.succeeded.tolist() == [True] * 9


def test_whole_number_values_are_taken():
    study = studied(n_trials=0)
    study.add_trial(
        optuna.create_trial(params={"x": 0, "y": 1}, distributions=SQUARE, value=4)
    )
    assert snapshot(study).history.values.tolist() == [[4.0]]


def test_a_dropped_parameter_leaves_the_space_and_can_come_back():
    def old(trial):
        return trial.suggest_float("gone", -9, 0) + lattice(trial)

    study = studied(old, 10)
    study.optimize(lattice, n_trials=20)
    assert (
        len(set(points(study.trials[10:]))) >= 19
        and min(t.value for t in study.trials[10:]) == 0
    )
    assert snapshot(study).history.X.shape == (20, 2)
    study.optimize(old, n_trials=2)
    assert snapshot(study).history.X.shape == (32, 3)


@pytest.mark.parametrize("old", [(-1000, 1000), (0.9, 0.901), (-3, 0.1)])
def test_a_history_from_another_range_is_no_worse_than_none(old):
    def regret(seed, n_old):
        def before(trial):
            return sum(
                (trial.suggest_float(k, *old) - c) ** 2
                for k, c in zip("xy", (0.3, 0.6), strict=True)
            )

        study = studied(before, n_old, BatchBOSampler(seed=seed))
        study.optimize(bowl, n_trials=20)
        return min(trial.value for trial in study.trials[n_old:])

    with_history, without = (
        np.median([regret(s, n) for s in range(3)]) for n in (20, 0)
    )
    assert with_history < max(5 * without, 1e-4)


def chained(trial):
    a = trial.suggest_int("a", 1, 30)
    b = trial.suggest_int("b", a, 30)
    return -a - b + abs(trial.suggest_int("c", b, 30) - 25)


def shares(trial):
    a = trial.suggest_int("a", 0, 12)
    b = trial.suggest_int("b", 0, 12 - a)
    return -a - 0.9 * b - trial.suggest_int("c", 0, 12 - a - b)


@pytest.mark.parametrize("objective", [chained, shares])
@pytest.mark.parametrize("seed", range(3))
def test_ranges_that_depend_on_earlier_values_repeat_no_trial(objective, seed):
    study = studied(objective, 36, BatchBOSampler(seed=seed))
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 36


def test_a_slice_with_nothing_to_gain_does_not_stop_the_study():
    study = studied(
        n_trials=8, sampler=AcceleratedEGOSampler(seed=0, min_improvement=1e-4)
    )
    for _ in range(3):
        study.enqueue_trial({"x": 1.0})
    study.optimize(bowl, n_trials=40)
    assert 11 < len(study.trials) < 48 and study.best_value < 1e-3


def test_the_stop_reaches_the_study_through_hyperband():
    def objective(trial):
        trial.report(bowl(trial), 1)
        trial.should_prune()
        return bowl(trial)

    sampler, pruner = (
        HEISampler(min_improvement=10, seed=0),
        optuna.pruners.HyperbandPruner(1, 9),
    )
    assert len(studied(objective, 30, sampler, pruner=pruner).trials) == 9


@pytest.mark.parametrize("how", ["set_constraint", "constraints_func"])
def test_the_best_trial_is_feasible_and_near_the_constrained_optimum(how):
    def excess(trial):
        return np.nan if trial.params["y"] > 0.9 else 0.5 - trial.params["x"]

    def objective(trial):
        value = bowl(trial)
        if how == "set_constraint":
            trial.set_constraint("x", np.nan_to_num(excess(trial), nan=np.inf))
        return value - (trial.params["y"] > 0.9)

    if how == "set_constraint" and not hasattr(optuna.Trial, how):
        pytest.skip("needs Optuna 5")
    func = (lambda trial: [excess(trial)]) if how == "constraints_func" else None
    study = studied(objective, 36, BatchBOSampler(seed=0, constraints_func=func))
    assert study.best_params["x"] >= 0.5 and 0.04 <= study.best_value < 0.06


def test_several_objectives_in_batches_with_a_conditional_parameter():
    study = optuna.create_study(
        directions=["minimize", "maximize"], sampler=BatchBOSampler(seed=0)
    )
    for _ in range(8):
        for trial in [study.ask({"x": FloatDistribution(0, 1)}) for _ in range(4)]:
            x, loss = trial.params["x"], 0
            if trial.suggest_categorical("lossy", [False, True]):
                loss = trial.suggest_float("loss", 0.2, 1)
            study.tell(trial, (x, x - loss))
    front = np.sort(
        [trial.values[0] for trial in study.best_trials if not trial.params["lossy"]]
    )
    assert len(front) > 20 and np.diff(front).max() < 0.15
