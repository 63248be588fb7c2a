"""A booster on the fold that chooses its number of rounds."""

import math
import threading
import time
import warnings
from contextlib import nullcontext
from functools import cached_property
from typing import Any

from typing_extensions import override

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv.cache.memory import Allowance
from skbatchbo.cv.cache.plan import REPORT, SharingPlan
from skbatchbo.cv.cache.store import Cache, Lease
from skbatchbo.cv.fold_model import SharingFoldModel
from skbatchbo.cv.learning_curve import LearningCurve
from skbatchbo.cv.problem import FoldData, Part
from skbatchbo.cv.rounds import ROUNDS, Rounds
from skbatchbo.known.boosters import booster_of
from skbatchbo.known.data_facts import count_rows


class BoosterFoldModel(SharingFoldModel):
    """Fits towards the ceiling of `rounds`, and keeps the rounds up to the best.

    What is scored in the end is the very model that a plain fit with so many rounds
    gives. The scores along the way only choose that number.
    """

    def __init__(
        self, estimator: Any, data: FoldData, rounds: Rounds, lease: Lease | None
    ) -> None:
        plan = data.spec.sharing if lease is not None else None
        lease = lease or Lease(Cache(Allowance(megabytes=0)))
        super().__init__(estimator, data, plan or SharingPlan(), lease)
        self._rounds = rounds
        self._started_at = time.perf_counter()
        self._n_kept: int | None = None

    @property
    @override
    def extras(self) -> dict[str, Any]:
        extras = super().extras
        if self.data.spec.sharing is None:  # so nobody will review the report
            del extras[REPORT]
        return extras if self._n_kept is None else extras | {ROUNDS: self._n_kept}

    @override
    def _fit_final(self, X: Any, y: Any) -> None:
        booster = booster_of(self._final.estimator, self._final.params["fit"])
        # Earlier steps, or choices that meet only here, may rule out what was planned.
        if booster is None or not booster.can_be_cut(count_rows(X)):
            self._n_kept = self._rounds.ceiling
            super()._fit_final(X, y)
            return
        curve = LearningCurve(
            self._rounds, self._score_so_far, booster.learning_rate, self._started_at
        )
        booster.fit_and_cut(X, y, curve.after_round)
        self._n_kept = curve.best_round

    @cached_property
    def _test_rows(self) -> Any:
        return super()._transformed("test")

    @override
    def _transformed(self, part: Part) -> Any:
        return self._test_rows if part == "test" else super()._transformed(part)

    def _score_so_far(self, booster: Any) -> float:
        """Score a booster in mid-fit, quietly: the real scoring reports any trouble."""
        data = self.data
        X = self._test_rows
        scorer = compat.scorer_of(data.problem.scorer, self._rounds.metric)
        # Among threads, one's catch_warnings would undo another's.
        is_alone = threading.current_thread() is threading.main_thread()
        with warnings.catch_warnings(action="ignore") if is_alone else nullcontext():
            try:
                score = scorer(booster, X, data.y["test"], **data.score_params("test"))
                if isinstance(score, dict):
                    (score,) = score.values()
                return float(score)
            except Exception:
                return math.nan
