"""Surrogates of real tuning runs, from YAHPO Gym (Pfisterer et al. 2022)."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution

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
_FULL_FIDELITY = {"rbv2_xgboost": [0, 0, 1, 10], "rbv2_rpart": [1, 10]}
_ACCURACY, _TRAINING_TIME = 0, 6

Params = dict[str, Any]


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


def losses(scenario: str, task_id: str, batch: list[Params]) -> np.ndarray:
    """The error of each setting, and the log10 of its training time."""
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


def space(scenario: str) -> dict[str, Any]:
    def distribution(entry: dict[str, Any]) -> Any:
        kind = IntDistribution if entry["type"] == "uniform_int" else FloatDistribution
        return kind(entry["lower"], entry["upper"], log=entry["log"])

    return {k: distribution(_scenario(scenario)[1][k]) for k in _TUNED[scenario]}
