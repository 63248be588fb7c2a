"""A process's own peak memory."""

import ctypes
import gc
import re
from pathlib import Path


def peak_megabytes() -> float:
    """Linux's high-water mark. Unlike ru_maxrss, a child does not inherit it."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024


def reset_peak() -> None:
    """Give freed memory back to Linux, and lower the mark to what is in use."""
    gc.collect()
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
