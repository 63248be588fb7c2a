"""Ask and tell: the history of a search, its initial design, and no repeats."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from skbatchbo._checks import check_count, check_option, draw_seed
from skbatchbo._typing import Array, Params
from skbatchbo.acquisition.region import Region, point_keys
from skbatchbo.proposer import History, Proposer
from skbatchbo.space.design import default_design_size, maximin_latin_hypercube
from skbatchbo.space.named import Space
from skbatchbo.strategies.base import ConvergedError, Strategy, as_strategy

# A range only a few floating-point numbers wide has endless points but few values.
_MOST_REPEATS_IN_A_ROW = 2000


class Optimizer:
    """Batch Bayesian optimisation in which you run the evaluations.

    Parameters
    ----------
    space : dict or list of dict
        Parameter names with their dimensions. With a list, each setting comes from
        one of the dicts.
    strategy : str or Strategy, default="auto"
        The rule for choosing batches: a name, or an instance from
        `skbatchbo.strategies`.
    n_initial : int or "auto", default="auto"
        Settings in the space-filling design that comes before any model. Results
        that you tell count towards it.
    direction : {"minimize", "maximize"}, default="minimize"
        Whether low or high values are better.
    random_state : int, numpy.random.Generator or RandomState, optional
        Makes the proposals repeatable.

    Examples
    --------
    >>> from skbatchbo import Optimizer, Real
    >>> optimizer = Optimizer({"x": Real(-5, 5)}, random_state=0)
    >>> for _ in range(5):
    ...     batch = optimizer.ask(4)
    ...     optimizer.tell(batch, [(params["x"] - 2) ** 2 for params in batch])
    >>> params, value = optimizer.recommend()
    >>> round(params["x"])
    2
    """

    def __init__(
        self,
        space: Any,
        *,
        strategy: str | Strategy = "auto",
        n_initial: int | str = "auto",
        direction: str = "minimize",
        random_state: Any = None,
    ) -> None:
        check_count("n_initial", n_initial, least=0, auto=True)
        check_option("direction", direction, ("minimize", "maximize"))
        self._space = space if isinstance(space, Space) else Space(space)
        self._sign = 1 if direction == "minimize" else -1
        self._proposer = Proposer(as_strategy(strategy), self._sign)
        self._seed = draw_seed(random_state)

        n_dims = self._space.cube.n_dims
        size = design_size(self._space, n_initial)
        self._design = maximin_latin_hypercube(size, n_dims, self._rng(0))
        # One row for each setting, in the order asked, so that the order in which
        # results come back changes nothing.
        self._settings: list[Params] = []
        self._points = np.empty((0, n_dims))
        self._values: list[float] = []
        self._pending: dict[int, int] = {}  # point's key -> row
        self._seconds: dict[int, float] = {}  # row -> time taken

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reports of its latest fit, such as a sample size."""
        return self._proposer.diagnostics

    def ask(self, n: int = 1) -> list[Params]:
        """Propose new settings. They count as pending until they are told.

        Parameters
        ----------
        n : int, default=1
            The size of the batch.

        Returns
        -------
        list of dict
            Settings never asked or told before. There are fewer than `n` only if a
            finite space is used up or the strategy's `min_improvement` is reached.
        """
        check_count("n", n, least=0)
        batch = self._propose(n)
        self._reserve(batch)
        return batch

    def tell(
        self, params_list: Sequence[Params], values: Sequence[float | None]
    ) -> None:
        """Record results, in any order. If one is refused, none is recorded.

        Parameters
        ----------
        params_list : list of dict
            Settings inside the space, whether or not they came from `ask`.
        values : list of float
            Their results. None, NaN and infinities mean failure, and the search
            learns to avoid such places.
        """
        if isinstance(params_list, Mapping) or not np.iterable(values):
            raise TypeError("tell takes two lists: write tell([params], [value]).")
        params_list, values = list(params_list), list(values)
        if len(params_list) != len(values):
            raise ValueError(
                f"tell got {len(params_list)} settings but {len(values)} values."
            )
        self._record(params_list, [as_result(value) for value in values])

    def recommend(self) -> tuple[Params, float]:
        """The best setting so far.

        Returns
        -------
        params : dict
            The setting with the best result or, under ``criterion="eqi"``, with the
            best posterior quantile.
        value : float
            The result that was told for it.
        """
        if (row := self._best_row()) is None:
            raise ValueError("There is no successful result to recommend.")
        return dict(self._settings[row]), self._sign * self._values[row]

    def _best_row(self) -> int | None:
        history, rows = self._history()
        if np.isnan(history.values).all():
            return None
        region = Region(self._space.cube, self._points)
        return rows[self._proposer.best(history, region, self._rng(1))]

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])

    def _history(self) -> tuple[History, list[int]]:
        finished = np.ones(len(self._points), dtype=bool)
        finished[list(self._pending.values())] = False
        rows = np.flatnonzero(finished).tolist()
        seconds = np.array([self._seconds[r] for r in rows]) if self._seconds else None
        X, values = self._points[finished], np.array(self._values)[finished]
        return History(X, values, self._points[~finished], seconds), rows

    def _propose(self, n: int, alongside: Sequence[Params] = ()) -> list[Params]:
        """`n` settings to run with those `alongside`. Neither is recorded yet."""
        if n == 0:
            return []
        batch: list[Params] = []
        # Two points can mean one setting (in overlapping branches), so repeats are
        # judged after a round trip through the setting.
        extra = self._space.encode(alongside)
        seen = Region(self._space.cube, np.vstack([self._points, extra]))
        repeats = 0
        with suppress(ConvergedError):
            for point in self._points_to_try(n, extra):
                params = self._space.decode(point)
                canonical = self._space.encode([params])
                repeats += 1
                if seen.is_fresh(canonical)[0]:
                    seen.take(canonical[0])
                    batch.append(params)
                    repeats = 0
                if len(batch) == n or repeats > _MOST_REPEATS_IN_A_ROW:
                    break
        return batch

    def _points_to_try(self, n: int, extra: Array) -> Iterator[Array]:
        taken = np.vstack([self._points, extra])
        region = Region(self._space.cube, taken)
        history = self._history()[0]
        design = region.place(self._design[len(taken) :])
        for point in design:
            if region.is_fresh(point[None])[0]:
                region.take(point)
                yield point
        history = replace(history, pending=np.vstack([history.pending, extra, design]))
        rng = self._rng(2, len(taken))
        # The cap spares a strategy from grinding through a space of repeats.
        yield from islice(self._proposer.batch(history, region, rng), 2 * n + 16)
        for point in region.leftovers(rng):
            region.take(point)
            yield point

    def _reserve(self, batch: Sequence[Params]) -> None:
        """Record settings as pending."""
        points = self._space.encode(batch)
        for row, key in enumerate(point_keys(points).tolist(), len(self._points)):
            self._pending[key] = row
        self._settings += map(dict, batch)
        self._values += [np.nan] * len(batch)
        self._points = np.vstack([self._points, points])

    def _record(
        self,
        batch: Sequence[Params],
        values: Sequence[float],
        seconds: float | None = None,
    ) -> None:
        points = self._space.encode(batch)
        unasked = []
        for i, key in enumerate(point_keys(points).tolist()):
            row = self._pending.pop(key, len(self._values))
            if row == len(self._values):
                unasked.append(i)
                self._settings.append(dict(batch[i]))
                self._values.append(np.nan)
            self._values[row] = self._sign * values[i]
            if seconds is not None:
                self._seconds[row] = seconds
        if unasked:
            self._points = np.vstack([self._points, points[unasked]])


def design_size(space: Space, n_initial: int | str, budget: int | None = None) -> int:
    """The size of the initial design; "auto" leaves half of a budget to the model."""
    if not isinstance(n_initial, str):
        return n_initial
    size = default_design_size(int((space.cube.sizes > 1).sum()))
    return size if budget is None else min(size, max(budget // 2, 2))


def as_result(value: Any) -> float:
    """A reported value as a finite number, or NaN for a failure."""
    if value is None:
        return np.nan
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, np.ndarray) or not hasattr(value, "__float__"):
        raise TypeError(f"A result must be one number or None, got {value!r}.")
    return float(value) if np.isfinite(float(value)) else np.nan
