"""A function as it runs under one runner."""

from types import CellType, FunctionType
from typing import Any

from roundoff.adapter.compiling.source import RUNNER, rewritten


def rebuilt(function: FunctionType, runner: Any) -> FunctionType:
    """A copy that shares the function's globals and its closure. It may have been defined in another run."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    if RUNNER in cells and cells[RUNNER].cell_contents is runner:
        return function
    new = code if RUNNER in cells else rewritten(code, code.co_filename)
    if new is None or not set(new.co_freevars) <= {*cells, RUNNER}:
        from roundoff.adapter.compiling.sourceless import instrumented  # its library is seldom needed

        new = instrumented(code, runner)
    closure = tuple(CellType(runner) if name == RUNNER else cells[name] for name in new.co_freevars)
    copy = FunctionType(new, function.__globals__, function.__name__, function.__defaults__, closure)
    copy.__kwdefaults__, copy.__qualname__ = function.__kwdefaults__, function.__qualname__
    return copy
