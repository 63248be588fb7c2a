"""Counting what a run's fits have cost."""

from dataclasses import dataclass

from skbatchbo.engine.record import FoldResult


@dataclass
class FitCounts:
    """The fits of one run.

    Attributes
    ----------
    n_run : int
        Those that ran, scouts included, but for the checks.
    n_shared, seconds_saved
        Those of them that reused shared work, and what repeating it would take.
    n_timings : int
        Those of them that only timed a setting on a subsample.
    n_recalled : int
        Those that were taken from a checkpoint.
    n_checks : int
        Further fits, which only chose or checked a booster's rounds.
    n_rechecks : int
        Further fits, which only checked that a checkpoint's scores still hold.
    n_unfinished : int
        The candidates that had a fit, but never got to their last.
    seconds : float or None
        The whole of a search's time before its refit.
    """

    n_run: int = 0
    n_shared: int = 0
    seconds_saved: float = 0.0
    n_timings: int = 0
    n_recalled: int = 0
    n_checks: int = 0
    n_rechecks: int = 0
    n_unfinished: int = 0
    seconds: float | None = None

    def add(self, result: FoldResult) -> None:
        """Count a fit that ran."""
        seconds_saved = result.seconds - (result.fit_time + result.score_time)
        self.n_run += 1
        self.n_shared += seconds_saved > 0
        self.seconds_saved += seconds_saved

    def describe_sharing(self) -> str:
        """Say how much work was shared."""
        return (
            f"{self.n_shared} of {self.n_run} fits reused shared work, which would "
            f"have taken {self.seconds_saved:.2f} s to repeat"
        )
