"""Errors carried forwards, as a textbook does it: |computed − true| ≤ relative·|true| + floor.

This form stays sharp over wide boxes for products and for sums of one sign, and passes a square root at zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Doubles, Indices, Mask
from roundoff.tools.bound.proof.intervals import ONE, Interval, less, over, plus, times, total
from roundoff.tools.bound.proof.operations import LINEAR, signed

_ONE_OVER_E = 0.368  # rounded up


class Drift(NamedTuple):
    """Bounds on the distance from the true value. They hold in a run that skips some roundings, too."""

    relative: Doubles
    floor: Doubles
    absolute: Doubles
    """A second bound, which holds by itself."""

    def of(self, index: int | Indices | tuple[Indices, Indices]) -> "Drift":
        return Drift(*(part[index] for part in self))

    def only_relative(self, values: Interval) -> Doubles:
        return np.minimum(
            plus(self.relative, over(self.floor, values.least)), over(self.absolute, values.least)
        )

    def about(self, truth: Interval) -> Interval:
        """A range that holds the values of all runs, if the true value lies in `truth`."""
        scaled = truth * (ONE + Interval.around(self.relative)) + Interval.around(self.floor)
        return scaled.meet(truth + Interval.around(self.absolute))

    def given(self, truth: Interval) -> "Drift":
        """The sharper drift that follows if the true value lies in `truth`."""
        by_rule = plus(times(self.relative, truth.size), self.floor)
        return self._replace(absolute=np.fmin(self.absolute, by_rule))


_RelativeAndFloor = tuple[Doubles | float, Doubles | float]


def _compounded(a: Doubles, b: Doubles) -> Doubles:
    """(1 + a)(1 + b) − 1."""
    return plus(plus(a, b), times(a, b))


def _without_cancellation(drift: Drift, X: Interval) -> _RelativeAndFloor:
    return drift.relative.max(axis=0), total(drift.floor)


def _product(a: Drift, b: Drift, x: Interval, y: Interval) -> _RelativeAndFloor:
    # The computed y is in its range, and |x|(1 + relative) bounds the part of the computed x without its
    # floor.
    floor = plus(times(a.floor, y.size), times(b.floor, times(x.size, plus(1, a.relative))))
    return _compounded(a.relative, b.relative), floor


def _quotient(drift: Drift, X: Interval) -> _RelativeAndFloor:
    below = drift.of(1).only_relative(X[1])
    return over(plus(drift.relative[0], below), less(1, below)), over(drift.floor[0], X[1].least)


def _root(drift: Drift, X: Interval) -> _RelativeAndFloor:
    """|√a − √b| is at most √|a − b|, and at most |a − b|/√a. And 1 − √(1 − r) ≤ r/(2 − r)."""
    relative, floor = drift.relative[0], drift.floor[0]
    floor = np.minimum(Interval(floor).sqrt().hi, over(floor, X[0].sqrt().lo))
    return np.where(relative <= 1, over(relative, less(2, relative)), np.inf), floor


def _below_one(r: Doubles) -> Doubles:
    """r/(1 − r), which is above both exp(r) − 1 and −log(1 − r)."""
    return over(r, less(1, r))


def _decaying(drift: Drift, x: Interval) -> Doubles:
    """The error of exp(x) for x ≤ 0. That of x may grow with |x|, but |x|·exp(x) stays below 1/e."""
    error = plus(times(_ONE_OVER_E, _below_one(drift.relative)), drift.floor)
    return np.where(x.hi <= 0, times(error, plus(1, _below_one(drift.floor))), np.inf)


_RULES: dict[str, Callable[[Drift, Interval], _RelativeAndFloor]] = {
    "multiply": lambda drift, X: _product(drift.of(0), drift.of(1), X[0], X[1]),
    "square": lambda drift, X: _product(drift.of(0), drift.of(0), X[0], X[0]),
    "divide": _quotient,
    "sqrt": _root,
    "exp": lambda drift, X: (_below_one(drift.absolute[0]), 0),
    "log": lambda drift, X: (0, _below_one(drift.of(0).only_relative(X[0]))),
    **dict.fromkeys(("negative", "convert", "absolute", "norm", "hypot"), _without_cancellation),
    **dict.fromkeys(("max", "min"), lambda drift, X: (0, drift.absolute.max(axis=0))),
}


def carried(operation: str, drift: Drift, X: Interval, z: Interval, slopes: Interval) -> tuple[Drift, Mask]:
    """The drift of a result before its rounding, and where it is much less than the slopes can show."""
    by_slopes = total(times(slopes.size, drift.absolute))
    if operation in _RULES:
        relative, floor = _RULES[operation](drift, X)
    elif operation in LINEAR:
        terms = signed(operation, X)
        has_one_sign = (terms.lo >= 0).all(axis=0) | (terms.hi <= 0).all(axis=0)
        relative, floor = _without_cancellation(drift, X)
        relative = np.where(has_one_sign, relative, np.inf)
    else:
        relative, floor = np.inf, np.inf
    by_rule = plus(times(relative, z.size), floor)
    absolute = np.minimum(np.fmin(by_slopes, by_rule), z.width)
    if operation == "exp":
        absolute = np.fmin(absolute, _decaying(drift.of(0), X[0]))
    has_rule = np.isfinite(by_rule) & np.isfinite(relative)
    result = Drift(np.where(has_rule, relative, 0), np.where(has_rule, floor, absolute), absolute)
    return result, (operation not in LINEAR) & ((by_rule < by_slopes / 2) | np.isinf(by_slopes))


def after_rounding(
    drift: Drift, relative: Doubles, floor: Doubles, reach: Doubles, values: Interval
) -> Drift:
    result = Drift(
        _compounded(drift.relative, relative),
        plus(times(drift.floor, plus(1, relative)), floor),
        np.minimum(plus(drift.absolute, reach), values.width),
    )
    # In a narrow range little is lost by making the floor relative, and the rules above gain by it.
    is_narrow = values.size < 2 * values.least
    return Drift(
        np.where(is_narrow, result.only_relative(values), result.relative),
        np.where(is_narrow, 0, result.floor),
        result.absolute,
    )
