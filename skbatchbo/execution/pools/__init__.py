"""Workers, chosen and configured as `joblib.Parallel` would have them."""

import multiprocessing
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from joblib import Parallel, cpu_count
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    SequentialBackend,
    get_active_backend,
)

from skbatchbo._checks import check_count
from skbatchbo._compat.joblib import backend_options, eval_expr
from skbatchbo._warnings import warn_user
from skbatchbo.execution.jobs import Task
from skbatchbo.execution.pools.backend import BackendPool, configured_copy
from skbatchbo.execution.pools.base import InlinePool, Pool
from skbatchbo.execution.pools.processes import ProcessPool
from skbatchbo.execution.pools.shipping import ShippingError

_MOST_WORKERS = 10_000


@contextmanager
def open_pool(
    task: Task,
    n_jobs: int | None,
    fit_timeout: float | None = None,
    pre_dispatch: int | str = "all",
) -> Iterator[Pool]:
    """One pool for a whole search, on the active joblib backend."""
    backend, parallel = get_active_backend()[0], Parallel(n_jobs)
    options = backend_options(backend, parallel)
    if type(backend) in (LokyBackend, MultiprocessingBackend) or _is_dask(backend):
        n_workers = backend.effective_n_jobs(parallel.n_jobs)
    else:
        backend, n_workers = configured_copy(backend, parallel, options)
    if not _is_dask(backend):
        check_count("n_jobs", n_workers, most=_MOST_WORKERS)
    if pre_dispatch != "all":
        limit = eval_expr(str(pre_dispatch).replace("n_jobs", str(n_workers)))
        n_workers = max(min(n_workers, int(limit)), 1)
    pool = _make_pool(backend, options, task, n_workers, fit_timeout)
    with closing(pool), backend.retrieval_context():
        if fit_timeout is not None and not isinstance(pool, ProcessPool):
            warn_user(
                f"joblib's {type(backend).__name__} cannot stop a running fit here. "
                "One that overruns fit_timeout will count as failed, once it ends."
            )
        yield pool


def _is_dask(backend: Any) -> bool:
    return type(backend).__name__ == "DaskDistributedBackend"


def _make_pool(
    backend: Any,
    options: dict[str, Any],
    task: Task,
    n_workers: int,
    fit_timeout: float | None,
) -> Pool:
    if _is_dask(backend):
        from skbatchbo.execution.pools.dask import DaskPool

        return DaskPool(task, n_workers, fit_timeout, backend)
    on_processes = type(backend) in (LokyBackend, MultiprocessingBackend)
    # Inside another parallel loop, threads are joblib's choice and not the user's.
    is_nested = bool(backend.nesting_level)
    n_neighbours = cpu_count() if is_nested else 1  # searches that share the memory
    if (on_processes or is_nested) and not multiprocessing.current_process().daemon:
        on_workers = task.for_workers(n_workers * n_neighbours)
        named = (
            options.get("context") if type(backend) is MultiprocessingBackend else None
        )
        if on_processes and n_workers > 1:
            return ProcessPool(
                on_workers, n_workers, fit_timeout, backend, options, named
            )
        if fit_timeout is not None:
            # Without the limit nothing would be pickled, so that must not be needed.
            with suppress(ShippingError):
                return ProcessPool(
                    on_workers, n_workers, fit_timeout, backend, options, named
                )
            if "fork" in multiprocessing.get_all_start_methods():
                fork = multiprocessing.get_context("fork")
                return ProcessPool(
                    on_workers, n_workers, fit_timeout, backend, options, fork
                )
    if on_processes or isinstance(backend, SequentialBackend):
        return InlinePool(task.for_workers(n_neighbours), 1, fit_timeout)
    in_threads = getattr(backend, "supports_sharedmem", False)
    task = task.for_workers(n_neighbours if in_threads else 0, n_workers)
    return BackendPool(task, n_workers, fit_timeout, backend)
