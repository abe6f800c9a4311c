"""What the calling code is doing with a number that it has asked to convert.

`float(x)`, `math.sqrt(x)` and `plain[i] = x` all reach `x.__float__`, and only the caller's
bytecode tells them apart. Whatever cannot be recognised here is reported as unknown.
"""

import dis
from functools import lru_cache
from inspect import getattr_static
from types import CodeType, FrameType

_NAME_LOADS = ("LOAD_NAME", "LOAD_GLOBAL", "LOAD_FAST", "LOAD_DEREF")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


@lru_cache(maxsize=64)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    return list(dis.get_instructions(code))


def _executed(frame: FrameType) -> list[dis.Instruction]:
    """The instructions of the frame's code, up to the one that is running."""
    return [step for step in _instructions(frame.f_code) if step.offset <= frame.f_lasti]


def is_storing(frame: FrameType) -> bool:
    """Whether the frame is at `container[index] = value`."""
    return _executed(frame)[-1].opname in ("STORE_SUBSCR", "STORE_SLICE")


def is_formatting(frame: FrameType) -> bool:
    """Whether the frame is at `text % values`."""
    current = _executed(frame)[-1]
    return current.opname == "BINARY_OP" and current.argrepr == "%"


def _start(instruction: dis.Instruction) -> tuple[int | None, int | None]:
    where = instruction.positions
    return (where.lineno, where.col_offset) if where else (None, None)


def callee(frame: FrameType) -> object:
    """The function that the frame is calling, if it is written as `name` or `name.attribute`."""
    *earlier, call = _executed(frame)
    if "CALL" not in call.opname or None in _start(call):
        return None
    # The instructions that load the function are those that start where the call's source text does.
    found: object = None
    previous = call
    for step in earlier:
        # Python 3.13 joins two instructions on local names into one, which has the first one's position.
        names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if _start(step) == _start(call):
            if found is None and previous.opname.endswith("_FAST_LOAD_FAST"):
                found = frame.f_locals.get(previous.argval[1])
            if step.opname.startswith(_NAME_LOADS):
                found = frame.f_locals.get(names[0], frame.f_globals.get(names[0]))
            elif step.opname in _ATTRIBUTE_LOADS:
                found = getattr_static(found, step.argval, None)
        previous = step
    return found


def package_of(function: object) -> str:
    """The top-level package that defines a function or a method."""
    owner = getattr(function, "__objclass__", function)
    return str(getattr(owner, "__module__", "")).partition(".")[0]
