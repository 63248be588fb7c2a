import numpy as np
import optuna
import pytest
import sklearn
from optuna.trial import TrialState
from scipy import stats
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, cross_val_score, cross_validate
from sklearn.svm import SVC

from skbatchbo import BatchBOSampler, Integer, Real, optimize_cv
from tests.helpers import Toy, X, logged_fits, toy_search, tried, y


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


@pytest.mark.usefixtures("optunas_database")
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


def test_a_make_estimator_that_returns_nothing_is_an_error():
    study = new_study()
    with pytest.raises(TypeError, match="return statement"):
        optimize_cv(study, lambda t: None if t.number == 2 else Toy(), X, y, n_trials=5)
    assert "RUNNING" not in states(study)


@pytest.mark.filterwarnings("error")
def test_a_fit_that_raises_trial_pruned_prunes_its_trial(tmp_path):
    def scoring(toy, *_):
        raise optuna.TrialPruned

    options = {"n_trials": 2, "scoring": scoring, "raise_on_error": True}
    study = optimize_cv(new_study(), toy(log=tmp_path / "log"), X, y, **options)
    assert states(study) == ["PRUNED"] * 2 and len(logged_fits(tmp_path / "log")) == 2


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.usefixtures("optunas_database")
def test_heartbeats_are_sent_and_stale_trials_are_failed(tmp_path):
    storage = optuna.storages.RDBStorage(
        f"sqlite:///{tmp_path}/db", heartbeat_interval=1, grace_period=2
    )
    study = optuna.create_study(storage=storage, direction="maximize")
    storage.record_heartbeat(study.ask()._trial_id)
    beaten, record = set(), storage.record_heartbeat
    storage.record_heartbeat = lambda trial_id: beaten.add(trial_id) or record(trial_id)
    optimize_cv(
        study,
        toy(sleep=1.6),
        X,
        y,
        n_trials=2,
        cv=[([0], [1]), ([1], [0])],
        batch_size=1,
        n_jobs=1,
    )
    assert states(study) == ["FAIL", "COMPLETE", "COMPLETE"] and len(beaten) == 2


def test_metadata_is_routed_as_by_cross_validate_and_every_metric_is_kept(iris):
    weights = np.linspace(0.1, 1, 150) ** 4
    with sklearn.config_context(enable_metadata_routing=True):
        weighted = get_scorer("f1_macro").set_score_request(sample_weight="on_test")
        options = {
            "scoring": {
                "f1": weighted,
                "plain": get_scorer("accuracy").set_score_request(sample_weight=True),
            },
            "params": {
                "sample_weight": weights,
                "on_test": weights[::-1],
                "groups": np.arange(150) % 5,
            },
            "cv": GroupKFold(3),
        }
        models = [
            SVC().set_fit_request(sample_weight=wanted) for wanted in (True, "on_test")
        ]
        study = optimize_cv(
            new_study(), lambda t: models[t.number], *iris, n_trials=2, **options
        )
        for trial, model in zip(study.trials, models, strict=True):
            expected = cross_validate(model, *iris, **options)
            assert (
                trial.value
                == trial.user_attrs["mean_test_f1"]
                == expected["test_f1"].mean()
            )
            assert trial.user_attrs["test_plain"] == expected["test_plain"].tolist()


def test_one_metric_for_each_direction_and_constraints_that_read_the_rest():
    scoring = {
        "own": Toy.score,
        "a": lambda toy, *_: toy.a,
        "extra": lambda toy, *_: toy.a - 0.2,
    }
    sampler = BatchBOSampler(
        seed=0, constraints_func=lambda t: [t.user_attrs["mean_test_extra"]]
    )
    study = optuna.create_study(directions=["maximize", "minimize"], sampler=sampler)
    optimize_cv(study, toy(), X, y, n_trials=16, cv=2, scoring=scoring)
    front = [trial.values[1] for trial in study.best_trials]
    assert len(front) > 5 and 0.17 < max(front) <= 0.2
    for options, message in (
        ({"scoring": Toy.score}, "2 directions, but scoring has 1"),
        ({"scoring": ["accuracy", "f1"]}, "greater-is-better"),
        ({"scoring": scoring, "prune": True}, "one objective"),
    ):
        with pytest.raises(ValueError, match=message):
            optimize_cv(study, toy(), X, y, n_trials=1, **options)


def test_the_sampler_learns_from_the_folds_that_work():
    def scoring(toy, X, y):
        return np.nan if X[0, 0] == 0 else toy.score(X)

    with pytest.warns(FitFailedWarning, match="Fold 0 "):
        study = optimize_cv(
            new_study(), toy(), X, y, n_trials=20, cv=3, scoring=scoring
        )
    assert min(abs(trial.params["a"] - 0.3) for trial in study.trials) < 0.002


def toy_on_a_grid(trial):
    a = trial.suggest_int("a", 0, 2)
    return Toy(a=a + trial.suggest_int("b", 0, 1) / 2)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize(
    "options", [{"batch_size": 16}, {"batch_size": 4}, {"asynchronous": True}]
)
@pytest.mark.parametrize("kind", ["grid", "fixed grid", "brute force"])
def test_a_study_ends_where_its_sampler_runs_out(kind, options):
    sampler = optuna.samplers.GridSampler({"a": [0, 1, 2], "b": [0, 1]}, seed=0)
    if kind == "fixed grid":
        sampler = optuna.samplers.PartialFixedSampler({}, sampler)
    elif kind == "brute force":
        if optuna.__version__.startswith("4.0"):
            pytest.skip("It does not yet keep away from running trials.")
        sampler = optuna.samplers.BruteForceSampler(seed=0)
    study = optimize_cv(new_study(sampler), toy_on_a_grid, X, y, n_trials=20, **options)
    assert states(study) == ["COMPLETE"] * 6
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 6
