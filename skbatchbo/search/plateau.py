"""Ending a search on a plateau."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skbatchbo.cv.selection import rank_candidates
from skbatchbo.engine.reader import Reader
from skbatchbo.execution.jobs import Candidate


@dataclass(frozen=True)
class Plateau:
    """Allows `patience` candidates in a row that beat the best by no more than `tol`.

    The count begins after the first `n_warm_up`. It is worked out from the results
    each time, and so it survives a resume.
    """

    patience: int
    tol: float
    n_warm_up: int
    asynchronous: bool

    def n_allowed(self, reader: Reader, finished: Sequence[Candidate]) -> int:
        """How many more candidates may finish with no gain."""
        # In the order of the results, a late gain earns the full patience. A batch is
        # counted as it was proposed, so that the number of workers changes nothing.
        sequence = [candidate.number for candidate in finished]
        if not self.asynchronous:
            sequence.sort()
        best = rank_candidates(reader).best_so_far(sequence)
        best = np.nan_to_num(best, nan=np.inf)
        best_before = np.append(np.inf, best[:-1])
        gains = np.flatnonzero(best < best_before - self.tol)
        n_until_last_gain = int(gains[-1]) + 1 if len(gains) else 0
        return max(n_until_last_gain, self.n_warm_up) + self.patience - len(finished)
