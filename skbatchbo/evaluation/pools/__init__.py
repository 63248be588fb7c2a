"""Workers, chosen as `joblib.Parallel` would choose them."""

import multiprocessing
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    SequentialBackend,
    get_active_backend,
)

from skbatchbo._compat.joblib import eval_expr, worker_environment
from skbatchbo.evaluation.jobs import Task
from skbatchbo.evaluation.pools.backend import BackendPool
from skbatchbo.evaluation.pools.base import InlinePool, Pool
from skbatchbo.evaluation.pools.processes import ProcessPool


@contextmanager
def open_pool(
    task: Task,
    n_jobs: int | None,
    fit_timeout: float | None = None,
    pre_dispatch: int | str = "all",
) -> Iterator[Pool]:
    """One pool for a whole search, on the active joblib backend."""
    backend, configured = get_active_backend()
    n_workers = effective_n_jobs(configured if n_jobs is None else n_jobs)
    if pre_dispatch != "all":
        limit = eval_expr(str(pre_dispatch).replace("n_jobs", str(n_workers)))
        n_workers = max(min(n_workers, int(limit)), 1)
    pool = _make_pool(backend, task, n_workers, fit_timeout)
    with closing(pool), backend.retrieval_context():
        if fit_timeout is not None and not isinstance(pool, ProcessPool):
            warnings.warn(
                f"joblib's {type(backend).__name__} cannot stop a running fit here. "
                "One that overruns fit_timeout will count as failed, once it ends.",
                UserWarning,
                stacklevel=3,
            )
        yield pool


def _make_pool(
    backend: Any, task: Task, n_workers: int, fit_timeout: float | None
) -> Pool:
    if type(backend).__name__ == "DaskDistributedBackend":
        from skbatchbo.evaluation.pools.dask import DaskPool

        return DaskPool(task, n_workers, fit_timeout, backend)
    on_processes = type(backend) in (LokyBackend, MultiprocessingBackend)
    # Inside another parallel loop, threads are joblib's choice and not the user's.
    may_fork = on_processes or bool(backend.nesting_level)
    must_fork = fit_timeout is not None or (on_processes and n_workers > 1)
    if may_fork and must_fork and not multiprocessing.current_process().daemon:
        return ProcessPool(
            task, n_workers, fit_timeout, worker_environment(backend, n_workers)
        )
    if n_workers == 1 or isinstance(backend, SequentialBackend):
        return InlinePool(task, 1, fit_timeout)
    return BackendPool(task, n_workers, fit_timeout, backend)
