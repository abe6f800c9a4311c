"""The modules `math` and `cmath`, in a context."""

import math
from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from roundoff.adapter.calls.arguments import Keywords, Positional, in_plain_python, is_on_purpose
from roundoff.adapter.hooks import Run, stands_in_for
from roundoff.adapter.kinds import Float, is_data, marked
from roundoff.adapter.objects import class_attribute, needs_run
from roundoff.adapter.operators.numeric import leave_the_range
from roundoff.arithmetic.array import Array, Scalar
from roundoff.arithmetic.complex.array import from_parts
from roundoff.arithmetic.values import leaves, mapped
from roundoff.library.matrix import in_doubles
from roundoff.library.numpy.elementary import rounded_once
from roundoff.text.arguments import Function

_COMMONEST = ("sqrt", "exp", "log", "sin", "cos")
_TAKE_SEQUENCES = ("fsum", "dist", "sumprod")


def _log(x: Array, base: Array | None = None) -> object:
    if base is not None and base == 0:  # the quotient would be a harmless zero
        raise ValueError("math domain error")
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _fsum(terms: Array) -> Array:
    is_finite = terms.isfinite().all()
    return Array(terms.ctx.exact_sum(terms.data), terms.ctx) if is_finite else terms.sum()


def _isclose(a: Array, b: Array, *, rel_tol: float = 1e-9, abs_tol: float = 0) -> bool:
    return bool(np.isclose(a, b, rel_tol, 0) | np.isclose(b, a, rel_tol, 0) | np.isclose(a, b, 0, abs_tol))


def _frexp(x: Array) -> tuple[object, int]:
    significand, exponent = np.frexp(x)
    return significand, int(exponent)


_AS_IN_NUMPY = (
    "sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh fabs fmod copysign degrees radians "
    "ldexp modf nextafter isnan isinf isfinite asin acos atan atan2 asinh acosh atanh pow"
)
_FUNCTIONS: dict[str, Function] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    **{name: partial(rounded_once, name) for name in ("erf", "erfc", "gamma", "lgamma")},
    "remainder": partial(rounded_once, "nearest_remainder"),
    "log": _log,
    "fsum": _fsum,
    "frexp": _frexp,
    "isclose": _isclose,
    "hypot": lambda x, *others: reduce(np.hypot, others, abs(x)),
    "dist": lambda p, q: np.linalg.norm(p - q),
    "sumprod": np.dot,
    "ulp": lambda x: np.spacing(abs(x)),
    "fma": Array.fma,
}


@stands_in_for(*(f"math:{name}" for name in _FUNCTIONS))
def _function(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
    name = original.__name__
    if name in _COMMONEST and len(arguments) == 1 and isinstance(x := arguments[0], Scalar):
        if x.ctx is run.numbers.ctx and is_data(x) and not x.is_complex:
            quick = x.sqrt() if name == "sqrt" else rounded_once(name, x)
            if -math.inf < quick.value < math.inf:  # type: ignore[attr-defined]
                return Float.of(quick)
    if name in _TAKE_SEQUENCES:
        arguments = tuple(x if isinstance(x, Array) else list(run.seen(x)) for x in arguments)
    arguments = mapped(partial(_as_float, run), arguments)
    given, double = list(leaves(arguments)), None
    if is_on_purpose(given):
        return mapped(marked, in_plain_python(original, arguments, options))
    if not any(isinstance(value, Array) for value in given):
        double = original(*arguments, **options)
        if not any(type(value) is float for value in leaves(double)):
            return double
        if leave_the_range(run, arguments) and type(double) is float:
            return Float.of(run.numbers.enter(double), double)
    elif not any(map(is_data, given)):
        double = _in_python(original, arguments, options)
    result = _FUNCTIONS[name](*_entered(run, name, arguments, given), **options)
    if isinstance(result, Scalar) and not result.isfinite():
        original(*mapped(in_doubles, arguments), **options)  # for its ValueError or OverflowError
    if isinstance(result, Scalar):
        return Float.of(result, double)
    if isinstance(result, np.bool_):
        return bool(result)
    return mapped(partial(_as_float, run), result)


def _as_float(run: Run, value: object) -> object:
    is_number = isinstance(value, Scalar) or needs_run(class_attribute(type(value), "__float__"))
    return run.call(float)(value) if is_number else value


def _in_python(original: Function, arguments: Positional, options: Keywords) -> Any:
    try:
        return in_plain_python(original, arguments, options)
    except (ArithmeticError, ValueError):  # the context's numbers decide whether it fails
        return None


def _entered(run: Run, name: str, arguments: tuple[object, ...], given: list[object]) -> list[object]:
    ctx = run.numbers.context_of(given)
    if name == "ldexp":
        return [run.numbers.enter(arguments[0], ctx), *arguments[1:]]
    arrays = [run.numbers.enter(argument, ctx) for argument in arguments]
    if name in _TAKE_SEQUENCES:
        return arrays
    if any(array.size != 1 for array in arrays):
        raise TypeError(f"math.{name} takes single numbers, not arrays")
    return [array.reshape(()) for array in arrays]


def _rect(r: Array, phi: Array) -> Array:
    return from_parts(r.real * np.cos(phi.real), r.real * np.sin(phi.real))


_AS_COMPLEX_IN_NUMPY = (
    "sqrt exp log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh isnan isinf isfinite"
)
_COMPLEX_FUNCTIONS: dict[str, Function] = {
    **{name: getattr(np, name) for name in _AS_COMPLEX_IN_NUMPY.split()},
    "log": _log,
    "isclose": _isclose,
    "phase": np.angle,
    "polar": lambda z: (abs(z), np.angle(z)),
    "rect": _rect,
}


@stands_in_for(*(f"cmath:{name}" for name in _COMPLEX_FUNCTIONS))
def _complex_function(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
    if is_on_purpose(list(arguments)):
        return mapped(marked, in_plain_python(original, arguments, options))
    kind = float if original.__name__ == "rect" else complex
    given = [run.numbers.enter(run.call(kind)(x)) for x in arguments]
    result = _COMPLEX_FUNCTIONS[original.__name__](*given, **options)
    if isinstance(result, bool | np.bool_):
        return bool(result)
    if not all(x.isfinite() for x in leaves(result)):
        original(*map(in_doubles, given), **options)  # for its ValueError or OverflowError
    is_constant = isinstance(result, Array) and not any(map(is_data, arguments))
    double = _in_python(original, arguments, options) if is_constant else None
    return mapped(lambda x: Float.of(x, double), result)


@stands_in_for(math.prod)
def _prod(run: Run, original: Function, factors: Iterable[object], /, *, start: object = 1) -> object:
    return reduce(run.hook("mul"), run.seen(factors), start)


@stands_in_for(math.floor, math.ceil, math.trunc)
def _whole(run: Run, original: Function, x: object, /) -> object:
    return original(x.reshape(()) if isinstance(x, Array) and x.size == 1 else run.seen(x))
