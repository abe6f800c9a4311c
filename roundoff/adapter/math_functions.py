"""The `math` module, in a context."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from roundoff.adapter.values import finest, leaves
from roundoff.arithmetic.array import Array, Scalar
from roundoff.arithmetic.numpy_api.elementary import rounded_once
from roundoff.arithmetic.numpy_api.registry import enter

if TYPE_CHECKING:
    from roundoff.adapter.runner import Runner

MATH_FUNCTIONS: dict[int, Callable[..., Any]] = {}
"""By the identity of the original."""


def call_math(runner: Runner, original: Any, plain: bool, /, *arguments: Any, **options: Any) -> Any:
    if original is math.sqrt and len(arguments) == 1 and type(x := arguments[0]) is Scalar and x.value >= 0:
        return x.sqrt()  # by far the commonest
    arguments = tuple(list(x) if isinstance(x, Iterator) else x for x in arguments)
    values = list(leaves((arguments, list(options.values()))))
    if not (ours := [value for value in values if isinstance(value, Array)]):
        result = original(*arguments, **options)
        if plain or not any(type(value) is float for value in leaves(result)):
            return result
    ctx = finest(ours) if ours else runner.ctx
    takes_lists, function = original in (math.fsum, math.prod, math.dist), MATH_FUNCTIONS[id(original)]
    first, *rest = (runner.lift(x, ctx) for x in (arguments[:1] if original is math.ldexp else arguments))
    if not takes_lists:
        first, *rest = (number.item() for number in (first, *rest))
    result = function(first, *(arguments[1:] if original is math.ldexp else rest), **options)
    if isinstance(result, Scalar) and np.isnan(result) and not any(np.isnan(x).any() for x in (first, *rest)):
        raise ValueError("math domain error")
    return bool(result) if isinstance(result, np.bool_) else result


def _log(x: Any, base: Any = None) -> Any:
    if x <= 0:
        raise ValueError("math domain error")
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _fsum(terms: Array) -> Array:
    """The exact sum, rounded once."""
    if not terms.isfinite().all():
        return enter(terms, terms.sum())
    return Array(terms.ctx.exact_sum(terms.data), terms.ctx)


def _isclose(a: Array, b: Array, *, rel_tol: Any = 1e-9, abs_tol: Any = 0) -> bool:
    return bool(np.isclose(a, b, rel_tol, 0) | np.isclose(b, a, rel_tol, 0) | np.isclose(a, b, 0, abs_tol))


def _rounded_once(name: str) -> Callable[[Array], Array]:
    return lambda x: rounded_once(name, x)


_AS_IN_NUMPY = "sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh fabs fmod copysign"
_ALSO_AS_IN_NUMPY = (
    "ldexp frexp nextafter prod isnan isinf isfinite asin acos atan atan2 asinh acosh atanh pow"
)
for _name, _function in {
    **{name: getattr(np, name) for name in f"{_AS_IN_NUMPY} {_ALSO_AS_IN_NUMPY}".split()},
    **{name: _rounded_once(name) for name in ("erf", "erfc", "gamma", "degrees", "radians")},
    "log": _log,
    "fsum": _fsum,
    "isclose": _isclose,
    "hypot": lambda x, *others: reduce(np.hypot, others, abs(x)),
    "dist": lambda p, q: np.linalg.norm(p - q),
    "ulp": lambda x: np.spacing(abs(x)),
    "fma": Array.fma,
}.items():
    if hasattr(math, _name):
        MATH_FUNCTIONS[id(getattr(math, _name))] = _function
