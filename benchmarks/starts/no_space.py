"""Test scores of a search with no space, on sets that no start was learned from."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

from benchmarks import data, store
from benchmarks.starts.families import estimators
from benchmarks.tables import print_table
from skbatchbo import BatchBOSearchCV
from skbatchbo.known.families import FAMILIES

SETS = {
    "classes": ("australian", "german_numer", "svmguide2", "mammographic", "car"),
    "values": ("diabetes", "insurance", "mortgage", "winequality_red"),
}
# FLAML's name for a family, and the stem of its zero-shot classes.
IN_FLAML = {
    "lightgbm": ("lgbm", "LGBM"),
    "xgboost": ("xgb_limitdepth", "XGB"),
    "random_forest": ("rf", "RandomForest"),
    "extra_trees": ("extra_tree", "ExtraTrees"),
}
N_CANDIDATES, N_FOLDS, N_TRAIN = 16, 3, 300


def parts(name: str, classes: bool) -> list[np.ndarray]:
    """Up to 300 scaled rows to tune on, and at least half of the set to test on."""
    if name in data.SVM_BOXES:
        X, y = data.load(name)
        y = np.unique(y, return_inverse=True)[1]
    else:
        X, y = (
            load_diabetes(return_X_y=True)
            if name == "diabetes"
            else data.load_arrays(name, classes)
        )
    size = min(N_TRAIN, len(y) // 2)
    X, X_test, y, y_test = train_test_split(
        X, y, train_size=size, random_state=0, stratify=y if classes else None
    )
    scaler = StandardScaler().fit(X)
    return [scaler.transform(X), y, scaler.transform(X_test), y_test]


def _flaml(family: str, classes: bool, X: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    import flaml.default

    name, stem = IN_FLAML[family]
    zero_shot = getattr(
        flaml.default, stem + ("Classifier" if classes else "Regressor")
    )
    quiet = {"verbose": -1} if family == "lightgbm" else {}
    search = flaml.AutoML()
    search.fit(
        X,
        y,
        task="classification" if classes else "regression",
        metric="accuracy" if classes else "r2",
        estimator_list=[name],
        max_iter=N_CANDIDATES,
        eval_method="cv",
        n_splits=N_FOLDS,
        n_jobs=1,
        verbose=0,
    )
    return {
        "flaml search": search,
        "flaml zero-shot": zero_shot(n_jobs=1, **quiet).fit(X, y),
    }


def run(family: str, kind: str, name: str) -> store.Record:
    estimator, classes = estimators(family)[kind == "values"], kind == "classes"
    X, y, X_test, y_test = parts(name, classes)
    search = BatchBOSearchCV(estimator, n_iter=N_CANDIDATES, cv=N_FOLDS, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        models = {"default": clone(estimator).fit(X, y), "ours": search.fit(X, y)}
        models |= _flaml(family, classes, X, y) if family in IN_FLAML else {}
        predictions = {
            k: np.ravel(model.predict(X_test)) for k, model in models.items()
        }
    times = search.cv_results_["mean_fit_time"]
    return {"slowest": round(times.max() / np.median(times), 1)} | {
        k: round(
            np.mean(p == y_test)
            if classes
            else 1 - np.mean((p - y_test) ** 2) / y_test.var(),
            5,
        )
        for k, p in predictions.items()
    }


def main() -> None:
    rows = []
    for family in (family.name for family in FAMILIES):
        jobs = [
            {"family": family, "kind": kind, "name": name}
            for (kind, names), estimator in zip(
                SETS.items(), estimators(family), strict=True
            )
            for name in (names if estimator is not None else ())
        ]
        records = store.run_missing(store.RESULTS / "no_space.jsonl", run, jobs)
        rows.append([family])
        for tuner in ("ours", "flaml zero-shot", "flaml search"):
            gains = 100 * np.array(
                [r[tuner] - r["default"] for r in records if tuner in r]
            )
            tally = f"{(gains > 0).sum()}–{(gains == 0).sum()}–{(gains < 0).sum()}"
            rows[-1].append(f"{gains.mean():+.2f} ({tally})" if len(gains) else "")
        rows[-1].append(f"{max(record['slowest'] for record in records):.0f}×")
    header = [
        "family",
        "ours",
        "FLAML zero-shot",
        "FLAML search",
        "slowest fit / median",
    ]
    print_table(
        "Points of test accuracy or R² over the defaults (wins–ties–losses)",
        header,
        rows,
    )


if __name__ == "__main__":
    main()
