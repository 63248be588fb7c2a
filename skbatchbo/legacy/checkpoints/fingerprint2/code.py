"""What a user's own functions and classes consist of. A library's are known by name."""

import dis
import importlib.util
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_ALWAYS_LIBRARIES = {"numpy", "pandas", "scipy", "sklearn", "skbatchbo"}
_LOADS = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD"}
_LOGGING_METHODS = {"append", "extend", "add", "write", "flush"}
_HOUSEKEEPING = re.compile(r"_abc_impl|_sklearn_auto_wrap_output_keys|set_\w+_request")


def is_library(module: str | None) -> bool:
    """Whether a module is installed or standard, and not the user's own."""
    package = (module or "__main__").partition(".")[0]
    if package in _ALWAYS_LIBRARIES or package in sys.stdlib_module_names:
        return True
    if package == "__main__" or (loaded := sys.modules.get(package)) is None:
        return False
    places = getattr(loaded, "__path__", None) or [getattr(loaded, "__file__", None)]
    return any(map(_is_installed, places))


def _is_installed(path: str | None) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(path or "").parts))


def public_name(value: Any) -> str:
    """Package and name, without the modules between them, which upgrades rearrange."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", value.__name__)
    return (
        f"{module.partition('.')[0]}.{name}" if module and is_library(module) else name
    )


def is_own_function(function: FunctionType) -> bool:
    """Whether the user wrote its body, which a decorator's wrapper can disguise."""
    return not is_library(function.__globals__.get("__name__"))


def function_parts(function: FunctionType) -> list[Any]:
    """Everything that decides what a function returns, but for its arguments."""
    code, own = function.__code__, is_own_function(function)
    if not own and "<locals>" not in code.co_qualname:
        return []
    inner = inspect.unwrap(function)
    if (
        not own
        and inner is not function
        and is_library(getattr(inner, "__module__", None))
    ):
        return []
    logs = names_only_logged_to(code)
    captured = []
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell that is still empty
            if name not in logs:
                captured.append(cell.cell_contents)
    parts = [captured, function.__defaults__, function.__kwdefaults__]
    if not own:
        return parts
    names = sorted(names_used(code) - logs)
    read = {
        k: function.__globals__[k]
        for k in _globals(code)
        if k in names and k in function.__globals__
    }
    attributes = {k: v for k, v in vars(function).items() if k in names}
    return [
        _body(code, function.__doc__),
        *parts,
        {name: _through_modules(value, names) for name, value in read.items()},
        attributes,
        list(_sources_imported(code)),
    ]


def class_parts(cls: type) -> list[Any]:
    """The methods and constants of a class and its bases, as far as they are own."""
    own = [base for base in cls.__mro__ if not is_library(base.__module__)]
    members = [
        (name, part)
        for base in own
        for name, member in sorted(vars(base).items())
        if not _HOUSEKEEPING.fullmatch(name)
        for part in _member_parts(name, member)
    ]
    codes = [
        inspect.unwrap(m).__code__
        for _, m in members
        if inspect.isfunction(m) and inspect.isfunction(inspect.unwrap(m))
    ]
    logs = names_only_logged_to(*codes)
    library_base = next(base for base in cls.__mro__ if base not in own)
    return (
        [public_name(library_base), [m for m in members if m[0] not in logs]]
        if own
        else []
    )


def _member_parts(name: str, member: Any) -> list[Any]:
    if isinstance(member, staticmethod | classmethod):
        return [member.__func__]
    if isinstance(member, property):
        return [member.fget, member.fset]
    if isinstance(member, cached_property):
        return [member.func]
    is_dunder = name.startswith("__") and name.endswith("__")
    is_slot = inspect.ismemberdescriptor(member) or inspect.isgetsetdescriptor(member)
    if is_slot or (is_dunder and not callable(member)):
        return []
    return [member]


def names_used(code: CodeType) -> set[str]:
    """The globals, attributes and modules that code names, inner functions included."""
    return {name for part in _nested(code) for name in part.co_names}


def names_only_logged_to(*codes: CodeType) -> set[str]:
    """Lists that are only appended to and counters that are only counted up.

    They change as fits run, but nothing reads them back into a score.
    """
    logged: set[str] = set()
    read: set[str] = set()
    for part in (part for code in codes for part in _nested(code)):
        steps = list(dis.get_instructions(part))
        for i, step in enumerate(steps):
            if step.opname in _LOADS:
                after = steps[i + 1 : i + 4]
                appends = (
                    after[0].opname in _LOADS and after[0].argval in _LOGGING_METHODS
                )
                counts = [s.argrepr for s in after[:2]] == ["1", "+="]
                (logged if appends or counts else read).add(step.argval)
    return logged - read


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _nested(constant)


def _arguments_of(code: CodeType, *opnames: str) -> list[str]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return sorted({step.argval for step in steps if step.opname in opnames})


def _globals(code: CodeType) -> list[str]:
    return _arguments_of(code, "LOAD_GLOBAL", "LOAD_NAME")


def _body(code: CodeType, docstring: str | None = None) -> list[Any]:
    constants = [
        _body(c) if inspect.iscode(c) else None if c is docstring else c
        for c in code.co_consts
    ]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return [code.co_code, code.co_exceptiontable, code.co_names, arguments, constants]


def _through_modules(value: Any, names: list[str], depth: int = 4) -> Any:
    """An own module stands for those of its attributes that the code names."""
    if not isinstance(value, ModuleType) or is_library(value.__name__) or not depth:
        return value
    found = vars(value)
    return {
        k: _through_modules(found[k], names, depth - 1) for k in names if k in found
    }


def _sources_imported(code: CodeType) -> Iterator[bytes]:
    """Own modules imported inside a function, which may not have been loaded yet."""
    for module in _arguments_of(code, "IMPORT_NAME"):
        with suppress(ImportError, ValueError, OSError):
            package = importlib.util.find_spec(module.partition(".")[0])
            if package and not is_library(module) and not _is_installed(package.origin):
                spec = importlib.util.find_spec(module)
                if spec and spec.origin:
                    yield Path(spec.origin).read_bytes()
