"""How far `expected_score_` and the summary can be trusted, against large test sets."""

import argparse
import time
import warnings
import zlib
from typing import Any

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import RepeatedKFold, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from benchmarks import data, store
from benchmarks.tables import column, print_table
from skbatchbo import BatchBOSearchCV, Integer, Real

CLASSES = "twonorm", "ada", "banana", "chess"
VALUES = (
    "abalone",
    "casp",
    "electrical_grid_stability",
    "puma32h",
    "quake",
    "skillcraft1",
    "winequality_white",
)
RARE = "magic", "phoneme", "ring", "spambase"
MODELS = "svm", "tree", "lightgbm"
N_TRAIN, MOST_TEST_ROWS = 600, 5000
N_CANDIDATES, N_FEW_CANDIDATES = 24, 10
# Narrower than the automatic ones, as people write them, so that some end too soon.
SPACES = {
    "svm": {"m__C": Real(0.1, 10, log=True), "m__gamma": Real(1e-3, 1, log=True)},
    "tree": {
        "m__max_depth": Integer(2, 8),
        "m__min_samples_leaf": Integer(1, 30, log=True),
        "m__max_features": Real(0.3, 1),
    },
    "lightgbm": {
        "m__learning_rate": Real(0.03, 0.5, log=True),
        "m__num_leaves": Integer(4, 32, log=True),
        "m__min_child_samples": Integer(5, 50, log=True),
        "m__colsample_bytree": Real(0.3, 1),
    },
}
# How to split shuffled labels: the models, the rows, and options for the search.
SET_UPS: dict[str, tuple[tuple[str, ...], int, dict[str, Any]]] = {
    "5 folds": (MODELS, N_TRAIN, {}),
    "5 folds, twice": (
        ("tree",),
        N_TRAIN,
        {"cv": RepeatedKFold(n_repeats=2, random_state=0)},
    ),
    "pruned": (("tree",), 1500, {"prune": True}),
    "rounds read": (("stopped",), N_TRAIN, {}),
}


def make_search(model: str, classes: bool, scoring: str, seed: int) -> BatchBOSearchCV:
    booster = LGBMClassifier if classes else LGBMRegressor
    tree = DecisionTreeClassifier if classes else DecisionTreeRegressor
    quiet = {"n_estimators": 50, "max_bin": 63, "n_jobs": 1, "verbose": -1}
    estimator = {
        "svm": SVC() if classes else SVR(),
        "tree": tree(random_state=0),
        "lightgbm": booster(**quiet),
        "stopped": booster(early_stopping_rounds=10, **quiet),
    }[model]
    return BatchBOSearchCV(
        Pipeline([("scale", StandardScaler()), ("m", estimator)]),
        SPACES.get(model, SPACES["lightgbm"]),
        n_iter=N_CANDIDATES,
        baseline=True,
        scoring=scoring,
        random_state=seed,
    )


def split(name: str, model: str, seed: int, n_train: int = N_TRAIN) -> list[np.ndarray]:
    """Rows to tune on and rows to test on, drawn anew for each model and seed."""
    X, y = data.load_arrays(name, name in CLASSES)
    return train_test_split(
        X,
        y if name in CLASSES else scale(y),
        train_size=n_train,
        test_size=min(len(y) - n_train, MOST_TEST_ROWS),
        random_state=zlib.crc32(f"{name} {model} {seed}".encode()),
    )


def run(name: str, model: str, seed: int, n_iter: int = N_CANDIDATES) -> store.Record:
    """One search on real labels. Each of its scores is recorded as a loss."""
    X, X_test, y, y_test = split(name, model, seed)
    scoring = "neg_mean_squared_error"
    if name in CLASSES:
        scoring = "neg_log_loss" if model == "lightgbm" else "accuracy"
    perfect = float(scoring == "accuracy")

    def test_loss(fitted: Any) -> float:
        return round(perfect - get_scorer(scoring)(fitted, X_test, y_test), 6)

    with warnings.catch_warnings(action="ignore"):
        search = make_search(model, name in CLASSES, scoring, seed)
        summary = search.set_params(n_iter=n_iter).fit(X, y).summary().to_dict()
        return {
            "best": round(perfect - search.best_score_, 6),
            "expected": round(perfect - search.expected_score_, 6),
            "test": test_loss(search),
            # As many rows as a fold trains on, so that only the luck differs.
            "test_at_fold_size": test_loss(
                clone(search.best_estimator_).fit(X[N_TRAIN // 5 :], y[N_TRAIN // 5 :])
            ),
            "untuned": test_loss(clone(search.estimator).fit(X, y)),
            "interval": [round(summary["gain"][end], 6) for end in ("low", "high")],
            "notices": {
                notice["kind"]: test_loss(follow(notice["code"], search, X, y))
                for notice in summary["notices"]
            },
        }


def run_rare(name: str, model: str, seed: int) -> store.Record:
    """One search for F1, with a tenth of the rows in the positive class."""
    X, y = data.load_arrays(name, classes=True)
    is_kept = (y == 0) | (np.cumsum(y) <= (y == 0).sum() // 9)
    X, X_test, y, y_test = train_test_split(
        X[is_kept], y[is_kept], train_size=N_TRAIN, random_state=seed
    )

    def test_loss(fitted: Any) -> float:
        return round(1 - get_scorer("f1")(fitted, X_test, y_test), 6)

    with warnings.catch_warnings(action="ignore"):
        search = make_search(model, True, "f1", seed).fit(X, y)
        losses = {
            notice["kind"]: test_loss(follow(notice["code"], search, X, y))
            for notice in search.summary().to_dict()["notices"]
            if notice["kind"] == "fixed_threshold"
        }
    return {"test": test_loss(search), "notices": losses}


def follow(code: str, search: BatchBOSearchCV, X: np.ndarray, y: np.ndarray) -> Any:
    """The model that a notice's advice leads to."""
    scope = {"search": search, "X": X, "y": y}
    exec(code, scope)
    return scope.get("model", scope["search"])


def run_shuffled(set_up: str, name: str, model: str, seed: int) -> store.Record:
    """One search on two classes in random order, whose true AUC is 0.5."""
    _, n_train, options = SET_UPS[set_up]
    X = split(name, model, seed, n_train)[0]
    rng = np.random.default_rng(zlib.crc32(f"{set_up} {name} {model} {seed}".encode()))
    search = make_search(model, True, "roc_auc", seed).set_params(**options)
    with warnings.catch_warnings(action="ignore"):
        search.fit(X, rng.permutation(len(X)) % 2)
    return {
        "best": round(search.best_score_, 5),
        "expected": round(search.expected_score_, 5),
        "claims_a_gain": search.summary().to_dict()["gain"]["is_real"],
    }


def _mean(values: Any, spec: str) -> str:
    if len(values) == 1:
        return f"{values[0]:+{spec}}"
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):+{spec}} ± {error:{spec}}"


def print_bias(records: list[store.Record], truth: str) -> None:
    rows = []
    for model in (*MODELS, "all"):
        runs = [r for r in records if model in (r["model"], "all")]
        # A set's mean is the unit: a run's own loss would make the ratio lopsided.
        units = [
            column(runs, truth, name=r["name"], model=r["model"]).mean() for r in runs
        ]
        biases = [
            (column(runs, truth) - column(runs, k)) / units
            for k in ("best", "expected")
        ]
        gains = [(r["untuned"] - r["test"], *r["interval"]) for r in runs]
        covered = np.mean([low <= gain <= high for gain, low, high in gains])
        rows.append(
            [model, len(runs), *(_mean(b, ".1%") for b in biases), f"{covered:.0%}"]
        )
    header = ["model", "runs", "`best_score_`", "`expected_score_`", "interval covers"]
    print_table(f"How much too good, as a share of the loss in {truth}", header, rows)


def print_gain_from_more_rows(records: list[store.Record]) -> None:
    gains = [
        1
        - column(records, "test", name=name).mean()
        / column(records, "test_at_fold_size", name=name).mean()
        for name in CLASSES + VALUES
    ]
    print(f"\nThe refit's rows lower the loss by {min(gains):.0%} to {max(gains):.0%}.")


def print_notices(records: list[store.Record]) -> None:
    rows = []
    for kind in sorted({kind for r in records for kind in r["notices"]}):
        runs = [r for r in records if kind in r["notices"]]
        gains = np.array([1 - r["notices"][kind] / r["test"] for r in runs])
        # "No gain" is right on a tie, but the others promise more.
        is_false = gains < 0 if kind == "no_gain" else gains <= 0
        outcomes = (int(np.sum(np.sign(gains) == sign)) for sign in (1, 0, -1))
        saved = _mean(gains, ".1%")
        rows.append([kind, len(runs), *outcomes, f"{is_false.mean():.0%}", saved])
    header = [
        "notice",
        "given",
        "better",
        "same",
        "worse",
        "false alarms",
        "loss saved",
    ]
    print_table(f"Notices in {len(records)} runs", header, rows)


def print_shuffled(records: list[store.Record]) -> None:
    rows = []
    for set_up in SET_UPS:
        runs = [r for r in records if r["set_up"] == set_up]
        best, expected = ([r[k] - 0.5 for r in runs] for k in ("best", "expected"))
        removed = f"{1 - np.mean(expected) / np.mean(best):.0%}"
        claims = f"{sum(r['claims_a_gain'] for r in runs)} of {len(runs)}"
        rows.append(
            [set_up, _mean(best, ".3f"), _mean(expected, ".3f"), removed, claims]
        )
    header = [
        "splits",
        "`best_score_`",
        "`expected_score_`",
        "removed",
        "claims a gain",
    ]
    print_table("AUC above 0.5, on shuffled labels", header, rows)


def print_time() -> None:
    X, _, y, _ = split("abalone", "tree", 0, 100)
    search = make_search("tree", False, "r2", 0)
    search.set_params(n_iter=500, batch_size=50).fit(X, y)
    start = time.process_time()
    str(search.summary())
    print(f"\nThe summary of 500 candidates takes {time.process_time() - start:.2f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    seeds = range(parser.parse_args().seeds)
    draws = [
        {"name": name, "seed": seed} for seed in seeds for name in CLASSES + VALUES
    ]
    jobs = [draw | {"model": model} for draw in draws for model in MODELS]
    records = store.run_missing(store.RESULTS / "verdict.jsonl", run, jobs)
    print_bias(records, "test")
    print_bias(records, "test_at_fold_size")
    print_gain_from_more_rows(records)
    short = [job | {"n_iter": N_FEW_CANDIDATES} for job in jobs]
    records += store.run_missing(store.RESULTS / "verdict_short.jsonl", run, short)
    rare = [
        {"name": name, "seed": seed, "model": model}
        for seed in seeds[: len(seeds) // 2]
        for name in RARE
        for model in MODELS
    ]
    records += store.run_missing(store.RESULTS / "verdict_rare.jsonl", run_rare, rare)
    print_notices(records)
    jobs = [
        draw | {"model": model, "set_up": set_up}
        for draw in draws[: len(draws) // 2]
        for set_up, (models, _, _) in SET_UPS.items()
        for model in models
    ]
    path = store.RESULTS / "verdict_shuffled.jsonl"
    print_shuffled(store.run_missing(path, run_shuffled, jobs))
    print_time()


if __name__ == "__main__":
    main()
