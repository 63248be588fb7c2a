"""What runs inside a worker process."""

import os
import pickle
import signal
import threading
import time
from functools import lru_cache

from joblib import parallel_config

from skbatchbo.evaluation.jobs import FoldResult, Task
from skbatchbo.evaluation.pools.shipping import unpack


def initialise(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


def _exit_when_orphaned(parent: int) -> None:
    # Windows keeps reporting a dead parent, or reports a launcher between us.
    while os.name == "nt" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


@lru_cache(maxsize=1)
def _task(folder: str) -> Task:
    return unpack(folder)


def load(folder: str) -> None:
    """Read the task ahead of its first job."""
    _task(folder)


def unload() -> None:
    """Let go of the task's data."""
    _task.cache_clear()


def run(folder: str, payload: bytes, fold: int) -> FoldResult:
    """Run one job. As under joblib, any parallelism inside it uses threads."""
    with parallel_config(backend="threading", nesting_level=1):
        return _task(folder)(pickle.loads(payload), fold)
