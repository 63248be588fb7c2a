"""What a user's own functions and classes consist of. A library's are known by name."""

import importlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from skbatchbo.cv.global_random_state import leaving_the_generators_alone
from skbatchbo.legacy.checkpoints.fingerprint3 import bytecode
from skbatchbo.legacy.checkpoints.fingerprint3.bytecode import Usage
from skbatchbo.legacy.checkpoints.fingerprint3.fields import as_read

_ALWAYS_LIBRARIES = {"numpy", "pandas", "scipy", "sklearn", "skbatchbo"}
_HOUSEKEEPING = re.compile(r"_abc_impl|_sklearn_auto_wrap_output_keys|set_\w+_request")
# They cannot change a score, and a dataclass's name every one of its fields.
_IDLE_METHODS = {"__repr__", "__str__", "__eq__", "__hash__", "__annotate_func__"}
_CONSTRUCTORS = {"__new__", "__init__", "__post_init__"}


def is_library(module: str | None) -> bool:
    """Whether a module is installed or standard, and not the user's own."""
    package = (module or "__main__").partition(".")[0]
    if package in _ALWAYS_LIBRARIES or package in sys.stdlib_module_names:
        return True
    loaded = sys.modules.get(package)
    if package == "__main__" or loaded is None:
        return False
    places = getattr(loaded, "__path__", None) or [getattr(loaded, "__file__", None)]
    return any(map(_is_installed, places))


def _is_installed(path: str | None) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(path or "").parts))


def public_name(value: Any) -> str:
    """Package and name, without the modules between them, which upgrades rearrange."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", value.__name__)
    if module and is_library(module):
        return f"{module.partition('.')[0]}.{name}"
    return name


def is_own_function(function: Any) -> bool:
    """Whether the user wrote its body, which a decorator's wrapper can disguise."""
    if not isinstance(function, FunctionType):
        return False
    return not is_library(function.__globals__.get("__name__"))


def function_parts(
    function: FunctionType, usage: Usage, with_every_attribute: bool = False
) -> list[Any]:
    """A function's code and the values that it reads, as far as they are the user's."""
    code = function.__code__
    if not is_own_function(function):
        return _library_function_parts(function)
    usage.add(code)
    names = [
        name for name in bytecode.globals_read(code) if name in function.__globals__
    ]
    read = {name: function.__globals__[name] for name in names}
    attributes = {
        k: v
        for k, v in vars(function).items()
        if with_every_attribute or k in usage.all_attributes
    }
    return [
        bytecode.body(code),
        as_read(read | _captured(function), usage, usage.variables),
        as_read(attributes, usage, usage.writes_to_fields_of(function.__name__)),
        as_read(_defaults(function), usage),
        list(_own_modules_imported(function)),
    ]


def _library_function_parts(function: FunctionType) -> list[Any]:
    """Its name and, for one that is made on demand, what it was made from."""
    code = function.__code__
    parts: list[Any] = [public_name(function)]
    inner = inspect.unwrap(function)
    if inner is not function:
        return parts if is_library(getattr(inner, "__module__", None)) else [inner]
    if code.co_name == "<lambda>":  # it may be from the user's own installed project
        parts.append(bytecode.body(code))
    if "<" in code.co_qualname:
        parts += [_captured(function), _defaults(function)]
    return parts


def _captured(function: FunctionType) -> dict[str, Any]:
    captured = {}
    cells = function.__closure__ or ()
    for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
        with suppress(ValueError):  # a cell that is still empty
            captured[name] = cell.cell_contents
    captured.pop("__class__", None)  # for super(), and hashed where the class is
    return captured


def _defaults(function: FunctionType) -> dict[str, Any]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    positional = zip(names[::-1], (function.__defaults__ or ())[::-1], strict=False)
    return dict(positional) | (function.__kwdefaults__ or {})


def _own_modules_imported(function: FunctionType) -> Iterator[ModuleType]:
    """Import the user's modules that a function imports when it runs."""
    for name, members in bytecode.imports(function.__code__):
        # Whatever goes wrong here will go wrong in the fit, which reports it.
        with suppress(Exception, SystemExit), leaving_the_generators_alone():
            package = function.__globals__.get("__package__")
            name = importlib.util.resolve_name(name, package)
            if _is_own_package(name.partition(".")[0]):
                # This also loads any of the members that are modules themselves.
                importlib.__import__(name, fromlist=members)
                yield sys.modules[name]


def _is_own_package(name: str) -> bool:
    """Whether a package is the user's, without importing it."""
    if is_library(name) or name in sys.modules:
        return not is_library(name)
    spec = importlib.util.find_spec(name)
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    return spec is not None and not any(map(_is_installed, places))


def class_parts(cls: type, usage: Usage) -> list[Any]:
    """A class's name and, as far as it and its bases are own, methods and constants."""
    methods, constants = members(cls)
    library_base = next(base for base in cls.__mro__ if is_library(base.__module__))
    names = [public_name(cls), public_name(library_base)]
    state = usage.writes_to_fields_of(cls.__name__) | usage.writes_to_fields_of("cls")
    return [names, methods, as_read(constants, usage, state)]


def members(
    cls: type, with_constructors: bool = True
) -> tuple[list[Any], dict[str, Any]]:
    """The methods and the constants that the user has given a class and its bases."""
    methods, constants = [], {}
    for base in reversed(cls.__mro__):
        if is_library(base.__module__):
            continue
        for name, member in sorted(vars(base).items()):
            is_left_out = name in _CONSTRUCTORS and not with_constructors
            if is_left_out or name in _IDLE_METHODS or _HOUSEKEEPING.fullmatch(name):
                continue
            functions = _functions_of(member)
            is_dunder = name.startswith("__") and name.endswith("__")
            if functions:
                methods.append((name, functions))
            elif not is_dunder and not inspect.isdatadescriptor(member):
                constants[name] = member
    return methods, constants


def _functions_of(member: Any) -> list[Any]:
    if isinstance(member, staticmethod | classmethod):
        return [member.__func__]
    if isinstance(member, property):
        return [member.fget, member.fset]
    if isinstance(member, cached_property):
        return [member.func]
    is_method = inspect.isfunction(member) or hasattr(member, "__wrapped__")
    return [member] if is_method else []
