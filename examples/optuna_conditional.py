"""A study whose kernel decides which parameters exist, with its folds in parallel."""

import optuna
from sklearn.datasets import load_wine
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbatchbo import BatchBOSampler, optimize_cv


def make_estimator(trial: optuna.Trial) -> Pipeline:
    kernel = trial.suggest_categorical("kernel", ["linear", "rbf", "poly"])
    svm = SVC(kernel=kernel, C=trial.suggest_float("C", 1e-2, 1e3, log=True))
    if kernel != "linear":
        svm.set_params(gamma=trial.suggest_float("gamma", 1e-4, 1, log=True))
    if kernel == "poly":
        svm.set_params(degree=trial.suggest_int("degree", 2, 5))
    return make_pipeline(StandardScaler(), svm)


study = optuna.create_study(direction="maximize", sampler=BatchBOSampler(seed=0))
optimize_cv(study, make_estimator, *load_wine(return_X_y=True), n_trials=32, n_jobs=2)
print(f"best: {study.best_value:.4f} at {study.best_params}")
