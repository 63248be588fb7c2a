"""Telling the user how a search is going."""

import math
from collections.abc import Callable

from tqdm.auto import tqdm

from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.execution.jobs import Candidate

_TIME_BAR = "{l_bar}{bar}| {n:.0f}/{total:.0f} s{postfix}"


class Progress:
    """At verbosity 1 a bar with the best score so far; above, a line a fit as well.

    The bar counts up to `n_candidates` or, under a `timeout`, the seconds on `clock`.
    """

    def __init__(
        self,
        n_candidates: int | None,
        verbosity: int,
        timeout: float | None,
        clock: Callable[[], float],
    ) -> None:
        self._verbosity = verbosity
        self._timeout = None if timeout == math.inf else timeout
        self._clock = clock
        self._bar = None
        if verbosity and self._timeout is None:
            self._bar = tqdm(total=n_candidates, unit="candidate")
        elif verbosity:
            self._bar = tqdm(total=timeout, bar_format=_TIME_BAR, miniters=0)
        self._n_scouted = 0
        self._n_finished = 0
        self._best_score = math.nan

    def say(self, message: str) -> None:
        """Print a line without tearing the bar."""
        if self._verbosity:
            tqdm.write(message)

    def fold_finished(self, candidate: Candidate, result: FoldResult) -> None:
        """Show the time and, at verbosity 2, describe a fit."""
        self._update()
        if self._verbosity <= 1:
            return
        if result.train_fraction == 1:
            where = f"CV {(result.fold or 0) + 1}/{len(candidate.to_run)}"
        else:
            where = f"scouting on {result.train_fraction:.0%}"
        setting = ", ".join(f"{name}={value}" for name, value in result.params.items())
        scores = " ".join(
            _score_text(result, name) for name in result.scores or [UNNAMED]
        )
        seconds = result.fit_time + result.score_time
        self.say(f"[{where}] END {setting}; {scores}; total time={seconds:.2f}s")

    def scout_finished(self) -> None:
        """Count a fit on a sample, which is no candidate."""
        self._n_scouted += 1
        if self._bar is not None:
            self._bar.set_description(f"scouted {self._n_scouted}")

    def candidate_finished(self) -> None:
        """Count a candidate."""
        self._n_finished += 1
        self._update()

    def show_best(self, score: float) -> None:
        """Put the best candidate's score beside the bar; NaN shows none."""
        self._best_score = score
        self._update()

    def _update(self) -> None:
        if self._bar is None:
            return
        position: float = self._n_finished
        notes = []
        if self._timeout is not None:
            position = min(self._clock(), self._timeout)
            notes.append(f"candidates={self._n_finished}")
        if not math.isnan(self._best_score):
            notes.append(f"best score={self._best_score:.4g}")
        self._bar.set_postfix_str(", ".join(notes), refresh=False)
        self._bar.update(position - self._bar.n)

    def finish(self) -> None:
        """Fill the bar."""
        if self._bar is not None:
            self._bar.total = self._bar.n
            self._bar.refresh()
            self._bar.close()

    def close(self) -> None:
        """Leave the bar as it is."""
        if self._bar is not None:
            self._bar.close()


def _score_text(result: FoldResult, metric: str) -> str:
    """One metric's scores, as scikit-learn's searches print them."""
    test = result.scores.get(metric, math.nan)
    train = (result.train_scores or {}).get(metric)
    if train is None:
        return f"{metric}: (test={test:.3f})" if metric else f"score={test:.3f}"
    both = f"(train={train:.3f}, test={test:.3f})"
    return f"{metric}: {both}" if metric else f"score={both}"
