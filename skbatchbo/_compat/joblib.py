"""Everything private to joblib, or different between its versions, that we touch."""

from collections.abc import Callable
from typing import Any

from joblib import delayed
from joblib._utils import eval_expr
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker
from joblib.parallel import BatchedCalls

try:
    import cloudpickle
except ImportError:  # before joblib 1.6 it came inside joblib
    from joblib.externals import cloudpickle  # type: ignore[no-redef]

__all__ = [
    "BrokenProcessPool",
    "ProcessPoolExecutor",
    "cloudpickle",
    "eval_expr",
    "resource_tracker",
    "submit",
    "worker_environment",
]


def worker_environment(backend: Any, n_workers: int) -> dict[str, str]:
    """Variables that share the cores' BLAS and OpenMP threads among the workers."""
    return backend._prepare_worker_env(n_jobs=n_workers)


def submit(
    backend: Any, callback: Callable[..., None], function: Any, *args: Any
) -> Any:
    """Start one call on a configured backend."""
    batch = BatchedCalls([delayed(function)(*args)], backend.get_nested_backend())
    method = backend.submit if hasattr(backend, "submit") else backend.apply_async
    return method(batch, callback=callback)
