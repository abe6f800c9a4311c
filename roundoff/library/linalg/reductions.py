"""Inner products and norms. Each call is one reduction over the rows, so one sync point."""

import operator
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from roundoff.arithmetic.ambient import fused_part, setting
from roundoff.arithmetic.array import Array, Scalar, concatenate, scalar
from roundoff.arithmetic.breakdown import require_finite
from roundoff.arithmetic.complex.pairs import interleaved
from roundoff.arithmetic.exact import Mask

ScaledSquares = tuple[Array, int]
"""(σ, e) stands for the sum of squares σ·4^e."""


def inner(A: Array, B: Array) -> Array:
    """Compute AᴴB in one reduction."""
    return require_finite(A.ctx.reduce(lambda a, b: a.H @ b, operator.add, A, B), "inner product")


def inner_blocks(left: Sequence[Array], right: Sequence[Array]) -> list[list[Array]]:
    """Compute [A₁ A₂ …]ᴴ[B₁ B₂ …] in one reduction, and return its blocks AᵢᴴBⱼ."""

    def stacked_products(B: Array, *As: Array) -> Array:
        # The left factors, which include all of Q, are not joined: that would copy them.
        products = []
        for part, A in enumerate(As):
            with setting(fused_part, part):
                products.append(A.H @ B)
        return concatenate(products, axis=0)

    B = concatenate(right, axis=1) if len(right) > 1 else right[0]
    product = require_finite(B.ctx.reduce(stacked_products, operator.add, B, *left), "inner product")
    return [[product[rows, columns] for columns in _column_ranges(right)] for rows in _column_ranges(left)]


def _column_ranges(blocks: Sequence[Array]) -> list[slice]:
    edges = np.cumsum([0, *(block.shape[1] for block in blocks)])
    return [slice(start, stop) for start, stop in pairwise(edges)]


def norm(x: Array) -> Array:
    """The 2-norm of a vector. If it fits the format, nothing overflows or underflows on the way."""
    if not x.ctx.knows_values and x.size:
        return scalar(x.ctx.function("norm", *real_entries(x).data.reshape(-1, 1)).item(), x.ctx)
    scaled, exponent = scaled_norm(x)
    return scaled.ldexp(exponent)


def scaled_norm(x: Array) -> tuple[Array, int]:
    """Return (ν, e) with ‖x‖ = ν·2^e and ν of moderate size."""
    squares, exponent = x.ctx.reduce(_sum_of_squares, _add_squares, real_entries(x))
    return squares.sqrt(), exponent


def real_entries(x: Array) -> Array:
    """Return a real vector with the same norm as x: for a complex x, the parts of each entry in turn."""
    return Array(interleaved(x.data).ravel(), x.ctx) if x.is_complex else x


def squared_moduli(x: Array) -> Array:
    return x.real * x.real + x.imag * x.imag if x.is_complex else x * x


def pivot_sizes(x: Array) -> Array:
    """Compute |Re x| + |Im x|, by which LAPACK chooses a pivot."""
    return abs(x.real) + abs(x.imag) if x.is_complex else abs(x)


def may_have_overflowed(sums: Array) -> Mask | np.bool_:
    """Mark the sums that are not below the largest number, at which saturation and truncation stop."""
    if sums.is_complex:
        return may_have_overflowed(sums.real) | may_have_overflowed(sums.imag)
    limit = sums.ctx.largest_sum
    if isinstance(sums, Scalar):
        return np.False_ if -limit < sums.value < limit else np.True_
    return ~((sums.data < np.float64(limit)) & (sums.data > np.float64(-limit)))


def _sum_of_squares(x: Array) -> ScaledSquares:
    # Scaling by a power of two is exact, so in range the bits are those of the plain xᵀx.
    ctx, entries = x.ctx, x.data
    top = exponent = ctx.max_exponent(entries) - 1
    while True:
        scaled = ctx.ldexp(entries, -exponent)
        squares = scalar(ctx.dot(scaled, scaled), ctx)
        # A long sum overflows a narrow format. Scaling down further than it must would lose small squares.
        if not may_have_overflowed(squares) or not x.isfinite().all() or exponent > top + 32:
            return squares, exponent
        exponent += 1


def _add_squares(a: ScaledSquares, b: ScaledSquares) -> ScaledSquares:
    exponent = max(a[1], b[1])
    return a[0].ldexp(2 * (a[1] - exponent)) + b[0].ldexp(2 * (b[1] - exponent)), exponent
