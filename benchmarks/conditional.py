"""Define-by-run spaces: BatchBOSampler against TPESampler, sequentially, 20 seeds."""

import numpy as np
import optuna

from benchmarks import store
from benchmarks.tables import column, print_table
from benchmarks.tuning.real import RealTask, accuracy, svc
from skbatchbo import BatchBOSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)
SAMPLERS = {"BatchBOSampler": BatchBOSampler, "TPESampler": optuna.samplers.TPESampler}
GLASS = RealTask("glass_scale", svc, accuracy, {})


def svm_error(trial: optuna.Trial) -> float:
    kernel = trial.suggest_categorical("kernel", ["linear", "rbf", "poly"])
    trial.suggest_float("C", 1e-2, 1e4, log=True)
    if kernel != "linear":
        trial.suggest_float("gamma", 1e-4, 10, log=True)
    if kernel == "poly":
        trial.suggest_int("degree", 2, 5)
    return 1 - GLASS.cv_score(trial.params)


def tree(trial: optuna.Trial) -> float:
    """Four leaves, each a bowl of its own; the lowest reaches 0.1."""
    side = trial.suggest_categorical("side", [0, 1])
    shared = trial.suggest_float(f"shared{side}", 0, 1)
    leaf = 2 * side + trial.suggest_categorical(f"leaf{side}", [0, 1])
    x = trial.suggest_float(f"x{leaf}", -1, 1)
    return (
        (0.3, 0.2, 0.1, 0.4)[leaf] + (x - 0.2 * leaf + 0.1) ** 2 + (shared - 0.7) ** 2
    )


def robust_or_tuned(trial: optuna.Trial) -> float:
    """One choice is near 0.3 everywhere. The other is mostly worse, and reaches 0."""
    kind = trial.suggest_categorical("kind", ["robust", "tuned"])
    x, y = (trial.suggest_float(f"{kind}_{name}", 0, 1) for name in "xy")
    if kind == "robust":
        return 0.3 + 0.2 * (x - 0.5) ** 2 + 0.2 * (y - 0.4) ** 2
    return 4 * (x - 0.8) ** 2 + 4 * (y - 0.25) ** 2


OBJECTIVES = {
    "SVM error on glass": svm_error,
    "tree of bowls": tree,
    "robust or tuned": robust_or_tuned,
}


def run(objective: str, sampler: str, seed: int) -> store.Record:
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    study.optimize(OBJECTIVES[objective], n_trials=50)
    return {"best": round(study.best_value, 6)}


def main() -> None:
    jobs = [
        {"objective": objective, "sampler": sampler, "seed": seed}
        for objective in reversed(OBJECTIVES)
        for sampler in SAMPLERS
        for seed in range(20)
    ]
    records = store.run_missing(store.RESULTS / "conditional.jsonl", run, jobs)

    def cell(objective: str, sampler: str) -> str:
        best = column(records, "best", objective=objective, sampler=sampler)
        return f"{best.mean():.4f} ± {best.std(ddof=1) / np.sqrt(len(best)):.4f}"

    rows = [
        [objective, *(cell(objective, s) for s in SAMPLERS)] for objective in OBJECTIVES
    ]
    print_table("Lowest value in 50 trials", ["objective", *SAMPLERS], rows)


if __name__ == "__main__":
    main()
