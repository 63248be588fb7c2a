"""CV accuracy against wall time on german_numer, with no cap on the SVM's solver.

Each search runs in a process that is killed at the budget, logging each fit as it ends.
"""

import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from scipy.stats import loguniform
from sklearn.model_selection import RandomizedSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks import data, store
from benchmarks.tables import print_table
from skbatchbo import BatchBOSearchCV

BUDGET, MOMENTS, N_SEEDS = 12, (2, 4, 8, 12), 5
TUNERS = {
    "RandomizedSearchCV": None,
    "TPE": None,
    "plain": {},
    "timeout": {"timeout": BUDGET},
    "timeout and fit_timeout=1": {"timeout": BUDGET, "fit_timeout": 1},
}


def search(tuner: str, seed: int, log: Path) -> None:
    X, y = data.load("german_numer")
    box = dict(
        zip(
            ("svc__C", "svc__gamma"),
            2.0 ** np.array(data.SVM_BOXES["german_numer"]),
            strict=True,
        )
    )
    model = make_pipeline(StandardScaler(), SVC())

    def scoring(fitted: Any, X: np.ndarray, y: np.ndarray) -> float:
        score = fitted.score(X, y)
        with log.open("a") as file:
            file.write(
                f"{time.time() - start} {fitted[-1].C} {fitted[-1].gamma} {score}\n"
            )
        return score

    def objective(trial: optuna.Trial) -> float:
        params = {
            name: trial.suggest_float(name, *ends, log=True)
            for name, ends in box.items()
        }
        return cross_val_score(model.set_params(**params), X, y, **shared).mean()

    shared = {
        "scoring": scoring,
        "cv": StratifiedKFold(5, shuffle=True, random_state=0),
    }
    space = {name: loguniform(*ends) for name, ends in box.items()}
    start = time.time()
    log.touch()
    if tuner == "TPE":
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=seed)
        optuna.create_study(direction="maximize", sampler=sampler).optimize(objective)
    else:
        kind = RandomizedSearchCV if TUNERS[tuner] is None else BatchBOSearchCV
        kind(
            model,
            space,
            n_iter=1000,
            random_state=seed,
            **shared,
            **TUNERS[tuner] or {},
        ).fit(X, y)


def run(tuner: str, seed: int) -> store.Record:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        process = multiprocessing.Process(target=search, args=(tuner, seed, log))
        process.start()
        while process.is_alive() and not log.exists():
            time.sleep(0.01)
        process.join(BUDGET)
        process.kill()
        fits = [
            tuple(map(float, line.split())) for line in log.read_text().splitlines()
        ]
    folds: dict[tuple[float, float], list[float]] = {}
    finished = []
    for seconds, C, gamma, score in fits:
        folds.setdefault((C, gamma), []).append(score)
        if len(folds[C, gamma]) == 5:
            finished.append((seconds, np.mean(folds[C, gamma])))
    # Until a candidate finishes, the best on offer is to predict the larger class.
    best = [max([0.7] + [score for at, score in finished if at <= t]) for t in MOMENTS]
    return {"best": np.round(best, 4).tolist(), "candidates": len(finished)}


def main() -> None:
    jobs = [
        {"tuner": tuner, "seed": seed} for seed in range(N_SEEDS) for tuner in TUNERS
    ]
    records = store.run_missing(store.RESULTS / "time_budget.jsonl", run, jobs)
    rows = []
    for tuner in TUNERS:
        best = np.array([r["best"] for r in records if r["tuner"] == tuner])
        count = np.mean([r["candidates"] for r in records if r["tuner"] == tuner])
        cells = [
            f"{b.mean():.3f} ± {b.std(ddof=1) / np.sqrt(len(b)):.3f}" for b in best.T
        ]
        rows.append([tuner, *cells, f"{count:.0f}"])
    print_table(
        "Best CV accuracy", ["search", *(f"{t} s" for t in MOMENTS), "candidates"], rows
    )


if __name__ == "__main__":
    main()
