"""Two processes share one study through a journal file, and never repeat a point."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend

from skbatchbo import BatchBOSampler
from skbatchbo.problems import PROBLEMS


def objective(trial: optuna.Trial) -> float:
    point = trial.suggest_float("x", -5, 10), trial.suggest_float("y", 0, 15)
    return PROBLEMS["branin"](point)


def open_study(path: str) -> optuna.Study:
    return optuna.create_study(
        study_name="branin",
        storage=optuna.storages.JournalStorage(JournalFileBackend(path)),
        sampler=BatchBOSampler(seed=0),
        load_if_exists=True,
    )


def work(path: str) -> None:
    open_study(path).optimize(objective, n_trials=20)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "study.journal"))
        study = open_study(path)
        with ProcessPoolExecutor(2) as pool:
            list(pool.map(work, [path, path]))
        print(f"best: {study.best_value:.4f} of {len(study.trials)} trials")
