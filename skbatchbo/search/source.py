"""The candidates of one stage: from the checkpoint, the start, and then the model."""

from collections import deque
from collections.abc import Callable
from itertools import groupby

from skbatchbo._typing import Params
from skbatchbo.cv.subsample import Subsample
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.record import FoldResult
from skbatchbo.execution.jobs import Candidate, mean_score
from skbatchbo.search.fits import Fits


class SearchSource:
    """Connects the loop to a campaign, for `n_candidates` on a `sample` or in full.

    With `rehearse`, the strategy proposes each stored batch again. Its answer is
    ignored, but its warm starts end up as if the run had never been interrupted.
    """

    def __init__(
        self,
        fits: Fits,
        campaign: Campaign,
        start: list[Params],
        n_candidates: int,
        *,
        rehearse: bool,
        sample: Subsample | None = None,
        room: Callable[["SearchSource"], float] | None = None,
    ) -> None:
        self.fits, self.campaign, self.sample = fits, campaign, sample
        self.n_candidates, self.rehearse, self.room = n_candidates, rehearse, room
        self.candidates: list[Candidate] = []
        self.first_number = len(campaign.results)
        self._share = 1.0 if sample is None else sample.train_fraction
        stored = (
            fits.checkpoint.proposals.get(self._share, []) if fits.checkpoint else []
        )
        self._start = campaign.space.distinct(start)
        if len(stored) < len(self._start):  # a stored plan may have had another start
            self._start = campaign.space.distinct(
                [params for _, params in stored] + start
            )
        self.stored = deque(
            [params for _, params in group]
            for _, group in groupby(stored[:n_candidates], lambda entry: entry[0])
        )

    @property
    def finished(self) -> list[Candidate]:
        """The candidates that are complete, failed or pruned."""
        return [c for c in self.candidates if c.finished_at is not None]

    def ask(self, n: int) -> list[Candidate]:
        batch = self.candidates[-1].batch + 1 if self.candidates else 0
        room = self.n_candidates - len(self.candidates)
        if self.room is not None:
            room = int(min(room, self.room(self)))
        if room <= 0:
            return []
        if self.stored:
            settings = self.stored[0][:room]
            del self.stored[0][:room]
            if not self.stored[0]:
                self.stored.popleft()
            if self.rehearse:
                self._propose(len(settings))
        elif (settings := self._propose(min(n, room))) and self.fits.checkpoint:
            first = len(self.candidates)
            settings = self.fits.checkpoint.add_batch(
                self._share, first, batch, settings
            )
        self.campaign.reserve(settings)
        new = [
            self.fits.candidate(number, batch, params, self.sample)
            for number, params in enumerate(settings, len(self.candidates))
        ]
        self.candidates += new
        return new

    def fold_finished(self, candidate: Candidate, row: FoldResult) -> None:
        self.fits.finished(candidate, row)

    def tell(self, candidate: Candidate) -> None:
        self.campaign.record(self.first_number + candidate.number, candidate.results)
        if self.sample is None:
            metric = self.campaign.reader.metrics[0]
            self.fits.progress.candidate_finished(mean_score(candidate.results, metric))
        else:
            self.fits.progress.scout_finished()

    def _propose(self, n: int) -> list[Params]:
        given = self._start[len(self.candidates) : len(self.candidates) + n]
        return given + self.campaign.propose(n - len(given), alongside=given)
