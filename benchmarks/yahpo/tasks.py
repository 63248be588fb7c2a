"""Surrogate tasks of YAHPO Gym (Pfisterer et al. 2022), and some of our own.

A task maps settings to two losses: an error, and the log10 of a cost.
"""

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution
from sklearn.tree import DecisionTreeClassifier

from benchmarks.tuning import tasks as real
from benchmarks.yahpo import smooth

FOLDER = Path(
    os.environ.get("SKBATCHBO_YAHPO", Path(__file__).parents[3] / "shared" / "yahpo")
)
_TUNED = {
    "rbv2_xgboost": (
        *("nrounds", "eta", "gamma", "lambda", "alpha", "subsample", "max_depth"),
        *("min_child_weight", "colsample_bytree", "colsample_bylevel"),
    ),
    "rbv2_rpart": ("cp", "maxdepth", "minbucket", "minsplit"),
}
# A slice of XGBoost's surface tunes seven parameters, and holds these fixed.
_FIXED_IN_A_SLICE = {"gamma": 1e-3, "alpha": 1e-3, "colsample_bylevel": 0.9}
_OWN_SMOOTH_TASKS = {
    "design": (
        *("ridge/airfoil", "network/0", "ridge/autoMPG6", "network/1"),
        *("ridge/yacht_hydrodynamics", "network/2"),
    ),
    "held-out": (
        *("ridge/qsar-fish-toxicity", "network/100", "ridge/winequality_red"),
        *("network/101", "ridge/casp", "network/102"),
    ),
}
_FULL_FIDELITY = {"rbv2_xgboost": [0, 0, 1, 10], "rbv2_rpart": [1, 10]}
_ACCURACY, _TRAINING_TIME = 0, 6
_SATURATED = 0.999

Params = dict[str, Any]


@dataclass
class Task:
    space: dict[str, Any]
    losses: Callable[[list[Params]], np.ndarray]
    n_probes: int = 2000

    @cached_property
    def probes(self) -> np.ndarray:
        """The losses of fixed random settings, which set the task's scales."""
        rng, columns = np.random.default_rng(0), {}
        for name, d in self.space.items():
            levels = rng.random(self.n_probes)
            values = d.low + levels * (d.high - d.low)
            values = d.low * (d.high / d.low) ** levels if d.log else values
            whole = isinstance(d, IntDistribution)
            columns[name] = (values.round().astype(int) if whole else values).tolist()
        rows = zip(*columns.values(), strict=True)
        return self.losses([dict(zip(columns, row, strict=True)) for row in rows])

    @property
    def cost_limit(self) -> float:
        """A quarter of random settings are within it."""
        return float(np.quantile(self.probes[:, 1], 0.25))


@cache
def _scenario(name: str) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(str(FOLDER / name / "model.onnx"), options)
    listed = json.loads((FOLDER / name / "config_space.json").read_text())
    ranges = {entry["name"]: entry for entry in listed["hyperparameters"]}
    return session, ranges, json.loads((FOLDER / name / "encoding.json").read_text())


def _predict(scenario: str, task_id: str, batch: list[Params]) -> np.ndarray:
    session, _, encoding = _scenario(scenario)
    codes = [encoding["task_id"][task_id]]
    codes += [encoding["booster"]["gbtree"]] if "booster" in encoding else []
    codes += [encoding["num.impute.selected.cpo"]["impute.mean"]]
    rows = [[p[k] for k in _TUNED[scenario]] + _FULL_FIDELITY[scenario] for p in batch]
    inputs = {
        "x_cont": np.array(rows, np.float32),
        "x_cat": np.array([codes] * len(rows), np.int32),
    }
    output = session.run(None, inputs)[0].astype(float)
    seconds = np.maximum(output[:, _TRAINING_TIME], 1e-3)
    return np.column_stack([1 - output[:, _ACCURACY], np.log10(seconds)])


def _surrogate(scenario: str, task_id: str) -> Task:
    def distribution(entry: dict[str, Any]) -> Any:
        kind = IntDistribution if entry["type"] == "uniform_int" else FloatDistribution
        return kind(entry["lower"], entry["upper"], log=entry["log"])

    space = {k: distribution(_scenario(scenario)[1][k]) for k in _TUNED[scenario]}
    return Task(space, partial(_predict, scenario, task_id))


def _slice(task_id: str) -> Task:
    whole = _surrogate("rbv2_xgboost", task_id)
    space = {k: d for k, d in whole.space.items() if k not in _FIXED_IN_A_SLICE}
    return Task(
        space, lambda batch: whole.losses([_FIXED_IN_A_SLICE | p for p in batch])
    )


def _fit(
    data: str, model: Any, size: Callable[[Any], int], batch: list[Params]
) -> np.ndarray:
    def losses(params: Params, fold: tuple[np.ndarray, ...]) -> tuple[float, float]:
        with warnings.catch_warnings(action="ignore"):
            fitted = model(**params).fit(*fold[:2])
        return 1 - real.accuracy(fitted, *fold[2:]), np.log10(size(fitted))

    folds = real.splits(data)[:-1]
    return np.mean([[losses(p, fold) for fold in folds] for p in batch], axis=1)


@cache
def get(name: str) -> Task:
    """The task of a name such as "rbv2_rpart/3". A real one costs its model's size."""
    kind, which = name.split("/")
    if kind == "slice":
        return _slice(which)
    if kind == "ridge":
        losses = partial(smooth.ridge_losses, which)
        return Task(smooth.ridge_space(which), losses, n_probes=200)
    if kind == "network":
        return Task(smooth.NETWORK_SPACE, partial(smooth.network_losses, int(which)))
    if name == "real/svm-svmguide2":
        losses = partial(_fit, "svmguide2", real.svc, lambda svc: len(svc.support_))
        return Task(real.RBF, losses, n_probes=200)
    if name == "real/tree-german":
        tree = partial(DecisionTreeClassifier, random_state=0)
        losses = partial(_fit, "german_numer", tree, lambda t: t.get_n_leaves())
        space = {k: d for k, d in real.TREE.items() if k != "splitter"}
        return Task(space, losses, n_probes=200)
    return _surrogate(kind, which)


@cache
def half(which: str, goal: str) -> list[str]:
    """Tasks by a fixed rule: in order of id, the unsaturated ones alternate."""
    own = _OWN_SMOOTH_TASKS[which]
    if goal == "smooth":
        whole = half(which, "single")[:3]
        return [*(name.replace("rbv2_xgboost", "slice") for name in whole), *own]
    counts = (8, 4) if goal == "single" else (4, 1)
    chosen = []
    for scenario, count in zip(_TUNED, counts, strict=True):
        ids = sorted(_scenario(scenario)[1]["task_id"]["choices"], key=int)[:40]
        names = [f"{scenario}/{task_id}" for task_id in ids]
        usable = [n for n in names if 1 - get(n).probes[:, 0].min() < _SATURATED]
        chosen += usable[which == "held-out" :: 2][:count]
    if goal != "single" and which == "held-out":
        chosen += ["real/svm-svmguide2", "real/tree-german"]
    return chosen if goal == "single" else [*chosen, *own[:2]]
