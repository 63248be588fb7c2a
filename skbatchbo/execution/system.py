"""What the operating system knows of memory and processes, through psutil.

Without psutil, as in an image that was stripped of it, a search still runs.
"""

import os
import signal
from contextlib import suppress

try:
    import psutil
except ImportError:
    psutil = None

_ASSUMED_BYTES = 2**31


def free_bytes() -> int:
    """The memory that the machine can spare, within this process's own limit."""
    if psutil is None:
        return _ASSUMED_BYTES
    free = psutil.virtual_memory().available
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            return min(free, limit - process.memory_info().vms)
    return free


def private_bytes() -> int:
    """The memory that this process uses, and shares with no other."""
    if psutil is None:
        return 0
    memory = psutil.Process().memory_info()
    return memory.rss - getattr(memory, "shared", 0)


def kill_with_descendants(pid: int) -> None:
    """Kill a process, and all that it has started."""
    pids = [pid]
    if psutil is not None:
        with suppress(psutil.Error):
            pids += [each.pid for each in psutil.Process(pid).children(recursive=True)]
    for each in pids:
        with suppress(OSError):  # it has just ended
            os.kill(each, getattr(signal, "SIGKILL", signal.SIGTERM))
