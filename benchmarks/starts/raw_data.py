"""Each family's automatic space against a wide grid, on data that nobody has scaled."""

import argparse
import warnings
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_diabetes, make_regression
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold
from sklearn.preprocessing import scale

from benchmarks import data, store
from benchmarks.clock import on_processor_time
from benchmarks.starts.families import estimators
from benchmarks.tables import print_table
from skbatchbo import BatchBOSearchCV
from skbatchbo.known.families import FAMILIES

N_CANDIDATES, N_FOLDS = 24, 3
CASES = "mixed units", "TF-IDF", "y × 1e-5", "y × 1e5", "1% positives", "wide"


def _decades(low: int, high: int, step: float = 1) -> np.ndarray:
    return 10.0 ** np.arange(low, high + step / 2, step)


def _boosting(rounds: str, depth: str, leaf: str) -> dict[str, Any]:
    sizes = {rounds: [20, 200], depth: [1, 3, 7], leaf: [2, 30]}
    return sizes | {"learning_rate": [0.01, 0.05, 0.3]}


_FOREST = {"max_features": [0.003, 0.03, 0.3, 1.0], "min_samples_leaf": [1, 4, 16, 64]}
# The same for every case, and made without regard to the suggested ranges.
GRIDS: dict[str, dict[str, Any]] = {
    "svm": {"C": _decades(-6, 8), "gamma": _decades(-11, 2), "max_iter": [20_000]},
    "linear_svm": {"C": _decades(-14, 10, 0.5)},
    "kernel_ridge": {"alpha": _decades(-8, 3), "gamma": _decades(-12, 2)},
    "logistic": {"C": _decades(-14, 10, 0.5)},
    "ridge": {"alpha": _decades(-10, 14, 0.5)},
    "lasso": {"alpha": _decades(-12, 10, 0.5)},
    "elastic_net": {"alpha": _decades(-10, 8), "l1_ratio": [0.01, 0.5, 1.0]},
    "sgd": {"alpha": _decades(-10, 10), "eta0": _decades(-14, 1, 1.5)},
    "neighbours": {"n_neighbors": [1, 2, 4, 8, 16, 32, 64, 128, 256], "p": [1, 2]},
    "tree": {"max_depth": [1, 2, 4, 8, None], "min_samples_leaf": [1, 4, 16, 64]},
    "random_forest": _FOREST,
    "extra_trees": _FOREST,
    "gradient_boosting": _boosting("n_estimators", "max_depth", "min_samples_leaf"),
    "hist_gradient_boosting": _boosting("max_iter", "max_depth", "min_samples_leaf"),
    "mlp": {"alpha": _decades(-5, 4, 3), "learning_rate_init": _decades(-5, 2)},
    "lightgbm": _boosting("n_estimators", "max_depth", "min_child_samples"),
    "xgboost": _boosting("n_estimators", "max_depth", "min_child_weight"),
    "catboost": {"learning_rate": [0.01, 0.05, 0.3], "depth": [1, 3, 6]},
}


@cache
def load(case: str) -> tuple[Any, np.ndarray]:
    """X, and a y that is 0 or 1 where the case is about classes."""
    rng = np.random.default_rng(0)
    X, y = load_diabetes(return_X_y=True, scaled=False)
    if case == "mixed units":
        income = rng.lognormal(11, 0.8, len(X))
        return np.column_stack([X, income]), np.log(y)
    if case.startswith("y"):
        return scale(X), scale(y) * float(case.split()[-1])
    if case == "1% positives":
        X, y = data.load_arrays("twonorm", classes=True)
        rows = np.append(np.flatnonzero(y == 0)[:1980], np.flatnonzero(y == 1)[:20])
        return X[rows, :6], y[rows]
    if case == "wide":
        X, y = make_regression(90, 600, n_informative=5, noise=30, random_state=0)
        return X, scale(y)
    # Two topics, whose words follow Zipf's law, and a tenth of the labels wrong.
    n_words = 600
    rates = np.exp(rng.normal(0, 0.3, (2, n_words))) / np.arange(1, n_words + 1)
    y = np.arange(400) % 2
    words = [rng.choice(n_words, 40, p=rates[k] / rates[k].sum()) for k in y]
    texts = [" ".join(f"w{word}" for word in text) for text in words]
    y = np.where(rng.random(len(y)) < 0.1, 1 - y, y)
    return TfidfVectorizer().fit_transform(texts), y


def problem(family: str, case: str) -> tuple[Any, Any, Any, dict[str, Any]]:
    """The estimator, X, y, and the options that both searches get."""
    X, y = load(case)
    classifier, regressor = estimators(family)
    has_classes = case in ("TF-IDF", "1% positives")
    estimator = classifier if has_classes or regressor is None else regressor
    estimator = regressor if estimator is None else estimator
    if is_classifier(estimator) and not has_classes:
        y = y > np.median(y)
    if family == "hist_gradient_boosting" and case == "TF-IDF":
        X = X.toarray()
    folds = StratifiedKFold if has_classes or is_classifier(estimator) else KFold
    return (
        estimator,
        X,
        y,
        {
            "cv": folds(N_FOLDS, shuffle=True, random_state=0),
            "scoring": "roc_auc" if is_classifier(estimator) else "r2",
            "refit": False,
        },
    )


def run_grid(family: str, case: str) -> store.Record:
    estimator, X, y, options = problem(family, case)
    grid = dict(GRIDS[family])
    if family == "sgd" and is_classifier(estimator):
        del grid["eta0"]  # its schedule has no use for one
    with warnings.catch_warnings(action="ignore"):
        search = GridSearchCV(clone(estimator), grid, **options).fit(X, y)
    deviation = search.cv_results_["std_test_score"][search.best_index_]
    return {
        "score": round(search.best_score_, 5),
        "error": round(deviation / np.sqrt(N_FOLDS - 1), 5),
    }


def run_ours(family: str, case: str) -> store.Record:
    estimator, X, y, options = problem(family, case)
    search = BatchBOSearchCV(estimator, n_iter=N_CANDIDATES, random_state=0, **options)
    with on_processor_time():
        search.set_params(cache_size=0).fit(X, y)
    seconds = search.cv_results_["mean_fit_time"]
    return {
        "score": round(search.best_score_, 5),
        "untuned_seconds": round(seconds[0], 5),
        "slowest_seconds": round(seconds.max(), 5),
    }


def main() -> None:
    known = [family.name for family in FAMILIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=known, default=known)
    rows = []
    for family in parser.parse_args().families:
        jobs = [{"family": family, "case": case} for case in CASES]
        grids = store.run_missing(store.RESULTS / "raw_grid.jsonl", run_grid, jobs)
        ours = store.run_missing(store.RESULTS / "raw_ours.jsonl", run_ours, jobs)
        grids, ours = ({r["case"]: r for r in records} for records in (grids, ours))
        leads = [ours[case]["score"] - grids[case]["score"] for case in CASES]
        cells = [
            f"{lead:+.3f} *" if -lead > grids[case]["error"] else f"{lead:+.3f}"
            for case, lead in zip(CASES, leads, strict=True)
        ]
        slowdown = max(
            r["slowest_seconds"] / r["untuned_seconds"] for r in ours.values()
        )
        rows.append([family, *cells, f"{slowdown:.0f}×"])
    title = "Our lead over the grid, with a star if behind by over a standard error"
    print_table(title, ["family", *CASES, "slowest fit"], rows)


if __name__ == "__main__":
    main()
