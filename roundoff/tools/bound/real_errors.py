"""The error of a real run: the function in its context, against the function in far more bits."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import gmpy2

from roundoff.adapter.relay import Relay
from roundoff.adapter.running import entered, run_entered
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles, Real, mpfr_context
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.formats import Format
from roundoff.tools.bound.proof.intervals import DOWN
from roundoff.tools.bound.proof.paths import BoundProblem, entries_in
from roundoff.tools.bound.proof.tracing import TRUE_BITS


class _Reference(Relay):
    """Tolerances that the code takes from `np.finfo` stay those of the real run."""

    def __init__(self, target: Context, bits: int) -> None:
        super().__init__(context(f"mp{bits}"))
        self._target = target

    @property
    def format(self) -> Format | None:
        return self._target.format

    @property
    def unit_roundoff(self) -> Real:
        return self._target.unit_roundoff


def result_in(ctx: Context, problem: BoundProblem, point: Doubles) -> list[Any]:
    """Its entries, as integers, floats or MPFR numbers."""
    result = run_entered(problem.function, entered(problem.at(point), ctx), problem.options, ctx)
    return list(entries_in(result))


def largest_result(problem: BoundProblem, points: Iterable[Doubles]) -> float:
    """The largest absolute value in the results of real runs."""
    sizes = [0.0]
    for point in points:
        with suppress(Exception):
            sizes += [abs(float(entry)) for entry in result_in(problem.ctx.restarted(), problem, point)]
    return max(sizes)


def real_error(problem: BoundProblem, point: Doubles, is_rough: bool = False) -> float:
    """Rounded down. Infinite if only the rounded run fails, and NaN if there is no true result.

    A rough one is quicker, and can be wrong after a cancellation of more than twice the context's bits.
    """
    ctx = problem.ctx
    bits = 3 * ctx.precision + (64 if is_rough else TRUE_BITS)
    try:
        truth = result_in(_Reference(ctx, bits), problem, point)
    except Exception:
        return math.nan
    if not all(map(gmpy2.is_finite, truth)):
        return math.nan
    try:
        computed = result_in(ctx.restarted(), problem, point)
    except Exception:
        return math.inf
    if len(computed) != len(truth) or not all(map(gmpy2.is_finite, computed)):
        return math.inf
    with mpfr_context(bits):
        errors = [abs(gmpy2.mpfr(x) - y) for x, y in zip(computed, truth, strict=True)]
        if problem.is_relative:
            errors = [error and error / abs(y) for error, y in zip(errors, truth, strict=True)]
    return float(gmpy2.mpfr(max(errors, default=0), 0, DOWN))
