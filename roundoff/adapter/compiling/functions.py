"""Making the copy of a function that runs under one runner."""

from collections.abc import Callable
from types import CellType, FunctionType

from roundoff.adapter.compiling.source import is_hook, rewritten
from roundoff.text.arguments import Function


def rebuilt(function: FunctionType, hook: Callable[[str], Function]) -> FunctionType:
    """Return a copy with hooks, sharing the globals and the closure. The function may be from another run."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    hooked = list(filter(is_hook, cells))
    if hooked and all(cells[name].cell_contents is hook(name[1:]) for name in hooked):
        return function
    new = code if hooked else rewritten(code, code.co_filename)
    if new is None or not all(is_hook(name) or name in cells for name in new.co_freevars):
        from roundoff.adapter.compiling.sourceless import instrumented  # its library is seldom needed

        new = instrumented(code, hook)
    closure = tuple(CellType(hook(name[1:])) if is_hook(name) else cells[name] for name in new.co_freevars)
    copy = FunctionType(new, function.__globals__, function.__name__, function.__defaults__, closure)
    copy.__kwdefaults__, copy.__qualname__ = function.__kwdefaults__, function.__qualname__
    return copy
