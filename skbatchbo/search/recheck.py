"""Fitting a few stored folds again, since no hash sees every change to a problem."""

from collections import defaultdict
from enum import Enum, auto
from statistics import median

from skbatchbo._checks import is_number
from skbatchbo._typing import Params
from skbatchbo._warnings import warn_user
from skbatchbo.cv.cache.plan import PRECOMPUTED, SharingPlan
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.outputs import (
    DREW,
    GENERATORS,
    IN_THE_OUTPUTS,
    OUTPUTS,
    SEEDS,
    differences,
)
from skbatchbo.cv.problem import FitSpec, Repeat
from skbatchbo.cv.runner import CVRunner
from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.legacy.checkpoints.blind_spots import was_hashed_whole
from skbatchbo.search.config import SearchConfig
from skbatchbo.search.plan import SearchPlan
from skbatchbo.space.same_value import same_value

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
        self,
        checkpoint: Checkpoint,
        runner: CVRunner,
        config: SearchConfig,
        plan: SearchPlan,
    ) -> None:
        self._checkpoint = checkpoint
        self._runner = runner
        self._config = config
        self._plan = plan
        self._n_fits_left = _MOST_FITS
        self._verdicts: dict[str, _Verdict] = {}  # by the setting, as text
        self._repeated_by_its_draws: list[FoldResult] = []
        self._has_warned = False

    def check_best_and_another(self) -> None:
        """Check the best stored candidate, and a cheap one that is unlike it."""
        candidates = self._stored_candidates()
        if not candidates:
            return
        best, *others = candidates
        verdict = self._check(best)
        # If the best took two fits, the last is kept for the winner.
        if others and verdict is not _Verdict.CHANGED and self._n_fits_left > 1:
            self._check(_cheap_and_unlike(others, best.params))
        if self._checkpoint.has_adopted_results:
            self._check_each_object_choice(candidates)

    def _check_each_object_choice(self, candidates: list[FoldResult]) -> None:
        """Check each choice that an older format hashed in part, with further fits."""
        codec = self._checkpoint.codec
        checked: set[str] = set()
        for stored in candidates:
            if _Verdict.CHANGED in self._verdicts.values():
                return
            choices = {
                codec.dump({name: value})
                for name, value in stored.params.items()
                if not was_hashed_whole(value)
            }
            if choices - checked and codec.dump(stored.params) not in self._verdicts:
                n_fits_left, self._n_fits_left = self._n_fits_left, _MOST_FITS
                self._check(stored)
                self._n_fits_left = n_fits_left
            checked |= choices

    def winner_holds(self, params: Params) -> bool:
        """Check a winner with stored folds, and say if the search's result stands."""
        if _Verdict.CHANGED in self._verdicts.values() or not self._n_fits_left:
            return True
        setting = self._checkpoint.codec.dump(params)
        reused = [
            result
            for result in self._stored_by_setting(1.0).get(setting, ())
            if self._checkpoint.recall(params, 1.0, result.fold or 0)
        ]
        if reused and self._verdicts.get(setting) in (None, _Verdict.FAILED):
            return self._check(_fold_to_check(reused)) is not _Verdict.CHANGED
        self._tell_if_unseeded()
        return True

    def _tell_if_unseeded(self) -> None:
        """Spend a spare fit on fresh draws, if a fold repeated by its stored ones."""
        if self._repeated_by_its_draws and not self._has_warned:
            stored = min(self._repeated_by_its_draws, key=lambda result: result.seconds)
            fresh = self._fit_again(stored, same_draws=False)
            if fresh.status == Status.COMPLETE and differences(stored, fresh):
                self._warn_of_chance(stored)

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
            if candidates and self._has_every_test_row(fraction):
                padded = [_as_if_pruned(results, n_folds) for results in candidates]
                ranking = rank_candidates(Reader.of_scores(padded, self._config.metric))
                return [_fold_to_check(candidates[number]) for number in ranking.order]
        return []

    def _has_every_test_row(self, train_fraction: float) -> bool:
        """Whether a fit is scored as in earlier releases, whose scouts had them all."""
        if train_fraction == 1:
            return True
        subsample = self._runner.subsampler.draw(train_fraction)
        _, test = self._runner.problem.splits[subsample.fold]
        return len(subsample.test_rows) == len(test)

    def _most_relevant(self, train_fraction: float) -> list[list[FoldResult]]:
        """The stored candidates that this search will use or, failing that, may use."""
        config, plan = self._config, self._plan
        stored = self._stored_by_setting(train_fraction)
        proposed = self._checkpoint.proposals.get(train_fraction, [])[: config.n_iter]
        planned = (
            self._checkpoint.codec.dump(params)
            for each in proposed
            for params in self._checkpoint.settings_of(each.params, train_fraction)
        )
        own = [stored[setting] for setting in planned if setting in stored]
        if own:
            return own
        allowed = [r for r in stored.values() if plan.may_fit(r[0].params)]
        return [r for r in allowed if plan.space.full.holds(r[0].params)] or allowed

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
            self._warn_of_chance(stored)
        elif verdict is _Verdict.SAME and stored.extras.get(GENERATORS):
            self._repeated_by_its_draws.append(stored)
        elif verdict is _Verdict.FAILED:
            cause = (fresh.error or "").strip().rpartition("\n")[2]
            self._warn_once(
                f"The scores in {path} are reused, although the check of {fold} "
                f"failed ({cause}). Run again once it fits, to have them checked."
            )
        return verdict

    def _warn_of_chance(self, stored: FoldResult) -> None:
        self._warn_once(
            f"The scores in {self._checkpoint.db.path} are reused, although "
            f"{stored.params} does not repeat exactly on fold {stored.fold}: the "
            "estimator or the scorer draws random numbers. Give it an integer "
            "random_state for scores that repeat."
        )

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn_user(message)

    def _judge(self, stored: FoldResult) -> tuple[_Verdict, FoldResult]:
        """Return the verdict on a stored fold, and the last fit made for it."""
        first = self._fit_again(stored)
        if first.status != Status.COMPLETE:
            return _Verdict.FAILED, first
        changed = differences(stored, first)
        if not changed:
            return _Verdict.SAME, first
        if _had_other_draws(first, stored):
            return _Verdict.CHANCE, first
        if not self._n_fits_left:  # so the other candidates' steadiness must decide
            is_steady = set(self._verdicts.values()) == {_Verdict.SAME}
            return _Verdict.CHANGED if is_steady else _Verdict.CHANCE, first

        # It may have a generator of its own, which only a second fit can show.
        second = self._fit_again(stored)
        if second.status != Status.COMPLETE:
            return _Verdict.FAILED, second
        unsteady = differences(first, second)
        is_chance = IN_THE_OUTPUTS in unsteady or changed <= unsteady
        return _Verdict.CHANCE if is_chance else _Verdict.CHANGED, second

    def _fit_again(self, stored: FoldResult, same_draws: bool = True) -> FoldResult:
        """Fit a stored fold, with its own draws if those are wanted and known."""
        self._n_fits_left -= 1
        fold = stored.fold or 0
        subsample = None
        if stored.train_fraction < 1:
            subsample = self._runner.subsampler.draw(stored.train_fraction)
        spec = FitSpec(
            stored.params,
            subsample=subsample,
            sharing=_ON_THE_KERNEL if PRECOMPUTED in stored.extras else None,
            described_fold=fold,
            repeat=Repeat(
                generators=stored.extras.get(GENERATORS) if same_draws else None,
                with_train_scores=stored.train_scores is not None,
            ),
        )
        self._runner.counts.n_rechecks += 1
        return self._runner.fit_once(spec, fold)


def _had_other_draws(fresh: FoldResult, stored: FoldResult) -> bool:
    """Whether a new fit is known to have drawn other numbers than the stored one."""
    if fresh.extras[DREW] and GENERATORS not in stored.extras:
        return True
    both_have_seeds = SEEDS in stored.extras and SEEDS in fresh.extras
    return both_have_seeds and stored.extras[SEEDS] != fresh.extras[SEEDS]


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
