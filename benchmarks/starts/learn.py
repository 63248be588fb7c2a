"""Learn each family's starts, and write them to ``skbatchbo/known/learned/``.

On each data set, spread-out positions in the suggested space are scored, and a kriging
model smooths the scores. Starts are then picked one at a time: each is the position
that most lowers the mean, over the sets, of the best predicted regret so far, times a
power of the time that the starts so far take to fit.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.preprocessing import StandardScaler

import skbatchbo.known
from benchmarks import data, store
from benchmarks.starts.families import estimators
from skbatchbo.acquisition.region import Region
from skbatchbo.known.locate import find
from skbatchbo.known.preview import DataPreview
from skbatchbo.known.starts import reference_space
from skbatchbo.space.axes import Interval
from skbatchbo.space.cube import Cube
from skbatchbo.space.named import Space
from skbatchbo.strategies.auto import Impartial
from skbatchbo.strategies.base import model_of, targets_of
from skbatchbo.strategies.context import Context

# A benchmark that reports on one of these must say so: twonorm, chess and banana are
# among the sets of the comparison, the summary and the raw data.
SETS = {
    "classes": (
        *("bands", "bupa", "saheart", "wisconsin", "tic-tac-toe", "spectfheart"),
        *("balance", "twonorm", "chess", "banana", "dermatology", "vowel", "cleveland"),
    ),
    "values": (
        *("airfoil", "autoMPG6", "baseball", "laser", "wankara"),
        *("qsar-fish-toxicity", "yacht_hydrodynamics"),
    ),
}
# These get one fold and fewer positions, and are spared the sets of many classes.
SLOW = "gradient_boosting", "hist_gradient_boosting", "xgboost", "catboost"
# Families with fewer parameters did as well from a plain design.
BOOSTERS = "lightgbm", *SLOW
MANY_CLASSES = "dermatology", "vowel", "cleveland"
TIMED_SETS, N_TIMED = {"classes": "twonorm", "values": "wankara"}, 24
N_STARTS, MOST_ROWS = 6, 1000
# Starts that take twice as long must leave a sixth less regret.
COST_EXPONENT = 0.25
LEARNED = Path(skbatchbo.known.__file__).parent / "learned"


def _positions(n: int, n_dims: int, name: str) -> np.ndarray:
    return qmc.LatinHypercube(n_dims, seed=sum(name.encode())).random(n)


def _metrics(estimator: Any, kind: str, y: np.ndarray) -> list[str]:
    if kind == "values":
        return ["r2"]
    if y.max() == 1:
        return ["accuracy", "roc_auc"]
    return ["accuracy"] + ["roc_auc_ovo"] * hasattr(estimator, "predict_proba")


def _problem(family: str, kind: str, name: str) -> tuple[Any, Any, Any, Space]:
    estimator, classes = estimators(family)[kind == "values"], kind == "classes"
    X, y = data.load_arrays(name, classes, MOST_ROWS)
    X = StandardScaler().fit_transform(X)
    y = y if classes else (y - y.mean()) / y.std()
    (found,) = find(estimator)
    space = Space(reference_space(found, DataPreview(X, y, len(y))))
    return estimator, X, y, space


def run(family: str, kind: str, name: str) -> store.Record:
    estimator, X, y, space = _problem(family, kind, name)
    n_dims, classes = space.cube.n_dims, kind == "classes"
    folds = list((StratifiedKFold if classes else KFold)(3).split(X, y))
    folds = folds[:1] if family in SLOW else folds
    scorers, scores = list(map(get_scorer, _metrics(estimator, kind, y))), []
    for point in _positions(
        32 if family in SLOW else min(24 * n_dims, 64), n_dims, name
    ):
        model, by_fold = clone(estimator).set_params(**space.decode(point)), []
        for train, test in folds:
            with warnings.catch_warnings(action="ignore"):
                fitted = clone(model).fit(X[train], y[train])
                by_fold.append([scorer(fitted, X[test], y[test]) for scorer in scorers])
        scores.append(np.mean(by_fold, axis=0).round(5).tolist())
    return {"parameters": space.names, "scores": scores}


def time_fits(family: str, kind: str) -> store.Record:
    """How many times a fit's time doubles from one end of each range to the other."""
    estimator, X, y, space = _problem(family, kind, TIMED_SETS[kind])
    positions, seconds = _positions(N_TIMED, space.cube.n_dims, kind), []
    for point in positions:
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            clone(estimator).set_params(**space.decode(point)).fit(X, y)
        seconds.append(time.process_time() - start)
    slopes = LinearRegression().fit(positions, np.log2(seconds)).coef_
    return {"doublings": dict(zip(space.names, slopes.round(2).tolist(), strict=True))}


def _regrets(record: store.Record, pool: np.ndarray) -> list[np.ndarray]:
    """For each metric, the predicted regret at each position, in the model's units."""
    scores, cube = np.array(record["scores"]), Cube([Interval(0, 1)] * pool.shape[1])
    X, regrets = _positions(len(scores), cube.n_dims, record["name"]), []
    for losses in -scores.T[np.ptp(scores, axis=0) > 0]:
        targets = targets_of(Impartial(), X, losses)
        context = Context(targets, X[:0], Region(cube, X), np.random.default_rng(0))
        predicted = model_of(Impartial(), context).mean(pool)
        regrets.append(predicted - predicted.min())
    return regrets


def choose(
    records: list[store.Record], doublings: dict[str, float]
) -> list[dict[str, float]]:
    names = records[0]["parameters"]
    # At the very ends of a range, the smoothed scores are mostly guesses.
    pool = 0.1 + 0.8 * qmc.Sobol(len(names), seed=0).random(4096)
    regrets = np.array(
        [regret for record in records for regret in _regrets(record, pool)]
    )
    costs = 2 ** (pool @ [doublings.get(name, 0) for name in names])
    best, spent, starts = np.full((len(regrets), 1), np.inf), 0.0, []
    for _ in range(N_STARTS):
        left = np.minimum(regrets, best).mean(axis=0)
        left[(regrets >= best).all(axis=0)] = np.inf  # these would add nothing
        pick = (left * (spent + costs) ** COST_EXPONENT).argmin()
        best, spent = np.minimum(best, regrets[:, [pick]]), spent + costs[pick]
        starts.append(dict(zip(names, pool[pick].round(3).tolist(), strict=True)))
    return starts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=BOOSTERS, default=BOOSTERS)
    parser.add_argument("--folder", type=Path, default=LEARNED)
    args = parser.parse_args()
    for family in args.families:
        learned = {}
        for (kind, names), estimator in zip(
            SETS.items(), estimators(family), strict=True
        ):
            jobs = [
                {"family": family, "kind": kind, "name": name}
                for name in names
                if estimator is not None
                and not (family in SLOW and name in MANY_CLASSES)
            ]
            if records := store.run_missing(store.RESULTS / "starts.jsonl", run, jobs):
                path = store.RESULTS / "starts_times.jsonl"
                job = {"family": family, "kind": kind}
                (timed,) = store.run_missing(path, time_fits, [job])
                learned[kind] = choose(records, timed["doublings"])
        lines = ",\n".join(
            f' "{kind}": [\n'
            + ",\n".join(f"  {json.dumps(s)}" for s in starts)
            + "\n ]"
            for kind, starts in learned.items()
        )
        (args.folder / f"{family}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
