"""Reading any search's ``cv_results_``, also as a data frame or as rows from CSV."""

import ast
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from skbatchbo._checks import is_number
from skbatchbo._typing import Array, Params
from skbatchbo.space.axes import Choices
from skbatchbo.space.named import Space

_MEAN = "mean_test_"
_NUMPY_WRAPPER = re.compile(r"np\.\w+\(([^()]*)\)")


class ResultsTable:
    """The columns of a ``cv_results_``, whose cells may have become text."""

    def __init__(self, columns: dict[str, list[Any]]) -> None:
        self._columns = columns
        self.metrics = [k.removeprefix(_MEAN) for k in columns if k.startswith(_MEAN)]

    @classmethod
    def read(cls, source: Any) -> "ResultsTable | None":
        """Read a dict of columns, a data frame or a list of rows; None for all else."""
        if isinstance(source, Sequence) and source and isinstance(source[0], Mapping):
            names = list(source[0])
        elif isinstance(source, Mapping) or hasattr(source, "columns"):
            names = list(getattr(source, "columns", source))
        else:
            return None
        if not any(str(name).startswith(_MEAN) for name in names):
            return None
        if isinstance(source, Sequence):
            return cls({str(name): [row[name] for row in source] for name in names})
        return cls({str(name): list(source[name]) for name in names})

    def numbers(self, column: str) -> Array | None:
        """A column as floats, with NaN for what is no number; None if it is absent."""
        if column not in self._columns:
            return None
        return np.array([_as_float(cell) for cell in self._columns[column]])

    def means(self, metric: str) -> Array:
        """Each candidate's mean test score."""
        return np.array([_as_float(cell) for cell in self._columns[_MEAN + metric]])

    def fold_scores(self, metric: str) -> Array:
        """Shape (candidates, folds). Without such columns, the mean is one fold."""
        pattern = re.compile(rf"split\d+_test_{re.escape(metric)}")
        folds: list[Any] = [
            self.numbers(k) for k in self._columns if pattern.fullmatch(k)
        ]
        return np.column_stack(folds or [self.means(metric)])

    def setting(self, candidate: int, space: Space) -> Params:
        """A candidate's parameters, from the column ``params`` or else one by one."""
        params = (
            self._columns["params"][candidate] if "params" in self._columns else None
        )
        if isinstance(params, Mapping):
            return restore_from_text(dict(params), space, parse_literals=False)
        with suppress(ValueError, SyntaxError, TypeError):
            return dict(ast.literal_eval(_NUMPY_WRAPPER.sub(r"\1", params or "")))
        setting = {}
        for column, cells in self._columns.items():
            name = column.removeprefix("param_")
            if name == column:
                continue
            if not _is_missing(cells[candidate]):
                setting[name] = cells[candidate]
            elif isinstance(params, str) and f"{name!r}: None" in params:
                setting[name] = None  # CSV writes None as it does a missing cell
        return restore_from_text(setting, space, parse_literals=True)


def name_of(value: Any) -> str:
    """The text that stands for a choice which a checkpoint cannot hold."""
    with suppress(Exception):  # a broken repr must cost no search
        return " ".join(str(getattr(value, "__name__", value)).split())
    return type(value).__name__


def restore_from_text(params: Params, space: Space, parse_literals: bool) -> Params:
    """Turn text back into the choices that print so and, if asked, into literals."""
    restored = dict(params)
    for name, text in params.items():
        if not isinstance(text, str):
            continue
        axes = [branch[name] for branch in space.branches if name in branch]
        choices = [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
        choices.sort(key=lambda choice: not isinstance(choice, str))
        matches = [each for each in choices if text in (str(each), name_of(each))]
        if matches:
            restored[name] = matches[0]
        elif parse_literals:
            with suppress(ValueError, SyntaxError):
                restored[name] = ast.literal_eval(text)
    return restored


def _is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell
    return cell is np.ma.masked or cell is None or (is_number(cell) and cell != cell)


def _as_float(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan
