"""The hooks for a function whose source is gone, as after `exec` or at Python's prompt.

They are put into its bytecode. Python has worked constants such as 1/3 out by then, in doubles, so the run
names those that do not look as if they had been typed.
"""

import sys
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

from bytecode import BinaryOp, Bytecode, Instr

from roundoff.adapter.compiling.source import codes_in
from roundoff.adapter.constants import is_folded
from roundoff.adapter.kinds import as_python_has_it
from roundoff.text.arguments import Function

_OPERATORS = {
    "SUBTRACT": "sub",
    "MULTIPLY": "mul",
    "TRUE_DIVIDE": "truediv",
    "FLOOR_DIVIDE": "floordiv",
    "REMAINDER": "mod",
    "POWER": "pow",
    "MATRIX_MULTIPLY": "matmul",
}
_OBJECT_HOOKS = {
    "LOAD_ATTR": ("attributes", 1),
    "LOAD_METHOD": ("attributes", 1),
    "STORE_ATTR": ("attributes", 1),
    "BINARY_SUBSCR": ("indexed", 2),
    "BINARY_SLICE": ("indexed", 3),
    "STORE_SUBSCR": ("stored_in", 2),
    "STORE_SLICE": ("stored_in", 3),
    "GET_ITER": ("seen", 1),
    "UNARY_NEGATIVE": ("seen", 1),
    "UNPACK_SEQUENCE": ("seen", 1),
    "BEFORE_WITH": ("seen", 1),
}
"""The hook for each instruction, and how deep in the stack its object lies."""
_NULL_IS_ABOVE = sys.version_info >= (3, 13)
"""Beside the function of a call, the stack holds `self` or a NULL: before Python 3.13 under it."""


class _Hook:
    """A constant of the new code. `hook @ operands` calls it, which every Python spells alike."""

    def __init__(self, name: str, function: Any = None) -> None:
        self.name, self._function = name, function

    def __matmul__(self, operands: tuple[object, ...]) -> object:
        return self._function(*operands)


def instrumented(code: CodeType, hook: Callable[[str], Function]) -> CodeType:
    def call(function: object) -> object:
        if not hook("counts")(function):
            return hook("call")(function)
        # Bytecode does not show where `int(n / 2)` begins, but the quotient remembers its double.
        return lambda *arguments, **options: hook("counting.call")(function)(
            *map(as_python_has_it, arguments), **options
        )

    hooked = code if _has_hooks(code) else _with_hooks(code, code.co_filename)
    return _bound(hooked, lambda name: call if name == "call" else hook(name))


def _has_hooks(code: CodeType) -> bool:
    return any(isinstance(x, _Hook) for x in code.co_consts) or any(map(_has_hooks, codes_in(code)))


def _bound(code: CodeType, hook: Callable[[str], Function]) -> CodeType:
    def bound(constant: object) -> object:
        if isinstance(constant, CodeType):
            return _bound(constant, hook)
        if isinstance(constant, _Hook):
            return _Hook(constant.name, hook(constant.name))
        return constant

    return code.replace(co_consts=tuple(map(bound, code.co_consts)))


@lru_cache(maxsize=256)
def _with_hooks(code: CodeType, file: str) -> CodeType:
    """Put hooks into the code. Equal code may stand in two files, so `file` is part of the cache's key."""
    program = Bytecode.from_code(code)
    old, new = list(program), list[Any]()
    for position, step in enumerate(old):
        if not isinstance(step, Instr):
            new.append(step)
            continue
        for added in _replacement(step, old, position):
            added.location = step.location
            new.append(added)
    program[:] = new
    return program.to_code()


def _replacement(step: Instr, program: list[Any], position: int) -> Iterator[Instr]:
    argument: Any = step.arg
    if isinstance(argument, CodeType):
        yield Instr(step.name, _with_hooks(argument, argument.co_filename))
    elif step.name in ("LOAD_CONST", "RETURN_CONST") and is_folded(argument, _width(step)):
        yield Instr("LOAD_CONST", argument)
        yield from _applied("folded", 1)
        if step.name == "RETURN_CONST":
            yield Instr("RETURN_VALUE")
    elif step.name == "BINARY_OP" and BinaryOp(argument).name != "SUBSCR":
        name = BinaryOp(argument).name
        bare = name.removeprefix("INPLACE_")
        yield Instr("BUILD_TUPLE", 2)
        yield Instr("LOAD_CONST", _Hook(("" if bare == name else "i") + _OPERATORS.get(bare, bare.lower())))
        yield Instr("SWAP", 2)
        yield Instr("BINARY_OP", BinaryOp.MATRIX_MULTIPLY)
    else:
        if step.name in _OBJECT_HOOKS or step.name == "BINARY_OP":
            yield from _applied(*_OBJECT_HOOKS.get(step.name, ("indexed", 2)))
        elif step.name == "IS_OP":
            yield from (*_applied("identified", 1), *_applied("identified", 2))
        elif depth := _depth_of_function(program, position):
            yield from _applied("call", depth)
        yield from _as_plain_attribute(step)


def _width(step: Instr) -> int | None:
    """Return the number of characters that the instruction had in the source, if Python has kept it."""
    place = step.location
    if place is None or place.col_offset is None or place.end_col_offset is None:
        return None
    return place.end_col_offset - place.col_offset


def _applied(hook: str, depth: int) -> Iterator[Instr]:
    """Replace the value at this depth of the stack by what the hook makes of it."""
    yield Instr("LOAD_CONST", _Hook(hook))
    yield Instr("COPY", depth + 1)
    yield Instr("BUILD_TUPLE", 1)
    yield Instr("BINARY_OP", BinaryOp.MATRIX_MULTIPLY)
    yield Instr("SWAP", depth + 1)
    yield Instr("POP_TOP")


def _as_plain_attribute(step: Instr) -> Iterator[Instr]:
    """Python keeps a method apart from its object. The runner needs to see the two together."""
    argument: Any = step.arg
    if step.name == "LOAD_METHOD":
        yield Instr("LOAD_ATTR", argument)
    elif step.name in ("LOAD_ATTR", "LOAD_SUPER_ATTR") and isinstance(argument, tuple) and argument[0]:
        yield Instr(step.name, (False, *argument[1:]))
    else:
        yield step
        return
    yield Instr("PUSH_NULL")
    if not _NULL_IS_ABOVE:
        yield Instr("SWAP", 2)


def _depth_of_function(program: list[Any], position: int) -> int:
    """If a call begins at this instruction, return how deep in the stack its function lies; otherwise 0."""
    step, before = program[position], getattr(program[position - 1], "name", "")
    if step.name == "CALL_FUNCTION_EX":
        has_keywords = sys.version_info >= (3, 14) or bool(step.arg & 1)
        return 2 + has_keywords + _NULL_IS_ABOVE
    if step.name not in ("KW_NAMES", "PRECALL", "CALL", "CALL_KW") or before in ("KW_NAMES", "PRECALL"):
        return 0
    call = program[position + 1] if step.name == "KW_NAMES" else step
    count: int = call.arg
    if _NULL_IS_ABOVE:
        return count + 2 + int(step.name == "CALL_KW")
    # A decorator's or a comprehension's one argument lies where other calls have their function.
    if not count and before in ("MAKE_FUNCTION", "CALL", "GET_ITER"):
        return 0
    return count + 1
