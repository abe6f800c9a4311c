"""The ways in which a number could leave its context unnoticed, and the errors that close them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Literal

import numpy as np

from roundoff.arithmetic.callers import callee, is_formatting, is_storing, package_of

_sealed = ContextVar("sealed", default=False)

# These only answer a question, as a comparison does.
_HARMLESS_MATH = ("isfinite", "isinf", "isnan", "isclose")
_NUMPY_SPELLINGS = {"pow": "power", "fsum": "sum", "fabs": "abs", "atan2": "arctan2", "dist": "linalg.norm"}
# How NumPy and SciPy say that they cannot use dtype=object.
_OBJECT_COMPLAINTS = ("dtype('O')", "numpy.object_", "object arrays are not supported")

THROUGH_RUN = "call your function as ro.run(f, ...), which keeps this in the context"


class Refusal(TypeError):
    """Something cannot be done in a context. `cause` says what; the message adds a fix for a direct call.

    A run needs another fix for two kinds: a "store" into a plain array, and a "conversion" to plain numbers.
    """

    def __init__(self, cause: str, fix: str = "", kind: Literal["store", "conversion"] | None = None) -> None:
        super().__init__(f"{cause}; {fix}" if fix else cause)
        self.cause, self.fix, self.kind = cause, fix, kind
        self.compiled: tuple[str, str] | None = None
        """If compiled code is the cause, the names of that function and of the context."""
        self.inside = ""
        """The library's function that the user called, if the refusal came from further in."""


@contextmanager
def sealed() -> Iterator[None]:
    """Inside the block `float(x)`, `x.item()` and `A.tolist()` raise, like every other implicit exit.

    Printing still works, and so do `to_numpy` and `to_mpmath`, which nobody calls by accident.

    Examples:
        >>> import roundoff as ro
        >>> with ro.sealed():
        ...     try:
        ...         float(ro.context("fp16").array(1))
        ...     except TypeError as error:
        ...         print(str(error).partition(";")[0])
        float(x) would carry on in fp64, outside fp16
    """
    token = _sealed.set(True)
    try:
        yield
    except (TypeError, ValueError) as error:
        if "finfo" in str(error) or "not inexact" in str(error):
            raise TypeError(
                f"np.finfo does not know this format; for its eps write 2 * A.ctx.unit_roundoff, "
                f"or {THROUGH_RUN}"
            ) from error
        if any(complaint in str(error) for complaint in _OBJECT_COMPLAINTS):
            raise TypeError(
                "a plain array of single entries cannot be used here; create it with like=A, "
                "as in np.array([[c, s], [-s, c]], like=A)"
            ) from error
        raise
    finally:
        _sealed.reset(token)


def plain_store(name: str) -> Refusal:
    return Refusal(
        f"storing {name} numbers in a plain NumPy array would leave the context",
        f"create that array with like=A, as in np.zeros((n, n), like=A), or {THROUGH_RUN}",
        kind="store",
    )


def unavailable(function: str, name: str) -> Refusal:
    return Refusal(
        f"{function} is not available in {name}",
        "to do this one step in fp64, call it on A.to_numpy() and bring the result back "
        "with A.ctx.array(result)",
    )


def _module(frame: FrameType | None) -> str:
    return str(frame.f_globals.get("__name__")) if frame else ""


def plain_array(name: str, caller: FrameType) -> Refusal:
    """Make the error for code that wants one of our arrays as an `ndarray`."""
    if is_storing(caller):
        return plain_store(name)
    if _module(caller).startswith("numpy.lib._index_tricks"):
        return Refusal(f"np.c_ and np.r_ would leave {name}", "use np.column_stack or np.concatenate")
    if callee(caller) is np.ndarray.dot:
        return Refusal(f"plain.dot(A) would leave {name}", "write plain @ A")
    if any(_module(frame).startswith("scipy.") for frame in (caller, caller.f_back)):
        fix = f"{THROUGH_RUN}, or leave it with A.to_numpy()"
        return Refusal(f"SciPy would compute outside {name}", fix, kind="conversion")
    return Refusal(
        f"a plain NumPy array would leave {name}",
        "add like=A, as in np.array(A, like=A), or leave the context with A.to_numpy()",
        kind="conversion",
    )


def check_conversion(name: str, how: str, always: bool = False) -> None:
    """Refuse a conversion to Python numbers, spelt `how`, where the context is sealed."""
    if always or _sealed.get():
        raise Refusal(
            f"{how} would carry on in fp64, outside {name}",
            "drop the conversion, since entries work as numbers and print as they are, or leave the context "
            "with x.to_numpy()",
            kind="conversion",
        )


def check_shuffle(caller: FrameType) -> None:
    """Refuse NumPy's `shuffle`, which swaps views of unknown arrays and so copies one row over another."""
    if "shuffle" in caller.f_code.co_names and not is_storing(caller):
        raise TypeError("shuffle would duplicate rows of this array; write A = A[rng.permutation(len(A))]")


def check_store(name: str, caller: FrameType) -> None:
    if is_storing(caller):
        raise plain_store(name)


def check_float(name: str, caller: FrameType, always_sealed: bool, how: str = "float(x)") -> None:
    """Let `float(x)` and `'%e' % x` through, but not the conversions that nobody asked for."""
    check_store(name, caller)
    function = callee(caller)
    package = package_of(function)
    if package in ("math", "cmath"):
        called = getattr(function, "__name__", "sqrt")
        if called in _HARMLESS_MATH:
            return
        spelling = _NUMPY_SPELLINGS.get(called, called)
        fix = f"np.{spelling}" if hasattr(np, spelling.partition(".")[0]) else "NumPy's functions"
        raise Refusal(f"{package}.{called} would compute in fp64, outside {name}", f"use {fix} instead")
    if package == "numpy":
        raise plain_store(name)
    if not is_formatting(caller):
        check_conversion(name, how, always_sealed)
