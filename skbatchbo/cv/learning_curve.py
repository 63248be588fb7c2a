"""Following a booster's score round by round, to stop it at its best."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from skbatchbo.cv.rounds import Rounds

# Each look has this many times the rounds of the last. A curve is flat near its top, so
# little is lost, and all the looks together cost about four predictions.
_SPACING = 1.3
_FEWEST_ROUNDS_WITH_NO_GAIN = 10
# Until rounds × learning rate reaches this, the model is still close to a constant, and
# a score such as F1 may not have begun to move.
_WARM_UP = 2.0
# With a rare class, F1 can stay at zero for hundreds of rounds more. But a score may
# also be perfect from the start, so the wait for its first move has an end.
_MOST_ROUNDS_BEFORE_A_MOVE = 1000
# The rest of a time limit is left for cutting the model, and for the scoring.
_USABLE_TIME = 0.6


class LearningCurve:
    """Looks at the score at geometrically spaced rounds, and says when to stop.

    Parameters
    ----------
    rounds : Rounds
        What to choose among, and when to give up.
    score : callable
        Takes the model so far, and returns its score, or NaN.
    learning_rate : float
        The booster's.
    started_at : float
        When the fit began, by `time.perf_counter`.

    Attributes
    ----------
    looks : list of int
        The numbers of rounds that have been scored.
    scores : list of float
        The score at each, with -inf for none.
    """

    def __init__(
        self,
        rounds: Rounds,
        score: Callable[[Any], float],
        learning_rate: float,
        started_at: float,
    ) -> None:
        self.looks: list[int] = []
        self.scores: list[float] = []
        self._rounds = rounds
        self._score = score
        self._learning_rate = learning_rate
        self._deadline = started_at + _USABLE_TIME * rounds.time_limit
        self._schedule = _schedule(rounds)

    def after_round(self, n_rounds: int, model_so_far: Callable[[], Any]) -> int | None:
        """Return the number of rounds to keep, or None if the fit is to go on."""
        is_late = time.perf_counter() > self._deadline
        is_due = n_rounds in self._schedule
        if not is_due and not (is_late and self._is_allowed(n_rounds)):
            return None
        score = self._score(model_so_far())
        self.looks.append(n_rounds)
        self.scores.append(score if math.isfinite(score) else -math.inf)
        if is_late or n_rounds == self._rounds.ceiling:
            return self.best_round
        if n_rounds * self._learning_rate < _WARM_UP:
            return None
        if max(self.scores) == -math.inf:
            return self.best_round if n_rounds >= self._rounds.fallback else None
        has_moved = not self.scores[0] == max(self.scores) == self.scores[-1]
        if not has_moved and n_rounds < _MOST_ROUNDS_BEFORE_A_MOVE:
            return None
        return self.best_round if self._has_turned() or self._is_hopeless() else None

    @property
    def best_round(self) -> int:
        """The look with the best score: of several, the middle one."""
        if max(self.scores) == -math.inf:
            return min(self._rounds.fallback, self.looks[-1])
        tied = np.flatnonzero(np.array(self.scores) == max(self.scores))
        return self.looks[tied[len(tied) // 2]]

    def _is_allowed(self, n_rounds: int) -> bool:
        return self._rounds.allowed.nearest(n_rounds) == n_rounds

    def _has_turned(self) -> bool:
        """Whether the score has fallen twice running, or not risen for three looks."""
        best = int(np.argmax(self.scores))
        patience = max(self._rounds.patience, _FEWEST_ROUNDS_WITH_NO_GAIN)
        if self.looks[-1] - self.looks[best] < patience:
            return False
        since = self.scores[best:]
        return len(since) > 3 or (len(since) == 3 and since[0] > since[1] > since[2])

    def _is_hopeless(self) -> bool:
        """Whether it falls short even if it rises to the ceiling as fast as of late.

        After the warm-up, each doubling of the rounds gains less than the one before,
        so a straight line in log(rounds) errs on the hopeful side.
        """
        recent = np.array(self.scores[-3:])
        if len(recent) < 3 or not np.isfinite(recent).all():
            return False
        slope = (np.diff(recent) / np.diff(np.log(self.looks[-3:]))).max()
        gain = max(slope, 0) * math.log(self._rounds.ceiling / self.looks[-1])
        return max(self.scores) + gain < self._rounds.score_to_reach


def _schedule(rounds: Rounds) -> set[int]:
    """The allowed numbers of rounds at which to look. Both ends are among them."""
    n_looks = math.ceil(math.log(rounds.ceiling, _SPACING)) + 1
    spaced = rounds.ceiling / _SPACING ** np.arange(n_looks)
    return {int(rounds.allowed.nearest(n_rounds)) for n_rounds in spaced}
