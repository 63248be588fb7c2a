"""A hash of the user's parameters, code and data, the same in every process.

A value is hashed whole. What code reads from elsewhere, such as a global, is hashed
as far as it is read, since much of that differs between two runs of one script. What
no hash can see is left to the fits that recheck a checkpoint.

Its bytes are part of checkpoint format 4, and changing them orphans every stored score.
"""

import functools
import gc
import hashlib
import random
import types
import uuid
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from skbatchbo.cv.checkpoint.identity import code
from skbatchbo.cv.checkpoint.identity.bytecode import Usage
from skbatchbo.cv.checkpoint.identity.data import cells_digest, data_parts
from skbatchbo.cv.checkpoint.identity.fields import (
    as_read,
    is_environment,
    stored_fields,
)
from skbatchbo.cv.checkpoint.identity.objects import Extent, ReadByCode, object_parts

_LONG_LIST = 1000
_GENERATORS = np.random.RandomState, np.random.Generator, random.Random


def fingerprint(value: Any) -> str:
    """Return the SHA-256 of a value, in hexadecimal."""
    return _Hasher(is_close=False).fingerprint(value)


def close_fingerprint(value: Any) -> str:
    """Also hash generators, and all that code reads, to tell two choices apart.

    If some part cannot be read, the result is equal to no other.
    """
    hasher = _Hasher(is_close=True)
    digest = hasher.fingerprint(value)
    return uuid.uuid4().hex if hasher.met_an_unreadable_part else digest


class _Hasher:
    def __init__(self, is_close: bool) -> None:
        self.met_an_unreadable_part = False
        self._is_close = is_close
        self._usage = Usage()
        # Each value is kept beside its digest, so that its id is not used again.
        self._seen: dict[tuple[int, Extent], tuple[Any, bytes]] = {}
        self._data: dict[tuple[int, Extent], tuple[Any, bytes]] = {}

    def fingerprint(self, value: Any) -> str:
        """Hash until no new code turns up, since any code may read any field."""
        while True:
            n_codes = len(self._usage.codes)
            self._seen = dict(self._data)
            digest = self._digest(value, Extent.WHOLE)
            if len(self._usage.codes) == n_codes:
                return digest.hex()

    def _digest(self, value: Any, extent: Extent) -> bytes:
        if type(value) is ReadByCode:
            if not self._is_close and extent is Extent.WHOLE:
                extent = value.extent
            return self._digest(value.value, extent)
        plain = _plain(value)
        if plain is not None:
            return hashlib.sha256(plain).digest()
        key = id(value), extent
        if key in self._seen:
            return self._seen[key][1]
        self._seen[key] = value, b"cycle"
        try:
            kind, *parts = self._describe(value, extent)
            digests = [self._digest(part, extent) for part in parts]
        except MemoryError:
            raise
        except Exception:  # looking into any object can raise anything
            kind, digests = "unreadable", [type(value).__qualname__.encode()]
            self.met_an_unreadable_part = True
        content = b"".join(sorted(digests) if kind == "set" else digests)
        digest = hashlib.sha256(kind.encode() + b":" + content).digest()
        self._seen[key] = value, digest
        if kind in ("array", "frame", "sparse"):
            self._data[key] = value, digest
        return digest

    def _describe(self, value: Any, extent: Extent) -> list[Any]:
        """A kind, followed by the objects that a value consists of."""
        digest = functools.partial(self._digest, extent=extent)
        if is_environment(value):
            return ["environment"]
        if isinstance(value, _GENERATORS) and not self._is_close:
            return ["generator", type(value)]  # rechecks put its state down to chance
        if parts := self._code_parts(value, extent):
            return parts
        parts = self._container_parts(value, extent) or data_parts(value, digest)
        if parts is None:
            return object_parts(value, extent, self._usage, digest)
        if code.is_library(type(value).__module__):
            return [*parts, getattr(value, "default_factory", None)]
        return [*parts, type(value), stored_fields(value)]

    def _container_parts(self, value: Any, extent: Extent) -> list[Any] | None:
        if isinstance(value, set | frozenset):
            return ["set", *value]
        if isinstance(value, Mapping):
            keys = list(value) if extent is Extent.WHOLE else sorted(value, key=str)
            return ["dict", keys, [value[key] for key in keys]]
        if not isinstance(value, list | tuple | deque):
            return None
        if len(value) > _LONG_LIST:
            digest = functools.partial(self._digest, extent=extent)
            return ["long list", cells_digest(list(value), digest)]
        return [type(value).__name__, *value]

    def _code_parts(self, value: Any, extent: Extent) -> list[Any] | None:
        usage = self._usage
        if isinstance(value, type):
            constants = code.members(value)[1] if extent is Extent.WHOLE else None
            return ["class", ReadByCode(code.class_parts(value, usage)), constants]
        if isinstance(value, types.FunctionType):
            parts = code.function_parts(value, usage, extent is Extent.WHOLE)
            return ["function", ReadByCode(parts, Extent.AS_READ_BY_A_PARAMETER)]
        if isinstance(value, types.ModuleType):
            return ["module", ReadByCode(self._module_part(value))]
        if isinstance(value, types.MethodType):
            return ["method", value.__self__, value.__func__]
        if isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType):
            return ["builtin", value.__name__, value.__self__]
        if isinstance(value, np.ufunc):  # nothing else shows what frompyfunc wrapped
            wrapped = filter(callable, gc.get_referents(value))
            return ["compiled", value.__name__, *wrapped]
        if type(value).__module__.startswith("_cython"):
            return ["compiled", value.__name__]
        if isinstance(value, functools.partial):
            return ["partial", value.func, value.args, value.keywords, vars(value)]
        return None

    def _module_part(self, module: types.ModuleType) -> Any:
        """A library's name, or those members of an own module that code names."""
        if code.is_library(module.__name__):
            return module.__name__.partition(".")[0]
        members = vars(module)
        names = sorted(members.keys() & self._usage.all_attributes)
        named = {name: members[name] for name in names if not name.startswith("__")}
        return as_read(named, self._usage, self._usage.variables | self._usage.fields)


def _plain(value: Any) -> bytes | None:
    """The bytes of a value that has no parts, as one of a subclass may."""
    cls = type(value)
    if value is None or cls in (bool, np.bool_):
        return str(value).encode()
    if cls is int or (isinstance(value, np.integer) and cls is not np.timedelta64):
        return b"int:%x" % int(value)
    if cls in (float, np.float64, np.float32):
        return b"float:" + float(value).hex().encode()
    if cls in (str, np.str_):
        return b"str:" + value.encode(errors="surrogatepass")
    if cls in (bytes, bytearray, memoryview):
        return b"bytes:" + hashlib.sha256(value).digest()
    return None
