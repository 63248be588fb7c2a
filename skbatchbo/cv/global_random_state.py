"""NumPy's and Python's global generators, from which unseeded estimators draw."""

import base64
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class GlobalRandomState:
    """The state of both generators. Two are equal if nothing drew between them."""

    numpy: dict[str, Any]
    python: tuple[Any, ...]

    @classmethod
    def now(cls) -> Self:
        """Read the generators."""
        state = np.random.get_state(legacy=False)  # noqa: NPY002
        return cls(_pack_arrays(state), random.getstate())

    def parts_unlike(self, other: Self) -> dict[str, Any]:
        """The state of each generator in which another differs, fit for JSON."""
        return {k: v for k, v in vars(self).items() if v != getattr(other, k)}

    def with_parts(self, parts: dict[str, Any]) -> Self:
        """Return this state with some `parts_unlike` in place of its own."""
        return replace(self, **parts)

    def restore(self) -> None:
        """Put the generators in this state."""
        np.random.set_state(_unpack_arrays(self.numpy))  # noqa: NPY002
        random.setstate(_as_tuples(self.python))


def are_generator_states(parts: Any) -> bool:
    """Whether they are `parts_unlike`, by trying them on generators of our own."""
    try:
        if "numpy" in parts:
            kind = getattr(np.random, parts["numpy"]["bit_generator"])
            np.random.RandomState(kind(0)).set_state(_unpack_arrays(parts["numpy"]))
        if "python" in parts:
            random.Random(0).setstate(_as_tuples(parts["python"]))
        return parts.keys() <= {"numpy", "python"}
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        return False


@contextmanager
def leaving_the_generators_alone() -> Iterator[None]:
    """Undo the block's draws, so that our extra work changes no later fit."""
    before = GlobalRandomState.now()
    try:
        yield
    finally:
        if GlobalRandomState.now() != before:
            before.restore()


def _as_tuples(state: Any) -> tuple[Any, ...]:
    """Python's state as it was before JSON made lists of it."""
    version, words, spare_normal = state
    return version, tuple(words), spare_normal


def _pack_arrays(state: Any) -> Any:
    """Turn each array into its type and its bytes as text, which can be compared."""
    if isinstance(state, np.ndarray):
        return [state.dtype.str, base64.b64encode(state.tobytes()).decode()]
    if isinstance(state, dict):
        return {name: _pack_arrays(part) for name, part in state.items()}
    return state


def _unpack_arrays(state: Any) -> Any:
    if isinstance(state, list):
        dtype, text = state
        return np.frombuffer(base64.b64decode(text), dtype)
    if isinstance(state, dict):
        return {name: _unpack_arrays(part) for name, part in state.items()}
    return state
