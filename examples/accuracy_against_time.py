"""Trade an SVM's accuracy against the time that it takes to predict."""

import time
from typing import Any

import optuna
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skbatchbo import BatchBOSampler, optimize_cv


def make_estimator(trial: optuna.Trial) -> Any:
    return make_pipeline(
        PCA(trial.suggest_int("n_components", 2, 40, log=True), random_state=0),
        SVC(
            C=trial.suggest_float("C", 0.1, 100, log=True),
            gamma=trial.suggest_float("gamma", 1e-5, 1e-2, log=True),
        ),
    )


def microseconds_a_row(estimator: Any, X: Any, y: Any) -> float:
    start = time.perf_counter()
    estimator.predict(X)
    return 1e6 * (time.perf_counter() - start) / len(X)


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        directions=["maximize", "minimize"], sampler=BatchBOSampler(seed=0)
    )
    scoring = {"accuracy": "accuracy", "time": microseconds_a_row}
    X, y = load_digits(return_X_y=True)
    optimize_cv(study, make_estimator, X, y, n_trials=24, cv=2, scoring=scoring)
    print("The best trade-offs:")
    for trial in sorted(study.best_trials, key=lambda trial: trial.values[1]):
        accuracy, microseconds = trial.values
        print(f"{accuracy:.3f} at {microseconds:4.0f} µs a row: {trial.params}")
