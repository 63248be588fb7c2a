"""FLAML's AutoML and Optuna's TPE. Each returns a fitted model and its family."""

import time
from typing import Any

import numpy as np
import optuna
from flaml import AutoML, tune
from flaml.automl.model import SKLearnEstimator
from sklearn import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv

from benchmarks.comparison.tasks import FAMILIES, Task
from skbatchbo import Integer, Real, suggest_space

optuna.logging.set_verbosity(optuna.logging.ERROR)


def flaml(task: Task, seed: int, n_jobs: int = 1) -> tuple[Any, str]:
    """With the families that FLAML chooses by itself."""
    return _fit_automl(AutoML(), task, seed, "auto", n_jobs)


def flaml_same_families(task: Task, seed: int) -> tuple[Any, str]:
    """With its own learners for four of the families, and our ranges for the SVM."""
    automl = AutoML()
    automl.add_learner("svm", _flaml_learner(task.families()["svm"], task))
    linear = "lrl2" if task.has_classes else "enet"
    return _fit_automl(
        automl, task, seed, ["lgbm", "svm", "extra_tree", "kneighbor", linear]
    )


def _fit_automl(
    automl: AutoML, task: Task, seed: int, learners: Any, n_jobs: int = 1
) -> tuple[Any, str]:
    automl.fit(
        task.X,
        task.y,
        task="classification" if task.has_classes else "regression",
        metric="log_loss" if task.has_classes else "mse",
        estimator_list=learners,
        time_budget=task.seconds,
        n_jobs=n_jobs,
        seed=seed,
        verbose=0,
    )
    return automl.model.estimator, automl.best_estimator


def _flaml_learner(estimator: Any, task: Task) -> type:
    """Wrap an estimator whose suggested ranges are all logarithmic."""
    ranges = suggest_space(estimator, task.X, task.y)

    class Learner(SKLearnEstimator):
        def __init__(self, task: Any = None, n_jobs: int = 1, **config: Any) -> None:
            super().__init__(task, **config)
            self.estimator_class = lambda **params: clone(estimator).set_params(
                **params
            )

        @classmethod
        def search_space(cls, **_: Any) -> dict[str, Any]:
            return {
                name: {
                    "domain": tune.loguniform(each.low, each.high),
                    "init_value": np.sqrt(each.low * each.high),
                }
                for name, each in ranges.items()
            }

    return Learner


def tpe(task: Task, seed: int) -> tuple[Any, str]:
    """With the family as a choice, our suggested ranges, and the same five folds."""
    deadline = time.process_time() + task.seconds
    families = task.families()
    spaces = {name: suggest_space(e, task.X, task.y) for name, e in families.items()}
    splits = list(
        check_cv(5, task.y, classifier=task.has_classes).split(task.X, task.y)
    )
    scorer = get_scorer(task.scoring)

    def model_of(trial: Any) -> Any:
        family = trial.suggest_categorical("family", FAMILIES)
        params = {
            name: suggest(trial, f"{family} {name}", dimension)
            for name, dimension in spaces[family].items()
        }
        return clone(families[family]).set_params(**params)

    def objective(trial: optuna.Trial) -> float:
        model, scores = model_of(trial), []
        for train, test in splits:
            if time.process_time() > deadline:
                trial.study.stop()
                raise optuna.TrialPruned
            fitted = clone(model).fit(task.X[train], task.y[train])
            scores.append(scorer(fitted, task.X[test], task.y[test]))
        return float(np.mean(scores))

    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(sampler=sampler, direction="maximize")
    study.optimize(objective)
    best = model_of(optuna.trial.FixedTrial(study.best_params))
    return best.fit(task.X, task.y), study.best_params["family"]


def suggest(trial: Any, name: str, dimension: Any) -> Any:
    if not isinstance(dimension, Real | Integer):
        return trial.suggest_categorical(name, dimension)
    suggest = trial.suggest_float if isinstance(dimension, Real) else trial.suggest_int
    return suggest(name, dimension.low, dimension.high, log=dimension.log)


PEERS = {"flaml": flaml, "flaml-same-families": flaml_same_families, "tpe": tpe}
