"""Telling the user how a search is going."""

import math

from tqdm.auto import tqdm

from skbatchbo._typing import Params
from skbatchbo.evaluation.jobs import Candidate


class Progress:
    """At verbosity 1 a bar with the best score so far; above, a line a fit as well."""

    def __init__(self, total: int | None, verbosity: int) -> None:
        self._verbosity = verbosity
        self._bar = tqdm(total=total, unit="candidate") if verbosity else None
        self._best = -math.inf

    def say(self, message: str) -> None:
        """Print a line without tearing the bar."""
        if self._verbosity:
            tqdm.write(message)

    def fold_finished(self, candidate: Candidate, fold: int, params: Params) -> None:
        """Describe one fit."""
        if self._verbosity > 1:
            result = candidate.folds[fold]
            settings = ", ".join(f"{name}={value}" for name, value in params.items())
            seconds = result.fit_time + result.score_time
            self.say(
                f"[CV {fold + 1}/{candidate.n_folds}] END {settings}; "
                f"score={result.test}; total time={seconds:.2f}s"
            )

    def candidate_finished(self, score: float) -> None:
        """Advance the bar."""
        if self._bar is None:
            return
        if score > self._best:
            self._best = score
            self._bar.set_postfix_str(f"best score={score:.4g}", refresh=False)
        self._bar.update()

    def close(self) -> None:
        """Leave the bar in its final state."""
        if self._bar is not None:
            self._bar.close()
