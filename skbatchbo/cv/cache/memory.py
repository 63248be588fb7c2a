"""How much memory there is to spare, and how much an object takes."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

_ASSUMED_BYTES = 2**31
_ITEMS_WEIGHED = 64


def available_bytes(root: Path = Path("/")) -> int:
    """The least that the machine, its container and the process's own limit allow."""
    limits = [_of_the_machine(root), *_of_the_containers(root), *_of_the_process(root)]
    return max(min(limits), 0)


def _field(path: Path, name: str) -> int:
    match = re.search(rf"^{name}:?\s+(\d+)", path.read_text(), re.MULTILINE)
    if match is None:
        raise ValueError(name)
    return int(match[1])


def _of_the_machine(root: Path) -> int:
    with suppress(OSError, ValueError):
        return 1024 * _field(root / "proc/meminfo", "MemAvailable")
    with suppress(ImportError):
        import psutil

        return psutil.virtual_memory().available
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 4
    return _ASSUMED_BYTES


def _of_the_containers(root: Path) -> Iterator[int]:
    """What is left under each control group, of either version, above the process."""
    groups = ["/"]
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        groups += [line.split(":", 2)[-1] for line in lines]
    places = {p for group in map(Path, groups) for p in (group, *group.parents)}
    for top, limit, usage, reclaimable in (
        ("", "memory.max", "memory.current", "inactive_file"),
        (
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ):
        for place in places:
            folder = root / "sys/fs/cgroup" / top / str(place).lstrip("/")
            with suppress(OSError, ValueError):
                left = int((folder / limit).read_text())
                with suppress(OSError, ValueError):
                    left -= int((folder / usage).read_text())
                    left += _field(folder / "memory.stat", reclaimable)
                yield left


def _of_the_process(root: Path) -> Iterator[int]:
    with suppress(OSError, ValueError):
        limit = _field(root / "proc/self/limits", "Max address space")
        yield limit - 1024 * _field(root / "proc/self/status", "VmSize")


def size_of(value: Any, depth: int = 8) -> int:
    """Roughly the bytes that a value keeps alive. Long collections are sampled."""
    if isinstance(value, np.ndarray):
        owner = value.base if isinstance(value.base, np.ndarray) else value
        items: Any = value.flat if value.dtype == object else ()
        return owner.nbytes + _size_of_items(items, value.size, depth)
    if hasattr(value, "memory_usage") and hasattr(value, "iloc"):
        head = value.iloc[:_ITEMS_WEIGHED]
        used = np.sum(head.memory_usage(deep=True, index=False))
        return int(
            max(np.sum(value.memory_usage()), used * len(value) / (len(head) or 1))
        )
    if hasattr(value, "estimated_size"):
        return int(value.estimated_size())
    if isinstance(getattr(value, "nbytes", None), int):
        return value.nbytes
    own = sys.getsizeof(value, 64)
    if isinstance(value, Mapping):
        items = (part for item in value.items() for part in item)
        return own + _size_of_items(items, 2 * len(value), depth)
    if isinstance(value, list | tuple | set | frozenset):
        return own + _size_of_items(value, len(value), depth)
    if hasattr(value, "__dict__") and not callable(value):
        return own + sum(
            size_of(part, depth - 1) for part in vars(value).values() if depth
        )
    return own


def _size_of_items(items: Any, count: int, depth: int) -> int:
    sizes = [
        size_of(item, depth - 1) for item in islice(items, _ITEMS_WEIGHED) if depth
    ]
    return sum(sizes) * count // len(sizes) if sizes else 0
