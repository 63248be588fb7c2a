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
        self._best = -math.inf
        self._n_scouted = self._n_fits = self._n_helped = 0
        self._shares, self._seconds_saved = False, 0.0

    def say(self, message: str) -> None:
        """Print a line without tearing the bar."""
        if self._verbosity:
            tqdm.write(message)

    def fold_finished(self, candidate: Candidate, result: FoldResult) -> None:
        """Describe one fit."""
        seconds = result.fit_time + result.score_time
        self._n_fits += 1
        self._shares |= candidate.uses_cache
        self._n_helped += result.seconds > seconds
        self._seconds_saved += result.seconds - seconds
        if self._verbosity > 1:
            settings = ", ".join(
                f"{name}={value}" for name, value in result.params.items()
            )
            where = f"CV {(result.fold or 0) + 1}/{len(candidate.to_run)}"
            where = (
                where
                if result.train_fraction == 1
                else f"scouting on {result.train_fraction:.0%}"
            )
            self.say(
                f"[{where}] END {settings}; {_scores(result)}; "
                f"total time={seconds:.2f}s"
            )

    def scout_finished(self) -> None:
        """Count a fit on a sample, which is no candidate."""
        self._n_scouted += 1
        if self._bar is not None:
            self._bar.set_description(f"scouted {self._n_scouted}")

    def candidate_finished(self, score: float) -> None:
        """Advance the bar."""
        if self._bar is None:
            return
        if score > self._best:
            self._best = score
            self._bar.set_postfix_str(f"best score={score:.4g}", refresh=False)
        self._bar.update()

    def finish(self, reason: str | None) -> None:
        """Fill the bar, and say why the search ended and how much work was shared."""
        if self._bar is not None:
            self._bar.total = self._bar.n
            self._bar.refresh()
            self._bar.close()
        if reason:
            self.say(f"Stopped: {reason}.")
        if self._shares:
            self.say(
                f"{self._n_helped} of {self._n_fits} fits reused shared work, which "
                f"would have taken {self._seconds_saved:.2f}s to repeat."
            )

    def close(self) -> None:
        """Leave the bar as it is."""
        if self._bar is not None:
            self._bar.close()


def _scores(result: FoldResult) -> str:
    def shown(name: str) -> str:
        test, train = (
            result.scores.get(name, math.nan),
            (result.train_scores or {}).get(name),
        )
        if train is not None:
            both = f"(train={train:.3f}, test={test:.3f})"
            return f"{name}: {both}" if name else f"score={both}"
        return f"{name}: (test={test:.3f})" if name else f"score={test:.3f}"

    return " ".join(map(shown, result.scores or [UNNAMED]))
