import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from scipy import stats
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.svm import SVC

from skbatchbo import BatchBOSampler, Integer, Real, optimize_cv
from tests.helpers import Toy, X, toy_search, tried, y


def new_study(sampler=None):
    return optuna.create_study(
        direction="maximize", sampler=sampler or BatchBOSampler(seed=0)
    )


def toy(**options):
    return lambda trial: Toy(a=trial.suggest_float("a", 0, 1), **options)


def states(study):
    return [trial.state.name for trial in study.trials]


@pytest.mark.parametrize(
    "sampler", [BatchBOSampler(seed=0), optuna.samplers.TPESampler(seed=0)]
)
@pytest.mark.parametrize("grouped", [False, True])
def test_scores_are_those_of_cross_val_score(sampler, grouped, iris):
    def make_estimator(trial):
        if trial.suggest_categorical("kernel", ["linear", "rbf"]) == "linear":
            return SVC(kernel="linear", C=trial.suggest_float("C", 0.01, 10))
        return SVC(gamma=trial.suggest_float("gamma", 0.01, 10))

    options = {
        "scoring": "f1_macro",
        "params": {"sample_weight": np.linspace(0.1, 1, 150)},
    }
    options |= {"cv": GroupKFold(3), "groups": np.arange(150) % 7} if grouped else {}
    study = optimize_cv(
        new_study(sampler), make_estimator, *iris, n_trials=10, n_jobs=2, **options
    )
    assert [trial.user_attrs["batch"] for trial in study.trials] == [0] * 4 + [
        1
    ] * 4 + [2] * 2
    for trial in study.trials:
        expected = cross_val_score(SVC(**trial.params), *iris, **options)
        assert trial.user_attrs["test_scores"] == expected.tolist()
        assert trial.value == expected.mean()
        assert len(trial.user_attrs["fit_times"]) == len(expected)


def test_a_minimising_study_is_refused():
    with pytest.raises(ValueError, match="greater-is-better"):
        optimize_cv(optuna.create_study(), toy(), X, y, n_trials=1)


@pytest.mark.parametrize(
    ("trouble", "options"),
    [
        ("raise", {}),
        ("segfault", {"n_jobs": 2}),
        ("hang", {"fit_timeout": 2, "asynchronous": True}),
    ],
)
def test_a_bad_fit_fails_its_own_trial(trouble, options):
    study = new_study()
    for a in (0.1, 0.9, 0.2):
        study.enqueue_trial({"a": a})
    with pytest.warns(FitFailedWarning):
        optimize_cv(study, toy(trouble=trouble), X, y, n_trials=3, cv=2, **options)
    assert states(study) == ["COMPLETE", "FAIL", "COMPLETE"]
    assert study.trials[1].user_attrs["test_scores"] == [None, None]


@pytest.mark.parametrize("error", [KeyboardInterrupt, LookupError])
def test_no_trial_is_left_running(error):
    def make_estimator(trial):
        if trial.number == 6:
            raise error
        return toy()(trial)

    study = new_study()
    with pytest.raises(error):
        optimize_cv(study, make_estimator, X, y, n_trials=12, cv=2)
    assert states(study) == ["COMPLETE"] * 4 + ["FAIL"] * 3
    with pytest.raises(ArithmeticError):
        optimize_cv(
            study, toy(trouble="raise", limit=-1), X, y, n_trials=4, raise_on_error=True
        )
    assert "RUNNING" not in states(study)


def test_callbacks_pruning_and_the_bar(capsys):
    def make_estimator(trial):
        if trial.number == 0:
            raise optuna.TrialPruned
        return toy()(trial)

    study = new_study()
    enough = optuna.study.MaxTrialsCallback(6, [TrialState.COMPLETE])
    optimize_cv(
        study,
        make_estimator,
        X,
        y,
        n_trials=99,
        callbacks=[enough],
        show_progress_bar=True,
    )
    assert states(study) == ["PRUNED"] + ["COMPLETE"] * 8
    assert "best score" in capsys.readouterr().err


def test_timeout():
    study = optimize_cv(
        new_study(), toy(sleep=0.05), X, y, n_trials=999, cv=2, timeout=1
    )
    assert 1 <= states(study).count("COMPLETE") <= 10 and "RUNNING" not in states(study)


def test_to_study_holds_every_candidate(tmp_path):
    space = [
        {
            "a": stats.loguniform(0.01, 1),
            "b": [1, 1.0, True, (2, 3), SVC()],
            "sleep": Integer(0, 0),
        },
        {"a": Real(0.5, 0.9), "b": np.array([7, 8])},
    ]
    search = toy_search(Toy(trouble="raise"), space, n_iter=24, error_score=-5)
    with pytest.raises(NotFittedError):
        search.to_study()
    with pytest.warns(FitFailedWarning):
        search.fit(X, y)
    storage = f"sqlite:///{tmp_path}/study.db"
    search.to_study(storage, study_name="copy")
    study = optuna.load_study(study_name="copy", storage=storage)
    assert [trial.params["a"] for trial in study.trials] == tried(search).tolist()
    assert states(study) == ["FAIL" if a > 0.7 else "COMPLETE" for a in tried(search)]
    assert study.best_value == search.best_score_
    labels = 1, "1.0", "True", "(2, 3)", "SVC()", 7, 8
    assert study.trials[0].distributions["b"].choices == labels
    importances = optuna.importance.get_param_importances(study)
    assert importances.pop("sleep", 0) == 0  # only Optuna 5 lists conditional ones
    assert set(importances) == {"a", "b"}
