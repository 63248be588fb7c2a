"""Telling the user how a search is going."""

import math

from tqdm.auto import tqdm

from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.execution.jobs import Candidate


class Progress:
    """At verbosity 1 a bar with the best score so far; above, a line a fit as well."""

    def __init__(self, total: int | None, verbosity: int) -> None:
        self._verbosity = verbosity
        self._bar = tqdm(total=total, unit="candidate") if verbosity else None
        self._n_scouted = 0
        self._n_fits = 0
        self._n_fits_helped = 0
        self._seconds_saved = 0.0
        self._uses_cache = False

    def say(self, message: str) -> None:
        """Print a line without tearing the bar."""
        if self._verbosity:
            tqdm.write(message)

    def fold_finished(self, candidate: Candidate, result: FoldResult) -> None:
        """Count one fit and, at verbosity 2, describe it."""
        seconds = result.fit_time + result.score_time
        self._n_fits += 1
        self._uses_cache |= candidate.uses_cache
        self._n_fits_helped += result.seconds > seconds
        self._seconds_saved += result.seconds - seconds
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
        self.say(f"[{where}] END {setting}; {scores}; total time={seconds:.2f}s")

    def scout_finished(self) -> None:
        """Count a fit on a sample, which is no candidate."""
        self._n_scouted += 1
        if self._bar is not None:
            self._bar.set_description(f"scouted {self._n_scouted}")

    def candidate_finished(self) -> None:
        """Advance the bar."""
        if self._bar is not None:
            self._bar.update()

    def show_best(self, score: float) -> None:
        """Put the best candidate's score beside the bar; NaN shows none."""
        if self._bar is not None:
            text = "" if math.isnan(score) else f"best score={score:.4g}"
            self._bar.set_postfix_str(text, refresh=False)

    def finish(self, reason: str | None) -> None:
        """Fill the bar, and say why the search ended and how much work was shared."""
        if self._bar is not None:
            self._bar.total = self._bar.n
            self._bar.refresh()
            self._bar.close()
        if reason:
            self.say(f"Stopped: {reason}.")
        if self._uses_cache:
            self.say(
                f"{self._n_fits_helped} of {self._n_fits} fits reused shared work, "
                f"which would have taken {self._seconds_saved:.2f}s to repeat."
            )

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
