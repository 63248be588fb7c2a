"""From a finished search to an Optuna study."""

from collections.abc import Callable, Sequence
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
from skbatchbo._typing import Array, Params
from skbatchbo.engine.record import FoldResult, mean_score, status_of
from skbatchbo.optuna.attributes import PAIRING, TRIAL_STATES, user_attributes
from skbatchbo.optuna.sampler import BatchBOSampler
from skbatchbo.space.axes import Axis, Choices, Steps
from skbatchbo.space.named import Space


def export_study(
    space: Space,
    candidates: Sequence[Sequence[FoldResult]],
    *,
    metric: str,
    batches: Sequence[int],
    finished_at: Array,
    pairing_key: str | None,
    storage: Any,
    study_name: str | None,
) -> optuna.Study:
    """Make a study that maximises `metric`, with one trial for each candidate."""
    settings = [_storable(results[0].params, space) for results in candidates]
    distributions, converters = {}, {}
    for name in dict.fromkeys(name for params in settings for name in params):
        distributions[name], converters[name] = _translate(
            [branch[name] for branch in space.branches if name in branch],
            [params[name] for params in settings if name in params],
        )
    study = optuna.create_study(
        storage=storage,
        study_name=study_name,
        direction="maximize",
        sampler=BatchBOSampler(),
    )
    start = datetime.now() - timedelta(seconds=finished_at.max())
    for i, (results, params) in enumerate(zip(candidates, settings, strict=True)):
        state = TRIAL_STATES[status_of(results, [metric])]
        attributes = user_attributes(results, batches[i], metric)
        if len(params) < len(results[0].params):
            attributes["params"] = repr(results[0].params)
        trial = optuna.create_trial(
            state=state,
            value=mean_score(results, metric) if state == TrialState.COMPLETE else None,
            params={name: converters[name](value) for name, value in params.items()},
            distributions={name: distributions[name] for name in params},
            user_attrs=attributes,
            system_attrs={} if pairing_key is None else {PAIRING: pairing_key},
        )
        end = start + timedelta(seconds=finished_at[i])
        spent = timedelta(seconds=sum(result.fit_time for result in results))
        trial.datetime_start = max(start, end - spent)
        trial.datetime_complete = end
        study.add_trial(trial)
    return study


def _storable(params: Params, space: Space) -> Params:
    """Leave out the values that no range can hold, such as an untuned None."""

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
