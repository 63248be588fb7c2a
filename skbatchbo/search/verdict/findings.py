"""Working out what a summary says."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from skbatchbo.cv.layout import SplitLayout
from skbatchbo.engine.history import History
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.surface import Surface, TooFewResultsError
from skbatchbo.known.suggest import leaves_as_given
from skbatchbo.pickling.rows import unpack_rows
from skbatchbo.search.result import ArmResult, Part, result_of
from skbatchbo.search.verdict import notices
from skbatchbo.search.verdict.bounds import open_bounds
from skbatchbo.search.verdict.estimate import (
    Estimate,
    error_of_a_share,
    least_error_of_a_lead,
)
from skbatchbo.search.verdict.held_out import HeldOut, held_out_blend, held_out_scores
from skbatchbo.search.verdict.metric_name import metric_name
from skbatchbo.search.verdict.next_steps import NextSteps
from skbatchbo.search.verdict.parts import Parts
from skbatchbo.search.verdict.thresholds import fixed_threshold
from skbatchbo.space.axes import Choices

_MOST_ERRATIC = 10


@dataclass(frozen=True)
class Unknown:
    """Stands for a finding that cannot be made, and gives the `reason`."""

    reason: str


class Findings:
    """What a fitted search's results tell, each worked out when it is first needed.

    Attributes
    ----------
    winner : int
        The search's ``best_index_``, or else the best by the steering metric.
    parts : Parts
        The scores on the folds, or on the blocks that are read as folds.
    """

    def __init__(self, search: Any) -> None:
        self.search = search
        self.result = result_of(search)
        self.ranking = self.result.ranking()
        winner = getattr(search, "best_index_", self.ranking.winner)
        if winner is None:
            raise ValueError(
                "There is no successful result, since every fit failed. Pass "
                "error_score='raise' to see why."
            )
        self.winner = int(winner)
        self.metric = self.result.metric_label or metric_name(
            search.estimator, search.scoring, self.result
        )
        self.parts = Parts.of(self.result)
        self._scores = self.parts.scores

    def _estimate(self, by_fold: np.ndarray) -> Estimate:
        """Average over the folds that have a value."""
        n_folds = self._scores.shape[1]
        layout = self.parts.layout or SplitLayout(1 / max(n_folds - 1, 1))
        values = by_fold[np.isfinite(by_fold)]
        if not len(values):
            return Estimate(math.nan, math.nan, math.nan)
        return Estimate.of(values, layout.test_to_train)

    def _within_the_rows(
        self, by_fold: np.ndarray, error_of: Callable[[float, float], float]
    ) -> Estimate:
        """The same, but no surer than its test rows allow, however the folds agree."""
        estimate = self._estimate(by_fold)
        if self._rows_of_a_share is None or math.isnan(estimate.mean):
            return estimate
        n_distinct, n_a_part = self._rows_of_a_share
        n_rows = min(n_distinct, n_a_part * np.isfinite(by_fold).sum())
        return estimate.with_least_error(error_of(estimate.mean, n_rows))

    @cached_property
    def _rows_of_a_share(self) -> tuple[int, float] | None:
        """If the score is like a share of the rows, how many all and one part test."""
        splits, scores = self.result.splits, self.result.fold_scores()
        is_out_of_range = ((scores < 0) | (scores > 1)).any()
        if not splits or is_out_of_range or not is_classifier(self.search):
            return None
        tested = np.concatenate([unpack_rows(test) for _, test in splits])
        return len(np.unique(tested)), len(tested) / self._scores.shape[1]

    def _difference(self, by_fold: np.ndarray, is_with_itself: bool) -> Estimate:
        if is_with_itself:
            return self._estimate(by_fold)
        return self._within_the_rows(by_fold, least_error_of_a_lead)

    @cached_property
    def score(self) -> Estimate:
        """The winner's."""
        return self._within_the_rows(self._scores[self.winner], error_of_a_share)

    @property
    def constant_score(self) -> float:
        """The mean score of a constant prediction, or NaN."""
        return float(np.mean(self.result.constant_scores or math.nan))

    @property
    def is_like_a_constant(self) -> bool:
        """Whether the winner leads that by no more than a standard error."""
        if self.result.constant_scores is None:
            return False
        leads = self.result.fold_scores()[self.winner] - self.result.constant_scores
        lead = self._difference(leads, is_with_itself=False)
        error = self.score.standard_error if self.parts.blocks else lead.standard_error
        return bool(lead.mean <= np.nan_to_num(error))

    @cached_property
    def held_out(self) -> HeldOut:
        """The scores behind ``expected_score_``, of the model that predicts."""
        return held_out_blend(self.result, self.parts, self._held_out_alone)

    @cached_property
    def _held_out_alone(self) -> HeldOut:
        return held_out_scores(self.result, self.parts, self.winner)

    @cached_property
    def blend_gain(self) -> Estimate | Unknown:
        """The lead of each fold's held-out blend over its held-out pick."""
        blended, alone = self.held_out, self._held_out_alone
        if blended.reason is not None:
            return Unknown(blended.reason)
        is_shared = np.isin(alone.folds, blended.folds)
        return self._difference(
            blended.scores - alone.scores[is_shared], blended is alone
        )

    @property
    def untuned_score(self) -> float:
        """The mean score of the estimator as given, or NaN."""
        return self._estimate(self.parts.untuned).mean

    @property
    def tuned_score_where_held_out(self) -> float:
        """The mean score that the gain is taken from."""
        return self._estimate(self.held_out.scores).mean

    @property
    def untuned_score_where_held_out(self) -> float:
        """The same on the folds that the gain is taken from."""
        if self.result.untuned is None:
            return math.nan
        return self._estimate(self.parts.untuned[self.held_out.folds]).mean

    @cached_property
    def _tried(self) -> set[int]:
        """The candidates that were judged: the winner, and all that did not fail."""
        is_judged = self.ranking.complete | self.result.pruned
        return {self.winner, *np.flatnonzero(is_judged).tolist()}

    @property
    def is_tuned(self) -> bool:
        """Whether any of them is more than some estimator as it was given."""
        untuned = {*self.result.as_given, *(arm.untuned for arm in self.result.arms)}
        return not self._tried <= untuned

    @cached_property
    def gain(self) -> Estimate | Unknown:
        """The lead of each fold's held-out pick over the estimator as given."""
        if self._tried <= set(self.result.as_given):
            return Unknown("nothing was tuned, since no other setting got a score")
        if self.result.untuned is None:
            left_out = (arm for arm in self.result.compared if not arm.candidates)
            if any(map(self._is_the_given_estimator, left_out)):
                return Unknown("the untuned estimator was left out")
            if self.search.baseline:
                return Unknown("the untuned estimator's folds did not finish")
            return Unknown(
                "the untuned estimator was not scored; baseline=True does so"
            )
        if self.held_out.reason is not None:
            return Unknown(self.held_out.reason)
        gains = self.held_out.scores - self.parts.untuned[self.held_out.folds]
        if np.isnan(gains).any():
            return Unknown("the untuned estimator failed")
        # Means of equal scores can differ by rounding, which is no gain and no loss.
        is_a_tie = abs(gains.mean()) <= 1e-12 * np.abs(self.held_out.scores).max()
        is_untuned = self.winner in self.result.as_given and not gains.any()
        estimate = self._difference(gains, is_untuned)
        return replace(estimate, mean=0.0) if is_a_tie else estimate

    def _is_the_given_estimator(self, arm: ArmResult) -> bool:
        """Whether a choice of `Estimators` is what the pipeline had in its place."""
        axes = self.result.space.branches[arm.branches[0]]
        chosen = {
            name: axis.values[0]
            for name, axis in axes.items()
            if isinstance(axis, Choices) and len(axis.values) == 1
        }
        return leaves_as_given(self.search.estimator, chosen)

    @cached_property
    def rivals(self) -> list[int] | Unknown:
        """The other complete candidates that cannot be told from the winner."""
        if math.isnan(self.score.margin) or not self.ranking.complete[self.winner]:
            return Unknown("it takes a winner with scores on two folds or more")
        others = (number for number in self.ranking.successes if number != self.winner)
        return [number for number in others if not self.differs_clearly(number)]

    def differs_clearly(self, number: int) -> bool:
        """Whether the interval of a candidate's lead over the winner excludes zero.

        One that diverges on a fold never would, however bad it is. So the margin has a
        limit, which follows the winner's own.
        """
        lead = self.lead(number, self.winner)
        return abs(lead.mean) > min(lead.margin, _MOST_ERRATIC * self.score.margin)

    def lead(self, number: int, other: int) -> Estimate:
        """One candidate's lead over another, paired by fold."""
        leads = self._scores[number] - self._scores[other]
        return self._difference(leads, number == other)

    def _paired_error(self, number: int, other: int) -> float:
        """The standard error of that lead, or zero where one fold cannot give one."""
        return float(np.nan_to_num(self.lead(number, other).standard_error))

    def mean_score(self, number: int) -> float:
        """A candidate's, over the folds that it scored on."""
        return self._estimate(self._scores[number]).mean

    def seconds(self, number: int) -> float:
        """The mean time of a candidate's fit and scoring, with no shared work."""
        return float(np.mean([fold.seconds for fold in self.result.results[number]]))

    def _history(self, part: Part) -> History:
        """The results that lie in a part of the space."""
        reader = Reader.of_scores(self.result.results, self.result.metric)
        return reader.read(part.points, part.placed)

    @cached_property
    def _history_around_winner(self) -> History:
        return self._history(self.result.part_around(self.winner))

    @property
    def n_results_for_importances(self) -> int:
        """How many successes the importances rest on."""
        return int(self._history_around_winner.succeeded.sum())

    @cached_property
    def importances(self) -> dict[str, float] | Unknown:
        """As `plot_importances` draws them."""
        if not self.n_results_for_importances:
            return Unknown("there are too few results to tell")
        space = self.result.part_around(self.winner).space
        try:
            surface = Surface(space.cube, self._history_around_winner, -1)
            return surface.importances(space.names)
        except TooFewResultsError as error:
            return Unknown(str(error))

    @cached_property
    def notices(self) -> list[notices.Notice]:
        """Those that apply, the most pressing first."""
        steps = NextSteps(self.search, self.result)
        tie = notices.all_tie(steps)
        found = [notices.no_model(steps, self.winner), tie, notices.overran(steps)]
        found.append(fixed_threshold(steps, self.winner, self.metric))
        error = float(np.nan_to_num(self.score.standard_error))
        best = self.ranking.leader
        if tie is None and best is not None:
            paired_error = partial(self._paired_error, best)
            estimator = self.search.estimator
            history = self._history(self.result.part_around(best))
            bounds = open_bounds(
                self.result, best, history, estimator, error, paired_error
            )
            subject = "The winner" if best == self.winner else "The best score"
            found += [
                notices.on_a_bound(steps, list(bounds), subject),
                notices.still_improving(steps, error, partial(self.lead, best)),
            ]
            # A refit function may give up the gain on purpose, and a blend has its own.
            blend = self.result.blend
            predicting = [m.index for m in blend.members] if blend else []
            is_best_alone = {self.winner, *predicting} == {best}
            if is_best_alone and self._is_no_better_than_untuned():
                found.append(notices.no_gain(steps, self.is_tuned))
        found += [notices.many_failed(steps), notices.many_warned(steps, self.winner)]
        return [notice for notice in found if notice is not None]

    def _is_no_better_than_untuned(self) -> bool:
        """Whether that won, or leads even the winner's lucky score by an error."""
        if self.result.untuned is None or self._tried <= set(self.result.as_given):
            return False
        if self.winner in self.result.as_given:
            return True
        leads = self.parts.untuned - self._scores[self.winner]
        lead = self._difference(leads, is_with_itself=False)
        is_scored = bool(np.isfinite(self.parts.untuned).all())
        return is_scored and lead.mean > np.nan_to_num(lead.standard_error)
