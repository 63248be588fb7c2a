"""Keeping the best candidates' predictions, within a limit of memory."""

from collections.abc import Callable, Sequence

from skbatchbo.cv.predictions import count_bytes
from skbatchbo.engine.record import FoldResult, Status

MOST_BYTES_KEPT = 500 * 10**6


def bytes_kept(results: Sequence[FoldResult]) -> int:
    """The size of a candidate's predictions."""
    return sum(count_bytes(result.predictions) for result in results)


def forget_predictions(results: Sequence[FoldResult]) -> None:
    """Free a candidate's predictions, wherever its results are held."""
    for result in results:
        result.predictions.clear()


class PredictionKeeper:
    """Follows the finished candidates, and frees the predictions that must go."""

    def __init__(self) -> None:
        self._sizes: dict[int, int] = {}
        self._n_seen = 0

    def update(
        self, finished: Sequence[Sequence[FoldResult]], best: Callable[[], list[int]]
    ) -> None:
        """Keep the first of the `best` that fit in the limit, and always one.

        They are asked for only if some may have to go, since ranking takes time.
        """
        new = range(self._n_seen, len(finished))
        self._sizes |= {number: bytes_kept(finished[number]) for number in new}
        self._n_seen = len(finished)
        statuses = {result.status for number in new for result in finished[number]}
        has_room = sum(self._sizes.values()) <= MOST_BYTES_KEPT
        if has_room and statuses <= {Status.COMPLETE}:
            return
        kept: dict[int, int] = {}
        total = 0
        for number in filter(self._sizes.__contains__, best()):
            total += self._sizes[number]
            if kept and total > MOST_BYTES_KEPT:
                break
            kept[number] = self._sizes[number]
        for number in self._sizes.keys() - kept.keys():
            forget_predictions(finished[number])
        self._sizes = kept
