"""A booster's rounds, which one fold's fit chooses for all the folds."""

import math
from dataclasses import dataclass
from typing import Any

from skbatchbo._compat import sklearn as compat
from skbatchbo._typing import Params, Splits
from skbatchbo.cv.cache.pipelines import flatten
from skbatchbo.cv.subsample import largest_fold
from skbatchbo.known.boosters import booster_of
from skbatchbo.known.boosters.base import DEFAULT_ROUNDS, Booster
from skbatchbo.space.axes import Steps

# Among a result's extras, until the runner has made it one of the candidate's params.
ROUNDS = "rounds"

# A first fold with less than this share of the largest one's rows, as in a time series,
# would choose too few rounds.
_SMALLEST_LEADING_FOLD = 0.8
# On fewer test rows, as in leave-one-out, the best round is a matter of chance.
_FEWEST_TEST_ROWS = 10


@dataclass(frozen=True)
class Rounds:
    """Asks a fit to choose the number of rounds, by the score on its test rows.

    Attributes
    ----------
    name : str
        The parameter, with any step's prefix.
    allowed : Steps
        The numbers to choose among.
    patience : int
        The fewest rounds with no gain after which to stop.
    metric : str or None
        The score to follow. None is the scorer's first.
    score_to_reach : float
        The fit is given up once it cannot plausibly reach this.
    time_limit : float
        The seconds that the whole fit may take, with its scoring.
    """

    name: str
    allowed: Steps
    patience: int = 0
    metric: str | None = None
    score_to_reach: float = -math.inf
    time_limit: float = math.inf

    @property
    def ceiling(self) -> int:
        """The most rounds to fit."""
        return int(self.allowed.high)

    @property
    def fallback(self) -> int:
        """The number to take if the fit or the scorer fails, and so chooses none."""
        return int(self.allowed.nearest(DEFAULT_ROUNDS))


def leading_fold(splits: Splits) -> int:
    """The fold that chooses the rounds: the first, unless it is much the smaller."""
    largest = largest_fold(splits)
    is_typical = len(splits[0][0]) >= _SMALLEST_LEADING_FOLD * len(splits[largest][0])
    return 0 if is_typical else largest


def final_booster(estimator: Any, fit_params: Params) -> tuple[str, Booster | None]:
    """The prefix of an estimator's last step, and the booster that it is, if any."""
    *_, final = flatten(estimator)
    return final.path, booster_of(final.estimator, fit_params)


def can_follow(scorer: Any, score_params: Params, splits: Splits) -> bool:
    """Whether scores of a booster in mid-fit are to be had, and mean anything.

    A function of the user's may look at more of the model than its predictions.
    """
    n_test_rows = len(splits[leading_fold(splits)][1])
    is_enough = n_test_rows >= _FEWEST_TEST_ROWS
    return is_enough and compat.asks_for_predictions(scorer, score_params)
