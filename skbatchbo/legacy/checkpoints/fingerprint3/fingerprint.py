"""Format 3's hash of parameters, code and data, which errs towards "the same"."""

import functools
import hashlib
import types
from collections import deque
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from skbatchbo._compat import sklearn as compat
from skbatchbo.legacy.checkpoints.fingerprint3 import code
from skbatchbo.legacy.checkpoints.fingerprint3.bytecode import Usage
from skbatchbo.legacy.checkpoints.fingerprint3.data import cells_digest, data_parts
from skbatchbo.legacy.checkpoints.fingerprint3.fields import as_read, is_environment
from skbatchbo.legacy.checkpoints.fingerprint3.objects import (
    keywords_as_read,
    object_parts,
)

_LONG_LIST = 1000
_UNORDERED = "set", "dict"


def fingerprint(value: Any) -> str:
    """Return the SHA-256 of a value, in hexadecimal."""
    return _Hasher().fingerprint(value)


class _Hasher:
    def __init__(self) -> None:
        self._usage = Usage()
        # Each value is kept beside its digest, so that its id is not used again.
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self._data: dict[int, tuple[Any, bytes]] = {}

    def fingerprint(self, value: Any) -> str:
        """Hash until no new code turns up, since any code may read any field."""
        while True:
            n_codes = len(self._usage.codes)
            self._seen = dict(self._data)
            digest = self._digest(value)
            if len(self._usage.codes) == n_codes:
                return digest.hex()

    def _digest(self, value: Any) -> bytes:
        plain = _plain(value)
        if plain is not None:
            return hashlib.sha256(plain).digest()
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        self._seen[id(value)] = value, b"cycle"
        try:
            kind, *parts = self._describe(value)
            digests = list(map(self._digest, parts))
        except MemoryError:
            raise
        except Exception:  # looking into any object can raise anything
            kind, digests = "unreadable", [type(value).__qualname__.encode()]
        content = b"".join(sorted(digests) if kind in _UNORDERED else digests)
        digest = hashlib.sha256(kind.encode() + b":" + content).digest()
        self._seen[id(value)] = value, digest
        if kind in ("array", "frame", "sparse"):
            self._data[id(value)] = value, digest
        return digest

    def _describe(self, value: Any) -> list[Any]:
        """A kind, followed by the objects that a value consists of."""
        usage = self._usage
        if isinstance(value, list | tuple | deque):
            if len(value) > _LONG_LIST:
                return ["long list", cells_digest(list(value), self._digest)]
            return ["sequence", type(value), *value]
        if isinstance(value, Mapping) and not is_environment(value):
            if len(value) > _LONG_LIST:
                keys = sorted(value, key=str)
                return ["long dict", keys, [value[key] for key in keys]]
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *value]
        if isinstance(value, type):
            return ["class", *code.class_parts(value, usage)]
        if isinstance(value, types.FunctionType):
            return ["function", *code.function_parts(value, usage)]
        if isinstance(value, types.MethodType):
            return ["method", value.__self__, value.__func__]
        if isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType):
            return ["builtin", value.__name__, value.__self__]
        if isinstance(value, np.ufunc) or type(value).__module__.startswith("_cython"):
            return ["compiled", value.__name__]
        if isinstance(value, types.ModuleType):
            return ["module", self._module_part(value)]
        if isinstance(value, functools.partial):
            keywords = keywords_as_read(value.func, value.keywords, usage)
            return ["partial", value.func, value.args, keywords]
        if compat.is_tree(value):
            return ["tree", value.feature, value.threshold, value.value]
        parts = data_parts(value, self._digest)
        return parts or object_parts(value, usage, self._digest)

    def _module_part(self, module: types.ModuleType) -> Any:
        """A library's name, or those members of an own module that code names."""
        if code.is_library(module.__name__):
            return module.__name__.partition(".")[0]
        members = vars(module)
        names = sorted(members.keys() & self._usage.all_attributes)
        named = {name: members[name] for name in names if not name.startswith("__")}
        return as_read(named, self._usage, self._usage.variables | self._usage.fields)


def _plain(value: Any) -> bytes | None:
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
