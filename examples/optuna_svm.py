"""An ordinary Optuna study of an SVM, with only the sampler changed."""

import optuna
from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbatchbo import HEISampler

X, y = load_wine(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    C = 2 ** trial.suggest_float("log2_C", -5, 15)
    gamma = 2 ** trial.suggest_float("log2_gamma", -15, 3)
    return cross_val_score(
        make_pipeline(StandardScaler(), SVC(C=C, gamma=gamma)), X, y
    ).mean()


study = optuna.create_study(direction="maximize", sampler=HEISampler(seed=0))
study.optimize(objective, n_trials=24)
print(f"best: {study.best_value:.4f} at {study.best_params}")
