"""From a finished search to a fitted ensemble, or to the reason why there is none."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from skbatchbo._compat import sklearn as compat
from skbatchbo.cv.failures import first_line_of
from skbatchbo.cv.fit_warnings import holding_back_warnings
from skbatchbo.cv.problem import configure
from skbatchbo.cv.runner import CVRunner
from skbatchbo.execution.jobs import Candidate
from skbatchbo.known.data_facts import count_rows
from skbatchbo.known.labels import has_its_own_threshold
from skbatchbo.search.ensemble.members import blended_method, why_not_blended
from skbatchbo.search.ensemble.refitting import (
    ROWS_TO_TIME,
    Refit,
    refit_in,
    refit_members,
)
from skbatchbo.search.ensemble.rule import Ensemble
from skbatchbo.search.ensemble.selection import weights_of
from skbatchbo.search.ensemble.voting import member_name, voting_estimator
from skbatchbo.search.ensemble.weighing import Choice, Weighing
from skbatchbo.search.result import Blend, Member, SearchResult
from skbatchbo.search.verdict.metric_name import has_a_usual_score

# If so many choices in a row have a member that fails, others will too.
_MOST_CHOICES = 3
_ROUNDING = 1e-4  # relative, as of a model in single precision


class _NoEnsembleError(Exception):
    """Says why the winner has to be refitted alone."""


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    """A search must not lose its model to an error in what only an ensemble needs."""
    try:
        yield
    except _NoEnsembleError:
        raise
    except Exception as error:
        raise _NoEnsembleError(f"{culprit}: {type(error).__name__}: {error}") from error


class EnsembleBuilder:
    """Blends the `finished` candidates of a `runner`, which a `result` describes."""

    def __init__(
        self,
        rule: Ensemble,
        result: SearchResult,
        runner: CVRunner,
        finished: list[Candidate],
    ) -> None:
        self._rule = rule
        self._result = result
        self._runner = runner
        self._problem = runner.problem
        self._finished = finished
        self._left_out: dict[int, str] = {}
        self._errors: dict[int, str] = {}
        self._refits: dict[int, Refit] = {}
        self._was_short_of_time = False

    def build(self, callback_context: Any) -> tuple[Any, Blend]:
        """Return the voting estimator, if there is one, and its description."""
        try:
            return self._build(callback_context)
        except _NoEnsembleError as error:
            return None, self._blend(reason=str(error))

    def _blend(self, **description: Any) -> Blend:
        return Blend(
            n_refits=len(self._refits) + len(self._errors),
            left_out=self._left_out,
            errors=self._errors,
            **description,
        )

    def _build(self, callback_context: Any) -> tuple[Any, Blend]:
        candidates = self._blendable()
        winner = candidates[0]
        for n_choices in count(1):
            best = candidates[0]
            weighing, choice = self._choose(candidates)
            self._refit([best, *weights_of(choice.picks)], callback_context)
            if self._errors.keys().isdisjoint([best, *choice.picks]):
                break
            candidates = self._worth_another_choice(candidates, n_choices)
        with holding_back_warnings(), _blaming("the members cannot vote"):
            choice = choice.without(set(choice.picks) - self._refits.keys())
            choice = _guarded(choice, weighing, best)
            members = [
                Member(n, self._name(n), weight, self._refits[n].seconds)
                for n, weight in weights_of(choice.picks).items()
            ]
            is_the_winner = choice.picks == (winner,)
            return self._voting_estimator(members), self._blend(
                members=members,
                score=float(weighing.fold_scores(choice.picks).mean()),
                held_out=None if is_the_winner else weighing.held_out_scores(choice),
                n_rows_timed=min(count_rows(self._problem.X), ROWS_TO_TIME),
                share_relabelled=self._refits[best].share_relabelled,
                was_short_of_time=self._was_short_of_time,
            )

    def _worth_another_choice(self, candidates: list[int], n_choices: int) -> list[int]:
        """Those that are left after failed refits. Each time, fewer are trusted."""
        left = [number for number in candidates if number not in self._errors]
        if n_choices >= _MOST_CHOICES:
            left = [number for number in left if number in self._refits]
        elif n_choices > 1:
            arm_of = self._result.arm_of
            failing = {n for number in self._errors for n in arm_of(number).candidates}
            left = [n for n in left if n in self._refits or n not in failing] or left
        if not left:
            raise _NoEnsembleError("the best members' refits failed")
        return left

    def _blendable(self) -> list[int]:
        """The candidates that can be averaged with the winner, the best first."""
        result, method = self._result, blended_method(self._problem.estimator)
        ranking = result.ranking()
        if method is None:
            raise _NoEnsembleError("only classifiers and regressors can be blended")
        if ranking.leader is None:
            raise _NoEnsembleError("the winner failed on some folds")
        with _blaming("y is no column"):
            if np.shape(self._problem.y)[1:] not in ((), (1,)):
                raise _NoEnsembleError("y has more than one column")
        alive = np.flatnonzero(np.isfinite(result.fold_scores()[ranking.leader]))
        winner = [result.results[ranking.leader][k] for k in alive]
        for number in ranking.successes:
            folds = [result.results[number][k] for k in alive]
            reason = why_not_blended(folds, winner, method)
            if method != "predict" and has_its_own_threshold(self._unfitted(number)):
                reason = "a threshold of its own"
            if reason and number == ranking.leader:
                raise _NoEnsembleError(f"it has {reason}")
            if reason:
                self._left_out[number] = reason
        return [number for number in ranking.successes if number not in self._left_out]

    def _choose(self, candidates: list[int]) -> tuple[Weighing, Choice]:
        best, seconds = candidates[0], self._runner.budget.seconds_to_select
        with holding_back_warnings(), _blaming("the scorer failed on predictions"):
            weighing = Weighing(self._problem, self._result, candidates, self._allows)
            self._check_the_metric(weighing, best)
            choice = weighing.choose(self._rule.max_size, seconds)
            choice = _guarded(choice, weighing, best)
            # A blend that is better on each block can be worse on the whole split.
            if self._shortfall(weighing, choice, best):
                choice = choice.only(best)
            if shortfall := self._shortfall(weighing, choice, best):
                raise _NoEnsembleError(
                    f"its labels score {shortfall:.2g} above its probabilities"
                )
        return weighing, choice

    def _allows(self, members: Collection[int]) -> bool:
        if len(members) > self._rule.max_size:
            return False
        lacking = [self._finished[n] for n in members if n not in self._refits]
        can_refit = not lacking or self._runner.budget.can_refit(lacking)
        self._was_short_of_time |= not can_refit
        return can_refit

    def _own_scores(self, winner: int) -> np.ndarray:
        scores = self._result.fold_scores()[winner]
        return scores[np.isfinite(scores)]

    def _check_the_metric(self, weighing: Weighing, winner: int) -> None:
        """Refuse one that may look at more than predictions, and proves to."""
        scorer = self._problem.scorer
        is_known = compat.asks_for_predictions(scorer, {}) and (
            not compat.calls_score(scorer) or has_a_usual_score(self._unfitted(winner))
        )
        scores = weighing.fold_scores((winner,))
        if not is_known and not np.allclose(
            scores, self._own_scores(winner), _ROUNDING, 0
        ):
            raise _NoEnsembleError(
                "its score cannot be had from its predictions. Pass a metric's name "
                "as scoring"
            )

    def _shortfall(self, weighing: Weighing, choice: Choice, best: int) -> float:
        """How far a vote falls short of a candidate's own score, beyond rounding."""
        own = self._own_scores(best).mean()
        shortfall = own - weighing.fold_scores(choice.picks).mean()
        return shortfall if shortfall > _ROUNDING * abs(own) else 0.0

    def _refit(self, numbers: list[int], context: Any) -> None:
        """Refit those that are not yet, the first of them whatever the time."""
        runner = self._runner
        members = {n: self._finished[n] for n in numbers if n not in self._refits}
        if not members:
            return
        with _blaming("the members could not be refitted"):
            results = refit_members(
                list(members.values()),
                self._problem,
                runner.options,
                runner.budget,
                context,
            )
        for number, member in members.items():
            self._left_out.pop(number, None)
            result = results.get(member.number)
            if result is None:
                self._left_out[number] = "no time for the refit"
            elif result.failed:
                self._errors[number] = first_line_of(result)
            else:
                self._refits[number] = refit_in(result)

    def _name(self, number: int) -> str:
        return member_name(self._result.arm_of(number).name, number)

    def _unfitted(self, number: int) -> Any:
        return configure(self._problem.estimator, self._result.settings[number])

    def _voting_estimator(self, members: list[Member]) -> Any:
        return voting_estimator(
            {member.name: self._refits[member.index] for member in members},
            {member.name: self._unfitted(member.index) for member in members},
            [member.weight for member in members],
            self._problem,
        )


def _guarded(choice: Choice, weighing: Weighing, best: int) -> Choice:
    """The choice or, if it gains nothing on held-out rows, the `best` alone."""
    if set(choice.picks) == {best} or weighing.is_overfitted(choice, best):
        return choice.only(best)
    return choice
