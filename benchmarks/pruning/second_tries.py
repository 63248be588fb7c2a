"""What it gains and costs that other folds can overrule a booster's rounds."""

import warnings
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy.stats import gmean
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold

from benchmarks import data, store
from benchmarks.tables import print_table
from skbatchbo import BatchBOSearchCV

# Whether each has classes. The rule was designed on other sets.
SETS = {"ada": True, "sylva": True, "skillcraft1": False, "puma32h": False}
SIZES, N_TEST_ROWS, N_SEEDS = (200, 1000), 2000, 3
SPACE = {"learning_rate": [0.05, 0.2], "num_leaves": [4, 16]}
_RULE = "skbatchbo.cv.rounds.second_tries.dissenting_fold"


def run(name: str, n_rows: int, odd: bool, overrule: bool, seed: int) -> store.Record:
    """If the data are `odd`, the first test fold's targets are mixed up."""
    rng, classes = np.random.default_rng(seed), SETS[name]
    X, y = data.load_arrays(name, classes)
    rows, test = np.split(rng.permutation(len(y))[: n_rows + N_TEST_ROWS], [n_rows])
    target = y[rows]
    if odd:
        rng.shuffle(target[: n_rows // 5])
    model = (LGBMClassifier if classes else LGBMRegressor)(
        n_estimators=1000, early_stopping_rounds=10, n_jobs=1, verbose=-1
    )
    scoring = "neg_log_loss" if classes else "neg_mean_squared_error"
    search = BatchBOSearchCV(model, SPACE, cv=KFold(5), scoring=scoring)
    with (
        warnings.catch_warnings(action="ignore"),
        nullcontext() if overrule else patch(_RULE, lambda *_: None),
    ):
        search.fit(X[rows], target)
    if classes:
        loss = log_loss(y[test], search.predict_proba(X[test]))
    else:
        loss = mean_squared_error(y[test], search.predict(X[test]))
    cost = search.summary().to_dict()["cost"]
    return {"loss": round(loss, 8), "fits": cost["n_fits"] + cost["n_checks"]}


def main() -> None:
    rows = []
    for odd in (False, True):
        for n_rows in SIZES:
            with_, without = (_runs(n_rows, odd, rule) for rule in (True, False))
            losses, fits = (with_ / without).T
            error = np.log(losses).std(ddof=1) / np.sqrt(len(losses))
            cells = f"{gmean(losses):.3f} ± {error:.3f}", f"{gmean(fits):.2f}"
            rows.append(["mixed up" if odd else "sound", str(n_rows), *cells])
    header = ["first fold", "rows", "test loss", "fits"]
    print_table("With second tries, over without", header, rows)


def _runs(n_rows: int, odd: bool, overrule: bool) -> np.ndarray:
    jobs = [
        {"name": name, "n_rows": n_rows, "odd": odd, "overrule": overrule, "seed": seed}
        for name in SETS
        for seed in range(N_SEEDS)
    ]
    records = store.run_missing(store.RESULTS / "second_tries.jsonl", run, jobs)
    records.sort(key=lambda record: (record["name"], record["seed"]))
    return np.array([[record["loss"], record["fits"]] for record in records])


if __name__ == "__main__":
    main()
