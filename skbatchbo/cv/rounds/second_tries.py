"""Trying a candidate again, if its other folds call for another number of rounds."""

import math
from collections import defaultdict
from dataclasses import replace

from skbatchbo._typing import Splits
from skbatchbo.cv.keeping import forget_predictions
from skbatchbo.cv.rounds.folds import (
    dissenting_fold,
    full_folds,
    leading_fold,
    median_fold,
)
from skbatchbo.cv.rounds.reviewer import Attempt, RoundsReviewer
from skbatchbo.cv.rounds.state import CURVE
from skbatchbo.engine.record import Status, mean_score, status_of
from skbatchbo.execution.jobs import Candidate


class SecondTries:
    """Holds a finished candidate back, while a typical fold chooses its rounds anew.

    The better of the two tries is kept. If that is the second, its fold also chooses
    for the arm's later candidates.
    """

    def __init__(
        self,
        reviewer: RoundsReviewer,
        splits: Splits,
        metric: str | None,
    ) -> None:
        self._reviewer = reviewer
        self._full_folds = full_folds(splits)
        self._usual_leading_fold = leading_fold(splits)
        self._metric = metric
        # Each arm's second tries that won: their leading folds, by their numbers.
        self._better_folds: dict[int, dict[int, int]] = defaultdict(dict)
        self._firsts: dict[Candidate, Candidate] = {}  # by their second tries
        self._unasked: list[Candidate] = []

    def leading_fold(self, arm: int) -> int:
        """The fold that is to choose the rounds of an arm's next candidate."""
        better = self._better_folds[arm]
        # By number, since the order in which tries end depends on the workers.
        return better[max(better)] if better else self._usual_leading_fold

    def ask(self) -> list[Candidate]:
        """Hand out the second tries that have not begun."""
        unasked, self._unasked = self._unasked, []
        return unasked

    def settle(self, candidate: Candidate) -> Candidate | None:
        """Take a finished try, and return the one to keep, unless another follows."""
        if candidate in self._firsts:
            return self._better(self._firsts.pop(candidate), candidate)
        attempt = self._reviewer.attempts.get(candidate)
        fold = None if attempt is None else self._dissenting_fold(candidate, attempt)
        if attempt is None or fold is None:
            return candidate
        request = replace(attempt.request, score_to_reach=-math.inf)
        second = replace(
            candidate,
            prunable=False,
            leading_fold=fold,
            folds={},
            finished_at=None,
            needs_a_check=False,
            timing=None,
        )
        self._reviewer.begin(second, replace(attempt, request=request, first=candidate))
        self._firsts[second] = candidate
        self._unasked.append(second)
        return None

    def give_up(self, candidate: Candidate) -> Candidate | None:
        """Take a try that cannot be finished, and return any first one of its own."""
        return self._firsts.pop(candidate, None)

    def give_up_all(self) -> list[Candidate]:
        """Return the first tries whose second ones will not be finished."""
        firsts, self._firsts, self._unasked = self._firsts, {}, []
        return list(firsts.values())

    def _dissenting_fold(self, candidate: Candidate, attempt: Attempt) -> int | None:
        is_complete = status_of(candidate.results, [self._metric]) == Status.COMPLETE
        if not (is_complete and attempt.reading and attempt.may_be_overruled):
            return None
        others = {
            fold: candidate.folds[fold]
            for fold in self._full_folds
            if fold in candidate.folds and fold != candidate.leading_fold
        }
        if attempt.reading.was_followed:
            curves = {
                k: r.extras[CURVE] for k, r in others.items() if CURVE in r.extras
            }
            return dissenting_fold(
                curves, attempt.reading.n_rounds < attempt.rounds.high
            )
        # Without their curves, nothing shows that they agree.
        return median_fold({k: r.score(self._metric) for k, r in others.items()})

    def _better(self, first: Candidate, second: Candidate) -> Candidate:
        first.finished_at = second.finished_at
        scores = [mean_score(each.results, self._metric) for each in (first, second)]
        if not scores[1] > scores[0]:  # as it is not if it has failed
            if second.folds != first.folds:
                forget_predictions(second.results)
            return first
        forget_predictions(first.results)
        self._better_folds[second.arm][second.number] = second.leading_fold or 0
        return second
