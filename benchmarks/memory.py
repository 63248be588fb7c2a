"""A process's own peak memory."""

import re
from pathlib import Path


def peak_megabytes() -> float:
    """Linux's high-water mark. Unlike ru_maxrss, a child does not inherit it."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024
