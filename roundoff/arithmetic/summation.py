"""Matrix products in every order of summation, from a context's own elementwise operations.

The compiled kernels perform the same operations in the same order.
"""

from collections.abc import Callable
from functools import reduce

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Storage
from roundoff.arithmetic.options import Options


def product(ctx: Context, a: Storage, b: Storage, options: Options) -> Storage:
    """Compute a @ b, one outer product at a time."""
    if not a.shape[1]:
        return ctx.zeros((len(a), b.shape[1])).data

    def term(k: int) -> Storage:
        return ctx.multiply(a[:, k, None], b[None, k])

    def plus_term(total: Storage, k: int) -> Storage:
        if options.fused:
            return ctx.fma(a[:, k, None], b[None, k], total)
        return ctx.add(total, term(k))

    return _sum(ctx, a.shape[1], term, plus_term, options)


def column_sums(ctx: Context, a: Storage, options: Options) -> Storage:
    if not len(a):
        return ctx.zeros(a.shape[1]).data
    return _sum(ctx, len(a), lambda k: a[k].copy(), lambda total, k: ctx.add(total, a[k]), options)


def _sum(
    ctx: Context,
    count: int,
    term: Callable[[int], Storage],
    plus_term: Callable[[Storage, int], Storage],
    options: Options,
) -> Storage:
    def run(start: int, length: int) -> Storage:
        return reduce(plus_term, range(start + 1, min(start + length, count)), term(start))

    def tree(start: int, length: int) -> Storage:
        if length <= 2:
            return run(start, length)
        left = 2 ** ((length - 1).bit_length() - 1)
        return ctx.add(tree(start, left), tree(start + left, length - left))

    if options.summation == "pairwise":
        return tree(0, count)
    if options.summation == "compensated":
        zero = ctx.zeros(()).data
        # The zero that keeps the sign of any zero it is added to.
        total = lost = zero if options.rounding == "down" else ctx.negative(zero)
        for k in range(count):
            previous, corrected = total, plus_term(lost, k)
            total = ctx.add(previous, corrected)
            lost = ctx.add(ctx.subtract(previous, total), corrected)
        return total
    length = options.block if options.summation == "blocked" else count
    return reduce(ctx.add, (run(start, length) for start in range(0, count, length)))
