"""How much memory there is to spare, and how much of it sharing may take."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from skbatchbo.execution.system import free_bytes

_MEGABYTE = 2**20

# The rest goes on the gaps that long-lived entries leave in the heap.
_USABLE_FRACTION = 0.9

_AUTO_FRACTION = 0.2
_MOST_AUTO_BYTES = 8 * 2**30
# "auto" takes this much for any gain, and more only at this price for each megabyte.
_AUTO_BYTES_FOR_ANY_GAIN = 256 * _MEGABYTE
_SECONDS_TO_PAY_FOR_A_MEGABYTE = 0.005


@dataclass(frozen=True)
class Allowance:
    """`megabytes` for a machine, divided among `n_processes`, each of `n_threads`."""

    megabytes: float | str
    n_processes: int = 1
    n_threads: int = 1
    memory_limit: int | None = None

    def bytes_for_a_process(self) -> int:
        """Call it where the cache will live, for "auto" depends on that machine."""
        if not isinstance(self.megabytes, str):
            return int(_USABLE_FRACTION * self.megabytes * _MEGABYTE / self.n_processes)
        total = min(_AUTO_FRACTION * available_bytes(), _MOST_AUTO_BYTES)
        own_limit = _AUTO_FRACTION * (self.memory_limit or math.inf)
        return int(min(total / self.n_processes, own_limit))

    def pays(self, n_bytes: int, seconds: float, total_bytes: int) -> bool:
        """Whether `n_bytes` that spare a fit `seconds` are worth a process's total."""
        if not isinstance(self.megabytes, str):
            return True
        price = _SECONDS_TO_PAY_FOR_A_MEGABYTE * n_bytes / _MEGABYTE
        return total_bytes <= _AUTO_BYTES_FOR_ANY_GAIN or seconds >= price


def available_bytes(root: Path = Path("/")) -> int:
    """The least that the machine, its container and the process's own limit allow."""
    return max(min([free_bytes(), *_of_the_containers(root)]), 0)


def _field(path: Path, name: str) -> int:
    match = re.search(rf"^{name}\s+(\d+)", path.read_text(), re.MULTILINE)
    if match is None:
        raise ValueError(name)
    return int(match[1])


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
