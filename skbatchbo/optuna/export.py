"""From a finished search to an Optuna study."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import TrialState

from skbatchbo._checks import is_integer, is_number
from skbatchbo._typing import Params
from skbatchbo.engine.reader import status_of
from skbatchbo.engine.record import Status
from skbatchbo.execution.jobs import mean_score
from skbatchbo.optuna.attributes import user_attributes
from skbatchbo.optuna.sampler import BatchBOSampler
from skbatchbo.search.cv_results import Trace
from skbatchbo.space.axes import Axis, Choices, Steps
from skbatchbo.space.named import Space

_STATES = {Status.COMPLETE: TrialState.COMPLETE, Status.PRUNED: TrialState.PRUNED}


def trace_to_study(trace: Trace, storage: Any, study_name: str | None) -> optuna.Study:
    """A maximising study with one trial for each candidate."""
    settings = [rows[0].params for rows in trace.rows]
    placed = [_storable(params, trace.space) for params in settings]
    translations = {
        name: _translate(
            [branch[name] for branch in trace.space.branches if name in branch],
            [params[name] for params in placed if name in params],
        )
        for name in dict.fromkeys(name for params in placed for name in params)
    }
    study = optuna.create_study(
        storage=storage,
        study_name=study_name,
        direction="maximize",
        sampler=BatchBOSampler(),
    )
    start = datetime.now() - timedelta(seconds=trace.seconds.max())
    for i, (rows, params) in enumerate(zip(trace.rows, placed, strict=True)):
        state = _STATES.get(status_of(rows, [trace.metric]), TrialState.FAIL)
        attributes = user_attributes(rows, trace.batches[i], trace.metric)
        if len(params) < len(settings[i]):
            attributes["params"] = repr(settings[i])
        trial = optuna.create_trial(
            state=state,
            value=mean_score(rows, trace.metric)
            if state == TrialState.COMPLETE
            else None,
            params={
                name: translations[name][1](value) for name, value in params.items()
            },
            distributions={name: translations[name][0] for name in params},
            user_attrs=attributes,
        )
        end = trial.datetime_complete = start + timedelta(seconds=trace.seconds[i])
        spent = timedelta(seconds=sum(row.fit_time for row in rows))
        trial.datetime_start = max(start, end - spent)
        study.add_trial(trial)
    return study


def _storable(params: Params, space: Space) -> Params:
    """The untuned estimator can have values, such as None, that no range can hold."""

    def fits(name: str, value: Any) -> bool:
        axes = [branch[name] for branch in space.branches if name in branch]
        in_range = is_number(value) and (
            value > 0 or not all(axis.log for axis in axes)
        )
        return in_range or any(isinstance(axis, Choices) for axis in axes)

    return {name: value for name, value in params.items() if fits(name, value)}


def _translate(
    axes: list[Axis], tried: list[Any]
) -> tuple[BaseDistribution, Callable[[Any], Any]]:
    """One distribution for a name, as Optuna demands, and how values enter it."""
    if any(isinstance(axis, Choices) for axis in axes):
        listed = [v for axis in axes if isinstance(axis, Choices) for v in axis.values]
        choices = Choices(listed + tried, ordered=False)
        labels = _labels(choices.values)
        return CategoricalDistribution(labels), lambda v: labels[choices.to_number(v)]
    ends = [axis.decode(position) for axis in axes for position in (0.0, 1.0)] + tried
    log = all(axis.log for axis in axes)
    if not all(map(is_integer, ends)):
        return FloatDistribution(min(ends), max(ends), log=log), float
    step = int(axes[0].step) if len(axes) == 1 and isinstance(axes[0], Steps) else 1
    return IntDistribution(min(ends), max(ends), log=log, step=step), int


def _labels(values: list[Any]) -> list[Any]:
    """Distinct values that Optuna can store. To it, 1, 1.0 and True are one choice."""
    labels: list[Any] = []
    for value in values:
        label = value.item() if isinstance(value, np.generic) else value
        storable = isinstance(label, str | bool | None) or is_number(label)
        if not storable or label in labels:
            label = repr(label)
        labels.append(f"{label} #{len(labels)}" if label in labels else label)
    return labels
