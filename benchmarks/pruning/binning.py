"""The share of a booster's search that goes into binning each fold again."""

import time
import warnings
from typing import Any
from unittest.mock import patch

import lightgbm
import xgboost
from sklearn.ensemble._hist_gradient_boosting.binning import _BinMapper

from benchmarks.pruning.tasks import TASKS, Task
from benchmarks.tables import print_table
from skbatchbo import BatchBOSearchCV

N_CANDIDATES = 16
# Where each library bins its training rows.
BINNING = {
    "lightgbm": (lightgbm.Dataset, "_lazy_init"),
    "xgboost": (xgboost.XGBModel, "_create_dmatrix"),
    "sklearn": (_BinMapper, "fit_transform"),
}


def share_of_binning(task: Task) -> float:
    owner, method = BINNING[type(task.estimator).__module__.partition(".")[0]]
    original, seconds = getattr(owner, method), []

    def timed(*args: Any, **options: Any) -> Any:
        start = time.process_time()
        result = original(*args, **options)
        seconds.append(time.process_time() - start)
        return result

    options = {"cv": task.cv, "scoring": task.scoring, "refit": False, "prune": True}
    search = BatchBOSearchCV(
        task.estimator, task.space, n_iter=N_CANDIDATES, random_state=0, **options
    )
    start = time.process_time()
    with patch.object(owner, method, timed), warnings.catch_warnings(action="ignore"):
        search.fit(*task.parts[:2])
    return sum(seconds) / (time.process_time() - start)


def main() -> None:
    boosters = {name: task for name, task in TASKS.items() if task.rounds}
    rows = [[name, f"{share_of_binning(task):.1%}"] for name, task in boosters.items()]
    print_table("Binning, as a share of the search's time", ["task", "share"], rows)


if __name__ == "__main__":
    main()
