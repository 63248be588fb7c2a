"""A family of estimators that are tuned alike."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from skbatchbo._typing import Params
from skbatchbo.known.data_facts import DataFacts
from skbatchbo.known.ranges import Ranges


@dataclass(frozen=True)
class Family:
    """The `classes` of a `package`, known by name so that it need not be imported.

    Attributes
    ----------
    space : callable
        Takes the estimator's parameters and the `DataFacts`, and returns the ranges.
    starts : callable
        Takes the same, and returns any settings that the data call for, which may lie
        beyond the ranges.
    aliases : dict
        All the names of a parameter, under its usual one. Where several are set, the
        library obeys the first.
    is_tree_ensemble : bool
        Whether it grows many trees, each of which has a cost however few the rows are.
    """

    name: str
    package: str
    classes: tuple[str, ...]
    space: Callable[[Params, DataFacts], Ranges]
    starts: Callable[[Params, DataFacts], list[Params]] = lambda params, data: []
    aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)
    is_tree_ensemble: bool = False

    def has(self, estimator: Any) -> bool:
        """Whether the estimator is a member, or the user's own subclass of one."""
        base = self._library_class(estimator)
        return base is not None and base.__name__ in self.classes

    def is_unchanged(self, estimator: Any) -> bool:
        """Whether a member's class has no code of the user's but an ``__init__``."""
        base = self._library_class(estimator)
        own = set(type(estimator).__mro__).difference(base.__mro__)
        return not any(
            inspect.isfunction(value) or isinstance(value, property)
            for cls in own
            for name, value in vars(cls).items()
            if name != "__init__"
        )

    def params_of(self, estimator: Any) -> Params:
        """A member's parameters, with any that a subclass's ``__init__`` hides."""
        signature = inspect.signature(self._library_class(estimator))
        hidden = {
            name: getattr(estimator, name, parameter.default)
            for name, parameter in signature.parameters.items()
            if parameter.default is not parameter.empty
        }
        return hidden | estimator.get_params(deep=False)

    def spellings(self, name: str) -> tuple[str, ...]:
        """Every name of a parameter, in the order in which the library heeds them."""
        return self.aliases.get(name, (name,))

    def spelling_in_force(self, name: str, params: Params) -> str:
        """The name of a parameter that the library heeds, among those that are set."""
        given = (each for each in self.spellings(name) if params.get(each) is not None)
        return next(given, name)

    def value_in_force(self, name: str, params: Params) -> Any:
        """The value of a parameter that the library heeds, or None."""
        return params.get(self.spelling_in_force(name, params))

    def _library_class(self, estimator: Any) -> Any:
        """The first of an estimator's classes that is the package's own, or None."""
        classes = type(estimator).__mro__
        own = (c for c in classes if c.__module__.partition(".")[0] == self.package)
        return next(own, None)


def owner_of(method: str, estimator: Any) -> Any:
    """The class that defines an estimator's method, or `object` if none does."""
    return next((c for c in type(estimator).__mro__ if method in vars(c)), object)


def has_fit_of(estimator: Any, *packages: str) -> bool:
    """Whether an estimator's ``fit`` is defined in one of these packages."""
    return owner_of("fit", estimator).__module__.partition(".")[0] in packages
