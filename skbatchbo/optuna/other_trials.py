"""The trials of earlier calls and of other workers, for new ones to race against."""

from collections.abc import Set

from optuna import Study
from optuna.trial import FrozenTrial

from skbatchbo._compat import optuna as compat
from skbatchbo.engine.record import UNNAMED, FoldResult
from skbatchbo.optuna.attributes import PAIRING, results_of


class OtherTrials:
    """Reads each finished trial once, and keeps those that can be paired with ours.

    A race compares fold with fold, so other splits or another metric would mislead it.
    """

    def __init__(self, n_folds: int, pairing_key: str, splits_are_random: bool) -> None:
        self._n_folds = n_folds
        self._pairing_key = pairing_key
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
                if len(results) == self._n_folds and self._can_be_paired(trial):
                    found.append(results)
        return found

    def _can_be_paired(self, trial: FrozenTrial) -> bool:
        if PAIRING in trial.system_attrs:
            return trial.system_attrs[PAIRING] == self._pairing_key
        # Earlier releases stored no key. One script has one set of splits, if seeded.
        return not self._splits_are_random
