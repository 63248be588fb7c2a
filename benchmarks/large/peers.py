"""FLAML's AutoML and Optuna's TPE. Each returns a model within its `seconds`."""

import time
from typing import Any

import lightgbm
import optuna
from flaml import AutoML
from sklearn.model_selection import train_test_split

from benchmarks.comparison.peers import suggest
from benchmarks.large.tasks import Task
from skbatchbo import suggest_space

_MOST_ROUNDS, _PATIENCE = 2000, 20


def untuned(task: Task, seed: int, seconds: float) -> Any:
    """LightGBM's defaults."""
    return task.untuned().fit(task.X, task.y)


def flaml(task: Task, seed: int, seconds: float) -> Any:
    """With LightGBM alone. It is told to refit within its budget."""
    automl = AutoML()
    automl.fit(
        task.X,
        task.y,
        task="classification" if task.has_classes else "regression",
        metric="log_loss" if task.has_classes else "mse",
        estimator_list=["lgbm"],
        time_budget=seconds,
        retrain_full="budget",
        n_jobs=1,
        seed=seed,
        verbose=0,
    )
    return automl


def tpe(task: Task, seed: int, seconds: float) -> Any:
    """In our suggested ranges, stopping each fit early on a fifth of the rows.

    A fit also stops once its own refit, or the best one's, would end too late.
    """
    deadline = time.process_time() + seconds
    space = suggest_space(task.untuned(), task.X, task.y)
    del space["n_estimators"]
    X, X_val, y, y_val = train_test_split(
        task.X, task.y, test_size=0.2, random_state=seed
    )
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))

    def is_late(fit_seconds: float = 0.0) -> bool:
        best = study.best_trial.user_attrs["seconds"] if study.best_trials else 0.0
        refit = max(best, fit_seconds) * len(task.y) / len(y)
        return time.process_time() + refit > deadline

    def objective(trial: optuna.Trial) -> float:
        start, losses, times = time.process_time(), [], []

        def stop_in_time(env: Any) -> None:
            losses.append(env.evaluation_result_list[0][2])
            times.append(time.process_time() - start)
            if is_late(times[-1]):
                raise lightgbm.callback.EarlyStopException(env.iteration, [])

        params = {name: suggest(trial, name, each) for name, each in space.items()}
        model = task.untuned().set_params(n_estimators=_MOST_ROUNDS, **params)
        callbacks = [stop_in_time, lightgbm.early_stopping(_PATIENCE, verbose=False)]
        model.fit(X, y, eval_set=[(X_val, y_val)], callbacks=callbacks)
        best = losses.index(min(losses))
        trial.set_user_attr("rounds", best + 1)
        trial.set_user_attr("seconds", times[best])
        return losses[best]

    while not is_late():
        study.optimize(objective, n_trials=1)
    rounds = {"n_estimators": study.best_trial.user_attrs["rounds"]}
    return task.untuned().set_params(**study.best_params, **rounds).fit(task.X, task.y)


PEERS = {"untuned": untuned, "flaml": flaml, "tpe": tpe}
