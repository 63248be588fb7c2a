"""Reading the best settings of an earlier search, in any of the forms that it takes."""

import ast
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import TrialState

from skbatchbo._checks import is_number
from skbatchbo._compat import optuna as compat
from skbatchbo._typing import Params
from skbatchbo.space.axes import Choices
from skbatchbo.space.named import Space

_NUMPY_WRAPPER = re.compile(r"np\.\w+\(([^()]*)\)")


def ranked_settings(
    earlier: Any, space: Space, metric_names: list[str]
) -> list[Params] | None:
    """The successful settings, best first; None if `earlier` is no search."""
    metric = None
    if isinstance(earlier, Study):
        return [_from_text(params, space, parse=False) for params in _of_study(earlier)]
    if hasattr(earlier, "get_params"):
        if not hasattr(earlier, "cv_results_"):
            raise ValueError(f"{type(earlier).__name__} is not a fitted search.")
        earlier, metric = earlier.cv_results_, getattr(earlier, "refit", None)
    if (table := _as_table(earlier)) is None:
        return None
    means = [name for name in table if name.startswith("mean_test_")]
    column = f"mean_test_{metric}" if f"mean_test_{metric}" in means else means[0]
    scores = np.array(list(map(_as_float, table[column])))
    # In a halving search, only scores on equal resources are comparable.
    rounds = np.array(list(map(_as_float, table.get("iter", np.zeros(len(scores))))))
    order = [i for i in np.lexsort((-scores, -rounds)) if np.isfinite(scores[i])]
    return [_setting(table, i, space) for i in order]


def _of_study(study: Study) -> list[Params]:
    sign = 1 if study.directions[0] == StudyDirection.MINIMIZE else -1
    front = (
        {trial.number for trial in study.best_trials}
        if len(study.directions) > 1
        else ()
    )
    trials = [t for t in compat.all_trials(study) if t.state == TrialState.COMPLETE]
    trials = [t for t in trials if all(v <= 0 for v in compat.constraints(t).values())]
    trials.sort(key=lambda trial: (trial.number not in front, sign * trial.values[0]))
    return [trial.params for trial in trials]


def _as_table(earlier: Any) -> dict[str, list[Any]] | None:
    """Columns, from a dict of them, a data frame, or the rows of `csv.DictReader`."""
    if isinstance(earlier, Sequence) and earlier and isinstance(earlier[0], Mapping):
        names = list(earlier[0])
        if any(str(name).startswith("mean_test_") for name in names):
            return {str(name): [row[name] for row in earlier] for name in names}
        return None
    names = list(earlier.columns) if hasattr(earlier, "columns") else earlier
    if not isinstance(names, Mapping) and not hasattr(earlier, "columns"):
        return None
    if not any(str(name).startswith("mean_test_") for name in names):
        return None
    return {str(name): list(earlier[name]) for name in names}


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _setting(table: dict[str, list[Any]], row: int, space: Space) -> Params:
    params = table["params"][row] if "params" in table else None
    if isinstance(params, Mapping):
        return dict(params)
    with suppress(ValueError, SyntaxError, TypeError):
        literal = _NUMPY_WRAPPER.sub(r"\1", params or "")
        return dict(ast.literal_eval(literal))
    cells = {
        k.removeprefix("param_"): v[row]
        for k, v in table.items()
        if k.startswith("param_")
    }
    found = {}
    for name, value in cells.items():
        if not (
            value is np.ma.masked
            or value is None
            or (isinstance(value, str) and not value)
            or (is_number(value) and value != value)
        ):
            found[name] = value
        elif isinstance(params, str) and f"{name!r}: None" in params:
            found[name] = None  # CSV writes None as it does a missing cell
    return _from_text(found, space, parse=True)


def _from_text(params: Params, space: Space, parse: bool) -> Params:
    """Turn text back into the choices that print so and, if asked, into literals."""
    restored = dict(params)
    for name, text in params.items():
        if not isinstance(text, str):
            continue
        axes = [branch[name] for branch in space.branches if name in branch]
        choices = [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
        choices.sort(key=lambda choice: not isinstance(choice, str))
        if matches := [choice for choice in choices if str(choice) == text]:
            restored[name] = matches[0]
        elif parse:
            with suppress(ValueError, SyntaxError):
                restored[name] = ast.literal_eval(text)
    return restored
