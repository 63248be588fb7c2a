"""`OneStandardError`: a ``refit`` that prefers a simpler model."""

import math
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np

from skbatchbo._checks import is_number

_MEAN = "mean_test_"


class OneStandardError:
    """Pick the simplest candidate within one standard error of the best.

    Pass it as `refit`, to `BatchBOSearchCV` or to scikit-learn's `GridSearchCV` and
    `RandomizedSearchCV`. The standard error is the sample standard deviation of the
    best candidate's fold scores, over the square root of their number.

    Parameters
    ----------
    *simpler : str
        The parameters that say which is simplest, the most important first. ``"C"``
        means that lower is simpler, and ``"-alpha"`` that higher is. A tuple of numbers
        counts as its sum. Any other value, such as ``max_depth=None``, is the least
        simple, as is a candidate that lacks the parameter. The score breaks ties.
    metric : str, optional
        Which of several metrics to go by; it then also steers a `BatchBOSearchCV`. By
        default, the first.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Lasso
    >>> from skbatchbo import BatchBOSearchCV, OneStandardError
    >>> space = {"alpha": [0.001, 0.01, 0.1, 1]}
    >>> search = BatchBOSearchCV(Lasso(), space, refit=OneStandardError("-alpha"))
    >>> search.fit(*load_diabetes(return_X_y=True)).best_params_
    {'alpha': 0.1}
    """

    def __init__(self, *simpler: str, metric: str | None = None) -> None:
        if not simpler or not all(isinstance(name, str) for name in simpler):
            raise ValueError(
                "OneStandardError needs the names of the parameters that make a model "
                f"simpler, as in OneStandardError('C', '-alpha'); got {simpler!r}."
            )
        self.simpler = simpler
        self.metric = metric

    def __repr__(self) -> str:
        metric = [] if self.metric is None else [f"metric={self.metric!r}"]
        return f"OneStandardError({', '.join([*map(repr, self.simpler), *metric])})"

    def __call__(self, cv_results: Mapping[str, Any]) -> int:
        """Return the index of the chosen candidate."""
        settings = list(cv_results["params"])
        metrics = [k.removeprefix(_MEAN) for k in cv_results if k.startswith(_MEAN)]
        if metrics == ["score"]:  # one metric, whatever the user calls it
            metric = "score"
        else:
            _check_metric(self, metrics)
            metric = self.metric or metrics[0]
        means = np.asarray(cv_results[_MEAN + metric], dtype=float)
        scored = np.flatnonzero(np.isfinite(means))
        if not len(scored):
            raise ValueError(f"{self!r} has no candidate with a score on every fold.")
        searched = {name for params in settings for name in params}
        # Of a list of dicts, one whose parameter is named may not have been drawn.
        if searched.isdisjoint(_names(self)) or any(
            map(partial(_is_a_slip, searched), _names(self))
        ):
            _check_names(self, searched)
        best = scored[means[scored].argmax()]
        split = re.compile(rf"split\d+_test_{re.escape(metric)}")
        folds = [
            np.asarray(cv_results[k])[best] for k in cv_results if split.fullmatch(k)
        ]
        error = np.std(folds, ddof=1) / math.sqrt(len(folds)) if len(folds) > 1 else 0.0
        close = scored[means[scored] >= means[best] - error]
        return int(min(close, key=lambda i: (self._complexity(settings[i]), -means[i])))

    def _complexity(self, params: Mapping[str, Any]) -> list[float]:
        """What to sort by, the simplest first."""
        keys = []
        for name in self.simpler:
            value: Any = params.get(name.removeprefix("-"))
            if isinstance(value, tuple | list) and all(map(is_number, value)):
                value = sum(value)
            sign = -1 if name.startswith("-") else 1
            keys.append(sign * value if is_number(value) else math.inf)
        return keys


def check_rule(
    rule: OneStandardError, names: Collection[str | None], metrics: list[str]
) -> None:
    """Refuse, before any fit, a rule that names what the search will not have."""
    _check_names(rule, {name for name in names if name})
    if metrics:
        _check_metric(rule, metrics)


def _names(rule: OneStandardError) -> list[str]:
    return [name.removeprefix("-") for name in rule.simpler]


def _is_a_slip(searched: set[str], name: str) -> bool:
    """Whether a name is not searched, and is all but one that is."""
    return name not in searched and bool(get_close_matches(name, searched, cutoff=0.9))


def _check_names(rule: OneStandardError, searched: set[str]) -> None:
    for name in _names(rule):
        if name not in searched:
            raise ValueError(
                f"{rule!r} names {name!r}, which is not searched. Use one of "
                f"{sorted(searched)}."
            )


def _check_metric(rule: OneStandardError, metrics: list[str]) -> None:
    if rule.metric is not None and rule.metric not in metrics:
        raise ValueError(
            f"{rule!r} names a metric that is not scored. Use one of {metrics}."
        )
