import json
import logging
import pickle
import threading
from datetime import datetime, timedelta

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from skbatchbo import (
    AcceleratedEGOSampler,
    BatchBOSampler,
    ConstantLiarSampler,
    HEISampler,
    OptimMICESampler,
)
from skbatchbo.optuna.conditions import learn_conditions
from skbatchbo.strategies import Auto
from tests.helpers import QUICK, ROOT, finish, start_script

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
SQUARE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}


def bowl(trial):
    return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 + (
        trial.suggest_float("y", 0, 1) - 0.6
    ) ** 2


def lattice(trial):
    return abs(trial.suggest_int("x", 0, 6) - 2) + abs(trial.suggest_int("y", 0, 6) - 4)


def studied(objective=bowl, n_trials=12, sampler=None, **options):
    sampler = sampler or BatchBOSampler(seed=0, n_startup_trials=8)
    study = optuna.create_study(sampler=sampler, **options)
    study.optimize(objective, n_trials=n_trials, catch=ArithmeticError)
    return study


def points(trials):
    return [(trial.params["x"], trial.params["y"]) for trial in trials]


@pytest.fixture
def batches(monkeypatch):
    """The numbers of results and of pending points with which each batch began."""
    seen, begin = [], Auto._batch

    def spy(self, context):
        seen.append((len(context.targets.y), len(context.pending)))
        return begin(self, context)

    monkeypatch.setattr(Auto, "_batch", spy)
    return seen


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", QUICK)
def test_each_strategy_optimises(name):
    assert (
        studied(n_trials=24, sampler=BatchBOSampler(QUICK[name], seed=0)).best_value
        < 3e-3
    )


def test_maximising_a_mixed_space():
    def objective(trial):
        rate = np.log10(trial.suggest_float("rate", 1e-6, 1, log=True))
        share = trial.suggest_float("share", 0, 1, step=0.1)
        even = trial.suggest_int("even", 0, 20, step=2)
        size = trial.suggest_int("size", 1, 999, log=True)
        kind = trial.suggest_categorical("kind", ["a", None, 3])
        penalties = (
            (rate + 4) / 2,
            3 * (share - 0.3),
            (even - 6) / 8,
            np.log10(size) - 1,
            kind is not None,
        )
        return -np.square(penalties).sum()

    study = studied(objective, 50, direction="maximize")
    assert study.best_value > -0.15 and study.best_params["kind"] is None


def test_a_sequential_study_uses_each_result_at_once(batches):
    studied(n_trials=11)
    assert batches == [(8, 0), (9, 0), (10, 0)]


@pytest.mark.parametrize(
    ("size", "expected"), [("auto", [(8, 0)]), (4, [(8, 0), (8, 4)])]
)
def test_trials_asked_together_are_one_batch(size, expected, batches):
    study = studied(
        n_trials=8, sampler=BatchBOSampler(batch_size=size, n_startup_trials=8, seed=0)
    )
    assert len(set(points([study.ask(SQUARE) for _ in range(6)]))) == 6
    assert batches == expected


def test_a_half_suggested_trial_of_another_worker_is_pending(batches):
    storage = optuna.storages.InMemoryStorage()
    study = studied(lattice, 8, storage=storage)
    other = optuna.load_study(
        study_name=None, storage=storage, sampler=BatchBOSampler(seed=0)
    )
    first, second = study.ask(), other.ask()
    first.suggest_int("x", 0, 6)
    lattice(second), lattice(first)
    assert batches == [(8, 0), (8, 1)]
    assert first.params != second.params


@pytest.mark.parametrize("seed", range(5))
def test_interleaved_first_trials_differ(seed):
    study = optuna.create_study(sampler=BatchBOSampler(seed=seed))
    trials = [study.ask() for _ in range(12)]
    for name in "xy":
        for trial in trials:
            trial.suggest_int(name, 0, 4)
    assert len(set(points(trials))) == 12


def test_four_threads_never_share_a_point():
    together = threading.Barrier(4, timeout=60)

    def objective(trial):
        trial.suggest_int("x", 0, 6)
        together.wait()
        return lattice(trial)

    study = optuna.create_study(sampler=ConstantLiarSampler(seed=0))
    study.optimize(objective, n_trials=40, n_jobs=4)
    assert len(set(points(study.trials))) == 40


def open_storage(path):
    if path.endswith(".db"):
        return f"sqlite:///{path}"
    return optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(path)
    )


WORKER = """
import pathlib, sys, optuna, skbatchbo
from tests.frontends.test_samplers import lattice, open_storage
from tests.helpers import wait_until
sampler = skbatchbo.HEISampler(seed=0)
storage = open_storage(sys.argv[1])
study = optuna.load_study(study_name="s", storage=storage, sampler=sampler)
ready = pathlib.Path(sys.argv[2])
ready.touch()
wait_until(lambda: len(list(ready.parent.glob("ready*"))) == 3)
study.optimize(lattice, n_trials=12)
"""


@pytest.mark.parametrize("file", ["study.db", "study.journal"])
@pytest.mark.usefixtures("optunas_database")
def test_processes_with_one_seed_never_share_a_point(file, tmp_path):
    path = str(tmp_path / file)
    study = optuna.create_study(study_name="s", storage=open_storage(path))
    for worker in [
        start_script(WORKER, path, tmp_path / f"ready{i}") for i in range(3)
    ]:
        finish(worker)
    assert len(set(points(study.trials))) == 36
    assert study.best_value == 0


@pytest.mark.parametrize("seed", [0, None])
def test_start_up_trials_are_stratified(seed):
    study = studied(n_trials=16, sampler=BatchBOSampler(n_startup_trials=16, seed=seed))
    cells = (16 * np.array(points(study.trials))).astype(int)
    assert np.sort(cells, axis=0).T.tolist() == [list(range(16))] * 2


def test_a_seed_repeats_a_study_until_reseeded():
    reseeded = HEISampler(seed=1)
    reseeded.reseed_rng()
    samplers = (
        HEISampler(seed=1),
        pickle.loads(pickle.dumps(HEISampler(seed=1))),
        reseeded,
    )
    first, second, third = (
        points(studied(sampler=sampler).trials) for sampler in samplers
    )
    assert first == second and not set(first) & set(third)


def test_a_study_begun_by_others_is_modelled_at_once(batches):
    study = studied(n_trials=8, sampler=optuna.samplers.RandomSampler(0))
    study.add_trial(
        optuna.create_trial(params={"x": 0, "y": 0}, distributions=SQUARE, value=0.45)
    )
    study.sampler = BatchBOSampler(seed=0)
    study.optimize(bowl, n_trials=1)
    pickle.loads(pickle.dumps(study)).optimize(bowl, n_trials=1)
    assert batches == [(9, 0), (10, 0)]


def test_a_study_goes_on_after_ctrl_c_during_a_proposal(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    study = studied()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Auto, "_fit", interrupt)
        study.optimize(bowl, n_trials=1)
    study.optimize(bowl, n_trials=1)
    assert study.trials[-1].state == TrialState.COMPLETE


def test_one_sampler_serves_two_studies():
    sampler = BatchBOSampler(seed=0)
    studied(sampler=sampler)
    assert studied(lattice, 24, sampler).best_value == 0


@pytest.mark.parametrize("how", ["enqueue", "partial"])
def test_free_parameters_are_chosen_for_the_fixed_ones(how):
    def ridge(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return (x - y) ** 2 + 0.1 * x

    study = studied(ridge, 16, ConstantLiarSampler(seed=0, n_startup_trials=16))
    if how == "partial":
        study.sampler = optuna.samplers.PartialFixedSampler({"x": 0.8}, study.sampler)
    for _ in range(4 * (how == "enqueue")):
        study.enqueue_trial({"x": 0.8})
    study.optimize(ridge, n_trials=4)
    x, y = np.transpose(points(study.trials[16:]))
    assert (x == 0.8).all() and np.abs(y - 0.8).min() < 0.1


def test_conditions_are_learnt():
    rng = np.random.default_rng(0)
    truth = np.column_stack([rng.choice([0.2, 0.5, 0.8], 200), rng.random((200, 4))])
    truth[truth[:, 0] == 0.2, 2] = np.nan
    truth[truth[:, 1] > 0.6, 3] = np.nan
    truth[~(truth[:, 2] < 0.5), 4] = np.nan
    learnt = learn_conditions(truth, np.arange(5) == 0)
    assert [(c.child, c.parent, c.excluded, round(c.high, 1)) for c in learnt] == [
        (2, 0, (0.2,), 1),
        (3, 1, (), 0.6),
        (4, 2, (), 0.5),
    ]


def test_conditional_parameters_are_modelled():
    def objective(trial):
        if trial.suggest_categorical("branch", ["left", "right"]) == "left":
            return 0.5 + trial.suggest_float("z", 0, 1)
        return bowl(trial)

    assert studied(objective, 32).best_value < 1e-3


def test_a_changed_range_keeps_what_was_learnt():
    study = studied(lambda t: (t.suggest_float("x", 0, 10) - 4) ** 2, 10)
    study.optimize(lambda t: (t.suggest_float("x", 5, 20) - 4) ** 2, n_trials=4)
    assert 5 <= min(trial.params["x"] for trial in study.trials[10:]) < 5.3


def test_a_range_that_depends_on_another_parameter():
    def objective(trial):
        x = trial.suggest_float("x", 0.1, 1)
        y = trial.suggest_float("y", 0, x)
        assert y <= x
        return (x - 0.8) ** 2 + (y - 0.6) ** 2

    assert studied(objective, 30).best_value < 2e-3


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "bad", [ArithmeticError, optuna.TrialPruned, np.nan, np.inf, -np.inf]
)
def test_bad_trials_are_not_proposed_again_and_again(bad):
    def objective(trial):
        if trial.suggest_float("x", 0, 1) < 0.5:
            return bowl(trial)
        if isinstance(bad, float):
            return bad
        raise bad

    x = np.array([trial.params["x"] for trial in studied(objective, 36).trials])
    assert (x[8:] >= 0.5).mean() < 0.35


def test_with_hyperband():
    def objective(trial):
        for step in range(9):
            trial.report(bowl(trial) + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return bowl(trial)

    pruner = optuna.pruners.HyperbandPruner(1, 9)
    assert studied(objective, 30, pruner=pruner, study_name="fixed").best_value < 0.01


def test_a_dead_workers_trial_stops_counting(batches):
    study = studied(n_trials=0)
    dead = optuna.create_trial(
        state=TrialState.RUNNING, params={"x": 0.3, "y": 0.6}, distributions=SQUARE
    )
    dead.datetime_start = datetime.now() - timedelta(days=1)
    study.add_trial(dead)
    study.optimize(bowl, n_trials=24)
    assert {pending for _, pending in batches} == {0}
    assert min(t.value for t in study.trials[1:]) < 1e-3


@pytest.mark.parametrize(("longest", "running_for"), [(3600, 7200), (0, 2)])
def test_a_slow_or_stalled_trial_is_not_taken_for_dead(longest, running_for, batches):
    study = studied(n_trials=0)
    for seconds, x, outcome in (
        (longest, 0.1, {"value": 1.0}),
        (running_for, 0.9, {"state": TrialState.RUNNING}),
    ):
        trial = optuna.create_trial(
            params={"x": x, "y": x}, distributions=SQUARE, **outcome
        )
        trial.datetime_start = datetime.now() - timedelta(seconds=seconds)
        study.add_trial(trial)
    study.optimize(bowl, n_trials=7)
    assert batches == [(7, 1)]


def test_a_threshold_stops_the_study():
    assert (
        len(studied(n_trials=30, sampler=HEISampler(min_improvement=10, seed=0)).trials)
        == 9
    )


def test_a_stored_plan_of_format_1_is_read_and_still_written(batches):
    stored = json.loads((ROOT / "tests/fixtures/plan-v1.json").read_text())
    study = studied(n_trials=8)
    study.add_trial(optuna.create_trial(state=TrialState.RUNNING, system_attrs=stored))
    study.optimize(bowl, n_trials=1)
    assert batches == [(8, 1)]
    written = study.trials[-1].system_attrs["skbatchbo:plan"]
    assert written == stored["skbatchbo:plan"] | {"params": study.trials[-1].params}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("how", ["sampler", "queue", "later"])
@pytest.mark.parametrize(
    ("suggest", "value"),
    [
        (lambda trial: trial.suggest_float("held", 0.1, 0.5), 0.0),
        (lambda trial: trial.suggest_float("held", 0, 1, step=0.25), 0.3),
        (lambda trial: trial.suggest_int("held", 1, 8, log=True), 64),
    ],
)
def test_a_value_fixed_out_of_range_leaves_the_others_to_be_learned(
    how, suggest, value
):
    def objective(trial):
        suggest(trial)
        return bowl(trial)

    study = studied(objective, 6 * (how == "later"), BatchBOSampler(seed=0))
    if how == "queue":
        for _ in range(24):
            study.enqueue_trial({"held": value})
    else:
        fixed = {"held": value}
        study.sampler = optuna.samplers.PartialFixedSampler(fixed, study.sampler)
    study.optimize(objective, n_trials=24)
    assert study.best_params["held"] == value
    assert study.best_value < 1e-4


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("value", [0.0, np.inf])
def test_trials_that_hold_different_values_out_of_range_all_count(value):
    def objective(trial):
        for name in "de":
            trial.suggest_float(name, 0.1, 0.5)
        return bowl(trial)

    study = studied(objective, 0, BatchBOSampler(seed=0))
    for name in "de" * 15:
        study.enqueue_trial({name: value})
    study.optimize(objective, n_trials=35)
    assert study.best_value < 1e-3
    assert min(trial.value for trial in study.trials[31:]) < 1e-2  # once they are free


def test_full_batches_outlast_results(batches):
    sampler = BatchBOSampler(
        batch_size=3, full_batches=True, n_startup_trials=8, seed=0
    )
    studied(n_trials=17, sampler=sampler)
    assert batches == [(8, 0), (11, 0), (14, 0)]


def test_full_batches_need_a_size():
    with pytest.raises(ValueError, match="batch_size a number"):
        HEISampler(full_batches=True)


@pytest.mark.parametrize(
    ("kind", "first", "second"),
    [
        (OptimMICESampler, {"exploration": "mice"}, {"exploration": "alm"}),
        (ConstantLiarSampler, {"lie": "best"}, {"lie": "worst"}),
        (AcceleratedEGOSampler, {"pool_size": 50}, {"pool_size": 500}),
    ],
)
def test_a_batch_rules_options_count_in_full_batches(kind, first, second):
    def trials(**options):
        sampler = kind(batch_size=4, seed=0, **options)
        return points(studied(n_trials=12, sampler=sampler).trials)

    assert trials(**first) == trials(**second)
    assert trials(full_batches=True, **first) != trials(full_batches=True, **second)


def test_a_full_batch_passes_over_what_was_tried_meanwhile():
    def begun():
        sampler = BatchBOSampler(batch_size=4, full_batches=True, seed=0)
        return studied(lattice, 5, sampler)

    undisturbed, study = begun(), begun()
    undisturbed.optimize(lattice, n_trials=1)
    study.add_trial(undisturbed.trials[-1])
    study.optimize(lattice, n_trials=3)
    assert len(set(points(study.trials))) == 9


@pytest.fixture
def logged():
    """The messages that reach Optuna's logger as warnings."""
    messages, logger = [], logging.getLogger("optuna")
    handler, level = logging.Handler(logging.WARNING), logger.level
    handler.emit = lambda record: messages.append(record.getMessage())
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING)
    yield messages
    logger.removeHandler(handler)
    logger.setLevel(level)


@pytest.mark.parametrize(
    ("sampler", "has_a_running_trial", "warns"),
    [
        (ConstantLiarSampler(seed=0), False, True),
        (ConstantLiarSampler(seed=0), True, False),
        (OptimMICESampler(n_search=200, seed=0), True, True),
        (ConstantLiarSampler(batch_size=2, full_batches=True, seed=0), False, False),
        (BatchBOSampler(seed=0), False, False),
    ],
)
def test_an_unused_batch_rule_is_reported_once(
    sampler, has_a_running_trial, warns, logged
):
    study = studied(n_trials=8, sampler=sampler)
    if has_a_running_trial:
        study.enqueue_trial({"x": 0.9, "y": 0.9})
        study.ask(SQUARE)
    study.optimize(bowl, n_trials=11)
    assert not logged
    study.optimize(bowl, n_trials=3)
    assert len(logged) == warns
    assert all("full_batches" in text and "optimize_cv" in text for text in logged)
