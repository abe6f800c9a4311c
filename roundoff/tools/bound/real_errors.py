"""The error of a real run: the function in its context, against the function in far more bits."""

import math
from collections.abc import Iterable
from contextlib import suppress

import gmpy2

from roundoff.adapter.relay import Relay
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles, Real, mpfr_context
from roundoff.arithmetic.factory import context, finer_than
from roundoff.arithmetic.formats import Format
from roundoff.program.budget import Budget, OverBudget
from roundoff.program.results import Results
from roundoff.tools.bound.proof.intervals import DOWN
from roundoff.tools.bound.proof.paths import BoundProblem
from roundoff.tools.bound.proof.tracing import TRUE_BITS


class _Reference(Relay):
    """The context of the true run. Tolerances from `np.finfo` stay those of the real run."""

    def __init__(self, target: Context, bits: int) -> None:
        super().__init__(context(f"mp{bits}"))
        self._target = target

    @property
    def format(self) -> Format | None:
        return self._target.format

    @property
    def unit_roundoff(self) -> Real:
        return self._target.unit_roundoff


def result_in(ctx: Context, problem: BoundProblem, point: Doubles) -> Results:
    if problem.most_work < math.inf:  # counting makes a run several times slower
        ctx = Budget(problem.most_work).metering(ctx)
    return problem.program.run(problem.at(point), ctx)


def largest_result(problem: BoundProblem, points: Iterable[Doubles]) -> float:
    """The largest absolute value in the results of real runs."""
    sizes = [0.0]
    for point in points:
        with suppress(Exception):
            results = result_in(problem.ctx.restarted(), problem, point)
            sizes += [abs(float(entry)) for entry in results.entries(results.arrays)]
    return max(sizes)


def real_error(problem: BoundProblem, point: Doubles, is_rough: bool = False) -> float:
    """The error of a run, rounded down. Infinite if only that run fails, and NaN if there is no true result.

    The truth has so many bits that its own error is below the least double, since a bound may be zero. A
    rough error is quicker, and can be wrong after a cancellation of more than twice the context's bits.
    """
    ctx = problem.ctx
    bits = finer_than(ctx).precision + (0 if is_rough else TRUE_BITS)
    try:
        truth = result_in(_Reference(ctx, bits), problem, point)
    except (Exception, OverBudget):
        return math.nan
    true_entries = truth.entries(truth.parts)
    if not all(map(gmpy2.is_finite, true_entries)):
        return math.nan
    try:
        results = result_in(ctx.restarted(), problem, point)
    except OverBudget:
        return math.nan
    except Exception:
        return math.inf
    if not results.has_parts_like(truth) or not all(map(gmpy2.is_finite, results.entries(truth.parts))):
        return math.inf
    with mpfr_context(bits):
        errors = [
            abs(gmpy2.mpfr(x) - y) for x, y in zip(results.entries(truth.parts), true_entries, strict=True)
        ]
        if problem.is_relative:
            errors = [error and error / abs(y) for error, y in zip(errors, true_entries, strict=True)]
    return float(gmpy2.mpfr(max(errors, default=0), 0, DOWN))
