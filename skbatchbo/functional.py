"""`minimize`: the loop, for a plain function."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skbatchbo._checks import as_number, check_count, draw_seed, is_number
from skbatchbo._typing import Params
from skbatchbo.cv.failures import report_failures
from skbatchbo.cv.selection import rank_campaign
from skbatchbo.engine.campaign import Campaign
from skbatchbo.engine.initial_design import design_margin, design_size
from skbatchbo.engine.reader import Reader
from skbatchbo.engine.record import UNNAMED, FoldResult, Status
from skbatchbo.execution.jobs import Candidate
from skbatchbo.execution.loop import Loop, resolve_batch_size
from skbatchbo.execution.pools import open_pool
from skbatchbo.space.dimensions import Real
from skbatchbo.space.named import Space
from skbatchbo.space.rule import as_rule
from skbatchbo.strategies.base import Strategy, as_strategy


def minimize(
    func: Callable[..., float],
    space: Any,
    *,
    n_calls: int = 50,
    batch_size: int | str = "auto",
    n_jobs: int | None = None,
    strategy: str | Strategy = "auto",
    n_initial: int | str = "auto",
    constraint: Callable[[Any], bool] | None = None,
    random_state: Any = None,
) -> OptimizeResult:
    """Minimise an expensive function, evaluating each batch in parallel.

    A call that raises or returns a non-finite value counts as failed, and one warning
    at the end sums those up. Whatever exception leaves this function, Ctrl-C's too, has
    a ``partial_result``: the result of the calls that had finished, or None.

    Parameters
    ----------
    func : callable
        Called as ``func(**params)`` for a dict space, and as ``func(array)`` for a
        list of bounds.
    space : dict, list of dict, or list of (float, float)
        Named dimensions, or the real bounds of each coordinate.
    n_calls : int, default=50
        The most calls of `func`, the initial design included.
    batch_size : int or "auto", default="auto"
        Calls between two fits of the model. "auto" is 4, or one for each worker.
    n_jobs : int, optional
        Workers, as in joblib.
    strategy : str or Strategy, default="auto"
        The rule for choosing batches.
    n_initial : int or "auto", default="auto"
        Calls in the space-filling design.
    constraint : callable, optional
        Takes a setting, as a dict or for a list of bounds as an array, and returns
        whether `func` may be called with it.
    random_state : int, numpy.random.Generator or RandomState, optional
        Makes the search repeatable.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x`` and ``fun`` as `Optimizer.recommend` gives them; ``x_iters`` and
        ``func_vals`` for every call (NaN where it failed); ``nfev``; ``nit``, the
        number of batches; and whatever `Optimizer.diagnostics` holds.

    Examples
    --------
    >>> from skbatchbo import minimize
    >>> result = minimize(lambda x: (x[0] - 2) ** 2, [(-5, 5)], random_state=0)
    >>> result.x.round()
    array([2.])
    """
    calls = None
    try:
        check_count("n_calls", n_calls)
        check_count("batch_size", batch_size, auto=True)
        check_count("n_initial", n_initial, least=0, auto=True)
        call, space = _Call.over(func, space)
        strategy = as_strategy(strategy)
        campaign = Campaign(
            space,
            strategy,
            Reader([1], [None]),
            n_initial=design_size(space.cube, strategy, n_initial, n_calls),
            margin=design_margin(strategy, n_initial),
            seed=draw_seed(random_state),
            rule=as_rule(space, call.on_settings(constraint)),
        )
        calls = _Calls(call, campaign, n_calls)
        calls.run(batch_size, n_jobs)
        report_failures(campaign.results, "Their values are NaN in func_vals.")
        return calls.result(success=True)
    except BaseException as error:
        partial = calls.result(success=False) if calls and calls.finished() else None
        vars(error)["partial_result"] = partial  # even on a frozen dataclass
        raise


def _is_bounds(space: Any) -> bool:
    return (
        isinstance(space, list | tuple | np.ndarray)
        and len(space) > 0
        and all(
            isinstance(pair, list | tuple | np.ndarray)
            and len(pair) == 2
            and all(map(is_number, pair))
            for pair in space
        )
    )


@dataclass(frozen=True)
class _Call:
    """What a worker runs: the user's function."""

    func: Callable[..., float]
    takes_array: bool

    @classmethod
    def over(cls, func: Callable[..., float], space: Any) -> tuple["_Call", Space]:
        """The call and its space, in which any bounds have been given names."""
        if not callable(func):
            raise TypeError(f"func must be callable, got {func!r}.")
        if not _is_bounds(space):
            return cls(func, takes_array=False), Space(space)
        named = {f"x[{i}]": Real(*bounds) for i, bounds in enumerate(space)}
        return cls(func, takes_array=True), Space(named)

    def on_settings(self, constraint: Any) -> Any:
        """A constraint on the function's argument, as one on settings."""
        if not callable(constraint) or not self.takes_array:
            return constraint
        return lambda params: constraint(self.argument(params))

    def argument(self, params: Params) -> Any:
        return np.array(list(params.values())) if self.takes_array else params

    def for_workers(self, *_: Any, **__: Any) -> "_Call":
        return self

    def __call__(self, params: Params, fold: int) -> FoldResult:
        try:
            if self.takes_array:
                value = self.func(self.argument(params))
            else:
                value = self.func(**params)
        except Exception:
            return FoldResult(status=Status.FAILED, error=traceback.format_exc())
        result = as_number("A result", value)
        if not np.isfinite(result):
            return FoldResult(status=Status.FAILED, error=f"func returned {value}.")
        return FoldResult(scores={UNNAMED: result})


class _Calls:
    """Runs a campaign's settings on the loop, as candidates with one fold."""

    def __init__(self, call: _Call, campaign: Campaign, n_calls: int) -> None:
        self.call = call
        self.campaign = campaign
        self.n_calls = n_calls
        self.n_batches = 0

    def run(self, batch_size: int | str, n_jobs: int | None) -> None:
        with open_pool(self.call, n_jobs) as pool:
            size = resolve_batch_size(batch_size, pool.n_workers, n_folds=1)
            Loop(
                pool, ask=self.ask, fold_finished=self.keep, n_folds=1, batch_size=size
            ).run()

    def ask(self, n: int) -> list[Candidate]:
        batch = self.campaign.propose(min(n, self.n_calls - len(self.campaign.results)))
        self.n_batches += bool(batch)
        return [
            Candidate(number, self.n_batches - 1, params, params, to_run=[0])
            for number, params in zip(self.campaign.reserve(batch), batch, strict=True)
        ]

    def keep(self, candidate: Candidate, result: FoldResult) -> None:
        self.campaign.record(candidate.number, [result])

    def finished(self) -> list[FoldResult]:
        return [r for (r,) in self.campaign.results if r.status != Status.RUNNING]

    def result(self, success: bool) -> OptimizeResult:
        """The calls that have finished. If all of them failed, ``x`` is None."""
        finished, argument = self.finished(), self.call.argument
        values = np.array([result.value for result in finished])
        best = None
        if success:
            (best,) = self.campaign.results[rank_campaign(self.campaign).successes[0]]
        elif not np.isnan(values).all():  # a ranking by the model could fail in turn
            best = finished[np.nanargmin(values)]
        x_iters = [argument(result.params) for result in finished]
        return OptimizeResult(
            x=best and argument(dict(best.params)),
            fun=best.value if best else np.nan,
            x_iters=np.array(x_iters) if self.call.takes_array else x_iters,
            func_vals=values,
            nfev=len(finished),
            nit=self.n_batches,
            success=success,
            **self.campaign.proposer.diagnostics,
        )
