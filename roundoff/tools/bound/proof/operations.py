"""The range of each operation over intervals, and the range of its slopes.

Operands are stacked along the first axis, and so are the slopes. A range is NaN where the operation may be
undefined. The ends of elementary functions come from MPFR, correctly rounded outward.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from roundoff.arithmetic.exact import Doubles, Mask
from roundoff.tools.bound.proof.intervals import DOWN, EVERYTHING, ONE, UP, ZERO, Interval

_EnclosureRule: TypeAlias = Callable[[Interval], tuple[Interval, Interval]]

_UNDEFINED = Interval(np.nan)
_UNIT = Interval(-1, 1)
_TWO, _HALF = Interval(2), Interval(0.5)
_PI = Interval(float(DOWN.const_pi()), float(UP.const_pi()))

LINEAR = {"add": (1, 1), "subtract": (1, -1), "negative": (-1,), "convert": (1,), "sum": (1,)}
"""The sign of each operand. All terms of a "sum" have the one that is given."""
LIKE_IDENTITY = ("sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "expm1", "log1p")
"""For |x| ≤ 1 these are tiny only if x is, and then |f(x) − x| ≤ x²."""
STEPS = {"rint": np.rint, "rint_floor": np.floor, "rint_ceil": np.ceil, "rint_trunc": np.trunc}


def _rounded(mpfr: object, name: str, *operands: Doubles) -> Doubles:
    """MPFR's function in the context `mpfr`. An end that several boxes share is worked out once."""
    function = getattr(mpfr, name)
    if len(operands) == 1:
        distinct, places = np.unique(operands[0], return_inverse=True)
        values = np.array([float(function(x)) for x in distinct.tolist()])
        return values[places].reshape(operands[0].shape)
    return np.asarray(np.frompyfunc(lambda a, b: float(function(a, b)), 2, 1)(*operands), float)


def rising(name: str, x: Interval) -> Interval:
    """The range of MPFR's function of this name, which must be an increasing one."""
    return Interval(_rounded(DOWN, name, x.lo), _rounded(UP, name, x.hi))


def _falling(name: str, x: Interval) -> Interval:
    return Interval(_rounded(DOWN, name, x.hi), _rounded(UP, name, x.lo))


def _at_corners(name: str, x: Interval, y: Interval) -> Interval:
    """The range of a function that takes its extremes at the corners."""
    corners = [(a, b) for a in (x.lo, x.hi) for b in (y.lo, y.hi)]
    lo = np.min([_rounded(DOWN, name, *corner) for corner in corners], axis=0)
    return Interval(lo, np.max([_rounded(UP, name, *corner) for corner in corners], axis=0))


def _holds_integer(x: Interval) -> Mask:
    return np.ceil(x.lo) <= x.hi


def _wave(name: str, x: Interval) -> Interval:
    """sin or cos: the values at the ends, and the peaks between them."""
    half_turns = x / _PI - (_HALF if name == "sin" else ZERO)
    up, down = rising(name, x), _falling(name, x)
    lo = np.where(_holds_integer((half_turns - ONE) * _HALF), -1, np.minimum(up.lo, down.lo))
    return Interval(lo, np.where(_holds_integer(half_turns * _HALF), 1, np.maximum(up.hi, down.hi)))


def _tan(x: Interval) -> Interval:
    return rising("tan", x).unless(_holds_integer(x / _PI - _HALF), _UNDEFINED)


def _between_poles(name: str, x: Interval) -> Interval:
    values = rising(name, x)
    return values.unless(~values.is_bounded, _UNDEFINED)


def _bell(x: Interval) -> Interval:
    return _TWO * rising("exp", -x.square()) / _PI.sqrt()


def _log(number: float) -> Interval:
    return rising("log", Interval(number))


def _unary(
    values: Callable[[Interval], Interval], slope: Callable[[Interval, Interval], Interval]
) -> _EnclosureRule:
    """The rule for a function of one operand. `slope` takes the operand and the result."""

    def rule(X: Interval) -> tuple[Interval, Interval]:
        z = values(X[0])
        return z, (slope(X[0], z) + Interval.zeros(z.lo.shape))[None]

    return rule


_RISING: dict[str, Callable[[Interval, Interval], Interval]] = {
    "cbrt": lambda x, z: ONE / (Interval(3) * z.square()),
    "exp": lambda x, z: z,
    "exp2": lambda x, z: z * _log(2),
    "expm1": lambda x, z: rising("exp", x),
    "sinh": lambda x, z: rising("cosh", abs(x)),
    "tanh": lambda x, z: _falling("sech", abs(x)).square(),
    "asin": lambda x, z: ONE / (ONE - x.square()).sqrt(),
    "atan": lambda x, z: ONE / (ONE + x.square()),
    "asinh": lambda x, z: ONE / (ONE + x.square()).sqrt(),
    "acosh": lambda x, z: ONE / (x.square() - ONE).sqrt(),
    "erf": lambda x, z: _bell(x),
}
_WITH_POLES: dict[str, Callable[[Interval, Interval], Interval]] = {
    "log": lambda x, z: ONE / x,
    "log2": lambda x, z: ONE / (x * _log(2)),
    "log10": lambda x, z: ONE / (x * _log(10)),
    "log1p": lambda x, z: ONE / (ONE + x),
    "atanh": lambda x, z: ONE / (ONE - x.square()),
}


def _step(function: Callable[[Doubles], Doubles]) -> _EnclosureRule:
    return _unary(
        lambda x: Interval(function(x.lo), function(x.hi)), lambda x, z: ZERO.unless(z.lo < z.hi, EVERYTHING)
    )


def _sign(x: Interval) -> Interval:
    return Interval(np.where(x.lo >= 0, 1, -1), np.where((x.hi <= 0) & (x.lo < 0), -1, 1))


def _divide(X: Interval) -> tuple[Interval, Interval]:
    z = X[0] / X[1]
    return z.unless(X[1].least == 0, _UNDEFINED), Interval.stack([ONE / X[1], -z / X[1]])


def _max(X: Interval) -> tuple[Interval, Interval]:
    z = Interval(X.lo.max(axis=0), X.hi.max(axis=0))
    may_win = X.hi >= z.lo
    return z, Interval(may_win & (may_win.sum(axis=0) == 1), may_win)


def _min(X: Interval) -> tuple[Interval, Interval]:
    z, slopes = _max(-X)
    return -z, slopes


def _norm(X: Interval) -> tuple[Interval, Interval]:
    exponent = np.clip(np.frexp(X.size.max(axis=0))[1], -1000, 1000)  # the squares must fit a double
    z = (X * Interval(np.ldexp(1.0, -exponent))).square().sum().sqrt() * Interval(np.ldexp(1.0, exponent))
    z = Interval(np.maximum(z.lo, X.least.max(axis=0)), z.hi)
    return z, (X / z).meet(_UNIT)


def _power(x: Interval, y: Interval) -> Interval:
    is_whole = (y.lo == y.hi) & (y.lo == np.rint(y.lo))
    base = x.unless(is_whole & (y.lo % 2 == 0), abs(x))
    base = Interval(base.lo + 0.0, base.hi + 0.0)  # without −0
    is_defined = ((x.lo >= 0) | is_whole) & ((x.least > 0) | (y.lo > 0) | (y.size == 0))
    return _at_corners("pow", base, y).unless(~is_defined, _UNDEFINED)


def _pow(X: Interval) -> tuple[Interval, Interval]:
    x, y = X[0], X[1]
    z = _power(x, y)
    return z, Interval.stack([y * _power(x, y - ONE), z * rising("log", x)])


def _atan2(X: Interval) -> tuple[Interval, Interval]:
    y, x = X[0], X[1]
    squares = x.square() + y.square()
    meets_the_cut = (y.least == 0) & (x.lo <= 0)
    z = _at_corners("atan2", y, x).unless(meets_the_cut, _UNDEFINED)
    return z, Interval.stack([x / squares, -y / squares])


RULES: dict[str, _EnclosureRule] = {
    "multiply": lambda X: (X[0] * X[1], X[::-1]),
    "square": _unary(Interval.square, lambda x, z: x + x),
    "divide": _divide,
    "sqrt": _unary(Interval.sqrt, lambda x, z: _HALF / z),
    "absolute": _unary(abs, lambda x, z: _sign(x)),
    "max": _max,
    "min": _min,
    "norm": _norm,
    "hypot": _norm,
    "pow": _pow,
    "atan2": _atan2,
    "sin": _unary(partial(_wave, "sin"), lambda x, z: _wave("cos", x)),
    "cos": _unary(partial(_wave, "cos"), lambda x, z: -_wave("sin", x)),
    "tan": _unary(_tan, lambda x, z: ONE + z.square()),
    "cosh": _unary(lambda x: rising("cosh", abs(x)), lambda x, z: rising("sinh", x)),
    "acos": _unary(partial(_falling, "acos"), lambda x, z: -_RISING["asin"](x, z)),
    "erfc": _unary(partial(_falling, "erfc"), lambda x, z: -_bell(x)),
    "degrees": _unary(lambda x: x * Interval(180) / _PI, lambda x, z: Interval(180) / _PI),
    "radians": _unary(lambda x: x * _PI / Interval(180), lambda x, z: _PI / Interval(180)),
    **{name: _unary(partial(rising, name), slope) for name, slope in _RISING.items()},
    **{name: _unary(partial(_between_poles, name), slope) for name, slope in _WITH_POLES.items()},
    **{name: _step(function) for name, function in STEPS.items()},
}
BY_MPFR = {"pow", "atan2", "sin", "cos", "tan", "cosh", "acos", "erfc", *_RISING, *_WITH_POLES}
"""The operations that MPFR works out entry by entry, which is slow."""
ELEMENTARY = {*BY_MPFR, "hypot", "degrees", "radians"}
"""The operations that IEEE 754 does not require a library to round correctly."""


def signed(operation: str, X: Interval) -> Interval:
    """The terms that a linear operation adds."""
    signs = LINEAR[operation]
    if min(signs) > 0:
        return X
    return X.unless(np.reshape(signs, (-1, 1, 1)) < 0, -X)


def enclosed(operation: str, X: Interval) -> tuple[Interval, Interval]:
    """The result, and slopes s such that between any two points of X it changes by Σ sⱼ·Δxⱼ."""
    if operation not in LINEAR:
        z, slopes = RULES[operation](X)
        return z, slopes.unless(~slopes.is_bounded, EVERYTHING)
    terms = signed(operation, X)
    slopes = Interval(np.broadcast_to(np.reshape(LINEAR[operation], (-1, 1, 1)).astype(float), X.lo.shape))
    if operation == "sum":
        return terms.sum(), slopes
    return terms[0] + terms[1] if len(terms.lo) == 2 else terms[0], slopes
