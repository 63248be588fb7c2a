"""Whether what was read from a row is something that a search can have written."""

import math
from operator import index
from typing import Any

from skbatchbo.cv.blocks import BLOCKS
from skbatchbo.cv.fit_warnings import WARNINGS
from skbatchbo.cv.global_random_state import are_generator_states
from skbatchbo.cv.outputs import GENERATORS, OUTPUTS
from skbatchbo.cv.rounds.state import CURVE, Reading
from skbatchbo.cv.splits import N_FOLDS
from skbatchbo.engine.record import FoldResult, Status

_ENDINGS = Status.COMPLETE, Status.FAILED, Status.TIMED_OUT, Status.PRUNED


def is_a_setting(params: Any) -> bool:
    """Whether it maps names to plain values, fingerprints and unread rounds."""
    return isinstance(params, dict) and all(map(_is_a_value, params.values()))


def _is_a_value(value: Any) -> bool:
    match value:
        case {"fingerprint": str()} | {"unread": [int(), int(), int(), int()]}:
            return True
    return not isinstance(value, dict | list)


def is_well_formed(result: FoldResult) -> bool:
    """Whether each field has its type and range. It may also raise, if one has not."""
    times = result.seconds, result.fit_time, result.score_time
    return (
        isinstance(result.fold, int)
        and 0 < result.train_fraction <= 1
        and result.status in _ENDINGS
        and (bool(result.scores) or result.status != Status.COMPLETE)
        and not result.constraints
        and all(map(math.isfinite, times))
        and isinstance(result.error, str | None)
        and _are_outputs(result.extras.get(OUTPUTS))
        and are_generator_states(result.extras.get(GENERATORS, {}))
        and _is_a_reading(Reading.of(result))
        and all(isinstance(score, float) for score in result.extras.get(CURVE, ()))
        and all(map(_are_block_scores, result.extras.get(BLOCKS, {}).values()))
        and all(map(_is_a_warning, result.extras.get(WARNINGS, ())))
    )


def _are_outputs(outputs: Any) -> bool:
    match outputs:
        case {"method": str(), "single_precision": bool(), "values": [*values]}:
            return bool(values) and all(isinstance(value, float) for value in values)
    return outputs is None


def _are_block_scores(scores: Any) -> bool:
    return len(scores) <= N_FOLDS and all(isinstance(s, float) for s in scores)


def _is_a_reading(reading: Reading | None) -> bool:
    return reading is None or 1 <= index(reading.n_rounds) <= reading.n_fitted


def _is_a_warning(warning: Any) -> bool:
    match warning:
        case [str(), str(), str()]:
            return True
    return False
