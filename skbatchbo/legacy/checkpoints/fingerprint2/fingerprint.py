"""A hash of what objects mean, the same in every process and after upgrades.

Pickles and `joblib.hash` change with library versions, and reprs hold addresses. The
bytes that this package produces are part of checkpoint format 2: changing them orphans
every stored score.
"""

import functools
import hashlib
import json
import types
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from skbatchbo.legacy.checkpoints.fingerprint2 import code
from skbatchbo.legacy.checkpoints.fingerprint2.data import data_parts
from skbatchbo.legacy.checkpoints.fingerprint2.objects import (
    UnidentifiableError,
    object_parts,
)

_PLAIN = {str, int, float, bool, type(None)}


class Identity(NamedTuple):
    """A hash, and the `names` of all the code and library classes that went into it."""

    digest: bytes
    names: frozenset[str] = frozenset()


def fingerprint(value: Any) -> str:
    """SHA-256 of `value`, in hexadecimal. Raises `UnidentifiableError`."""
    return Identifier()(value).digest.hex()


class Identifier:
    """Identifies values, reading each function and class only once in its life."""

    def __init__(self) -> None:
        # Each value is kept beside its identity, so that its id is not used again.
        self._code: dict[int, tuple[Any, Identity]] = {}
        self._seen: dict[int, tuple[Any, Identity]] = {}

    def __call__(self, value: Any) -> Identity:
        """Identify a value, or raise `UnidentifiableError` if its state is hidden."""
        try:
            return self._identify(value)
        except UnidentifiableError:
            raise
        except Exception as error:  # looking into any object can raise anything
            raise UnidentifiableError(f"part that raised {error!r}") from error
        finally:
            self._seen = {}

    def _identify(self, value: Any) -> Identity:
        if plain := _plain(value):
            return Identity(hashlib.sha256(plain).digest())
        if known := self._code.get(id(value)) or self._seen.get(id(value)):
            return known[1]
        self._seen[id(value)] = value, Identity(b"cycle")
        kind, *parts = self._describe(value)
        identities = [self._identify(part) for part in parts]
        digests = [identity.digest for identity in identities]
        content = b"".join(sorted(digests) if kind == "set" else digests)
        identity = Identity(
            hashlib.sha256(kind.encode() + b":" + content).digest(),
            _names_in(value).union(*(identity.names for identity in identities)),
        )
        self._seen[id(value)] = value, identity
        if isinstance(value, type | types.FunctionType):
            self._code[id(value)] = value, identity
        return identity

    def _describe(self, value: Any) -> tuple[Any, ...]:
        """A kind, followed by the objects that a value consists of."""
        if isinstance(value, list | tuple):
            if type(value) is list and set(map(type, value)) <= _PLAIN:
                return "plain list", json.dumps(value)
            return "sequence", type(value), *value
        if isinstance(value, Mapping):
            return "dict", *(part for item in value.items() for part in item)
        if isinstance(value, set | frozenset):
            return "set", *value
        if isinstance(value, type):
            return "class", code.public_name(value), *code.class_parts(value)
        if isinstance(value, types.FunctionType):
            return "function", code.public_name(value), *code.function_parts(value)
        if isinstance(value, types.MethodType):
            return "method", value.__self__, value.__func__
        if isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType):
            return "builtin", value.__name__, value.__self__
        if type(value).__module__.startswith("_cython"):
            return "compiled", code.public_name(value), getattr(value, "__self__", None)
        if isinstance(value, types.ModuleType | np.ufunc):
            return "name", value.__name__.partition(".")[0]
        if isinstance(value, functools.partial):
            return "partial", value.func, value.args, value.keywords
        return data_parts(value) or object_parts(value, self._digest)

    def _digest(self, value: Any) -> bytes:
        return self._identify(value).digest


def _plain(value: Any) -> Any:
    """The bytes of a value that has no parts."""
    if value is None or isinstance(value, bool | np.bool_):
        return str(value).encode()
    if isinstance(value, Integral) and not isinstance(value, np.timedelta64):
        return b"int:%d" % int(value)
    if isinstance(value, float | np.floating):
        return b"float:" + float(value).hex().encode()
    if isinstance(value, str):
        return b"str:" + value.encode(errors="surrogatepass")
    if isinstance(value, bytes | memoryview):
        return b"bytes:" + hashlib.sha256(value).digest()
    return None


def _names_in(value: Any) -> frozenset[str]:
    if isinstance(value, types.FunctionType) and code.is_own_function(value):
        return frozenset(code.names_used(value.__code__))
    if isinstance(value, types.ModuleType):
        return frozenset([value.__name__])
    named = isinstance(value, type | types.FunctionType | types.BuiltinFunctionType)
    module = (value if named else type(value)).__module__
    return frozenset([module] if module and code.is_library(module) else [])
