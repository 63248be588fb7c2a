"""Run our ensembles, and FLAML, for a budget of processor time."""

from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from sklearn.model_selection import check_cv

from benchmarks import store
from benchmarks.comparison.peers import flaml
from benchmarks.comparison.run import search
from benchmarks.comparison.tasks import Task
from benchmarks.ensemble.jobs import run_from_the_command_line
from skbatchbo import BatchBOSearchCV, Ensemble
from skbatchbo.cv.problem import configure
from skbatchbo.cv.racing import Race

blend = partial(search, refit=Ensemble())


def _without_families_best(task: Task, seed: int) -> Any:
    """A candidate that will lose is pruned, even if it leads its own family."""

    def is_its_first(race: Race, results: Any, arm: int) -> bool:
        return arm not in race._best_of_arms

    with patch.object(Race, "_may_lead_its_arm", is_its_first):
        return blend(task, seed)


def _sparing_other_errors(task: Task, seed: int) -> Any:
    """A candidate is spared if a quarter of it improves the leader's first folds."""
    may_lead, update = Race._may_lead_its_arm, Race.update
    method = "predict_proba" if task.has_classes else "predict"
    folds = check_cv(5, task.y, classifier=task.has_classes).split(task.X, task.y)
    tests = [test for _, test in folds]
    leader: list[Any] = []

    def loss(predictions: np.ndarray, y: np.ndarray) -> float:
        if not task.has_classes:
            return np.mean((predictions - y) ** 2)
        return -np.log(predictions[np.arange(len(y)), y].clip(1e-15)).mean()

    def note_the_leader(race: Race, finished: Any, number: Any, *others: Any) -> None:
        leader[:] = [] if number is None else finished[number]
        update(race, finished, number, *others)

    def helps(race: Race, results: Any, arm: int) -> bool:
        gain = 0.0
        for own, best, rows in zip(results, leader, tests, strict=False):
            new, old = own.predictions[method], best.predictions[method]
            gain += loss(old, task.y[rows]) - loss((3 * old + new) / 4, task.y[rows])
        return gain > 0 or may_lead(race, results, arm)

    with patch.multiple(Race, _may_lead_its_arm=helps, update=note_the_leader):
        return blend(task, seed)


def _describe(model: Any, task: Task) -> store.Record:
    """For an ensemble, its size and the test loss of its winner alone."""
    if not isinstance(model, BatchBOSearchCV):
        return {}
    winner = configure(model.estimator, model.best_params_).fit(task.X, task.y)
    return {
        "winner_loss": round(task.test_loss(winner), 6),
        "n_members": int(np.count_nonzero(model.ensemble_weights_)),
    }


VARIANTS = {
    "no-families-best": _without_families_best,
    "spare-other-errors": _sparing_other_errors,
}
TUNERS = VARIANTS | {
    "ensemble": blend,
    "lightgbm-ensemble": partial(blend, family="lightgbm"),
    "flaml": lambda task, seed: flaml(task, seed)[0],
}

if __name__ == "__main__":
    run_from_the_command_line(TUNERS, _describe)
