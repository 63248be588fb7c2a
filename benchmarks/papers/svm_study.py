"""The SVM study of Ning, Xiao and Xiong (2020), section 5, against a 441-point grid."""

import time
import warnings
from functools import cache
from itertools import product

import numpy as np
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks import data
from benchmarks.papers.common import Settings, search, uniform_design
from benchmarks.store import Record
from benchmarks.tables import column, mean_and_error, print_table, spread
from skbatchbo import BatchBOSearchCV, Log2
from skbatchbo.strategies import AcceleratedEGO, ConstantLiar

MAX_ITER = 10_000
N_SPLITS = 2  # each with its own test set, folds and grid
N_SEEDS = {"svmguide2": 20}  # the other sets have ten
# CV accuracy of the grid, EGO, Constant Liar and accelerated EGO.
TABLE_8 = {
    "heart": (0.853, 0.853, 0.851, 0.853),
    "australian": (0.879, 0.877, 0.872, 0.872),
    "german_numer": (0.770, 0.769, 0.769, 0.771),
    "svmguide2": (0.850, 0.847, 0.842, 0.844),
    "glass_scale": (0.704, 0.699, 0.695, 0.698),
}
PAPER_METHODS = {
    "EGO": (ConstantLiar(), 1),
    "CL": (ConstantLiar(), 5),
    "aEGO": (AcceleratedEGO(pool_size=100), 5),
}
AT_THEIR_DEFAULTS = ("accelerated_ego", "hei", "optim_mice", "constant_liar")


class Split:
    """Three quarters for five-fold CV, one for testing; scaled within each fold."""

    def __init__(self, name: str, seed: int) -> None:
        X, y = data.load(name)
        self.X, X_test, self.y, y_test = train_test_split(
            X, y, stratify=y, random_state=seed
        )
        self.cv = StratifiedKFold(5, shuffle=True, random_state=seed)
        self.folds = [
            self._scaled(self.X[a], self.y[a], self.X[b], self.y[b])
            for a, b in self.cv.split(self.X, self.y)
        ]
        self.test = self._scaled(self.X, self.y, X_test, y_test)
        self.evaluate = cache(self._evaluate)

    @staticmethod
    def _scaled(*fold: np.ndarray) -> tuple[np.ndarray, ...]:
        scaler = StandardScaler().fit(fold[0])
        return scaler.transform(fold[0]), fold[1], scaler.transform(fold[2]), fold[3]

    @staticmethod
    def accuracy(exponents: tuple[float, ...], fold: tuple[np.ndarray, ...]) -> float:
        svm = SVC(C=2.0 ** exponents[0], gamma=2.0 ** exponents[1], max_iter=MAX_ITER)
        return float(np.mean(svm.fit(*fold[:2]).predict(fold[2]) == fold[3]))

    def _evaluate(self, exponents: tuple[float, ...]) -> tuple[float, float]:
        """CV accuracy, and the processor seconds that it took."""
        start = time.process_time()
        accuracy = np.mean([self.accuracy(exponents, fold) for fold in self.folds])
        return accuracy, time.process_time() - start


make_split = cache(Split)


def run(name: str, method: str, seed: int, quick: bool = False) -> Record:
    warnings.simplefilter("ignore")  # the capped solver, and glass's rare classes
    split, box = make_split(name, seed % N_SPLITS), data.SVM_BOXES[name]
    if method in AT_THEIR_DEFAULTS:
        found = BatchBOSearchCV(
            make_pipeline(StandardScaler(), SVC(max_iter=MAX_ITER)),
            {"svc__C": Log2(*box[0]), "svc__gamma": Log2(*box[1])},
            n_iter=6 if quick else 41,
            batch_size=5,
            strategy=method,
            cv=split.cv,
            random_state=seed,
            refit=False,
        )
        return {"cv": found.fit(split.X, split.y).best_score_}

    tried, seconds = [], 0.0
    if method == "grid":
        tried = list(product(*(np.linspace(*side, 3 if quick else 21) for side in box)))
    else:

        def error(x: np.ndarray) -> float:
            tried.append(tuple(x))
            return -split.evaluate(tried[-1])[0]

        strategy, q = PAPER_METHODS[method]
        design, stages = uniform_design(21, 2, seed), 1 if quick else 20 // q
        seconds = search(
            error, box, strategy, design, seed, batch_size=q, max_stages=stages
        ).seconds
    accuracies, times = np.transpose([split.evaluate(point) for point in tried])
    test = split.accuracy(tried[accuracies.argmax()], split.test)
    return {"cv": accuracies.max(), "test": test, "seconds": seconds + times.sum()}


def report(settings: Settings) -> None:
    names = settings.some(TABLE_8)
    seeds = {"grid": N_SPLITS} | dict.fromkeys([*PAPER_METHODS, *AT_THEIR_DEFAULTS], 20)
    jobs = [
        {"name": name, "method": method, "seed": seed}
        for name in names
        for method, n_seeds in seeds.items()
        for seed in settings.seeds(n_seeds)
        if seed < N_SEEDS.get(name, 10)
    ]
    records = settings.run("svm_study", run, jobs)

    def mean(field: str, name: str, method: str) -> float:
        return column(records, field, name=name, method=method).mean()

    def gap(name: str, method: str) -> float:
        return mean("cv", name, method) - mean("cv", name, "grid")

    rows = []
    for name in names:
        for method, paper in zip(("grid", *PAPER_METHODS), TABLE_8[name], strict=True):
            paper_gap = paper - TABLE_8[name][0]
            time_share = mean("seconds", name, method) / mean("seconds", name, "grid")
            gaps = f"{gap(name, method):+.4f} / {paper_gap:+.3f}"
            rows.append(
                [
                    name,
                    method,
                    spread(column(records, "cv", name=name, method=method), 3),
                    gaps,
                    spread(column(records, "test", name=name, method=method), 3),
                    f"{time_share:.2f}",
                ]
            )
    header = [
        "data",
        "method",
        "CV accuracy",
        "less the grid's",
        "test accuracy",
        "time / grid",
    ]
    print_table("Table 8: the SVM study", header, rows)

    def gap_with_error(name: str, method: str) -> str:
        runs = [r for r in records if (r["name"], r["method"]) == (name, method)]
        grids = [r for r in records if (r["name"], r["method"]) == (name, "grid")]
        grid = {r["seed"]: r["cv"] for r in grids}
        gaps = [r["cv"] - grid[r["seed"] % N_SPLITS] for r in runs]
        return mean_and_error([np.array(gaps)], 4)

    rows = [
        [name, *(gap_with_error(name, m) for m in AT_THEIR_DEFAULTS)] for name in names
    ]
    title = "The same data through BatchBOSearchCV: CV accuracy less the grid's"
    print_table(title, ["data", *AT_THEIR_DEFAULTS], rows)
