"""Argument checks whose errors name the argument and the value."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

# No design or batch is larger: each setting is compared with all those before it.
MOST_SETTINGS_AT_ONCE = 100_000


def is_integer(value: Any) -> bool:
    """Whether `value` is an integer and not a truth value."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Whether `value` is a real number and not a truth value."""
    if type(value) is float:  # spares the slow check of an abstract class
        return True
    return isinstance(value, Real) and not isinstance(value, bool)


def as_number(name: str, value: Any) -> float:
    """A reported value as a float, with NaN for None."""
    if value is None:
        return np.nan
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, np.ndarray) or not hasattr(value, "__float__"):
        raise TypeError(f"{name} must be one number or None, got {value!r}.")
    return float(value)


def check_count(
    name: str, value: Any, *, least: int = 1, most: float = np.inf, auto: bool = False
) -> None:
    """Require an integer from `least` to `most` or, where allowed, "auto"."""
    if auto and isinstance(value, str) and value == "auto":
        return
    if not is_integer(value) or value < least:
        wanted = f"an integer of at least {least}" + (" or 'auto'" if auto else "")
        raise ValueError(f"{name} must be {wanted}, got {value!r}.")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, got {value:,}.")


def check_between(name: str, value: Any, low: float, high: float = np.inf) -> None:
    """Require a number from `low` to `high`, ends included."""
    if not is_number(value) or not low <= value <= high:
        raise ValueError(f"{name} must be a number in [{low}, {high}], got {value!r}.")


def check_seconds(name: str, value: Any) -> None:
    """Require None or a positive number."""
    if value is not None and not (is_number(value) and value > 0):
        raise ValueError(
            f"{name} must be a positive number of seconds or None, got {value!r}."
        )


def check_cache_size(value: Any) -> None:
    """Require "auto" or a number of megabytes."""
    is_auto = isinstance(value, str) and value == "auto"
    if not is_auto and not (is_number(value) and 0 <= value < np.inf):
        raise ValueError(
            f"cache_size must be 'auto' or a number of megabytes, got {value!r}."
        )


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Require one of `options`."""
    if value not in list(options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def draw_seed(random_state: Any) -> int:
    """Reduce a ``random_state`` argument to a seed, leaving global state alone."""
    if is_integer(random_state) and random_state >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**63))
    raise ValueError(
        "random_state must be None, a non-negative integer or a NumPy random "
        f"generator, got {random_state!r}."
    )
