"""A search under MLflow's autologging, which patches scikit-learn for good."""

import json

import pytest

from tests.helpers import finish, start_script

SCRIPT = """
import json, os, pathlib

for name in [name for name in os.environ if "MLFLOW" in name]:
    del os.environ[name]
os.environ["MLFLOW_DISABLE_TELEMETRY"] = os.environ["DO_NOT_TRACK"] = "true"
os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{pathlib.Path.cwd() / 'runs.db'}"

import mlflow, mlflow.sklearn
from sklearn.datasets import load_iris
from sklearn.svm import SVC
from skbatchbo import BatchBOSearchCV, Ensemble, Log2

def fit(space={"C": Log2(-5, 5)}, **options):
    search = BatchBOSearchCV(SVC(), space, n_iter=6, cv=2, random_state=0, **options)
    search.fit(*load_iris(return_X_y=True))
    return {"C": search.best_params_["C"], "score": search.best_score_}

def in_own_run():
    with mlflow.start_run(run_name="mine"):
        best = fit()
        mlflow.log_param("afterwards", "still open")
    return best

def after_a_failure():
    try:
        fit({"C": [-1.0]})
    except ValueError:
        return fit()

def switched_off():
    mlflow.sklearn.autolog(disable=True)
    return fit()

mlflow.sklearn.autolog(log_models=False, log_datasets=False)
report = {}
for name, case in {
    "plain": fit,
    "no refit": lambda: fit(refit=False),
    "no blend": lambda: fit(refit=Ensemble()),
    "own run": in_own_run,
    "failure": after_a_failure,
    "off": switched_off,
}.items():
    mlflow.set_experiment(name)
    best = case()
    runs = mlflow.search_runs(output_format="list", order_by=["start_time"])
    report[name] = best, [
        {"name": run.info.run_name, "status": run.info.status}
        | run.data.to_dictionary()
        for run in runs
    ]
pathlib.Path("report.json").write_text(json.dumps(report))
"""


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    directory = tmp_path_factory.mktemp("mlflow")
    finish(start_script(SCRIPT, cwd=directory))
    return json.loads((directory / "report.json").read_text())


def assert_holds_the_best(run, best):
    assert run["status"] == "FINISHED"
    assert run["tags"]["estimator_name"] == "BatchBOSearchCV"
    assert float(run["params"]["best_C"]) == best["C"]
    assert run["metrics"]["best_cv_score"] == best["score"]


@pytest.mark.parametrize("case", ["plain", "no blend"])
def test_a_search_is_one_run_with_its_best_values_and_its_refit(logged, case):
    best, (run,) = logged[case]
    assert_holds_the_best(run, best)
    assert float(run["params"]["C"]) == best["C"]
    assert "training_score" in run["metrics"]


def test_the_fits_of_candidates_are_not_logged(logged):
    best, (run,) = logged["no refit"]
    assert_holds_the_best(run, best)
    assert list(run["params"]) == ["best_C"]
    assert list(run["metrics"]) == ["best_cv_score"]


def test_the_users_run_is_used_and_left_open(logged):
    best, (run,) = logged["own run"]
    assert_holds_the_best(run, best)
    assert run["name"] == "mine" and run["params"]["afterwards"] == "still open"


def test_a_failed_search_ends_its_run_and_the_next_is_logged(logged):
    best, (failed, run) = logged["failure"]
    assert failed["status"] == "FAILED"
    assert_holds_the_best(run, best)
    assert "training_score" in run["metrics"]


def test_nothing_is_logged_once_autologging_is_off(logged):
    assert logged["off"][1] == []
