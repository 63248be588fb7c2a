"""Seeing the data as a known estimator will, through the steps before it."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import clone
from sklearn.base import is_classifier

from skbatchbo._compat.sklearn import metadata_requests
from skbatchbo._typing import Params
from skbatchbo.known import data_facts
from skbatchbo.known.locate import Found

# Two folds, the fewest there are, train on half of the rows.
_SMALLEST_TRAIN_FRACTION = 0.5
# Enough for a resampler that looks at a row's neighbours within its class.
_FEWEST_OF_A_CLASS = 10


@dataclass(frozen=True)
class _Sample:
    """Some rows, as they leave a step.

    Attributes
    ----------
    X : array-like or None
        None if a step has failed on them.
    counts : dict or None
        Behind a resampler: the rows of each class in the smallest training set.
    """

    X: Any
    y: Any
    counts: dict[Any, float] | None = None


class DataPreview:
    """A sample of the data, on which each step is fitted at most once.

    A fold may train on as few as `smallest_fold` rows. Steps are taken to scale the
    data if they fail on the sample.
    """

    def __init__(
        self, X: Any, y: Any, smallest_fold: int, fit_params: Params | None = None
    ) -> None:
        self._X, self._y = X, y
        self._fit_params = fit_params or {}
        # The rows to plan for are the same for any cv, but one with small folds.
        half = int(_SMALLEST_TRAIN_FRACTION * data_facts.count_rows(X))
        self._n_rows = min(half, smallest_fold)
        # By where a sample begins, and the ids of the steps that it has been through.
        self._samples: dict[tuple[str | int, ...], _Sample] = {}
        self._steps_seen: list[Any] = []  # so that no id is used again

    def facts(self, found: Found) -> data_facts.DataFacts:
        """Describe the data that will reach a known estimator."""
        resamples = any(map(_is_resampler, found.steps))
        origin = "every class" if resamples else "rows"
        raw = self._raw_sample(origin)
        sample = self._through(found.steps, raw, origin)
        classes = is_classifier(found.estimator)
        targets = data_facts.as_targets(self._target(found, sample.y, origin), classes)

        if sample.X is None:
            of_raw_rows = data_facts.about_features(raw.X)
            facts = {k: v for k, v in of_raw_rows.items() if k == "n_features"}
        else:
            facts = data_facts.about_features(sample.X, targets)
        facts |= (
            data_facts.about_classes(self._y)
            if classes
            else data_facts.about_values(targets)
        )
        facts["weight"] = self._sample_weight(found) * _class_weight(found, sample.y)
        n_rows: float = self._n_rows
        if sample.counts:
            n_rows = sum(sample.counts.values())
            facts["rarest_class"] = min(sample.counts.values()) / n_rows
        return data_facts.DataFacts(max(int(n_rows * found.train_fraction), 1), **facts)

    def _sample_weight(self, found: Found) -> float:
        """The mean of any that reach an estimator, by a step's name or a request."""
        request = metadata_requests(found.estimator).get("fit sample_weight", True)
        keyword = "sample_weight" if request is True else request
        for name, weights in self._fit_params.items():
            last = name.rpartition("__")[2]
            if last == keyword and found.prefix.startswith(name.removesuffix(last)):
                return data_facts.mean_weight(weights)
        return 1.0

    def _raw_sample(self, origin: str) -> _Sample:
        if (origin,) not in self._samples:
            has_classes = origin == "every class" and np.ndim(self._y) == 1
            fewest = _FEWEST_OF_A_CLASS if has_classes else 0
            sample = _Sample(*data_facts.some_rows(self._X, self._y, fewest))
            if has_classes:
                share = self._n_rows / data_facts.count_rows(self._y)
                counts = {
                    k: n * share for k, n in data_facts.class_counts(self._y).items()
                }
                sample = replace(sample, counts=counts)
            self._samples[origin,] = sample
        return self._samples[origin,]

    def _target(self, found: Found, y: Any, origin: str) -> Any:
        """The sample's y after any transform of the target, or None if not known."""
        if not found.target_steps or y is None:
            return y
        column = _Sample(np.asarray(y).reshape(len(y), -1), None)
        return self._through(found.target_steps, column, f"y of {origin}").X

    def _through(self, steps: tuple[Any, ...], sample: _Sample, origin: str) -> _Sample:
        """Pass a sample through steps."""
        for n_steps, step in enumerate(steps, 1):
            key: tuple[str | int, ...] = origin, *map(id, steps[:n_steps])
            if key not in self._samples:
                self._steps_seen.append(step)
                self._samples[key] = _apply(step, sample)
            sample = self._samples[key]
        return sample


def _class_weight(found: Found, y: Any) -> float:
    """The mean of the weights that an estimator gives its rows by their classes."""
    weights = getattr(found.estimator, "class_weight", None)
    if not isinstance(weights, Mapping) or np.ndim(y) != 1:  # "balanced" averages one
        return 1.0
    return data_facts.mean_weight([weights.get(label, 1) for label in y])


def _is_resampler(step: Any) -> bool:
    return hasattr(step, "fit_resample")


def _apply(step: Any, sample: _Sample) -> _Sample:
    """Fit a clone of a step on a sample, and return its output."""
    try:
        step = clone(step)
        X, y = copy.deepcopy((sample.X, sample.y))  # it may write into them
        with warnings.catch_warnings(action="ignore"):
            if _is_resampler(step):
                return _resample(step, replace(sample, X=X, y=y))
            if X is None:
                return sample
            if hasattr(step, "fit_transform"):
                return replace(sample, X=step.fit_transform(X, y))
            return replace(sample, X=step.fit(X, y).transform(X))
    except Exception:  # it may need arguments, or more rows; the search will tell
        return sample if _is_resampler(step) else replace(sample, X=None)


def _resample(step: Any, sample: _Sample) -> _Sample:
    """Resample the rows, and work out what that would do to a training set."""
    wanted = getattr(step, "sampling_strategy", None)
    if sample.counts and isinstance(wanted, Mapping):
        return replace(sample, counts=sample.counts | dict(wanted))
    X = np.arange(len(sample.y))[:, None] if sample.X is None else sample.X
    before = data_facts.class_counts(sample.y)
    X, y = step.fit_resample(X, sample.y)
    counts = None
    if sample.counts:
        # The sample has more than its share of a rare class. That class sets the size
        # of the output if rows are dropped, and the common one does if they are added.
        scales = [sample.counts[label] / n for label, n in before.items()]
        scale = min(scales) if len(y) < len(sample.y) else max(scales)
        counts = {label: n * scale for label, n in data_facts.class_counts(y).items()}
    return _Sample(None if sample.X is None else X, y, counts)
