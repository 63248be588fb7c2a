"""How one contender stands in a running comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from skbatchbo.cv.failures import (
    cannot_compete,
    first_failure,
    first_line_of,
    refuses_the_data,
    was_run,
)
from skbatchbo.engine.record import FoldResult
from skbatchbo.search.arm import Tuning
from skbatchbo.search.comparison.config import ContenderConfig

# Costs follow the region that is being searched, so only the latest count.
_N_TIMED = 4
# The candidates after which one that has never scored is left out.
_MOST_REFUSALS, _MOST_FAILURES = 4, 12


@dataclass(eq=False)
class Entry:
    """A contender's tuning, with what it has been given and what that has cost.

    Attributes
    ----------
    numbers : list of int
        The search's number for each of its candidates.
    finished : list of list of FoldResult
        Their results, in the order in which they ended.
    probed_seconds : float
        What a fit was expected to take, before any had run.
    awaits_a_probe : bool
        Whether that is still to be measured.
    left_out : str or None
        Why it can have no more candidates, if it is for a fault.
    is_exhausted : bool
        Whether its tuning has run out of settings, or converged.
    """

    config: ContenderConfig
    tuning: Tuning
    numbers: list[int] = field(default_factory=list)
    finished: list[Sequence[FoldResult]] = field(default_factory=list)
    probed_seconds: float = 0.0
    awaits_a_probe: bool = False
    left_out: str | None = None
    is_exhausted: bool = False

    @property
    def is_open(self) -> bool:
        """Whether it may have another candidate."""
        return self.left_out is None and not self.is_exhausted

    @property
    def has_a_score(self) -> bool:
        """Whether any of its fits has got as far as a score."""
        return any(result.scores for folds in self.finished for result in folds)

    @property
    def seconds_spent(self) -> float:
        """What its finished candidates took."""
        return sum(r.fit_time + r.score_time for folds in self.finished for r in folds)

    @property
    def seconds_a_fit(self) -> float:
        """What to expect of its next fit."""
        means = [
            np.mean([r.fit_time + r.score_time for r in folds if was_run(r)])
            for folds in self.finished[-_N_TIMED:]
        ]
        return float(np.mean(means)) if means else self.probed_seconds

    def record(self, number: int, results: Sequence[FoldResult]) -> None:
        """Take in the results of the search's candidate `number`."""
        self.finished.append(results)
        self.tuning.record(self.numbers.index(number), results)
        failure = first_failure(results)
        if failure is None or self.has_a_score:
            return
        most = _MOST_REFUSALS if cannot_compete(failure) else _MOST_FAILURES
        if self.is_beyond_help(failure) or len(self.finished) >= most:
            self.leave_out(failure)

    def is_beyond_help(self, result: FoldResult) -> bool:
        """Whether a fit failed in a way that none of the user's choices may mend."""
        choices = self.config.other_choices()
        if refuses_the_data(result):  # another step, such as an imputer, might
            return not any(hasattr(choice, "fit") for choice in choices)
        return cannot_compete(result) and not choices

    def leave_out(self, failure: FoldResult) -> None:
        """Give it no more candidates, on account of a failed fit."""
        cause = "every candidate failed"
        if cannot_compete(failure):
            cause = "it cannot take the data or the scoring"
        self.left_out = f"{cause}: {first_line_of(failure)}"
