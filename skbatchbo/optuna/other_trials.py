"""The trials of earlier calls and of other workers, for new ones to race against."""

from collections.abc import Set

from optuna import Study
from optuna.trial import FrozenTrial

from skbatchbo._compat import optuna as compat
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.optuna.attributes import SPLITS, results_of


class OtherTrials:
    """Reads each finished trial once, and keeps those scored on the same splits.

    A race compares fold with fold, so scores on other splits would mislead it.
    """

    def __init__(self, n_folds: int, splits_hash: str, splits_are_random: bool) -> None:
        self._n_folds = n_folds
        self._splits_hash = splits_hash
        self._splits_are_random = splits_are_random
        self._read: set[int] = set()

    def read_new(self, study: Study, own: Set[int]) -> list[list[FoldResult]]:
        """Return the results of the trials that have finished since the last call."""
        found = []
        for trial in compat.all_trials(study):
            is_new = trial.number not in self._read and trial.number not in own
            if is_new and trial.state.is_finished():
                self._read.add(trial.number)
                results = results_of(trial, [UNNAMED])
                if len(results) == self._n_folds and self._has_the_same_splits(trial):
                    found.append(results)
        return found

    def _has_the_same_splits(self, trial: FrozenTrial) -> bool:
        if SPLITS in trial.system_attrs:
            return trial.system_attrs[SPLITS] == self._splits_hash
        # Earlier releases did not name them. The same script draws the same, if seeded.
        return not self._splits_are_random
