"""Settings as formats 2 and 3 wrote them."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn import clone

from skbatchbo._checks import is_integer, is_number
from skbatchbo._typing import Params

_TWIN = "'"


class Codec:
    """Writes settings by value. What JSON cannot hold is known by its `fingerprint`.

    Reading such a value back needs the object, which must be among `choices`. Twins,
    which are different choices with one fingerprint, get a `closer_look`. If that
    cannot tell them apart either, their order does.
    """

    def __init__(
        self,
        choices: Sequence[Any],
        fingerprint: Callable[[Any], str],
        closer_look: Callable[[Any], str] | None = None,
    ) -> None:
        self._fingerprint = fingerprint
        # Each value is kept beside its token, so that its id is not used again.
        self._tokens: dict[int, tuple[Any, str]] = {}
        self._objects: dict[str, Any] = {}
        for choice in choices:
            self.plain(choice)
        if closer_look is not None and self.has_twins:
            self._look_closer_at_twins(closer_look)

    def _look_closer_at_twins(self, closer_look: Callable[[Any], str]) -> None:
        """Name twins by more than their order, which a replaced one would inherit."""
        shared = {t.rstrip(_TWIN) for t in self._objects if t.endswith(_TWIN)}
        named = list(self._tokens.values())
        self._objects = {}
        for value, token in named:
            if token.rstrip(_TWIN) in shared:
                token = closer_look(clone(value, safe=False))
            self._name(value, token)

    def _name(self, value: Any, token: str) -> None:
        while not _is_same(self._objects.setdefault(token, value), value):
            token += _TWIN
        self._tokens[id(value)] = value, token

    @property
    def has_twins(self) -> bool:
        """Whether the fingerprint takes any two of the choices for one."""
        return any(token.endswith(_TWIN) for token in self._objects)

    def plain(self, value: Any) -> Any:
        """Return a value that JSON can hold."""
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if type(value) in (bool, int, float, str, type(None)):
            return value
        if id(value) not in self._tokens:
            self._name(value, self._fingerprint(clone(value, safe=False)))
        return {"fingerprint": self._tokens[id(value)][1]}

    def dump(self, params: Params) -> str:
        """Return text that is equal for equal settings."""
        return json.dumps({name: self.plain(params[name]) for name in sorted(params)})

    def load(self, text: str, *, unless_twin: bool = False) -> Params:
        """The inverse of `dump`. Raises `LookupError` for an object not at hand."""
        params = dict(json.loads(text))
        for name, value in params.items():
            if isinstance(value, dict):
                token = value["fingerprint"]
                if unless_twin and token + _TWIN in self._objects:
                    raise LookupError(f"{name} may be either of two choices.")
                params[name] = self._objects[token]
        return params


def _is_same(first: Any, second: Any) -> bool:
    return _identity(first) == _identity(second)


def _identity(value: Any) -> tuple[Any, Any]:
    """A key that is equal for equal choices, and differs for 1, 1.0 and True."""
    if isinstance(value, bool | np.bool_):
        return bool, bool(value)
    if is_number(value):
        return (int if is_integer(value) else float), value if value == value else "nan"
    if isinstance(value, list | tuple):
        return type(value), tuple(map(_identity, value))
    if isinstance(value, Mapping):
        return dict, frozenset(map(_identity, value.items()))
    if isinstance(value, np.ndarray):
        return np.ndarray, _identity(value.tolist())
    if hasattr(value, "get_params") and not isinstance(value, type):
        # Wrappers of fitted models survive cloning, so their settings don't name them.
        if hasattr(value, "__sklearn_clone__") and value.__sklearn_clone__() is value:
            return type(value), id(value)
        return type(value), _identity(value.get_params(deep=False))
    try:
        hash(value)
    except TypeError:
        return object, id(value)
    return object, value
