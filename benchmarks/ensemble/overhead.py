"""Measure what `return_predictions=True` adds to a search's processor time."""

import time

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import clone
from sklearn.base import is_classifier
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import scale
from sklearn.svm import SVC
from xgboost import XGBClassifier

from benchmarks import data, store
from benchmarks.clock import on_processor_time
from benchmarks.ensemble.jobs import FOLDER
from benchmarks.tables import column, print_table
from skbatchbo import BatchBOSearchCV

N_ROWS, N_SEEDS = 3000, 5
_QUIET = {"n_jobs": 1, "verbose": -1, "random_state": 0}
# Each with its candidates, so that a search takes a few seconds.
ESTIMATORS = {
    "LightGBM": (LGBMClassifier(**_QUIET), 4),
    "XGBoost": (XGBClassifier(n_jobs=1, random_state=0), 4),
    "histogram booster": (HistGradientBoostingClassifier(random_state=0), 3),
    "forest": (RandomForestClassifier(random_state=0), 3),
    "logistic regression": (LogisticRegression(), 30),
    "SVM": (SVC(), 4),
    "LightGBM, values": (LGBMRegressor(**_QUIET), 4),
    "forest, values": (RandomForestRegressor(30, random_state=0), 3),
    "ridge": (Ridge(), 50),
}


def run(name: str, seed: int) -> store.Record:
    """The same search without, with, with and without, so that any drift cancels."""
    estimator, n_iter = ESTIMATORS[name]
    has_classes = is_classifier(estimator)
    X, y = data.load_arrays("ada" if has_classes else "abalone", has_classes, N_ROWS)
    search = BatchBOSearchCV(estimator, n_iter=n_iter, random_state=seed)
    seconds = {False: 0.0, True: 0.0}
    with on_processor_time():
        clone(search).set_params(n_iter=1).fit(scale(X[:300]), y[:300])  # imports
        for keeps in False, True, True, False:
            start = time.process_time()
            clone(search).set_params(return_predictions=keeps).fit(scale(X), y)
            seconds[keeps] += time.process_time() - start
    return {"ratio": round(seconds[True] / seconds[False], 4)}


def main() -> None:
    jobs = [{"name": name, "seed": s} for s in range(N_SEEDS) for name in ESTIMATORS]
    runs = store.run_missing(FOLDER / "overhead.jsonl", run, jobs)
    rows = []
    for name in ESTIMATORS:
        added = 100 * (column(runs, "ratio", name=name) - 1)
        error = added.std(ddof=1) / np.sqrt(len(added))
        rows.append([name, f"{added.mean():+.1f}% ± {error:.1f}%"])
    print_table("Keeping predictions", ["estimator", "added time"], rows)


if __name__ == "__main__":
    main()
