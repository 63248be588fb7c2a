"""Rounds that are still to be read, and what reading them has found."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

from skbatchbo._checks import is_integer
from skbatchbo._typing import Params
from skbatchbo.engine.record import FoldResult
from skbatchbo.known.boosters.base import DEFAULT_ROUNDS
from skbatchbo.known.boosters.early_stopping import early_stopping_needs

# The names among a result's extras, which are part of the checkpoint's format.
READING = "reading"
CUT = "cut"  # marks the scores of a longer fit's first rounds
CURVE = "curve"  # a plain fit's scores on its way, at `earlier_looks`


@dataclass(frozen=True)
class Unread:
    """Stands in a setting for a number of rounds from `low` to `high`.

    The curve is followed for at least `patience` rounds after its best.
    """

    low: int
    high: int
    step: int = 1
    patience: int = 0

    def __repr__(self) -> str:
        return "<still to be read>"

    def nearest(self, n_rounds: float) -> int:
        """The allowed number that is closest to another."""
        n_steps = round((max(n_rounds, self.low) - self.low) / self.step)
        return min(self.low + n_steps * self.step, self.high)

    @property
    def fallback(self) -> int:
        """The number to take if the fit or the scorer fails, and so chooses none."""
        return self.nearest(DEFAULT_ROUNDS)

    def chosen_by(self, result: FoldResult) -> int:
        """The number that a fit has read, or one to go on with if it read none."""
        if reading := Reading.of(result):
            return reading.n_rounds
        return self.high if result.stopped else self.fallback


def only_unread(params: Params) -> dict[str, Unread]:
    """The part of a setting that is still to be read."""
    return {name: v for name, v in params.items() if isinstance(v, Unread)}


def unread_in(params: Params) -> Unread | None:
    """The rounds that a setting leaves to be read, if any. Of several, the most."""
    return max(only_unread(params).values(), key=lambda each: each.high, default=None)


def rounds_set_to(n_rounds: int, params: Params) -> Params:
    """What turns a setting with unread rounds into an ordinary one."""
    return {name: each.nearest(n_rounds) for name, each in only_unread(params).items()}


def in_place_of_early_stopping(estimator: Any, fit_params: Params) -> Params:
    """The setting that reads the rounds of boosters with no rows to stop on.

    Several boosters in one estimator get the same number, each up to its own ceiling.
    """
    switches, ceilings, patiences = early_stopping_needs(estimator, fit_params)
    return switches | {
        name: Unread(1, int(ceiling), patience=int(patiences[name]))
        for name, ceiling in ceilings.items()
        if is_integer(ceiling) and ceiling > 0  # any other is for the fit to report
    }


@dataclass(frozen=True)
class CurveRequest:
    """Asks a booster's fit for its learning curve.

    Attributes
    ----------
    metric : str or None
        The score to follow. None is the scorer's first.
    score_to_reach : float
        A reading is given up once it cannot plausibly reach this.
    """

    metric: str | None = None
    score_to_reach: float = -math.inf


@dataclass(frozen=True)
class Reading:
    """The `n_rounds` that did best in a `metric`, of `n_fitted` that were tried.

    Attributes
    ----------
    was_late, was_given_up : bool
        Whether the time limit, or a race, ended it before the curve had turned.
    was_followed : bool
        Whether the curve came from one fit, and not from a fit for each look.
    may_count : bool
        Whether its scores may stand for a plain fit's, once that has been checked.
    is_second_try : bool
        Whether another fold had been read before it, for the same candidate.
    error : str or None
        Why one fit could not be scored on its way, if it was meant to be.
    """

    n_rounds: int
    n_fitted: int
    metric: str | None = None
    was_late: bool = False
    was_given_up: bool = False
    was_followed: bool = False
    may_count: bool = False
    is_second_try: bool = False
    error: str | None = None

    @property
    def is_whole(self) -> bool:
        """Whether the last round did best, so that the model needs no cutting."""
        return self.n_rounds == self.n_fitted

    @classmethod
    def of(cls, result: FoldResult) -> Self | None:
        """The reading that a result holds, if its fit got that far."""
        fields = result.extras.get(READING)
        return None if fields is None else cls(**fields)

    def as_extras(self) -> dict[str, Any]:
        """The reading as plain data, for a result."""
        return {READING: asdict(self)}
