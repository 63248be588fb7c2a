"""`optimize_cv` beside others that read or write its study."""

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold

from skbatchbo import BatchBOSampler, BatchBOSearchCV, Real, optimize_cv

X = np.arange(1000.0)[:, None]

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


class Level(BaseEstimator):
    def __init__(self, a=0.0):
        self.a = a

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.a + 0.001 * np.sin(100 * self.a + X.sum())


def make_level(trial):
    return Level(trial.suggest_float("a", 0, 1))


def new_study(*levels, **options):
    study = optuna.create_study(direction="maximize", **options)
    for a in levels:
        study.enqueue_trial({"a": a})
    return study


def states(study):
    return [trial.state.name for trial in study.trials]


def constraints(trial):
    return trial.system_attrs.get("constraints")


SIZED = {"score": Level.score, "size": lambda model, *_: 10 * model.a}


@pytest.mark.parametrize("kind", [BatchBOSampler, optuna.samplers.TPESampler])
def test_a_constraint_reads_the_mean_of_a_pruned_trial(kind):
    sampler = kind(constraints_func=lambda t: [t.user_attrs["mean_test_size"] - 9])
    study = new_study(0.8, 0.1, sampler=sampler)
    optimize_cv(study, make_level, X, n_trials=2, scoring=SIZED, prune=True)
    assert states(study) == ["COMPLETE", "PRUNED"]
    assert [list(constraints(trial)) for trial in study.trials] == [[-1], [-8]]


@pytest.mark.filterwarnings("ignore:Trial .* constraint")
@pytest.mark.parametrize("kind", [BatchBOSampler, optuna.samplers.TPESampler])
def test_a_constraint_on_single_folds_survives_a_pruned_trial(kind):
    sampler = kind(constraints_func=lambda t: [max(t.user_attrs["test_size"]) - 9])
    study = new_study(0.8, 0.1, 0.85, sampler=sampler)
    optimize_cv(
        study, make_level, X, n_trials=3, scoring=SIZED, prune=True, batch_size=1
    )
    assert states(study) == ["COMPLETE", "PRUNED", "COMPLETE"]


def test_folds_that_never_ran_do_not_make_a_pruned_trial_look_quick():
    sampler = BatchBOSampler(
        constraints_func=lambda t: [-min(t.user_attrs["fit_times"])]
    )
    study = new_study(0.8, 0.1, sampler=sampler)
    pruned = optimize_cv(study, make_level, X, n_trials=2, prune=True).trials[1]
    assert constraints(pruned)[0] < 0 == pruned.user_attrs["fit_times"][-1]


def test_a_constraint_on_a_metric_that_failed_is_not_met():
    scoring = {"score": Level.score, "size": lambda model, *_: -1 / (model.a < 0.5)}
    sampler = BatchBOSampler(
        constraints_func=lambda t: [t.user_attrs["mean_test_size"] + 0]
    )
    study = new_study(0.8, 0.1, sampler=sampler)
    with pytest.warns(FitFailedWarning):
        optimize_cv(study, make_level, X, n_trials=2, scoring=scoring)
    assert study.best_params == {"a": 0.1}


def test_a_mistake_in_a_constraint_is_still_raised():
    study = new_study(sampler=BatchBOSampler(constraints_func=lambda t: [1 / 0]))
    with pytest.raises(ZeroDivisionError):
        optimize_cv(study, make_level, X, n_trials=2, prune=True)


@pytest.mark.parametrize("when", ["suggesting", "fitting", "telling"])
@pytest.mark.parametrize("storage", [None, "sqlite:///:memory:"])
@pytest.mark.usefixtures("optunas_database")
def test_a_trial_that_another_worker_fails_neither_ends_the_call_nor_leads(
    when, storage
):
    def fail(number, now):
        if now == when and number == 0:
            frozen = study.trials[0]
            if not frozen.state.is_finished():
                study._storage.set_trial_state_values(frozen._trial_id, TrialState.FAIL)

    def make_estimator(trial):
        fail(trial.number, "suggesting")
        return make_level(trial)

    def scoring(model, X):
        fail(0, "fitting")
        return model.score(X)

    sampler = BatchBOSampler(constraints_func=lambda t: fail(t.number, "telling"))
    study = new_study(0.9, 0.2, 0.3, sampler=sampler, storage=storage)
    options = {"scoring": scoring, "prune": True, "batch_size": 1}
    optimize_cv(study, make_estimator, X, n_trials=3, **options)
    assert states(study) == ["FAIL", "COMPLETE", "COMPLETE"]


SHUFFLED = KFold(5, shuffle=True, random_state=0)


@pytest.mark.parametrize(
    ("first", "second", "state"),
    [
        (5, 5, "PRUNED"),
        (SHUFFLED, SHUFFLED, "PRUNED"),
        (4, 5, "COMPLETE"),
        (SHUFFLED, 5, "COMPLETE"),
        (KFold(5, shuffle=True), KFold(5, shuffle=True), "COMPLETE"),
    ],
)
def test_a_later_call_races_against_earlier_trials_on_the_same_splits(
    first, second, state
):
    study = new_study(0.8, 0.1)
    optimize_cv(study, make_level, X, n_trials=1, cv=first)
    optimize_cv(study, make_level, X, n_trials=1, cv=second, prune=True)
    assert states(study) == ["COMPLETE", state]


@pytest.mark.parametrize(("cv", "state"), [(5, "PRUNED"), (SHUFFLED, "COMPLETE")])
def test_a_study_made_from_a_search_is_raced_against_too(cv, state):
    study = BatchBOSearchCV(Level(), {"a": Real(0.7, 0.9)}, n_iter=2).fit(X).to_study()
    study.enqueue_trial({"a": 0.1})
    optimize_cv(study, make_level, X, n_trials=1, cv=cv, prune=True)
    assert states(study)[-1] == state


@pytest.mark.parametrize(
    ("cv", "state"), [(5, "PRUNED"), (KFold(5, shuffle=True), "COMPLETE")]
)
def test_a_trial_that_does_not_name_its_splits_counts_unless_they_are_random(cv, state):
    study = new_study()
    folds = {"test_scores": [0.8] * 5, "batch": 0}
    study.add_trial(optuna.create_trial(value=0.8, user_attrs=folds))
    study.add_trial(optuna.create_trial(value=0.99))
    study.enqueue_trial({"a": 0.1})
    optimize_cv(study, make_level, X, n_trials=1, cv=cv, prune=True)
    assert states(study)[-1] == state


def test_an_infeasible_earlier_trial_does_not_lead_and_the_bar_agrees(capsys):
    sampler = BatchBOSampler(constraints_func=lambda t: [t.params["a"] - 0.5])
    study = new_study(0.9, 0.2, 0.4, 0.1, sampler=sampler)
    optimize_cv(study, make_level, X, n_trials=2)
    optimize_cv(study, make_level, X, n_trials=1, prune=True)
    optimize_cv(study, make_level, X, n_trials=1, show_progress_bar=True)
    assert study.best_params == {"a": 0.4}
    assert f"best score={study.best_value:.4g}" in capsys.readouterr().err


def halved(model, X):
    return model.score(X) / 2


@pytest.mark.parametrize(
    ("scoring", "state"),
    [(SIZED, "PRUNED"), (Level.score, "PRUNED"), (halved, "COMPLETE")],
)
def test_trials_under_another_metric_are_not_raced_against(scoring, state):
    study = new_study(0.8, 0.1)
    optimize_cv(study, make_level, X, n_trials=1, scoring=Level.score)
    optimize_cv(study, make_level, X, n_trials=1, scoring=scoring, prune=True)
    assert states(study) == ["COMPLETE", state]


def test_splits_may_be_slices():
    cv = [(slice(0, 900), slice(900, None))]
    study = optimize_cv(new_study(0.5), make_level, X, n_trials=1, cv=cv)
    assert study.best_value == Level(0.5).score(X[900:])
