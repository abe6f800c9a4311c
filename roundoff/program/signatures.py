"""Calling a function that a user wrote in plain NumPy."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from roundoff.adapter.running import entered, run_entered
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown, require_finite
from roundoff.arithmetic.values import finest, has_floats, leaves
from roundoff.library.sparse import Sparse
from roundoff.text.phrases import counted


def function_name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", None) or function_name(getattr(function, "func", type(function)))


def signature_of(function: Callable[..., Any]) -> inspect.Signature | None:
    with suppress(ValueError):  # compiled functions may have none
        return inspect.signature(function)
    return None


def with_arguments(function: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[..., Any]:
    """`function` with further arguments, which follow its one input."""
    signature = signature_of(function) if arguments else None
    if signature:
        named = dict(zip(list(signature.parameters)[1:], arguments, strict=False))
    else:
        named = {}
    if len(named) < len(arguments):
        raise TypeError(f"{function_name(function)} has no place for {len(arguments)} further arguments")
    return partial(function, **named, **options) if named or options else function


def block_size_parameter(function: Callable[..., Any], inputs: int = 1) -> str | None:
    """The name under which the function takes a block size. An `s` with a default may be something else."""
    signature, given = signature_of(function), getattr(function, "keywords", ())
    if signature:
        parameters = {k: v for k, v in signature.parameters.items() if k not in given}
    else:
        parameters = {}
    if "block_size" in parameters:
        return "block_size"
    needed = "s" in list(parameters)[inputs:] and parameters["s"].default is inspect.Parameter.empty
    return "s" if needed else None


_NUMERICAL_FAILURE = re.compile(
    r"""(?ix)
    (?<![-\w])(in)?dependen(t|ce)\b (?!\s(variable|package|module|librar|option)) | linear\w*\s(in)?dependenc
    | singular(ity)?\b | \brank\b | definite(ness)?\b | zero\s(norm|pivot) | division\sby\szero
    | domain\serror | expected\sa\s(nonnegative|positive)\sinput | infs\sor\sNaNs"""
)
"""What people, Python and SciPy write when the numbers are at fault, and not the program."""


def _is_numerical(error: Exception) -> bool:
    by_kind = isinstance(error, np.linalg.LinAlgError | ArithmeticError)
    return by_kind or _NUMERICAL_FAILURE.search(str(error)) is not None


def _call(
    function: Callable[..., Any], inputs: Sequence[Any], block_size: int | None, ctx: Context
) -> tuple[Any, list[Any]]:
    """The result, and the inputs as the function has left them. A numerical failure becomes a Breakdown."""
    name, arguments = function_name(function), entered(list(inputs), ctx)
    if key := block_size_parameter(function, len(inputs)):
        options = {key: block_size}
    else:
        options = {}
    try:
        if signature := signature_of(function):
            signature.bind(*arguments, **options)
    except TypeError as error:
        raise TypeError(
            f"{name} cannot be called on {counted(len(inputs), 'input')}: {error}; give further "
            f"arguments with functools.partial, or on the command line as in 'FILE.py:{name}(tol=1e-8)'"
        ) from None
    try:
        return run_entered(function, arguments, options, ctx), arguments
    except Breakdown:
        raise
    except (ValueError, ArithmeticError, RuntimeError, AssertionError) as error:
        if _is_numerical(error):
            raise Breakdown(str(error), f"function {name}") from error
        raise


def user_results(function: Callable[..., Any], inputs: Sequence[Any], block_size: int | None) -> list[Any]:
    """What the function returns, or else its first input, overwritten. Each floating-point part is a
    finite array in the inputs' context; counts, flags and permutations are kept."""
    name, ctx = function_name(function), finest(value for value in inputs if isinstance(value, Array))
    result, arguments = _call(function, inputs, block_size, ctx)
    if result is None:
        result = arguments[0]
    elif isinstance(result, dict):
        result = tuple(result.values())
    parts = []
    for part in _several_results(result):
        part = part.toarray() if isinstance(part, Sparse) else part
        values = list(leaves(part))
        if any(isinstance(value, Array) for value in values) and not any(
            np.ndim(v) and has_floats(v) for v in values
        ):
            try:
                keep = isinstance(part, Array) and part.ctx == ctx
                array = Array(part.data, part.ctx) if keep else ctx.array(part)
            except ValueError:  # a ragged history of iterates is no result to measure
                continue
            parts.append(require_finite(array, f"function {name}", reason="a result is NaN or infinite"))
        elif any(map(has_floats, values)):
            raise TypeError(
                f"{name} returned plain doubles where an array in {ctx.name} is needed; "
                "bring them back with X.ctx.array(...)"
            )
        else:
            parts.append(part)
    if not any(isinstance(part, Array) for part in parts):
        raise TypeError(f"{name} returned {type(result).__name__} where an array in {ctx.name} is needed")
    return parts


def _depth(value: Any) -> int:
    if isinstance(value, list | tuple) and value:
        return 1 + _depth(value[0])
    return getattr(value, "ndim", 0)


def parameter_names(function: Callable[..., Any], count: int) -> list[str]:
    """For so many positional arguments."""
    signature = signature_of(function)
    parameters = signature.parameters.values() if signature else ()
    positional = [
        one.name for one in parameters if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD)
    ]
    return [positional[k] if k < len(positional) else f"argument_{k + 1}" for k in range(count)]


def require_callable_on(
    function: Callable[..., Any], arguments: Sequence[Any], options: Mapping[str, Any]
) -> None:
    if signature := signature_of(function):
        try:
            signature.bind(*arguments, **options)
        except TypeError as error:
            name = function_name(function)
            raise TypeError(f"{name} cannot be called on these {len(arguments)} inputs: {error}") from None


def _several_results(result: Any) -> Sequence[Any]:
    """A list is one array if it holds numbers or vectors, and several results if it holds matrices."""
    if isinstance(result, tuple):
        return result
    if isinstance(result, list) and any(_depth(x) > 1 or _depth(x) != _depth(result[0]) for x in result):
        return result
    return [result]
