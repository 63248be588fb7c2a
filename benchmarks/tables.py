"""Printing results as the Markdown that goes into the manual."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from benchmarks.store import Record


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")


def column(records: Iterable[Record], field: str, **where: Any) -> np.ndarray:
    """One field of the records that match `where`."""
    matching = (r for r in records if all(r[k] == v for k, v in where.items()))
    return np.array([record[field] for record in matching], dtype=float)


def mean_and_error(by_task: list[np.ndarray], digits: int = 2) -> str:
    """The mean over tasks, with the standard error that the seeds leave in it.

    Single runs have no error to show.
    """
    variance = sum(runs.var(ddof=1) / len(runs) for runs in by_task if len(runs) > 1)
    mean = np.mean([runs.mean() for runs in by_task])
    if all(len(runs) == 1 for runs in by_task):
        return f"{mean:.{digits}f}"
    return f"{mean:.{digits}f} ± {np.sqrt(variance) / len(by_task):.{digits}f}"


def spread(values: np.ndarray, digits: int = 2) -> str:
    """Mean (standard deviation)."""
    deviation = values.std(ddof=1) if len(values) > 1 else 0
    return f"{values.mean():.{digits}f} ({deviation:.{digits}f})"
