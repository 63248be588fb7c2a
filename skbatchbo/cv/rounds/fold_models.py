"""A booster on one fold, scored on its way."""

import math
import threading
import time
import warnings
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any

from typing_extensions import override

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv.cache.memory import Allowance
from skbatchbo.cv.cache.pipelines import flatten
from skbatchbo.cv.cache.plan import REPORT, SharingPlan
from skbatchbo.cv.cache.store import Cache, Lease
from skbatchbo.cv.fold_model import SharingFoldModel
from skbatchbo.cv.problem import CVProblem, FoldData, Part
from skbatchbo.cv.rounds.folds import earlier_looks
from skbatchbo.cv.rounds.learning_curve import LearningCurve
from skbatchbo.cv.rounds.state import CURVE, CurveRequest, Reading, Unread
from skbatchbo.known.boosters import booster_of
from skbatchbo.known.boosters.base import Booster
from skbatchbo.known.data_facts import count_rows


def followed_rounds(
    estimator: Any, problem: CVProblem, score_params: dict[str, Any]
) -> str | None:
    """The name of an estimator's rounds, if one fit can give their learning curve.

    A scoring function of the user's may look at more than predictions, and
    scikit-learn's callbacks expect to hear of a whole estimator's fit.
    """
    *_, final = flatten(estimator)
    booster = booster_of(final.estimator, problem.fit_params)
    if booster is None or not booster.has_a_curve(problem.most_train_rows):
        return None
    is_scorable = compat.asks_for_predictions(problem.scorer, score_params)
    if not is_scorable or problem.callback_owner is not None:
        return None
    return final.path + booster.rounds_name


class _BoosterFoldModel(SharingFoldModel):
    """Scores its last step's first rounds, on test rows that it transforms once."""

    def __init__(self, estimator: Any, data: FoldData, lease: Lease | None) -> None:
        plan = data.spec.sharing if lease is not None else None
        lease = lease or Lease(Cache(Allowance(megabytes=0)))
        super().__init__(estimator, data, plan or SharingPlan(), lease)
        self._request = data.spec.curve or CurveRequest()
        self._findings: dict[str, Any] = {}
        self._error = "its score was not a finite number"

    @property
    @override
    def extras(self) -> dict[str, Any]:
        extras = super().extras
        if self.data.spec.sharing is None:  # so nobody will review the report
            del extras[REPORT]
        return extras | self._findings

    def _booster(self, X: Any) -> Booster | None:
        """The last step, unless what reaches it rules out a curve after all."""
        booster = booster_of(self._final.estimator, self._final.params["fit"])
        return booster if booster and booster.has_a_curve(count_rows(X)) else None

    @cached_property
    def _test_rows(self) -> Any:
        return super()._transformed("test")

    @override
    def _transformed(self, part: Part) -> Any:
        return self._test_rows if part == "test" else super()._transformed(part)

    def _test_offset(self, booster: Booster) -> Any:
        """The test rows' part of any offset that the booster is fitted with."""
        if booster.offset_name is None:
            return None
        *_, final = flatten(self.estimator, self.data.fit_params("test"))
        return final.params["fit"][booster.offset_name]

    @cached_property
    def _scorer(self) -> Any:
        scorer, params = self.data.problem.scorer, self.data.score_params("test")
        return compat.scorer_of(scorer, self._request.metric, params)

    def _look(self, model: Any) -> float:
        """Score a model quietly: the real scoring reports any trouble."""
        X, y = self._test_rows, self.data.y["test"]
        # Among threads, one's catch_warnings would undo another's.
        is_alone = threading.current_thread() is threading.main_thread()
        with warnings.catch_warnings(action="ignore") if is_alone else nullcontext():
            try:
                return float(self._scorer(model, X, y))
            except Exception as error:
                self._error = repr(error)
                return math.nan


class ReadingFoldModel(_BoosterFoldModel):
    """Fits towards the ceiling of `rounds`, and is scored by those up to the best."""

    def __init__(
        self, estimator: Any, data: FoldData, lease: Lease | None, rounds: Unread
    ) -> None:
        super().__init__(estimator, data, lease)
        self._curve = LearningCurve(rounds, self._request, data.spec.time_limit)
        self._cut: Any = None
        self._ceiling = rounds.high

    @override
    def _fit_final(self, X: Any, y: Any) -> None:
        booster, curve = self._booster(X), self._curve
        if booster is None:
            super()._fit_final(X, y)
        else:
            self._follow(booster, X, y)
        if booster is None or not curve.looks:  # it ended in its own way
            self._findings = Reading(self._ceiling, self._ceiling).as_extras()
            return
        self._cut = booster.first_rounds(curve.best_round)
        self._findings = replace(
            curve.reading(),
            was_followed=True,
            may_count=not booster.has_own_callbacks,
            error=None if curve.has_a_score else self._error,
        ).as_extras()

    def _follow(self, booster: Booster, X: Any, y: Any) -> None:
        curve, stage = self._curve, booster.stages(self._test_offset(booster))

        def is_done(n_rounds: int) -> bool:
            if curve.is_due(n_rounds):
                curve.add(n_rounds, self._look(stage(n_rounds)), booster.learning_rate)
            return curve.is_over

        booster.fit_until(is_done, X, y)

    @override
    def _stand_in(self, part: Part) -> Any:
        return self._cut


class OutOfTimeError(Exception):
    """A booster was stopped before its last round, and so has no score."""


class TimedFoldModel(_BoosterFoldModel):
    """Fits all the rounds, unless the spec's time limit passes first."""

    def __init__(self, estimator: Any, data: FoldData, lease: Lease | None) -> None:
        super().__init__(estimator, data, lease)
        self._deadline = time.perf_counter() + data.spec.time_limit
        self._whole: Any = None

    @override
    def _fit_final(self, X: Any, y: Any) -> None:
        booster = self._booster(X)
        if booster is None or booster.has_own_callbacks:
            super()._fit_final(X, y)
            return
        n_wanted, n_fitted, is_late = booster.n_rounds, 0, False

        def is_done(n_rounds: int) -> bool:
            nonlocal n_fitted, is_late
            n_fitted = n_rounds
            is_late = n_rounds < n_wanted and time.perf_counter() > self._deadline
            return is_late

        booster.fit_until(is_done, X, y)
        if is_late:
            raise OutOfTimeError
        self._whole = booster.first_rounds(n_fitted) if n_fitted else None

    @override
    def _stand_in(self, part: Part) -> Any:
        return self._whole


class LookingBackFoldModel(_BoosterFoldModel):
    """Fits plainly, and then notes the scores that fewer rounds would have had."""

    @override
    def _fit_final(self, X: Any, y: Any) -> None:
        super()._fit_final(X, y)
        if booster := self._booster(X):
            stage = booster.stages(self._test_offset(booster))
            curve = [self._look(stage(n)) for n in earlier_looks(booster.n_rounds)]
            self._findings = {CURVE: curve} if all(map(math.isfinite, curve)) else {}
