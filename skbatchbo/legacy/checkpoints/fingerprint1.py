"""The hash behind the keys of format 1, kept to recognise the searches stored in it.

It must never change.
"""

import copyreg
import functools
import hashlib
import inspect
import os
import sys
import types
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from skbatchbo._compat.sklearn import scorer_parts


def fingerprint(value: Any) -> str:
    """SHA-256 of `value`, in hexadecimal."""
    return _digest(value, ()).hex()


def _digest(value: Any, parents: tuple[int, ...]) -> bytes:
    if id(value) in parents:
        return b"cycle"
    kind, *parts = _describe(value)
    inner = (*parents, id(value))
    digests = [
        hashlib.sha256(part).digest()
        if isinstance(part, bytes | memoryview)
        else _digest(part, inner)
        for part in parts
    ]
    if kind in ("dict", "set"):
        digests.sort()
    return hashlib.sha256(kind.encode() + b":" + b"".join(digests)).digest()


def _describe(value: Any) -> tuple[Any, ...]:
    """A kind, followed by raw bytes or further objects."""
    if value is None or isinstance(value, bool | np.bool_):
        return (str(value),)
    if isinstance(value, Integral):
        return "int", str(int(value)).encode()
    if isinstance(value, Real):
        return "float", float(value).hex().encode()
    if isinstance(value, str):
        return "str", value.encode(errors="surrogatepass")
    if isinstance(value, bytes):
        return "bytes", value
    if isinstance(value, list | tuple):
        return "list", *value
    if isinstance(value, Mapping):
        return "dict", *value.items()
    if isinstance(value, set | frozenset):
        return "set", *value
    if isinstance(value, np.ufunc):
        return "ufunc", value.__name__
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType):
        return "name", _public_name(value)
    if isinstance(value, types.FunctionType):
        return "function", _public_name(value), *_own_code(value)
    if isinstance(value, types.MethodType):
        return "method", value.__self__, value.__func__
    if isinstance(value, functools.partial):
        return "partial", value.func, value.args, value.keywords
    return _describe_data(value) or _describe_object(value)


def _describe_data(value: Any) -> tuple[Any, ...] | None:
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, copy=True)
        matrix.sum_duplicates()
        indices = [part.astype(np.int64) for part in (matrix.indptr, matrix.indices)]
        return "sparse", matrix.shape, *indices, matrix.data
    if hasattr(value, "get_params") or not hasattr(value, "__array__"):
        return None
    if hasattr(value, "columns"):
        by_position = value.iloc if hasattr(value, "iloc") else value
        columns = [by_position[:, i] for i in range(len(value.columns))]
        return "frame", list(value.columns), columns
    array = np.asarray(value)
    categories = getattr(getattr(value, "dtype", None), "categories", None)
    if array.dtype.kind not in "biufcmM":
        return "objects", array.tolist(), categories
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    content = array.reshape(-1).view(np.uint8).data
    return "array", array.dtype.str, array.shape, content, categories


def _describe_object(value: Any) -> tuple[Any, ...]:
    if parts := scorer_parts(value):
        return "scorer", *parts
    if hasattr(value, "get_params"):
        # Fitted state is left only on what survives cloning, such as a frozen model.
        fitted = {
            k: v for k, v in vars(value).items() if k.endswith("_") and k[0] != "_"
        }
        return "estimator", type(value), dict(_changed_params(value)), fitted
    if hasattr(value, "get_n_splits"):
        public = {k: v for k, v in vars(value).items() if k[0] != "_"}
        return "splitter", type(value), public
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except TypeError:  # a lock, a connection or the like, which holds no settings
        return "object", type(value)
    if isinstance(reduced, str):
        return "object", type(value), reduced
    state = [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
    return "object", type(value), *state


def _changed_params(estimator: Any) -> Iterator[tuple[str, Any]]:
    """Defaults are left out, so a parameter added by an upgrade changes nothing."""
    signature = inspect.signature(type(estimator).__init__).parameters
    for name, value in estimator.get_params(deep=False).items():
        default = getattr(signature.get(name), "default", inspect.Parameter.empty)
        same_type = type(value) is type(default)
        if not same_type or fingerprint(value) != fingerprint(default):
            yield name, value


def _public_name(value: Any) -> str:
    """Package and name, without the modules between them, which upgrades rearrange."""
    package = (getattr(value, "__module__", None) or "").partition(".")[0]
    return f"{package}.{getattr(value, '__qualname__', value.__name__)}"


def _own_code(function: types.FunctionType) -> list[Any]:
    """The body and captured values of a user's function; a library's has its name."""
    code = function.__code__
    installed = {"site-packages", "dist-packages"} & set(code.co_filename.split(os.sep))
    standard = (function.__module__ or "").partition(".")[0] in sys.stdlib_module_names
    library = installed or standard
    if library and "<" not in function.__qualname__:
        return []
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    body = None if library else _body(code)
    return [body, captured, function.__defaults__, function.__kwdefaults__]


def _body(code: types.CodeType) -> list[Any]:
    constants = [_body(c) if inspect.iscode(c) else c for c in code.co_consts]
    return [code.co_code, code.co_names, constants]
