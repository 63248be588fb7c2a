"""Holding back the warnings of fits, to report each kind once with its count."""

import re
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cache

from skbatchbo._warnings import warn_user
from skbatchbo.cv.warning_capture import recording_warnings
from skbatchbo.engine.record import FoldResult, Status

# Among a result's extras: each kind's category by its full name, text and module.
WARNINGS = "warnings"

_MOST_KINDS = 10
_LONGEST_TEXT = 2000
_NUMBER = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?")


@contextmanager
def holding_back_warnings() -> Iterator[list[list[str]]]:
    """Yield a list that ends up with what goes under `WARNINGS`.

    If the block raises, there is no result to hold them, and so they are shown.
    """
    kinds: list[list[str]] = []
    # A new scope makes Python forget what it has shown, so that every fit is counted.
    # Among threads, one's scope would undo another's.
    is_alone = threading.current_thread() is threading.main_thread()
    try:
        with (
            warnings.catch_warnings() if is_alone else nullcontext(),
            recording_warnings(hold_back=True) as held,
        ):
            yield kinds
    except Exception:
        for warning in held:
            warnings.showwarning(*warning)
        raise
    first: dict[tuple[str, str], list[str]] = {}
    for message, category, filename, _ in held:
        name, text = _full_name(category), str(message)[:_LONGEST_TEXT]
        first.setdefault(_kind(name, text), [name, text, _module_in(filename)])
    kinds += list(first.values())[:_MOST_KINDS]


@dataclass
class RepeatedWarning:
    """One kind of warning. `candidates` has an entry for each fit that gave it."""

    category: str
    text: str
    module: str
    candidates: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The category's name, without its module."""
        return self.category.rpartition(".")[2]


def count_warnings(candidates: Sequence[Sequence[FoldResult]]) -> list[RepeatedWarning]:
    """Group the warnings that differ only in their numbers, the commonest first."""
    kinds: dict[tuple[str, str], RepeatedWarning] = {}
    for number, results in enumerate(candidates):
        for result in results:
            for name, text, module in result.extras.get(WARNINGS, ()):
                kind = kinds.setdefault(
                    _kind(name, text), RepeatedWarning(name, text, module)
                )
                kind.candidates.append(number)
    return sorted(kinds.values(), key=lambda kind: -len(kind.candidates))


def report_warnings(candidates: Sequence[Sequence[FoldResult]]) -> None:
    """Give each kind of warning once, in its own category and words."""
    n_fits = sum(r.status != Status.PRUNED for folds in candidates for r in folds)
    for kind in count_warnings(candidates)[:_MOST_KINDS]:
        text = f"{kind.text}\n(In {len(kind.candidates)} of {n_fits} fits.)"
        category = _category_named(kind.category)
        if category is None:
            warn_user(f"{kind.name}: {text}", module=kind.module)
        else:
            warn_user(text, category, module=kind.module)


def _kind(name: str, text: str) -> tuple[str, str]:
    return name, _NUMBER.sub("#", text)


@cache
def _module_in(filename: str) -> str:
    """The name by which a filter knows the code in a file."""
    modules = list(sys.modules.items())
    return next(
        (
            k
            for k, m in modules
            if getattr(m, "__dict__", {}).get("__file__") == filename
        ),
        filename,
    )


def _full_name(category: type) -> str:
    return f"{category.__module__}.{category.__qualname__}"


def _category_named(name: str) -> type[Warning] | None:
    """Find a category that can be made from a text. Nothing is imported for it."""
    categories = [Warning]
    for category in categories:
        if _full_name(category) == name:
            try:
                category("")
            except TypeError:
                return None
            return category
        categories += reversed(category.__subclasses__())
    return None
