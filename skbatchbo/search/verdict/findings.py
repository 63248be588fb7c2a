"""Working out what a summary says."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from skbatchbo.cv.layout import SplitLayout
from skbatchbo.engine.history import History
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.surface import Surface, TooFewResultsError
from skbatchbo.search.result import Part, result_of
from skbatchbo.search.verdict import notices
from skbatchbo.search.verdict.bounds import open_bounds
from skbatchbo.search.verdict.estimate import Estimate
from skbatchbo.search.verdict.held_out import HeldOut, held_out_blend, held_out_scores
from skbatchbo.search.verdict.metric_name import metric_name
from skbatchbo.search.verdict.next_steps import NextSteps
from skbatchbo.search.verdict.parts import Parts
from skbatchbo.search.verdict.thresholds import fixed_threshold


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

    @cached_property
    def score(self) -> Estimate:
        """The winner's."""
        return self._estimate(self._scores[self.winner])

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
        return self._estimate(blended.scores - alone.scores[is_shared])

    @property
    def untuned_score(self) -> float:
        """The mean score of the estimator as given, or NaN."""
        return self._estimate(self.parts.untuned).mean

    @property
    def untuned_score_where_held_out(self) -> float:
        """The same on the folds that the gain is taken from."""
        if self.result.untuned is None:
            return math.nan
        return self._estimate(self.parts.untuned[self.held_out.folds]).mean

    @cached_property
    def gain(self) -> Estimate | Unknown:
        """The lead of each fold's held-out pick over the estimator as given."""
        if self.result.untuned is None:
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
        estimate = self._estimate(gains)
        return replace(estimate, mean=0.0) if is_a_tie else estimate

    @cached_property
    def rivals(self) -> list[int] | Unknown:
        """The other complete candidates that cannot be told from the winner.

        Their paired difference has zero in its interval. An erratic candidate's would,
        however bad it is, so their mean must lie in the winner's own interval too.
        """
        if math.isnan(self.score.margin) or not self.ranking.complete[self.winner]:
            return Unknown("it takes a winner with scores on two folds or more")
        found = []
        for number in self.ranking.successes:
            lead = self.lead(self.winner, number)
            if number != self.winner and abs(lead.mean) <= min(
                lead.margin, self.score.margin
            ):
                found.append(number)
        return found

    def lead(self, number: int, other: int) -> Estimate:
        """One candidate's lead over another, paired by fold."""
        return self._estimate(self._scores[number] - self._scores[other])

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
                notices.still_improving(steps, error, paired_error),
            ]
            # A refit function may give up the gain on purpose.
            if best == self.winner and self._is_no_better_than_untuned():
                found.append(notices.no_gain(steps))
        found += [notices.many_failed(steps), notices.many_warned(steps, self.winner)]
        return [notice for notice in found if notice is not None]

    def _is_no_better_than_untuned(self) -> bool:
        """By the gain or, where there is none, even by the winner's flattered score."""
        if isinstance(self.gain, Estimate):
            return self.gain.mean <= 0
        is_scored = bool(np.isfinite(self.parts.untuned).all())
        return is_scored and self.score.mean <= self.untuned_score
