"""Run AutoGluon on one core, in an environment that has it."""

from dataclasses import dataclass
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from autogluon.tabular import TabularPredictor
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from benchmarks.comparison.tasks import Task
from benchmarks.ensemble.jobs import run_from_the_command_line


@dataclass
class _Fitted(BaseEstimator):
    """A predictor as a scorer needs it. Its `folder` is deleted with it."""

    predictor: Any
    folder: Any
    classes_: np.ndarray


class _Regressor(RegressorMixin, _Fitted):
    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.predictor.predict(_table(X)).to_numpy()


class _Classifier(ClassifierMixin, _Fitted):
    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return self.predictor.predict_proba(_table(X))[self.classes_].to_numpy()


def _table(X: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(X).add_prefix("x")


def _fit(task: Task, seed: int, **options: Any) -> _Fitted:
    classes, folder = np.unique(task.y), TemporaryDirectory()
    kind = "binary" if len(classes) == 2 else "multiclass"
    predictor = TabularPredictor(
        "y",
        problem_type=kind if task.has_classes else "regression",
        eval_metric="log_loss" if task.has_classes else "mean_squared_error",
        path=folder.name,
        verbosity=0,
        # By default it drops any class with under ten rows.
        learner_kwargs={"random_state": seed, "label_count_threshold": 1},
    )
    table = _table(task.X).assign(y=task.y)
    predictor.fit(table, time_limit=task.seconds, num_cpus=1, num_gpus=0, **options)
    return (_Classifier if task.has_classes else _Regressor)(predictor, folder, classes)


_ONE_FOLD_AT_A_TIME = {"fold_fitting_strategy": "sequential_local"}
TUNERS = {
    "autogluon": _fit,
    "autogluon-bagged": partial(
        _fit, num_bag_folds=5, ag_args_ensemble=_ONE_FOLD_AT_A_TIME
    ),
}

if __name__ == "__main__":
    # Its libraries are imported in its first fit, which is not to count against it.
    _fit(Task.draw("airfoil", 0), 0)
    run_from_the_command_line(TUNERS)
