"""A worker's store of shared work, bounded in bytes."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from skbatchbo.cv.cache.memory import available_bytes, size_of
from skbatchbo.cv.cache.side_effects import Warned, recording_warnings, replay

_AUTO_SHARE = 0.2
_MOST_AUTO_BYTES = 8 * 2**30
# Without this lead, entries of equal worth would push each other out in turn.
_LEAD_TO_EVICT = 1.5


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
            return int(self.megabytes * 2**20 / self.n_processes)
        total = min(_AUTO_SHARE * available_bytes(), _MOST_AUTO_BYTES)
        own_limit = _AUTO_SHARE * (self.memory_limit or float("inf"))
        return int(min(total / self.n_processes, own_limit))


@dataclass
class Entry:
    """A `value`, with the `seconds` and `warnings` of making it from nothing.

    While it is `kept`, others will use it, and nobody may write into it.
    """

    value: Any
    seconds: float = 0.0
    warnings: list[Warned] = field(default_factory=list)
    kept: bool = False
    size: int = 0


class Cache:
    """Keeps what saves the most time for its size. A copy of it starts empty."""

    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self.peak = 0  # the most bytes held so far
        self._capacity: int | None = None
        self._entries: dict[Hashable, Entry] = {}
        self._requests: Counter[Hashable] = Counter()
        self._making: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.allowance,)

    @property
    def capacity(self) -> int:
        """The most bytes that it holds."""
        if self._capacity is None:
            self._capacity = self.allowance.bytes_for_a_process()
        return self._capacity

    def give_up(self) -> None:
        """Let go of everything for good, because memory has run out."""
        with self._lock:
            self._capacity, self._entries = 0, {}

    def _worth(self, key: Hashable, entry: Entry) -> float:
        return self._requests[key] * entry.seconds / (entry.size + 1)

    def _admit(self, key: Hashable, entry: Entry, spare: int) -> None:
        entry.size = size_of(entry.value)
        with self._lock:
            used = sum(other.size for other in self._entries.values())
            excess, evicted = used + entry.size + spare - self.capacity, []
            ranked = self._entries.items() if excess > 0 else ()
            for item in sorted(ranked, key=lambda item: self._worth(*item)):
                if excess <= 0 or _LEAD_TO_EVICT * self._worth(*item) > self._worth(
                    key, entry
                ):
                    break
                evicted.append(item[0])
                excess -= item[1].size
            if excess <= 0:
                for other in evicted:
                    del self._entries[other]
                entry.kept, self._entries[key] = True, entry
                self.peak = max(self.peak, self.capacity + excess)

    def fetch(
        self,
        key: Hashable,
        make: Callable[[], Entry],
        may_keep: Callable[[], bool],
        spare: int = 0,
    ) -> tuple[Entry, bool]:
        """The entry, and whether it was there. Keeping it leaves `spare` bytes free."""
        with self._lock:
            self._requests[key] += 1
            making = self._making[key]
        with making:
            entry = self._entries.get(key)
            if entry is not None:
                return entry, True
            entry = make()
            if may_keep():
                self._admit(key, entry, spare)
            return entry, False


class Account:
    """One fit's use of the cache, if any: the time spared, and whether it may add."""

    def __init__(self, cache: Cache | None) -> None:
        self.cache = cache
        self.seconds_saved = 0.0
        self.repeatable = True

    def get(
        self, key: Hashable | None, make: Callable[[], Any], spare: int = 0
    ) -> Entry:
        """What `make` returns. Without a key it is made afresh, and not kept."""
        if self.cache is None or key is None or not self.repeatable:
            return Entry(make())

        def timed() -> Entry:
            start = time.perf_counter() + self.seconds_saved
            with recording_warnings() as warned:
                value = make()
            return Entry(
                value, time.perf_counter() + self.seconds_saved - start, warned
            )

        entry, found = self.cache.fetch(key, timed, lambda: self.repeatable, spare)
        if found:
            self.seconds_saved += entry.seconds
            replay(entry.warnings)
        return entry
