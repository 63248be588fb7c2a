"""What a checkpoint keeps of a fit, so that a later fit can be compared with it.

A score is too coarse for that: an accuracy of 1.0 stays 1.0 after most edits.
"""

import copy
import math
import threading
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._typing import Array
from skbatchbo.cv.cache.plan import PRECOMPUTED
from skbatchbo.cv.fold_model import FoldModel
from skbatchbo.cv.global_random_state import (
    GlobalRandomState,
    leaving_the_generators_alone,
)
from skbatchbo.engine.record import FoldResult

# The names among a result's extras, which are part of the checkpoint's format.
OUTPUTS = "outputs"
DREW = "drew"
GENERATORS = "generators"
SEEDS = "seeds"

_METHODS = "predict_proba", "decision_function", "predict"
_N_VALUES = 32

# Relative differences that are put down to the rounding of another machine, or to that
# of a precomputed kernel, which an SVM's solver can magnify.
_ROUNDING = 1e-6
_ROUNDING_IN_SINGLE_PRECISION = 1e-4
_ROUNDING_OF_A_KERNEL = 0.05
_ROUNDING_NEAR_ZERO = 1e-13  # absolute, for a score that is 0 but for rounding

IN_THE_OUTPUTS = "the model's outputs"  # among `differences`, beside metrics' names


def describe_fit(model: FoldModel, generators: GlobalRandomState) -> dict[str, Any]:
    """Sample a model's outputs, and note what it drew since the `generators` were read.

    The state of each generator that it drew from is kept, so that the fit can be made
    again with the same draws.
    """
    with leaving_the_generators_alone():
        outputs = _sample_outputs(model)
        drawn_from = generators.parts_unlike(GlobalRandomState.now())
    extras: dict[str, Any] = {DREW: bool(drawn_from)}
    if outputs is not None:
        extras[OUTPUTS] = outputs
    # Any other thread may be one of several that draw from the generators in turn.
    if threading.current_thread() is threading.main_thread():
        extras[GENERATORS] = drawn_from
    return extras


def describe_seeds(estimator: Any) -> dict[str, Any]:
    """Note the next number of each generator among an unfitted estimator's parameters.

    Every clone gets a copy of such a generator, so one run's fits repeat each other,
    while those of a run that finds it in another state do not.
    """
    values = estimator.get_params(deep=True).values()
    kinds = np.random.RandomState, np.random.Generator
    seeds = [copy.deepcopy(v).random() for v in values if isinstance(v, kinds)]
    return {SEEDS: seeds} if seeds else {}


def differences(first: FoldResult, second: FoldResult) -> set[str]:
    """Name what differs between two results of one fit: metrics, and their outputs."""
    sample, other = first.extras.get(OUTPUTS), second.extras.get(OUTPUTS)
    has_outputs = sample is not None and other is not None
    tolerance = _ROUNDING
    if any(outputs and outputs["single_precision"] for outputs in (sample, other)):
        tolerance = _ROUNDING_IN_SINGLE_PRECISION
    metrics = first.scores.keys() | second.scores.keys()
    if (PRECOMPUTED in first.extras) != (PRECOMPUTED in second.extras):
        tolerance = _ROUNDING_OF_A_KERNEL
        metrics = set() if has_outputs else metrics  # one row may have changed sides
    found = {
        metric
        for metric in metrics
        if not math.isclose(
            first.scores.get(metric, math.nan),
            second.scores.get(metric, math.nan),
            rel_tol=tolerance,
            abs_tol=_ROUNDING_NEAR_ZERO,
        )
    }
    if (
        sample
        and other
        and not _are_close(sample["values"], other["values"], tolerance)
    ):
        found.add(IN_THE_OUTPUTS)
    return found


def _are_close(values: list[float], others: list[float], tolerance: float) -> bool:
    if len(values) != len(others):
        return False
    return np.allclose(values, others, rtol=0, atol=tolerance * np.abs(values).max())


def _sample_outputs(model: FoldModel) -> dict[str, Any] | None:
    """Condense the finest kind of output that the model gives for the test rows."""
    for method in _METHODS:
        with suppress(Exception):  # the scorer has no need of it, so it fails no fit
            estimator, X = model.scoring_inputs("test")
            outputs = _flattened(getattr(estimator, method)(X))
            values = _as_numbers(outputs)
            chosen = np.linspace(0, len(values) - 1, _N_VALUES).astype(int)
            sample = [*values[np.unique(chosen)], values.mean(), values.std()]
            return {
                "method": method,
                "single_precision": bool(outputs.dtype == np.float32),
                "values": np.nan_to_num(sample).tolist(),
            }
    return None


def _flattened(outputs: Any) -> np.ndarray:
    """All the values in one vector. Several targets give a list of arrays."""
    if isinstance(outputs, list):
        return np.concatenate([np.ravel(part) for part in outputs])
    return outputs.tocsr().data if sparse.issparse(outputs) else np.ravel(outputs)


def _as_numbers(outputs: np.ndarray) -> Array:
    """The outputs as floats, with a checksum for each label that is text."""
    if not all(isinstance(label, str) for label in outputs):
        return np.nan_to_num(outputs.astype(float), posinf=0, neginf=0)
    return np.array([zlib.crc32(label.encode()) for label in outputs], dtype=float)
