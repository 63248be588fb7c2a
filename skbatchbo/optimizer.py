"""`Optimizer`: ask and tell."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from skbatchbo._checks import as_number, check_count, check_option, draw_seed
from skbatchbo._typing import Params
from skbatchbo.cv.selection import rank_campaign
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.initial_design import design_margin, design_size
from skbatchbo.engine.pending import match_pending
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import FoldResult, Status, objective_names
from skbatchbo.legacy.pickles.unversioned import migrate_optimizer
from skbatchbo.pickling.plain import (
    State,
    dump_campaign,
    load_campaign,
    with_version,
    without_version,
)
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule
from skbatchbo.strategies.base import Strategy, as_strategy

_SIGNS = {"minimize": 1, "maximize": -1}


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
    direction : {"minimize", "maximize"} or list of them, default="minimize"
        Whether low or high values are better; a list has one for each objective.
    constraint : callable, optional
        Takes a setting, and returns whether it may be asked for.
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
        direction: str | Sequence[str] = "minimize",
        constraint: Callable[[Params], bool] | None = None,
        random_state: Any = None,
    ) -> None:
        check_count("n_initial", n_initial, least=0, auto=True)
        listed = isinstance(direction, list | tuple) and len(direction) > 0
        directions: Sequence[Any] = direction if listed else [direction]
        for each in directions:
            check_option("direction", each, _SIGNS)
        space = Space(space)
        signs = [_SIGNS[each] for each in directions]
        strategy = as_strategy(strategy)
        self._live_campaign = Campaign(
            space,
            strategy,
            Reader(signs, objective_names(len(signs))),
            n_initial=design_size(space.cube, strategy, n_initial),
            margin=design_margin(strategy, n_initial),
            seed=draw_seed(random_state),
            rule=as_rule(space, constraint),
        )

    def __getstate__(self) -> State:
        campaign = dump_campaign(self._live_campaign)
        state = {name: v for name, v in vars(self).items() if name != "_live_campaign"}
        return with_version(state | {"_campaign": campaign})

    def __setstate__(self, state: State) -> None:
        vars(self).update(without_version(state, self))

    @cached_property
    def _live_campaign(self) -> Campaign:
        """The campaign, rebuilt after unpickling by whichever ``__setstate__``."""
        state = migrate_optimizer(dict(vars(self)))
        campaign = load_campaign(state.pop("_campaign"))
        self.__dict__.clear()
        self.__dict__.update(state)
        return campaign

    @property
    def _objectives(self) -> list[str]:
        return objective_names(len(self._live_campaign.reader.signs))

    @property
    def diagnostics(self) -> dict[str, float]:
        """What the strategy reports of its latest fit, such as a sample size."""
        return self._live_campaign.proposer.diagnostics

    @property
    def history(self) -> list[FoldResult]:
        """What was told, in the order in which the settings were first seen.

        Each entry has ``params``; ``values``, one for each objective, and ``value``,
        the first; ``constraints``, a dict; and ``status``, "complete" or "failed".
        """
        return [
            replace(
                result,
                params=dict(result.params),
                scores=dict(result.scores),
                constraints=dict(result.constraints),
            )
            for (result,) in self._live_campaign.results
            if result.status not in (Status.RUNNING, Status.ABANDONED)
        ]

    def ask(self, n: int = 1) -> list[Params]:
        """Propose new settings. They count as pending until they are told.

        Parameters
        ----------
        n : int, default=1
            The size of the batch.

        Returns
        -------
        list of dict
            Settings that are neither pending nor told. There are fewer than `n` only if
            a finite space is used up or the strategy's `min_improvement` is reached.
        """
        check_count("n", n, least=0)
        batch = self._live_campaign.propose(n)
        self._live_campaign.reserve(batch)
        return batch

    def tell(
        self,
        params_list: Sequence[Params],
        values: Sequence[Any],
        constraints: Sequence[Any] | None = None,
    ) -> None:
        """Record results, in any order. If one is refused, none is recorded.

        Parameters
        ----------
        params_list : list of dict
            Settings inside the space, whether or not they came from `ask`. One whose
            floats are a pending setting's, rounded, settles that one.
        values : list of float, or list of list of float
            Their results, with one number for each objective. None, NaN and infinities
            mean failure, and the search learns to avoid such places.
        constraints : list, optional
            For each setting a number, a list or a dict of measured constraints, which
            are met at or below zero. NaN is not met, and None is not measured.
        """
        if isinstance(params_list, Mapping) or not np.iterable(values):
            raise TypeError("tell takes two lists: write tell([params], [value]).")
        params_list = list(params_list)
        values = _one_each("values", values, len(params_list))
        constraints = [None] * len(values) if constraints is None else constraints
        constraints = _one_each("constraints", constraints, len(values))
        campaign, numbers = self._live_campaign, self._match_pending(params_list)
        # Where rounding has left the space, the setting that was asked for is kept.
        for i in np.flatnonzero(~campaign.space.place(params_list)[1]).tolist():
            if numbers[i] is not None:
                params_list[i] = campaign.results[numbers[i]][0].params
        points = campaign.space.encode(params_list)
        results = list(map(self._as_result, params_list, values, constraints))
        unasked = [p for p, n in zip(params_list, numbers, strict=True) if n is None]
        added = iter(campaign.reserve(unasked))
        for number, result, point in zip(numbers, results, points, strict=True):
            campaign.record(next(added) if number is None else number, [result], point)

    def cancel(self, params: Params | Sequence[Params]) -> None:
        """Withdraw pending settings that will not be run. They may be proposed again.

        Parameters
        ----------
        params : dict or list of dict
            Settings from `ask`, perhaps rounded. If one is not pending, none is
            withdrawn.
        """
        settings = [params] if isinstance(params, Mapping) else list(params)
        numbers = self._match_pending(settings)
        if None in numbers:
            raise ValueError(
                f"{settings[numbers.index(None)]!r} is not pending. cancel takes "
                "settings that came from ask, and have not been told or cancelled."
            )
        for number in numbers:
            self._live_campaign.withdraw(number)

    def recommend(self) -> tuple[Params, float]:
        """The best setting so far that meets the constraints.

        Returns
        -------
        params : dict
            The setting with the best result or, under ``criterion="eqi"``, with the
            best posterior quantile.
        value : float
            The result that was told for it.
        """
        if len(self._objectives) > 1:
            raise ValueError(
                "With several objectives no one setting is best. Use pareto_front()."
            )
        best = rank_campaign(self._live_campaign).leader
        if best is None:
            raise ValueError(
                "There is no successful result that is feasible, and so none to "
                "recommend."
            )
        (result,) = self._live_campaign.results[best]
        return dict(result.params), result.value

    def pareto_front(self) -> list[tuple[Params, tuple[float, ...]]]:
        """The feasible results that no other beats in one objective and ties in all.

        Returns
        -------
        list of (dict, tuple of float)
            Each setting with the values told for it, best first by the first objective.
        """
        campaign = self._live_campaign
        front = campaign.reader.read(wanted=campaign.allowed()).front_candidates()
        results = (campaign.results[number][0] for number in front)
        return [(dict(result.params), result.values) for result in results]

    def _match_pending(self, settings: Sequence[Params]) -> list[Any]:
        """For each setting the number of its pending candidate, or None."""
        campaign = self._live_campaign
        running = np.flatnonzero(campaign.reader.has_status(Status.RUNNING)).tolist()
        pending = {number: campaign.results[number][0].params for number in running}
        return match_pending(campaign.space, pending, settings)

    def _as_result(self, params: Params, value: Any, constraints: Any) -> FoldResult:
        n_objectives = len(self._objectives)
        if _is_list(value) and len(value) == n_objectives:
            numbers = [as_number("A result", each) for each in value]
        elif (
            n_objectives == 1
            or value is None
            or (not _is_list(value) and value != value)
        ):
            numbers = [as_number("A result", value)] * n_objectives
        else:
            raise ValueError(
                f"A result must be a list of {n_objectives} numbers, one for each "
                f"direction, or None; got {value!r}."
            )
        if not isinstance(constraints, Mapping):
            constraints = dict(
                enumerate(constraints if _is_list(constraints) else [constraints])
            )
        return FoldResult(
            params=dict(params),
            scores=dict(zip(self._objectives, numbers, strict=True)),
            constraints={
                str(name): as_number("A constraint", measured)
                for name, measured in constraints.items()
                if measured is not None
            },
            status=Status.COMPLETE if np.isfinite(numbers).all() else Status.FAILED,
        )


def campaign_of(optimizer: Optimizer) -> Campaign:
    """What an optimizer runs on, for the plots."""
    return optimizer._live_campaign


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _one_each(name: str, entries: Any, n_settings: int) -> list[Any]:
    if isinstance(entries, Mapping | Set | str) or not np.iterable(entries):
        raise TypeError(
            f"{name} must be a list in the order of the settings, got {entries!r}. "
            f"From a dict, write [{name}[key] for key in keys]."
        )
    # Iterating over a table of pandas gives the names of its columns.
    entries = list(np.asarray(entries) if hasattr(entries, "columns") else entries)
    if len(entries) != n_settings:
        raise ValueError(f"tell got {n_settings} settings but {len(entries)} {name}.")
    return entries
