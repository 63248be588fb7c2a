"""`minimize`: the loop, for a plain function."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skbatchbo._checks import check_count, is_number
from skbatchbo._typing import Params
from skbatchbo.evaluation.jobs import Candidate, FoldResult, report_failures
from skbatchbo.evaluation.loop import Loop, resolve_batch_size
from skbatchbo.evaluation.pools import open_pool
from skbatchbo.optimizer import Optimizer, as_result, design_size
from skbatchbo.space.dimensions import Real
from skbatchbo.space.named import Space
from skbatchbo.strategies import Strategy


def minimize(
    func: Callable[..., float],
    space: Any,
    *,
    n_calls: int = 50,
    batch_size: int | str = "auto",
    n_jobs: int | None = None,
    strategy: str | Strategy = "auto",
    n_initial: int | str = "auto",
    random_state: Any = None,
) -> OptimizeResult:
    """Minimise an expensive function, evaluating each batch in parallel.

    A call that raises or returns a non-finite value counts as failed, and one warning
    at the end sums those up.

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
    check_count("n_calls", n_calls)
    check_count("batch_size", batch_size, auto=True)
    check_count("n_initial", n_initial, least=0, auto=True)
    if not callable(func):
        raise TypeError(f"func must be callable, got {func!r}.")
    call = _Call(func, takes_array=_is_bounds(space))
    if call.takes_array:
        space = {f"x[{i}]": Real(*bounds) for i, bounds in enumerate(space)}
    space = Space(space)
    size = design_size(space, n_initial, n_calls)
    optimizer = Optimizer(
        space, strategy=strategy, n_initial=size, random_state=random_state
    )
    source = _Calls(optimizer)
    with open_pool(call, n_jobs) as pool:
        size = resolve_batch_size(batch_size, pool.n_workers, n_folds=1)
        Loop(source, pool, n_folds=1, batch_size=size).run(n_calls)
    report_failures(source.candidates, "Their values are NaN in func_vals.")
    params, value = optimizer.recommend()
    x_iters = [call.argument(candidate.payload) for candidate in source.candidates]
    return OptimizeResult(
        x=call.argument(params),
        fun=value,
        x_iters=np.array(x_iters) if call.takes_array else x_iters,
        func_vals=np.array([candidate.mean_score() for candidate in source.candidates]),
        nfev=len(x_iters),
        nit=source.candidates[-1].batch + 1,
        success=True,
        **optimizer.diagnostics,
    )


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
    func: Callable[..., float]
    takes_array: bool

    def argument(self, params: Params) -> Any:
        return np.array(list(params.values())) if self.takes_array else params

    def __call__(self, params: Params, fold: int) -> FoldResult:
        try:
            if self.takes_array:
                value = self.func(self.argument(params))
            else:
                value = self.func(**params)
        except Exception:
            return FoldResult(error=traceback.format_exc())
        result = as_result(value)
        error = f"func returned {value}." if np.isnan(result) else None
        return FoldResult(result, error=error)


class _Calls:
    def __init__(self, optimizer: Optimizer) -> None:
        self.optimizer = optimizer
        self.candidates: list[Candidate] = []

    def ask(self, n: int) -> list[Candidate]:
        batch = self.candidates[-1].batch + 1 if self.candidates else 0
        numbered = enumerate(self.optimizer.ask(n), len(self.candidates))
        new = [
            Candidate(number, batch, params, n_folds=1) for number, params in numbered
        ]
        self.candidates += new
        return new

    def fold_finished(self, candidate: Candidate, fold: int) -> None:
        pass

    def tell(self, candidate: Candidate) -> None:
        self.optimizer.tell([candidate.payload], [candidate.mean_score()])
