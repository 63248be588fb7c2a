"""What runs inside a worker process."""

import gc
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing import parent_process
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from joblib import parallel_config

from skbatchbo.execution.pools import shipping
from skbatchbo.execution.pools.outcome import Raised, attempt
from skbatchbo.execution.system import private_bytes

# As under loky, a worker that has grown by this much since its first job is replaced.
_LARGEST_LEAK = 3 * 10**8


def serve(
    connection: Connection, parent: int | None, idle_seconds: float, given: Any
) -> None:
    """Answer the parent's requests, until it hangs up or leaves the worker idle.

    A forked worker is `given` its task, its nested backend and its initializer. One
    that a fork server started has no `parent` id, since it is that server's child.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()
    session, initialised = None, False
    with suppress(EOFError, OSError):
        while session or connection.poll(idle_seconds):
            request, *arguments = connection.recv()
            answer: Any = None
            try:
                if request == "load":
                    session = _Session(given or _unpack(*arguments), initialised)
                    initialised = True
                elif request == "run" and session:
                    answer = session.run(*arguments)
                elif session:
                    maps_files = session.maps_files
                    session = None
                    if maps_files:  # Windows cannot delete what a cycle keeps mapped
                        gc.collect()
            except Exception as error:
                answer = Raised(error)
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            connection.send(answer)


def _exit_when_orphaned(parent: int | None) -> None:
    if parent is None and (search := parent_process()):
        search.join()
    # Windows keeps reporting a dead parent, or reports a launcher between us.
    while os.name == "nt" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _unpack(path: Path, working_folder: str, import_path: list[str]) -> Any:
    os.chdir(working_folder)
    sys.path[:] = import_path
    return *shipping.loads(path.read_bytes()), any(path.parent.glob("*.buffer"))


class _Session:
    def __init__(self, parts: Any, initialised: bool) -> None:
        self.task, self.nested, (initializer, initargs), self.maps_files = parts
        if initializer and not initialised:
            initializer(*initargs)
        self._usual_bytes: int | None = None

    def run(self, payload: bytes, fold: int) -> tuple[Any, bool]:
        """A job's outcome, and whether this worker should be replaced."""
        backend, n_jobs = self.nested
        with parallel_config(backend=backend, n_jobs=n_jobs):
            outcome = attempt(self.task, shipping.loads(payload), fold)
        return outcome, self._leaks()

    def _leaks(self) -> bool:
        cache = getattr(self.task, "cache", None)
        used = private_bytes() - (cache.peak if cache else 0)
        self._usual_bytes = self._usual_bytes or used
        return used > self._usual_bytes + _LARGEST_LEAK
