"""One optimisation over a named space: its candidates, its design, and no repeats."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from skbatchbo._typing import Array, Mask, Params
from skbatchbo.acquisition.region import Region
from skbatchbo.engine.history import History
from skbatchbo.engine.proposer import Proposer
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.space.cube import INACTIVE
from skbatchbo.space.design import default_design_size, maximin_latin_hypercube
from skbatchbo.space.named import Space
from skbatchbo.space.rule import Rule
from skbatchbo.strategies.base import ConvergedError, Strategy, check_objectives

# A range only a few floating-point numbers wide has endless points but few values.
_MOST_REPEATS_IN_A_ROW = 2000


class Campaign:
    """What `Optimizer`, `minimize` and the search all run on.

    Candidates are numbered in the order asked, so that the order in which results come
    back changes nothing. One from outside the space can be best, but is not modelled.
    """

    def __init__(
        self,
        space: Space,
        strategy: Strategy,
        reader: Reader,
        *,
        n_initial: int,
        seed: int,
        rule: Rule | None = None,
        weigh_time: bool = False,
    ) -> None:
        check_objectives(strategy, len(reader.signs))
        self.space, self.reader, self.rule, self._seed = space, reader, rule, seed
        self.proposer = Proposer(strategy, reader.signs, weigh_time)
        self.results: list[Sequence[FoldResult]] = []
        self.converged = False
        n_dims = space.cube.n_dims
        self._points = np.empty((0, n_dims))
        self._modelled: Mask = np.empty(0, dtype=bool)
        self._in_full: Mask = np.empty(0, dtype=bool)
        self._design = maximin_latin_hypercube(n_initial, n_dims, self._rng(0))
        if rule is not None:
            region = self._region(self._points)
            self._design = region.allowed_design(self._design, self._rng(3))

    def propose(self, n: int, alongside: Sequence[Params] = ()) -> list[Params]:
        """Up to `n` new settings to run with those `alongside`; none is reserved."""
        if n == 0:
            return []
        batch: list[Params] = []
        extra, inside = self._locate(alongside)
        taken = np.vstack([self._points[self._modelled & self._in_full], extra[inside]])
        n_designed = int(self._in_full.sum()) + len(alongside)
        # Two points can mean one setting (in overlapping branches), so repeats are
        # judged after a round trip through the setting.
        seen, repeats, self.converged = Region(self.space.cube, taken), 0, True
        with suppress(ConvergedError):
            for point in self._points_to_try(n, taken, extra[inside], n_designed):
                params = self.space.decode(point)
                canonical = self.space.encode([params])
                repeats += 1
                if seen.is_fresh(canonical)[0] and self.allows(params):
                    seen.take(canonical[0])
                    batch.append(params)
                    repeats = 0
                if len(batch) == n or repeats > _MOST_REPEATS_IN_A_ROW:
                    break
            self.converged = False
        return batch

    def allows(self, params: Params) -> bool:
        """Whether the rule, if any, lets a setting be tried."""
        return self.rule is None or self.rule.allows(params)

    def reserve(self, batch: Sequence[Params], share: float = 1.0) -> range:
        """Add settings as running candidates, and return their numbers."""
        first, (points, inside) = len(self.results), self._locate(batch)
        self._points = np.vstack([self._points, points])
        self._modelled = np.append(self._modelled, inside)
        self._in_full = np.append(self._in_full, np.full(len(batch), share == 1))
        for number, params in enumerate(batch, first):
            self.results.append(
                [FoldResult(params=dict(params), status=Status.RUNNING)]
            )
            self.reader.put(number, self.results[number])
        return range(first, len(self.results))

    def record(self, number: int, results: Sequence[FoldResult]) -> None:
        """Give a reserved candidate its results."""
        self.results[number] = results
        self.reader.put(number, results)

    def history(self) -> History:
        """Every result on all the data, modelled or not."""
        return self.reader.read(self._points, self._in_full)

    def best(self) -> list[int]:
        """The candidates that tie for the best feasible result, earliest first."""
        history = self._allowed_history()
        if not history.eligible.any():
            return []
        risk = self.proposer.best(history, self._region(self._points), self._rng(1))
        return history.candidates[risk == risk.min()].tolist()

    def front(self) -> list[int]:
        """The feasible candidates that no other dominates."""
        history = self._allowed_history()
        return history.candidates[history.front()].tolist()

    def _allowed_history(self) -> History:
        """Results can be told for settings that the rule forbids."""
        allowed = np.array(
            [self.allows(results[0].params) for results in self.results], bool
        )
        return self.reader.read(self._points, self._in_full & allowed)

    def _locate(self, batch: Sequence[Params]) -> tuple[Array, Mask]:
        points = self.space.locate(batch)
        inside = np.asarray(~np.isnan(points).any(axis=1))
        return np.where(inside[:, None], points, INACTIVE), inside

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])

    def _region(self, taken: Array) -> Region:
        return Region(self.space.cube, taken, rule=self.rule)

    def _points_to_try(
        self, n: int, taken: Array, extra: Array, n_designed: int
    ) -> Iterator[Array]:
        region = self._region(taken)
        design = region.place(self._design[n_designed:])
        for point in design:
            if region.is_fresh(point[None])[0]:
                region.take(point)
                yield point
        history = self.reader.read(self._points, self._modelled)
        history = replace(history, pending=np.vstack([history.pending, extra, design]))
        rng = self._rng(2, n_designed)
        # The cap spares a strategy from grinding through a space of repeats.
        yield from islice(self.proposer.batch(history, region, rng), 2 * n + 16)
        for point in region.leftovers(rng):
            region.take(point)
            yield point


def design_size(space: Space, n_initial: int | str, budget: int | None = None) -> int:
    """The size of the initial design; "auto" leaves half of a budget to the model."""
    if not isinstance(n_initial, str):
        return n_initial
    size = default_design_size(int((space.cube.sizes > 1).sum()))
    return size if budget is None else min(size, max(budget // 2, 2))
