"""Fitting a few stored folds again, since no hash sees every change to a problem."""

from collections import defaultdict
from enum import Enum, auto
from statistics import median

from skbatchbo._checks import is_number
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.cache.plan import PRECOMPUTED, SharingPlan
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.outputs import DREW, GENERATORS, IN_THE_OUTPUTS, OUTPUTS, differences
from skbatchbo.cv.problem import FitSpec, Repeat
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.search.config import SearchConfig
from skbatchbo.space.axes import same_value

_MOST_FITS = 3
_SECONDS_THAT_ARE_CHEAP = 0.1
# A fold that was fitted on a precomputed kernel is so again, and rounds alike.
_ON_THE_KERNEL = SharingPlan(kernel=0, trusted=frozenset([0]))


class _Verdict(Enum):
    SAME = auto()
    CHANGED = auto()
    CHANCE = auto()  # it differs, and unseeded draws can explain that
    FAILED = auto()


class Recheck:
    """Decides with at most three fits whether a checkpoint's scores still hold.

    Only a difference that chance cannot explain sets them aside. A failure never does.
    """

    def __init__(
        self, checkpoint: Checkpoint, runner: CVRunner, config: SearchConfig
    ) -> None:
        self._checkpoint = checkpoint
        self._runner = runner
        self._config = config
        self._n_fits_left = _MOST_FITS
        self._verdicts: dict[str, _Verdict] = {}  # by the setting, as text
        self._has_warned = False

    def check_best_and_another(self) -> None:
        """Check the best stored candidate, and a cheap one that is unlike it."""
        candidates = self._stored_candidates()
        if not candidates:
            return
        best, *others = candidates
        verdict = self._check(best)
        # Telling chance from change takes a second fit, and the last is the winner's.
        if others and verdict is not _Verdict.CHANGED and self._n_fits_left > 1:
            self._check(_cheap_and_unlike(others, best.params))

    def winner_holds(self, params: Params) -> bool:
        """Check a winner with stored folds, and say if the search's result stands."""
        setting = self._checkpoint.codec.dump(params)
        verdict = self._verdicts.get(setting)
        has_begun_anew = _Verdict.CHANGED in self._verdicts.values()
        is_settled = verdict is not None and verdict is not _Verdict.FAILED
        if has_begun_anew or is_settled or not self._n_fits_left:
            return True
        reused = [
            result
            for result in self._stored_by_setting(1.0).get(setting, ())
            if self._checkpoint.recall(params, 1.0, result.fold or 0)
        ]
        return not reused or self._check(_fold_to_check(reused)) is not _Verdict.CHANGED

    def _stored_by_setting(self, train_fraction: float) -> dict[str, list[FoldResult]]:
        stored = defaultdict(list)
        for result in self._checkpoint.successes():
            if result.train_fraction == train_fraction:
                stored[self._checkpoint.codec.dump(result.params)].append(result)
        return stored

    def _stored_candidates(self) -> list[FoldResult]:
        """A fold of each stored candidate that may be fitted, the likely winner first.

        Scouts are used only where there is no result on all the rows.
        """
        fractions = {result.train_fraction for result in self._checkpoint.successes()}
        n_folds = self._runner.problem.n_folds
        for fraction in sorted(fractions, reverse=True):
            candidates = self._most_relevant(fraction)
            if candidates:
                padded = [_as_if_pruned(results, n_folds) for results in candidates]
                ranking = rank_candidates(Reader.of_scores(padded, self._config.metric))
                return [_fold_to_check(candidates[number]) for number in ranking.order]
        return []

    def _most_relevant(self, train_fraction: float) -> list[list[FoldResult]]:
        """The stored candidates that this search will use or, failing that, may use."""
        config = self._config
        stored = self._stored_by_setting(train_fraction)
        proposed = self._checkpoint.proposals.get(train_fraction, [])[: config.n_iter]
        planned = (self._checkpoint.codec.dump(params) for _, params in proposed)
        own = [stored[setting] for setting in planned if setting in stored]
        if own:
            return own
        allowed = [r for r in stored.values() if config.may_fit(r[0].params)]
        return [r for r in allowed if config.space.holds(r[0].params)] or allowed

    def _check(self, stored: FoldResult) -> _Verdict:
        """Fit a stored fold again, and act on the verdict."""
        verdict, fresh = self._judge(stored)
        self._verdicts[self._checkpoint.codec.dump(stored.params)] = verdict
        path = self._checkpoint.db.path
        fold = f"{stored.params} on fold {stored.fold}"
        if verdict is _Verdict.CHANGED:
            self._checkpoint.begin_anew()
            warn_user(
                f"The problem has changed since {path} was written: {fold} "
                f"{_describe_change(stored, fresh)}. The old scores are kept in the "
                "file, and this search begins anew."
            )
        elif verdict is _Verdict.CHANCE:
            self._warn_once(
                f"The scores in {path} are reused, although {fold} does not repeat "
                "exactly: the estimator or the scorer draws random numbers with no "
                "seed. Set its random_state for scores that repeat."
            )
        elif verdict is _Verdict.FAILED:
            cause = (fresh.error or "").strip().rpartition("\n")[2]
            self._warn_once(
                f"The scores in {path} are reused, although the check of {fold} "
                f"failed ({cause}). Run again once it fits, to have them checked."
            )
        return verdict

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn_user(message)

    def _judge(self, stored: FoldResult) -> tuple[_Verdict, FoldResult]:
        """Return the verdict on a stored fold, and the last fit that was made for it.

        The very first fit draws afresh, which shows whether the estimator is unseeded.
        All others get the stored fit's draws, where the checkpoint has them.
        """
        has_draws = GENERATORS in stored.extras
        previous = None
        while True:
            same_draws = has_draws and self._n_fits_left < _MOST_FITS
            fresh = self._fit_again(stored, same_draws)
            if fresh.status != Status.COMPLETE:
                return _Verdict.FAILED, fresh
            changed = differences(stored, fresh)
            if not changed:
                drew_afresh = previous is not None
                return _Verdict.CHANCE if drew_afresh else _Verdict.SAME, fresh
            if fresh.extras[DREW] and not has_draws:
                return _Verdict.CHANCE, fresh
            if previous is not None:
                unsteady = differences(previous, fresh)
                if IN_THE_OUTPUTS not in unsteady and changed - unsteady:
                    return _Verdict.CHANGED, fresh
                is_first_pair = self._n_fits_left == _MOST_FITS - 2
                if not (is_first_pair and previous.extras[DREW]):
                    return _Verdict.CHANCE, fresh
            if not self._n_fits_left:
                # With no fit left to ask, the other candidates' steadiness decides.
                is_steady = set(self._verdicts.values()) == {_Verdict.SAME}
                return _Verdict.CHANGED if is_steady else _Verdict.CHANCE, fresh
            previous = fresh

    def _fit_again(self, stored: FoldResult, same_draws: bool) -> FoldResult:
        self._n_fits_left -= 1
        fold = stored.fold or 0
        subsample = None
        if stored.train_fraction < 1:
            subsample = self._runner.problem.subsample(stored.train_fraction)
        spec = FitSpec(
            stored.params,
            subsample=subsample,
            sharing=_ON_THE_KERNEL if PRECOMPUTED in stored.extras else None,
            described_fold=fold,
            repeat=Repeat(
                generators=stored.extras[GENERATORS] if same_draws else None,
                with_train_scores=stored.train_scores is not None,
            ),
        )
        return self._runner.evaluate([spec], [fold])[0][0]


def _fold_to_check(results: list[FoldResult]) -> FoldResult:
    """The fold whose outputs are stored, or else the quickest."""
    return min(results, key=lambda result: (DREW not in result.extras, result.seconds))


def _cheap_and_unlike(others: list[FoldResult], best: Params) -> FoldResult:
    """Of those that are not slow, the quickest with most choices unlike the best's."""

    def n_other_choices(result: FoldResult) -> int:
        choices = {k: v for k, v in result.params.items() if not is_number(v)}
        return sum(
            k not in best or not same_value(v, best[k]) for k, v in choices.items()
        )

    usual = median(result.seconds for result in others)
    limit = max(2 * usual, _SECONDS_THAT_ARE_CHEAP)
    cheap = [result for result in others if result.seconds <= limit]
    return max(cheap, key=lambda result: (n_other_choices(result), -result.seconds))


def _describe_change(stored: FoldResult, fresh: FoldResult) -> str:
    metrics = sorted(differences(stored, fresh) - {IN_THE_OUTPUTS})
    if not metrics:
        return f"now gets other values from {stored.extras[OUTPUTS]['method']}"
    return (
        f"scored {stored.score(metrics[0])}, and now scores {fresh.score(metrics[0])}"
    )


def _as_if_pruned(results: list[FoldResult], n_folds: int) -> list[FoldResult]:
    """Mark the folds that a candidate lacks, so that it ranks after the complete."""
    missing = set(range(n_folds)).difference(result.fold for result in results)
    return results + [FoldResult(fold=fold, status=Status.PRUNED) for fold in missing]
