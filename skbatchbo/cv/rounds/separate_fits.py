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
    estimator = spec.new_estimator(problem.estimator)
    score_params = spec.routes["score"] if spec.routes else problem.score_params
    followed = followed_rounds(estimator, problem, score_params)
    error = None
    if only_unread(spec.params).keys() == {followed}:
        result = fit(spec)
        reading = Reading.of(result)
        if reading is None or reading.error is None:
            return result
        error = reading.error
    return _by_separate_fits(fit, spec, rounds, _slowest_rate(estimator), error)


def _by_separate_fits(
    fit: Fit, spec: FitSpec, rounds: Unread, learning_rate: float, error: str | None
) -> FoldResult:
    """The best fit's result, with the reading and the time of them all."""
    request = spec.curve or CurveRequest()
    curve = LearningCurve(rounds, request, spec.time_limit / _SPACING, _SPACING)
    plain = replace(
        spec, sharing=None, curve=None, described_fold=None, time_limit=math.inf
    )
    results = {}
    for n_rounds in curve.schedule:
        result = results[n_rounds] = fit(plain.with_rounds(n_rounds))
        if result.stopped:
            return result
        curve.add(n_rounds, result.score(request.metric), learning_rate)
        if curve.is_over:
            break
    # Where whole fits have no score either, the `error` is that of an ordinary failure.
    reading = replace(curve.reading(), error=error if curve.has_a_score else None)
    best = results.get(reading.n_rounds, result)
    seconds = sum(each.seconds for each in results.values())
    return replace(
        best,
        seconds=seconds,
        fit_time=seconds - best.score_time,
        extras=best.extras | reading.as_extras(),
    )


def _slowest_rate(estimator: Any) -> float:
    boosters = (booster_of(found.estimator) for found in find(estimator))
    return min(booster.learning_rate for booster in boosters if booster)
