"""Ending a search on a plateau."""

import math
from dataclasses import dataclass

from skbatchbo.search.source import SearchSource


@dataclass(frozen=True)
class Plateau:
    """Allows `patience` candidates in a row that beat the best by no more than `tol`.

    The count begins after the first `n_designed`. It is worked out from the results
    each time, and so it survives a resume.
    """

    patience: int
    tol: float
    n_designed: int

    def room(self, source: SearchSource) -> int:
        """How many more candidates may start."""
        history = source.campaign.history()
        rows = history.eligible
        numbers = history.candidates[rows] - source.first_number
        best, counted_from = math.inf, self.n_designed
        for number, loss in zip(numbers, history.values[rows, 0], strict=True):
            if loss < best - self.tol:
                counted_from = max(counted_from, number + 1)
            best = min(best, loss)
        # In an asynchronous search, those still running may yet end the plateau.
        return counted_from + self.patience - len(source.finished)
