"""Everything private to joblib, or different between its versions, that we touch."""

from collections.abc import Callable
from typing import Any

from joblib import Parallel, delayed
from joblib._memmapping_reducer import _get_temp_dir
from joblib._utils import eval_expr
from joblib.externals.loky.backend import get_context, resource_tracker
from joblib.parallel import BatchedCalls

try:
    import cloudpickle
except ImportError:  # before joblib 1.6 it came inside joblib
    from joblib.externals import cloudpickle  # type: ignore[no-redef]

__all__ = [
    "backend_options",
    "cloudpickle",
    "eval_expr",
    "forget_pool",
    "get_context",
    "resource_tracker",
    "submit",
    "temporary_folder",
    "worker_environment",
]


def backend_options(backend: Any, parallel: Parallel) -> dict[str, Any]:
    """What ``parallel_config`` set: ``temp_folder``, ``initializer`` and so on."""
    configured = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args
    return getattr(backend, "backend_kwargs", {}) | configured


def temporary_folder(name: str, parent: str | None) -> str:
    """Where joblib would put a folder of shared arrays."""
    return _get_temp_dir(name, parent)[0]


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


def forget_pool(backend: Any) -> None:
    """Make the copy of a threading backend start threads of its own."""
    backend._pool = None
