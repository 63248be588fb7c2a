"""`prune=True` against `False` at equal time, on eight small tasks."""

import numpy as np
from sklearn.base import BaseEstimator

from benchmarks import store
from benchmarks.clock import on_processor_time
from benchmarks.tables import column, print_table
from benchmarks.tuning.real import TASKS, splits
from skbatchbo import BatchBOSearchCV

SECONDS, SEEDS = 1.0, 3
NAMES = (
    *("svm-glass", "kernels-svmguide2", "boosting-heart", "boosting-diabetes"),
    *("tree-diabetes", "knn-australian", "sgd-german", "ridge-refraction"),
)


class Model(BaseEstimator):
    """A task's model as an estimator, with the parameters of its space."""

    def __init__(self, task: str) -> None:
        self.task, self.params = task, {}

    def set_params(self, **params: object) -> "Model":
        self.params = params
        return self

    def fit(self, X: np.ndarray, y: np.ndarray) -> "Model":
        self.model_ = TASKS[self.task].model(**self.params).fit(X, y)
        return self

    def score(self, X: np.ndarray, y: np.ndarray) -> float:
        return TASKS[self.task].metric(self.model_, X, y)


def run(task: str, prune: bool, seed: int) -> store.Record:
    X, y, _, _ = splits(TASKS[task].data)[-1]
    options = {"n_iter": 1000, "timeout": SECONDS, "refit": False, "random_state": seed}
    search = BatchBOSearchCV(Model(task), TASKS[task].space, prune=prune, **options)
    with on_processor_time():
        results = search.fit(X, y).cv_results_
    return {
        "score": search.best_score_,
        "pruned": int(np.sum(results.get("pruned", 0))),
    }


def main() -> None:
    jobs = [
        {"task": task, "prune": prune, "seed": seed}
        for task in NAMES
        for seed in range(SEEDS)
        for prune in (False, True)
    ]
    records = store.run_missing(store.RESULTS / "pruning_small.jsonl", run, jobs)
    rows = [
        [
            task,
            *(
                f"{column(records, 'score', task=task, prune=p).mean():.4f}"
                for p in (False, True)
            ),
            f"{column(records, 'pruned', task=task, prune=True).sum():.0f}",
        ]
        for task in NAMES
    ]
    print_table(
        f"Best CV score in {SECONDS} s", ["task", "False", "True", "pruned"], rows
    )


if __name__ == "__main__":
    main()
