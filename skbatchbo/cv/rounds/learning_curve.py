"""Following a booster's score as its rounds grow, to stop at its best."""

import math
import time

import numpy as np

from skbatchbo.cv.rounds.state import CurveRequest, Reading, Unread

# Each look has this many times the rounds of the last. A curve is flat near its top, so
# little is lost, and all the looks together cost about four predictions.
SPACING = 1.3
_FEWEST_ROUNDS_WITH_NO_GAIN = 10
# Until rounds × learning rate reaches this, the model is still close to a constant, and
# a score such as F1 may not have begun to move.
_WARM_UP = 2.0
# With a rare class, F1 can stay at zero for hundreds of rounds more. But a score may
# also be perfect from the start, so the wait for its first move has an end.
_MOST_ROUNDS_BEFORE_A_MOVE = 1000


class LearningCurve:
    """Says at which rounds to look at the score, and when to stop.

    It stops after `time_limit` seconds at the latest.

    Attributes
    ----------
    schedule : list of int
        The rounds to look at, `spacing` times apart, with both ends of the range.
    looks : list of int
        Those that have been scored.
    scores : list of float
        The score at each, with -inf for none.
    is_over : bool
        Whether more rounds are not worth fitting.
    """

    def __init__(
        self,
        rounds: Unread,
        request: CurveRequest,
        time_limit: float = math.inf,
        spacing: float = SPACING,
    ) -> None:
        n_looks = math.ceil(math.log(rounds.high, spacing)) + 1
        spaced = rounds.high / spacing ** np.arange(n_looks)
        self.schedule = sorted(set(map(rounds.nearest, spaced)))
        self.looks: list[int] = []
        self.scores: list[float] = []
        self.is_over = False
        self._rounds = rounds
        self._request = request
        self._deadline = time.perf_counter() + time_limit
        self._was_late = self._was_given_up = False

    def is_due(self, n_rounds: int) -> bool:
        """Whether to look after so many rounds."""
        is_allowed = self._rounds.nearest(n_rounds) == n_rounds
        return n_rounds in self.schedule or (self._is_late() and is_allowed)

    def add(self, n_rounds: int, score: float, learning_rate: float) -> None:
        """Take in a look, whose score may be NaN, and see if the curve `is_over`."""
        self.looks.append(n_rounds)
        self.scores.append(score if math.isfinite(score) else -math.inf)
        is_warm = n_rounds * learning_rate >= _WARM_UP and self._has_moved()
        if (
            n_rounds == self._rounds.high
            or (is_warm and self._has_turned())
            or (not self.has_a_score and n_rounds >= self._rounds.fallback)
        ):
            self.is_over = True
        elif is_warm and self._is_hopeless():
            self.is_over = self._was_given_up = True
        elif self._is_late():
            self.is_over = self._was_late = True

    @property
    def has_a_score(self) -> bool:
        """Whether any look could be scored."""
        return max(self.scores, default=-math.inf) > -math.inf

    @property
    def best_round(self) -> int:
        """The look with the best score: of several, the middle one."""
        if not self.has_a_score:
            return min(self._rounds.fallback, self.looks[-1])
        tied = np.flatnonzero(np.array(self.scores) == max(self.scores))
        return self.looks[tied[len(tied) // 2]]

    def reading(self) -> Reading:
        """What the looks so far have found."""
        return Reading(
            self.best_round,
            self.looks[-1],
            self._request.metric,
            was_late=self._was_late,
            was_given_up=self._was_given_up,
        )

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline

    def _has_moved(self) -> bool:
        is_flat = self.scores[0] == max(self.scores) == self.scores[-1]
        return not is_flat or self.looks[-1] >= _MOST_ROUNDS_BEFORE_A_MOVE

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
        gain = max(slope, 0) * math.log(self._rounds.high / self.looks[-1])
        return max(self.scores) + gain < self._request.score_to_reach
