"""A worker's store of shared work, bounded in bytes."""

import threading
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from skbatchbo.cv.cache.memory import Allowance

# Without this lead, entries of equal worth would push each other out in turn.
_LEAD_TO_EVICT = 1.5


@dataclass(eq=False)
class CacheEntry:
    """A `value` that takes `size` bytes, and spares each fit that uses it `seconds`.

    A fit that uses it needs `working_size` bytes more, for a moment.
    """

    key: Hashable
    seconds: float
    value: Any = None
    size: int = 0
    working_size: int = 0
    n_users: int = 0


class Cache:
    """Keeps what saves the most time for its size. A copy of it starts empty.

    Memory is reserved before it is taken, so the bound holds for an entry that is
    still being made, and for a fit's working space. Fits use it through a `Lease`.

    Attributes
    ----------
    peak : int
        The most bytes that have been reserved at once.
    not_worth_copying : set
        The keys of steps whose output takes too long to copy, or cannot be copied.
    """

    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self.peak = 0
        self.not_worth_copying: set[Hashable] = set()
        self._capacity: int | None = None
        self._reserved = 0
        self._largest_working_size = 0
        self._entries: dict[Hashable, CacheEntry] = {}
        self._requests: Counter[Hashable] = Counter()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.allowance,)

    @property
    def capacity(self) -> int:
        """The most bytes that it reserves."""
        if self._capacity is None:
            self._capacity = self.allowance.bytes_for_a_process()
        return self._capacity

    def give_up(self) -> None:
        """Let go of everything for good, because memory has run out."""
        with self._lock:
            self._capacity = 0
            self._entries = {}

    def take(self, key: Hashable) -> CacheEntry | None:
        """Look an entry up, and keep it from eviction until it is released."""
        with self._lock:
            self._requests[key] += 1
            entry = self._entries.get(key)
            if entry is not None:
                entry.n_users += 1
            return entry

    def reserve(self, entry: CacheEntry, n_bytes: int, *, urgent: bool = False) -> bool:
        """Let an entry grow, if need be in place of others, and say whether it may.

        Only those of less worth give way to it, unless it is `urgent`.
        """
        with self._lock:
            total = self._reserved + n_bytes
            size = entry.size + n_bytes
            if not urgent and not self.allowance.pays(size, entry.seconds, total):
                return False
            excess = total + self._working_size(entry) - self.capacity
            if excess > 0:
                worth = self._worth(entry, size) / _LEAD_TO_EVICT
                if not self._evict(excess, None if urgent else worth):
                    return False
            entry.size = size
            self._reserved += n_bytes
            self.peak = max(self.peak, self._reserved)
            return True

    def keep(self, entry: CacheEntry) -> None:
        """Offer a finished entry to other fits, unless one has offered the same."""
        with self._lock:
            self._entries.setdefault(entry.key, entry)
            self._largest_working_size = max(
                self._largest_working_size, entry.working_size
            )

    def release(self, entry: CacheEntry) -> None:
        """End one fit's use of an entry. If it was not kept, its bytes are free."""
        with self._lock:
            entry.n_users -= 1
            if self._entries.get(entry.key) is not entry:
                self._free(entry)

    def _working_size(self, newcomer: CacheEntry) -> int:
        """The bytes to leave free, so that each thread can use any entry."""
        largest = max(self._largest_working_size, newcomer.working_size)
        return self.allowance.n_threads * largest

    def _worth(self, entry: CacheEntry, size: int) -> float:
        return max(self._requests[entry.key], 1) * entry.seconds / (size + 1)

    def _evict(self, n_bytes: int, most_worth: float | None) -> bool:
        """Free `n_bytes` from idle entries of at most that worth, or else none."""
        idle = [entry for entry in self._entries.values() if not entry.n_users]
        worths = {entry: self._worth(entry, entry.size) for entry in idle}
        chosen = []
        for entry in sorted(idle, key=worths.__getitem__):
            if n_bytes <= 0 or (most_worth is not None and worths[entry] > most_worth):
                break
            chosen.append(entry)
            n_bytes -= entry.size
        if n_bytes > 0:
            return False
        for entry in chosen:
            del self._entries[entry.key]
            self._free(entry)
        return True

    def _free(self, entry: CacheEntry) -> None:
        self._reserved -= entry.size
        entry.size = 0
        entry.value = None


class Lease:
    """One fit's use of the cache. Closing it releases all that the fit has held."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self._entries: list[CacheEntry] = []

    def take(self, key: Hashable) -> CacheEntry | None:
        """Look an entry up."""
        entry = self.cache.take(key)
        if entry is not None:
            self._entries.append(entry)
        return entry

    def begin(self, key: Hashable, seconds: float) -> CacheEntry:
        """Begin an empty entry, which no other fit sees until the cache keeps it."""
        entry = CacheEntry(key, seconds, n_users=1)
        self._entries.append(entry)
        return entry

    def release(self, entry: CacheEntry) -> None:
        """Release one entry early."""
        self._entries.remove(entry)
        self.cache.release(entry)

    def close(self) -> None:
        """Release the rest."""
        while self._entries:
            self.cache.release(self._entries.pop())
