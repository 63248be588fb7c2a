"""`RoundsReviewer`: from a reading to an ordinary setting, whose scores are true."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from typing_extensions import override

from skbatchbo._warnings import warn_user
from skbatchbo.cv.checkpoint.store import Checkpoint
from skbatchbo.cv.outputs import DREW, GENERATORS, differences
from skbatchbo.cv.problem import FitSpec, Repeat
from skbatchbo.cv.rounds.state import (
    CUT,
    READING,
    CurveRequest,
    Reading,
    Unread,
    unread_in,
)
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.execution.budget import Budget
from skbatchbo.execution.costs import FitCounts
from skbatchbo.execution.jobs import Candidate, Job
from skbatchbo.execution.loop import Reviewer
from skbatchbo.space.same_value import same_value

# The rest of `fit_timeout` is left for the last round, and for the scoring.
_USABLE_TIME = 0.6


@dataclass
class Attempt:
    """One try at reading the `rounds` that a candidate's `spec` leaves open.

    Attributes
    ----------
    kind : tuple
        Its arm, and the class of its last step. One check serves each kind.
    must_be_plain : bool
        Whether its scores cannot be corrected later, so that no cut model may count.
    first : Candidate or None
        The complete candidate of which it is a second try.
    reading : Reading or None
        What its leading fold has found, once it has.
    unchecked : FoldResult or None
        The cut model's result, until a plain fit has been compared with it.
    """

    spec: FitSpec
    rounds: Unread
    request: CurveRequest
    kind: tuple[int, type]
    must_be_plain: bool
    first: Candidate | None = None
    reading: Reading | None = None
    unchecked: FoldResult | None = None

    @property
    def may_be_overruled(self) -> bool:
        """Whether it is a first try, whose number is the best on a whole curve."""
        if self.first is not None or self.reading is None:
            return False
        return not (self.reading.was_late or self.reading.was_given_up)


class RoundsReviewer(Reviewer):
    """Sets each candidate's rounds by its leading fold, and has the shortcut checked.

    A reading's scores are those of a model that was cut to its best round. They count
    for that fold once one such model of the arm has equalled a plain fit. Until then,
    or for good if the two differ, the fold is fitted plainly like the others.

    Parameters
    ----------
    sharing : Reviewer
        Has the first say on each job and result.
    recall_folds : callable
        Gives a candidate the stored folds of its setting.
    fit_timeout : float or None
        The seconds after which a fit would be killed.

    Attributes
    ----------
    attempts : dict
        The `Attempt` of each candidate that has one.
    budget : Budget
        That of the running candidates, which learns what their rounds will cost.
    without_a_curve : set of int
        The numbers of the candidates whose curves could not be scored.
    """

    def __init__(
        self,
        sharing: Reviewer,
        checkpoint: Checkpoint | None,
        counts: FitCounts,
        recall_folds: Callable[[Candidate], None],
        fit_timeout: float | None,
    ) -> None:
        self.budget = Budget()
        self._longest_reading = _USABLE_TIME * (fit_timeout or math.inf)
        self.attempts: dict[Candidate, Attempt] = {}
        self.without_a_curve: set[int] = set()
        self._sharing = sharing
        self._checkpoint = checkpoint
        self._counts = counts
        self._recall_folds = recall_folds
        self._cuts_are_true: dict[tuple[int, type], bool] = {}

    def begin(self, candidate: Candidate, attempt: Attempt) -> None:
        """Have a candidate's leading fold read, unless a stored reading will do."""
        self.attempts[candidate] = attempt
        candidate.params = attempt.spec.params
        candidate.payload = replace(attempt.spec, curve=attempt.request)
        if self._checkpoint is None:
            return
        place = candidate.train_fraction, candidate.leading_fold or 0
        if stored := self._checkpoint.recall(candidate.params, *place):
            reading = Reading.of(stored)
            if reading is None or (
                reading.metric == attempt.request.metric
                and (candidate.prunable or not reading.was_given_up)
            ):
                self._set_rounds(candidate, stored)

    @override
    def instruct(self, job: Job) -> FitSpec:
        spec: FitSpec = replace(self._sharing.instruct(job), time_limit=job.time_limit)
        if job.fold != job.candidate.leading_fold:
            return spec
        if unread_in(spec.params):
            time_limit = min(spec.time_limit, self._longest_reading)
            return replace(
                spec,
                described_fold=job.fold,
                callback_contexts=None,
                time_limit=time_limit,
            )
        return plain_twin(spec, job.fold, self.attempts[job.candidate].unchecked)

    @override
    def review(self, job: Job, result: FoldResult) -> list[tuple[Job, FoldResult]]:
        counted = []
        for ended, own in self._sharing.review(job, result):
            if unread_in(ended.payload.params):
                counted += [(ended, each) for each in self._take_reading(ended, own)]
                continue
            if ended.fold == ended.candidate.leading_fold:
                self._compare(self.attempts[ended.candidate], own)
            counted.append((ended, own))
        return counted

    @override
    def is_on_hold(self, job: Job) -> bool:
        return self._sharing.is_on_hold(job)

    def _take_reading(self, job: Job, result: FoldResult) -> list[FoldResult]:
        """Store a reading's result, and return it if it is also the fold's."""
        candidate, reading = job.candidate, Reading.of(result)
        if reading is not None and self.attempts[candidate].first is not None:
            reading = replace(reading, is_second_try=True)
            result = replace(result, extras=result.extras | reading.as_extras())
        if self._checkpoint is not None:
            self._checkpoint.add(candidate.label(job.fold, result), overwrite=True)
        self._set_rounds(candidate, result)
        if job.fold not in candidate.folds:
            if reading is None:
                return [result]
            if self._may_stand(candidate, reading, result):
                extras = {k: v for k, v in result.extras.items() if k != READING}
                cut = {} if reading.is_whole else {CUT: True}
                return [replace(result, extras=extras | cut)]
        self._counts.n_checks += 1
        return []

    def _may_stand(
        self, candidate: Candidate, reading: Reading, result: FoldResult
    ) -> bool:
        """Whether a reading's result can be taken for a plain fit's."""
        if candidate.train_fraction < 1:  # a scout's score is never reported
            return True
        attempt = self.attempts[candidate]
        if attempt.must_be_plain or not reading.may_count or result.failed:
            return False
        if result.extras[DREW] and GENERATORS not in result.extras:
            return False  # among threads, no check could repeat its draws
        return self._cuts_are_true.get(attempt.kind, reading.is_whole)

    def _set_rounds(self, candidate: Candidate, result: FoldResult) -> None:
        """Make an ordinary setting of a candidate, and find any folds that it has."""
        attempt, reading = self.attempts[candidate], Reading.of(result)
        attempt.reading = reading
        attempt.unchecked = result if reading and reading.may_count else None
        n_rounds = attempt.rounds.chosen_by(result)
        share = reading.n_rounds / reading.n_fitted if reading else 1.0
        self.budget.record(candidate, candidate.leading_fold or 0, result, share)
        if reading and reading.error:
            self._report_no_curve(candidate, reading.error)
        looks_back = attempt.may_be_overruled and reading and reading.was_followed
        request = attempt.request if looks_back else None
        candidate.payload = replace(attempt.spec.with_rounds(n_rounds), curve=request)
        candidate.params = candidate.payload.params
        if attempt.first and same_value(attempt.first.params, candidate.params):
            candidate.folds = dict(attempt.first.folds)
            return
        self._recall_folds(candidate)
        if candidate.leading_fold in candidate.folds:
            self._compare(attempt, candidate.folds[candidate.leading_fold])

    def _report_no_curve(self, candidate: Candidate, error: str) -> None:
        if candidate.train_fraction < 1:  # a subsample may be at fault
            return
        if not self.without_a_curve:
            warn_user(
                f"A booster could not be scored while it was being fitted ({error}). "
                "So its rounds are searched, which takes longer."
            )
        self.without_a_curve.add(candidate.number)

    def _compare(self, attempt: Attempt, plain: FoldResult) -> None:
        """Learn from a plain fit of the leading fold whether cut models are true."""
        cut, reading = attempt.unchecked, attempt.reading
        attempt.unchecked = None
        if cut is None or reading is None or CUT in plain.extras:
            return
        if cut.status != Status.COMPLETE or plain.status != Status.COMPLETE:
            return
        if differences(cut, plain):
            self._cuts_are_true[attempt.kind] = False
        elif not reading.is_whole:
            self._cuts_are_true.setdefault(attempt.kind, True)


def plain_twin(spec: FitSpec, fold: int, cut: FoldResult | None) -> FitSpec:
    """A plain fit whose outputs can be compared with those of any `cut` model."""
    spec = replace(spec, curve=None)
    if cut is None:
        return spec
    repeat = None
    if generators := cut.extras.get(GENERATORS):  # an unseeded booster drew from them
        repeat = Repeat(generators, with_train_scores=cut.train_scores is not None)
    return replace(spec, described_fold=fold, repeat=repeat)
