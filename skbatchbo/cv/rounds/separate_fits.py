"""Reading the rounds by a plain fit for each look, where one fit gives no curve."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from skbatchbo.cv.problem import CVProblem, FitSpec
from skbatchbo.cv.rounds.fold_models import followed_rounds
from skbatchbo.cv.rounds.learning_curve import LearningCurve
from skbatchbo.cv.rounds.state import CurveRequest, Reading, Unread, only_unread
from skbatchbo.engine.record import FoldResult
from skbatchbo.known.boosters import booster_of
from skbatchbo.known.locate import find

Fit = Callable[[FitSpec], FoldResult]

# So each fit takes as long as all those before it.
_SPACING = 2


def read_rounds(
    fit: Fit, problem: CVProblem, spec: FitSpec, rounds: Unread
) -> FoldResult:
    """Give a result with a `Reading`: off one fit if that can be, or else several."""
    request = spec.curve or CurveRequest()
    estimator = spec.new_estimator(problem.estimator)
    score_params = spec.routes["score"] if spec.routes else problem.score_params
    followed = followed_rounds(estimator, problem, score_params)
    if only_unread(spec.params).keys() != {followed}:
        return _by_separate_fits(fit, spec, rounds, _slowest_rate(estimator))
    result = fit(spec)
    blind = Reading.of(result)
    if blind is None or not blind.lacks_a_curve:
        return result
    if math.isnan(result.score(request.metric)):  # the whole fit has no score either
        reading = replace(blind, lacks_a_curve=False, warning=None)
    else:
        result = _by_separate_fits(fit, spec, rounds, _slowest_rate(estimator))
        reading = Reading.of(result) or blind
        reading = replace(reading, lacks_a_curve=True, warning=blind.warning)
    return replace(result, extras=result.extras | reading.as_extras())


def _by_separate_fits(
    fit: Fit, spec: FitSpec, rounds: Unread, learning_rate: float
) -> FoldResult:
    """The best fit's result, with the reading and the time of them all."""
    request = spec.curve or CurveRequest()
    request = replace(request, time_limit=request.time_limit / _SPACING)
    curve = LearningCurve(rounds, request, _SPACING)
    plain = replace(spec, sharing=None, curve=None, described_fold=None)
    results = {}
    for n_rounds in curve.schedule:
        result = results[n_rounds] = fit(plain.with_rounds(n_rounds))
        if result.stopped:
            return result
        curve.add(n_rounds, result.score(request.metric), learning_rate)
        if curve.is_over:
            break
    best = results.get(curve.best_round, result)
    seconds = sum(each.seconds for each in results.values())
    return replace(
        best,
        seconds=seconds,
        fit_time=seconds - best.score_time,
        extras=best.extras | curve.reading().as_extras(),
    )


def _slowest_rate(estimator: Any) -> float:
    boosters = (booster_of(found.estimator) for found in find(estimator))
    return min(booster.learning_rate for booster in boosters if booster)
