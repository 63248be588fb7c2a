"""A family of estimators that are tuned alike, and helpers for writing its space."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.view import View
from skbatchbo.space.dimensions import Integer, Real


@dataclass(frozen=True)
class Family:
    """The `classes` of a `package`, known by name so that it need not be imported.

    `space` takes the estimator's parameters and the data. The starts were learned under
    the choices in `learned_under`. `aliases` gives a parameter's other names.
    """

    name: str
    package: str
    classes: tuple[str, ...]
    space: Callable[[Params, View], dict[str, Any]]
    learned_under: Params = field(default_factory=dict)
    aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def has(self, estimator: Any) -> bool:
        """Whether the estimator is a member, or the user's own subclass of one."""
        for cls in type(estimator).__mro__:
            if cls.__module__.partition(".")[0] == self.package:
                return cls.__name__ in self.classes
        return False

    def spellings(self, name: str) -> tuple[str, ...]:
        """Every name of a parameter, the usual one first."""
        return name, *self.aliases.get(name, ())


def log_range(low: float, high: float, unit: float = 1.0) -> Real:
    """From `low` to `high` units, with ends short enough to print."""
    return Real(float(f"{low * unit:.2g}"), float(f"{high * unit:.2g}"), log=True)


def counts(low: int, high: float, limit: float | None = None) -> Integer:
    """Integers on a log scale, up to `high` but no further than `limit`."""
    top = int(high if limit is None else min(high, limit))
    return Integer(low, max(top, low), log=True)


def feature_shares(data: View, lowest: float = 0.1) -> Real:
    """The share of the features that a tree may choose from."""
    return Real(min(max(lowest, round(1 / data.n_features, 2)), 0.5), 1.0)
