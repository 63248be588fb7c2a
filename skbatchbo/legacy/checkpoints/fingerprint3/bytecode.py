"""What a function's bytecode does, and which values it reads or writes.

Bytecode is read in place of the source, which a notebook or ``exec`` may not have, and
which may have been edited since it was loaded.
"""

import dis
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType
from typing import Any, NamedTuple

_WITHOUT_EFFECT = {"NOP", "RESUME", "EXTENDED_ARG", "NOT_TAKEN"}
_GLOBAL_LOADS = {"LOAD_GLOBAL", "LOAD_NAME"}
_ATTRIBUTE_LOADS = {"LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"}
_CONSTRUCTORS = {"__init__", "__post_init__"}
_MUTATING_METHODS = {
    *("append", "appendleft", "extend", "insert", "add", "update", "setdefault"),
    *("pop", "clear", "fit", "fit_transform", "partial_fit"),
}
# Code that names one of these can read any field of an object.
_REFLECTION = {"vars", "__dict__", "asdict", "astuple", "_asdict"}


class _Op(NamedTuple):
    name: str
    value: Any = None
    stack_effect: int = 0


@dataclass
class Writes:
    """The names that code writes to. These hold state, such as a log or a counter.

    Attributes
    ----------
    rebound : set
        Those that are given a new value.
    mutated : set
        Those of containers and estimators that are written into.
    """

    rebound: set[str] = field(default_factory=set)
    mutated: set[str] = field(default_factory=set)

    def __or__(self, other: "Writes") -> "Writes":
        return Writes(self.rebound | other.rebound, self.mutated | other.mutated)


@dataclass
class Usage:
    """What some code does with the values that it names. It goes by the names alone.

    Attributes
    ----------
    attributes, keys : dict
        For each name, the attributes and the constant keys that are read from it.
    used_whole : set
        The names that are used in any other way, such as an argument.
    reflects : bool
        Whether the code may read fields that it does not name.
    variables : Writes
        What it does to globals and to captured variables.
    fields : Writes
        What it does to the attributes of any object, where `rebound` is by ``+=``.
    assigned : dict
        For each name, the attributes that are set on it, other than by a constructor.
    initialised : set
        The attributes that a constructor sets.
    """

    attributes: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    keys: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    all_attributes: set[str] = field(default_factory=set)
    used_whole: set[str] = field(default_factory=set)
    reflects: bool = False
    variables: Writes = field(default_factory=Writes)
    fields: Writes = field(default_factory=Writes)
    assigned: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    initialised: set[str] = field(default_factory=set)
    codes: set[CodeType] = field(default_factory=set)

    def writes_to_fields_of(self, name: str) -> Writes:
        """What the code does to the fields of the object that goes by a name."""
        return self.fields | Writes(rebound=self.assigned.get(name, set()))

    def add(self, code: CodeType) -> None:
        """Take in a function's code, with that of the functions inside it."""
        if code in self.codes:
            return
        self.codes.add(code)
        for part in _nested(code):
            ops = [*_ops(part), *[_Op("END")] * 2]
            for index in range(len(ops) - 2):
                self._note_read(ops, index)
                self._note_write(ops, index, code)

    def _note_read(self, ops: list[_Op], index: int) -> None:
        op, following, third = ops[index : index + 3]
        if op.name in _ATTRIBUTE_LOADS:
            self.all_attributes.add(op.value)
        name = _name_loaded(ops, index)
        if name is None:
            return
        if name == "getattr" and _is_text(third):  # getattr(x, "name")
            self.all_attributes.add(third.value)
        elif name == "getattr" or name in _REFLECTION:
            self.reflects = True
        is_stored_as_is = (third.name, third.value) == (
            "STORE_ATTR",
            name,
        )  # self.x = x
        is_assigned_to = following.name in ("STORE_ATTR", "COPY")  # x.a = 1, x.a += 1
        if following.name in _ATTRIBUTE_LOADS:
            if following.value == "get" and _is_text(third):
                self.keys[name].add(third.value)
            else:
                self.attributes[name].add(following.value)
            if following.value in _MUTATING_METHODS:
                self._note_mutation(ops, index)
        elif _is_text(following) and third.name == "BINARY_SUBSCR":
            self.keys[name].add(following.value)
        elif not is_stored_as_is and not is_assigned_to:
            self.used_whole.add(name)

    def _note_write(self, ops: list[_Op], index: int, code: CodeType) -> None:
        previous, op, following = ops[index - 1], ops[index], ops[index + 1]
        is_nonlocal = op.name == "STORE_DEREF" and op.value in code.co_freevars
        # x[key] += 1 begins by copying both x and the key.
        is_augmented_item = op == following and (op.name, op.value) == ("COPY", 2)
        if op.name == "STORE_GLOBAL" or is_nonlocal:
            self.variables.rebound.add(op.value)
        elif op.name == "STORE_SUBSCR" or is_augmented_item:
            self._note_mutation(ops, _start_of_operand(ops, index) - 1)
        elif op.name == "STORE_ATTR" and previous.name == "SWAP":  # x.a += 1
            self.fields.rebound.add(op.value)
        elif op.name == "STORE_ATTR" and code.co_name in _CONSTRUCTORS:
            self.initialised.add(op.value)
        elif op.name == "STORE_ATTR":
            self.assigned[_name_loaded(ops, index - 1) or ""].add(op.value)

    def _note_mutation(self, ops: list[_Op], index: int) -> None:
        """Note that what an instruction loads is written into, unless it is a local."""
        name = _name_loaded(ops, index)
        if name is not None and ops[index].name != "LOAD_FAST":
            is_variable = ops[index].name in {*_GLOBAL_LOADS, "LOAD_DEREF"}
            (self.variables if is_variable else self.fields).mutated.add(name)


def body(code: CodeType) -> list[Any]:
    """The instructions, without line numbers, docstrings or the names of locals."""
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    instructions = []
    for name, value, _ in _ops(code):
        if isinstance(value, CodeType):
            value = body(value)
        elif "FAST" in name and value in code.co_varnames:
            value = code.co_varnames.index(value)
        instructions += [name, value]
    return [arguments, instructions]


def globals_read(code: CodeType) -> list[str]:
    """The global names that a function loads."""
    ops = (op for part in _nested(code) for op in _ops(part))
    return sorted({op.value for op in ops if op.name in _GLOBAL_LOADS})


def imports(code: CodeType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module that a function imports, with any leading dots, and the names."""
    for part in _nested(code):
        ops = _ops(part)
        for index, op in enumerate(ops):
            if op.name == "IMPORT_NAME":
                level, names = ops[index - 2].value, ops[index - 1].value
                yield "." * level + op.value, names or ()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _ops(code: CodeType) -> list[_Op]:
    """List the instructions that do something, spelled alike in every Python."""
    instructions = list(dis.get_instructions(code))
    positions = {}  # of each offset, among the instructions that are kept
    n_kept = 0
    for instruction in instructions:
        positions[instruction.offset] = n_kept
        n_kept += instruction.opname not in _WITHOUT_EFFECT
    ops = []
    for instruction in instructions:
        name, value = instruction.opname.replace("_BORROW", ""), instruction.argval
        if name in _WITHOUT_EFFECT:
            continue
        if instruction.opcode in dis.hasjrel:
            value = positions.get(value)
        elif name == "KW_NAMES":
            value = code.co_consts[instruction.arg or 0]
        elif name == "BINARY_OP" and instruction.argrepr == "[]":
            name, value = "BINARY_SUBSCR", None
        elif name == "FORMAT_VALUE":
            value = instruction.arg
        if name in ("LOAD_FAST_LOAD_FAST", "STORE_FAST_LOAD_FAST"):
            first = name.removesuffix("_LOAD_FAST")
            ops.append(_Op(first, value[0], 1 if first == "LOAD_FAST" else -1))
            ops.append(_Op("LOAD_FAST", value[1], 1))
        else:
            effect = dis.stack_effect(instruction.opcode, instruction.arg, jump=False)
            ops.append(_Op(name, value, effect))
    return ops


def _is_text(op: _Op) -> bool:
    return op.name == "LOAD_CONST" and isinstance(op.value, str)


def _name_loaded(ops: list[_Op], index: int) -> str | None:
    """The variable, attribute or constant key whose value an instruction loads."""
    op = ops[index]
    if op.name == "BINARY_SUBSCR" and _is_text(ops[index - 1]):
        return ops[index - 1].value
    loads = {*_GLOBAL_LOADS, "LOAD_ATTR", "LOAD_METHOD", "LOAD_DEREF", "LOAD_FAST"}
    return op.value if op.name in loads else None


def _start_of_operand(ops: list[_Op], index: int) -> int:
    """Where the expression begins that is on top of the stack before an instruction."""
    height = 0
    while index > 0 and height < 1:
        index -= 1
        height += ops[index].stack_effect
    return index
