"""Every accepted way to write a dimension, turned into an axis."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from skbatchbo._checks import is_integer, is_number
from skbatchbo._warnings import warn_user
from skbatchbo.space.axes import Axis, Choices, Interval, Quantiles, Steps
from skbatchbo.space.dimensions import Categorical, Estimators, Integer, Log2, Real

_DIMENSIONS = Real, Integer, Log2, Categorical, Estimators
_MOST_LISTED_VALUES = 100_000
_DRAWS_FROM_RVS = 1024
# "log2" is left out, being a value of max_features.
_NAME_OF_A_SCALE = re.compile(
    r"(?i)(log(10|arithmic)?|lin(ear)?|int(eger)?|float|real)([-_ ]?(uniform|scale))?"
    r"|uniform"
)


def parse_dimension(name: str, dimension: Any) -> Axis:
    """Build the axis for a parameter, or say what is wrong with its dimension."""
    if slip := _likely_slip(dimension):
        warn_user(f"Parameter {name!r}: {slip}")
    try:
        return _parse(dimension)
    except (TypeError, ValueError) as error:
        raise type(error)(f"Parameter {name!r}: {error}") from None


def _likely_slip(dimension: Any) -> str | None:
    """Why a dimension that is valid may not say what its author meant."""
    if isinstance(dimension, Log2) and _is_pair((dimension.low, dimension.high)):
        low, high = dimension.low, dimension.high
        if 0 < low < 0.5 or (low >= 0 and high >= 64):
            return (
                f"Log2 takes exponents, so this runs from 2**{low} to 2**{high}. For "
                f"the values themselves write Real({low or 1e-3}, {high}, log=True)."
            )
    listed = dimension.choices if isinstance(dimension, Categorical) else dimension
    if not isinstance(listed, list | tuple):
        return None
    if nested := [choice for choice in listed if _is_range(choice)]:
        return (
            f"{nested[0]!r} is listed as a choice, so the estimator will get that very "
            "object. For a range beside other choices, use a list of dicts."
        )
    if listed is not dimension or not _is_pair(ends := listed[:2]):
        return None
    kind = "Integer" if all(map(is_integer, ends)) else "Real"
    if len(listed) == 2 and isinstance(listed, tuple):
        return (
            f"{listed} means just these two choices. For the range between them write "
            f"{kind}({ends[0]}, {ends[1]}); for two choices with no warning, write "
            f"{list(ends)}."
        )
    scale = listed[2] if len(listed) > 2 and isinstance(listed[2], str) else ""
    understood = isinstance(listed, tuple) and listed[2:] in (
        ("uniform",),
        ("log-uniform",),
    )
    if _NAME_OF_A_SCALE.fullmatch(scale) and not understood:
        log = ", log=True" if "log" in scale.lower() else ""
        return (
            f"{listed} means just these choices. For a range write "
            f"{kind}({ends[0]}, {ends[1]}{log})."
        )
    return None


def _is_range(choice: Any) -> bool:
    package = type(choice).__module__.partition(".")[0]
    theirs = package in ("optuna", "skopt") and hasattr(choice, "low")
    frozen = package == "scipy" and hasattr(choice, "rvs")
    return theirs or frozen or isinstance(choice, _DIMENSIONS)


def _parse(dimension: Any) -> Axis:
    # Other libraries' classes are known by their package, so as not to import it.
    packages = {cls.__module__.partition(".")[0] for cls in type(dimension).__mro__}
    match dimension:
        case Axis():
            return dimension
        case Real():
            return _real(dimension.low, dimension.high, dimension.log)
        case Integer():
            return _integer(dimension.low, dimension.high, dimension.log)
        case Log2():
            return _log2(dimension.low, dimension.high)
        case Categorical():
            return Choices(_listed(dimension.choices), ordered=False)
        case Estimators():
            raise TypeError(
                "Estimators can stand only in BatchBOSearchCV's param_distributions, "
                "and not in the space of another's choice. Here, list the estimators."
            )
        case range() if dimension:
            low, high = sorted((dimension[0], dimension[-1]))
            return Steps(low, high, abs(dimension.step), listing=dimension)
        case tuple((*ends, str("uniform" | "log-uniform" as prior))) if _is_pair(ends):
            low, high = ends
            kind = _integer if is_integer(low) and is_integer(high) else _real
            return kind(low, high, prior == "log-uniform")
        case _ if "optuna" in packages:
            return _from_optuna(dimension)
        case _ if "skopt" in packages:
            return _from_skopt(dimension)
        case _ if hasattr(dimension, "ppf"):
            return _from_scipy(dimension)
        case _ if hasattr(dimension, "rvs"):
            return _from_draws(dimension)
    return _choices(_listed(dimension))


def _numeric(values: Sequence[Any]) -> bool:
    return all(is_number(value) and value == value for value in values)


def _is_pair(values: Sequence[Any]) -> bool:
    return len(values) == 2 and _numeric(values)


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str | bytes | dict | set) or not np.iterable(values):
        raise TypeError(
            "expected Real, Integer, Log2, Categorical, a list or a distribution, got "
            f"{values!r}. For one fixed value write [{values!r}]."
        )
    if not (listed := list(values)):
        raise ValueError("the list of choices is empty. Give at least one choice.")
    return listed


def _choices(values: list[Any]) -> Choices:
    if _numeric(values):
        return Choices(sorted(values), ordered=True, listing=values)
    return Choices(values, ordered=False)


def _check_range(low: Any, high: Any, log: bool) -> None:
    if not _numeric((low, high)) or not np.isfinite(float(high) - float(low)):
        raise ValueError(f"low and high must be finite numbers, got {low!r}, {high!r}.")
    if low > high:
        raise ValueError(f"low ({low}) is above high ({high}). Swap them.")
    if log and low <= 0:
        raise ValueError(
            f"a log scale needs low above zero, got {low}. Raise low, or use log=False."
        )


def _real(low: float, high: float, log: bool) -> Interval:
    _check_range(low, high, log)
    return Interval(low, high, bool(log))


def _integer(low: float, high: float, log: bool) -> Steps:
    _check_range(low, high, log)
    if low != int(low) or high != int(high):
        raise ValueError(f"Integer needs whole numbers, got {low}, {high}. Use Real.")
    return Steps(int(low), int(high), log=bool(log))


def _log2(low: float, high: float) -> Interval:
    _check_range(low, high, log=False)
    if low < -1022 or high > 1023:
        raise ValueError(
            f"Log2 takes exponents, and 2**{low} to 2**{high} is beyond floating "
            f"point. For the values themselves write Real({low}, {high}, log=True)."
        )
    return Interval(2.0**low, 2.0**high, log=True, base2=True)


def _from_optuna(distribution: Any) -> Axis:
    if hasattr(distribution, "choices"):
        return Choices(distribution.choices, ordered=False)
    if distribution.step is None:
        return _real(distribution.low, distribution.high, distribution.log)
    low, high, step = distribution.low, distribution.high, distribution.step
    return Steps(low, high, step, distribution.log)


def _from_skopt(dimension: Any) -> Axis:
    if hasattr(dimension, "categories"):
        return Choices(dimension.categories, ordered=False)
    integer = any(cls.__name__ == "Integer" for cls in type(dimension).__mro__)
    kind = _integer if integer else _real
    return kind(dimension.low, dimension.high, dimension.prior == "log-uniform")


def _from_scipy(distribution: Any) -> Axis:
    try:
        low, high = distribution.support()
    except TypeError:
        raise TypeError(
            "the distribution lacks its arguments. Call it, as in loguniform(0.01, 10)."
        ) from None
    if not low <= high:
        with suppress(ValueError):  # with a scale of zero, only sampling is defined
            if len(draws := set(distribution.rvs(8, random_state=0).tolist())) == 1:
                return Choices(list(draws), ordered=True)
        raise ValueError(
            "the distribution's arguments are invalid. Check that low is below high, "
            "and above zero for a log scale."
        )
    if not hasattr(distribution, "pmf"):
        return Quantiles(distribution)
    family = getattr(distribution, "dist", distribution)
    if family.name == "randint":
        return Steps(int(low), int(high))
    if hasattr(family, "xk"):
        values = family.xk + (low - family.xk[0])
    else:
        low, high = distribution.ppf([1e-4, 1 - 1e-4])
        if high - low > _MOST_LISTED_VALUES:
            return Quantiles(distribution)
        values = np.arange(int(low), int(high) + 1)
    weights = distribution.pmf(values)
    possible = weights > 0
    return Choices(values[possible].tolist(), ordered=True, weights=weights[possible])


def _from_draws(sampler: Any) -> Axis:
    """Stand in for an object that has only ``rvs`` by a fixed sample from it."""
    state = np.random.RandomState(0)
    draws = [sampler.rvs(random_state=state) for _ in range(_DRAWS_FROM_RVS)]
    axis = _choices(draws)
    counts = Counter(map(axis.index, draws))
    weights = np.array([counts[i] for i in range(axis.size)], dtype=float)
    return Choices(axis.values, ordered=not axis.categorical, weights=weights)
