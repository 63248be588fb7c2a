"""One optimisation over a named space: its candidates, its design, and no repeats."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from itertools import islice

import numpy as np

from skbatchbo._checks import MOST_SETTINGS_AT_ONCE
from skbatchbo._typing import Array, Mask, Params
from skbatchbo.acquisition.functions import Acquisition
from skbatchbo.acquisition.region import Region
from skbatchbo.engine.cost_model import CostLimit
from skbatchbo.engine.initial_design import make_design, with_margin
from skbatchbo.engine.priors import Priors
from skbatchbo.engine.proposer import Proposer, predict
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status
from skbatchbo.space.named import Space
from skbatchbo.space.rule import Rule
from skbatchbo.strategies.base import ConvergedError, Strategy, check_objectives

# A range only a few floating-point numbers wide has endless points but few values.
_MOST_REPEATS_IN_A_ROW = 2000
# A strategy shuns slow settings, so a few of them show that no quick one is left.
_MOST_TOO_SLOW = 3


class Stream(IntEnum):
    """The independent random streams of one seed. Renumbering changes seeded runs."""

    DESIGN = 0
    RECOMMENDATION = 1
    BATCH = 2
    ALLOWED_DESIGN = 3
    FILLERS = 4


class Campaign:
    """The state of one optimisation, behind `Optimizer`, `minimize` and the search.

    Candidates are numbered in the order asked, so that the order in which results come
    back changes nothing. One from outside the space can be best, but is not modelled.

    Attributes
    ----------
    results : list of list of FoldResult
        Each candidate's results; for one that is running, a placeholder.
    converged : bool
        Whether the strategy's `min_improvement` cut the last proposal short.
    """

    def __init__(
        self,
        space: Space,
        strategy: Strategy,
        reader: Reader,
        *,
        n_initial: int,
        seed: int,
        n_starts: int = 0,
        margin: float = 0.0,
        rule: Rule | None = None,
    ) -> None:
        check_objectives(strategy, len(reader.signs))
        self.space = space
        self.reader = reader
        self.rule = rule
        self.seed = seed
        self.proposer = Proposer(strategy, reader.signs)
        self.results: list[Sequence[FoldResult]] = []
        self.converged = False
        self._points = np.empty((0, space.cube.n_dims))
        self._in_space: Mask = np.empty(0, dtype=bool)
        self._settings: list[Params] = []
        self._prior_results: Sequence[FoldResult] = ()
        self._priors: Priors | None = None
        rng = self._rng(Stream.DESIGN)
        design = make_design(space.cube.n_dims, n_initial, n_starts, rng)
        self.design = with_margin(design, space.cube, margin)
        if rule is not None:
            rng = self._rng(Stream.ALLOWED_DESIGN)
            self.design = self._region(self._points).allowed_design(self.design, rng)

    def set_priors(self, results: Sequence[FoldResult]) -> None:
        """Let successful results on a subsample inform the model, as no candidates."""
        self._prior_results = results
        results = [result for result in results if self.space.holds(result.params)]
        if not results:
            return
        self._priors = Priors(
            self.space.encode([result.params for result in results]),
            np.array([self.reader.losses_of(result) for result in results]),
        )

    def move_to(self, space: Space, as_proposed: Callable[[Params], Params]) -> None:
        """Go on in a space with the same parameters, and other ranges.

        `as_proposed` turns a result's setting into the one that the space knows.
        """
        self.space = space
        self.rule = self.rule and Rule(space, self.rule.constraint)
        self._settings = [as_proposed(first.params) for first, *_ in self.results]
        self._points, self._in_space = self.space.place(self._settings)
        self.set_priors(
            [replace(r, params=as_proposed(r.params)) for r in self._prior_results]
        )
        self.proposer.memory.clear()  # its length-scales are those of the old cube

    def point_of(self, number: int) -> Array:
        """Where a candidate lies in the unit cube."""
        return self._points[number]

    def predict(self, points: Array) -> Array:
        """The loss that a model of the results so far expects at some points."""
        history = self.reader.read(self._points, self._in_space)
        rng = self._rng(Stream.RECOMMENDATION)
        return predict(history, points, self._region(self._points), rng)

    def propose(
        self, n: int, alongside: Sequence[Params] = (), limit: CostLimit | None = None
    ) -> list[Params]:
        """Return up to `n` settings within a `limit`, to run with those `alongside`.

        None of them is reserved.
        """
        if n == 0:
            return []
        if min(n, self.space.n_settings) > MOST_SETTINGS_AT_ONCE:
            raise ValueError(
                f"Cannot propose {n:,} settings at once. Give batch_size, or the n of "
                f"ask, a value of at most {MOST_SETTINGS_AT_ONCE:,}."
            )
        points, in_space = self.space.place(alongside)
        companions = points[in_space]
        is_taken = self._in_space & ~self.reader.has_status(Status.ABANDONED)
        taken = np.vstack([self._points[is_taken], companions])
        n_before = len(self.results) + len(alongside)
        # Two points can mean one setting (in overlapping branches), so repeats are
        # judged after a round trip through the setting.
        seen = Region(self.space.cube, taken)
        batch: list[Params] = []
        n_repeats = n_too_slow = 0
        cost_terms = limit.acquisition_terms() if limit else []
        self.converged = True
        with suppress(ConvergedError):
            for point in self._points_to_try(
                n, taken, companions, n_before, cost_terms
            ):
                params = self.space.decode(point)
                canonical = self.space.encode([params])
                n_repeats += 1
                if seen.is_fresh(canonical)[0] and self.allows(params):
                    seen.take(canonical[0])
                    n_repeats = 0
                    if limit is None or limit.allows(params):
                        batch.append(params)
                    else:
                        n_too_slow += 1
                if len(batch) == n or n_repeats > _MOST_REPEATS_IN_A_ROW:
                    break
                if n_too_slow > len(self.design[n_before:]) + _MOST_TOO_SLOW:
                    break
            self.converged = False
        return batch

    def allows(self, params: Params) -> bool:
        """Whether the rule, if any, lets a setting be tried."""
        return self.rule is None or self.rule.allows(params)

    def reserve(self, batch: Sequence[Params]) -> range:
        """Add settings as running candidates, and return their numbers."""
        numbers = range(len(self.results), len(self.results) + len(batch))
        points, in_space = self.space.place(batch)
        self._settings += batch
        self._points = np.vstack([self._points, points])
        self._in_space = np.append(self._in_space, in_space)
        for number, params in zip(numbers, batch, strict=True):
            self.results.append(
                [FoldResult(params=dict(params), status=Status.RUNNING)]
            )
            self.reader.put(number, self.results[number])
        return numbers

    def record(
        self, number: int, results: Sequence[FoldResult], point: Array | None = None
    ) -> None:
        """Give a reserved candidate its results, and any other `point` it ran at."""
        self.results[number] = results
        self.reader.put(number, results)
        if point is not None:
            self._points[number], self._settings[number] = point, results[0].params

    def withdraw(self, number: int) -> None:
        """Give up a reserved candidate, whose setting is then free again."""
        self.record(number, [replace(self.results[number][0], status=Status.ABANDONED)])

    def allowed(self) -> Mask:
        """Which candidates the rule allows. Results can be told for any setting."""
        return np.array([self.allows(first.params) for first, *_ in self.results], bool)

    def risks(self) -> Array | None:
        """What the strategy would rank each candidate by, if not by its own result.

        Lower is better. A candidate that has no such value gets NaN.
        """
        allowed = self.allowed()
        modelled = self.reader.read(self._points, allowed & self._in_space)
        outside = self.reader.read(self._points, allowed & ~self._in_space)
        rng = self._rng(Stream.RECOMMENDATION)
        found = self.proposer.risks(
            modelled, outside.values[:, 0], self._region(self._points), rng
        )
        if found is None:
            return None
        risks = np.full(len(self.results), np.nan)
        risks[np.append(modelled.candidates, outside.candidates)] = found
        return risks

    def _rng(self, stream: Stream, *more: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, *more])

    def _region(self, taken: Array) -> Region:
        return Region(self.space.cube, taken, rule=self.rule)

    def _points_to_try(
        self,
        n: int,
        taken: Array,
        companions: Array,
        n_before: int,
        cost_terms: Sequence[Acquisition],
    ) -> Iterator[Array]:
        """Yield what is left of the design, then the strategy's points, then any."""
        region = self._region(taken)
        design = []
        n_withdrawn = self.reader.has_status(Status.ABANDONED).sum()
        for point in region.place(self.design[n_before - n_withdrawn :]):
            if region.is_fresh(point[None])[0]:
                region.take(point)
                design.append(point)
                yield point
        history = self.reader.read(self._points, self._in_space, self._priors)
        pending = np.vstack([history.pending, companions, *design])
        rng = self._rng(Stream.BATCH, n_before)
        history = replace(history, pending=pending)
        points = self.proposer.batch(history, region, rng, cost_terms=cost_terms)
        # The cap spares a strategy from grinding through a space of repeats.
        yield from islice(points, 2 * n + 16)
        for point in region.leftovers(rng):
            region.take(point)
            yield point
