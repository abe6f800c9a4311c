"""`np.linalg`, on the kernels that the library's own algorithms use."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import require_finite
from roundoff.arithmetic.exact import to_doubles
from roundoff.library.linalg import householder, lu, reductions, triangular
from roundoff.library.linalg.jacobi import singular_values
from roundoff.library.numpy.elementary import power
from roundoff.library.numpy.reductions import Axes, average, cumprod, prod, reduce_columns, total
from roundoff.library.numpy.registry import enter, implements
from roundoff.library.numpy.stacks import over_stacks

NormOrder: TypeAlias = float | str | None
"""NumPy's option `ord`, which chooses a norm."""
Tolerance: TypeAlias = float | Array
"""A threshold such as `rcond`: a plain number, or a number of the context."""


class QRResult(NamedTuple):
    Q: Array
    R: Array


class SlogdetResult(NamedTuple):
    sign: Array
    logabsdet: Array


def require_matrix(a: Array, function: str, square: bool = True) -> None:
    if a.ndim != 2 or (square and a.shape[0] != a.shape[1]):
        kind = "square matrix" if square else "matrix"
        raise np.linalg.LinAlgError(f"{function} takes a {kind}, not an array of shape {a.shape}")


def require_right_side(a: Array, b: Array, function: str) -> None:
    if b.ndim not in (1, 2) or len(b) != len(a):
        raise np.linalg.LinAlgError(
            f"{function} needs a vector or matrix of {len(a)} rows, not an array of shape {b.shape}"
        )


@implements(np.linalg.cholesky)
@over_stacks(a=2)
def cholesky(a: Array, *, upper: bool = False) -> Array:
    require_matrix(a, "cholesky")
    return (triangular.cholesky(a) if upper else triangular.cholesky(a.T).T).copy("C")


@implements(np.linalg.qr)
@over_stacks(a=2)
def qr(a: Array, mode: str = "reduced") -> tuple[Array, Array] | Array:
    require_matrix(a, "qr", square=False)
    if mode not in ("reduced", "complete", "r", "raw", "full", "f", "economic", "e"):
        raise ValueError(f"np.linalg.qr has no mode {mode!r}; use reduced, complete, r or raw")
    if mode in ("raw", "economic", "e"):
        packed, tau = householder.packed_qr(a)
        require_finite(packed, "Householder QR")
        return (packed.T, tau) if mode == "raw" else packed
    Q, R = householder.householder_qr(a, complete=mode == "complete")
    require_finite(R, "Householder QR")
    return R.copy("C") if mode == "r" else QRResult(Q.copy("C"), R.copy("C"))


@implements(np.linalg.solve)
@over_stacks(a=2, b="1 or 2")
def solve(a: Array, b: Array) -> Array:
    require_matrix(a, "solve")
    require_right_side(a, b, "solve")
    return lu.solve(a, b).copy("C") if b.ndim == 2 else lu.solve(a, b[:, None])[:, 0]


@implements(np.linalg.inv)
@over_stacks(a=2)
def inv(a: Array) -> Array:
    require_matrix(a, "inv")
    return lu.solve(a, a.new_eye(len(a))).copy("C")


def _signed_pivots(a: Array, function: str) -> tuple[bool, Array]:
    require_matrix(a, function)
    rows, _, U = lu.lu(a) if a.isfinite().all() else lu.eliminate(a)
    is_odd = sum(earlier > later for earlier, later in combinations(rows, 2)) % 2 == 1
    return is_odd and bool((U.diagonal() != 0).all()), U.diagonal()


@implements(np.linalg.det)
@over_stacks(a=2)
def det(a: Array) -> Array:
    is_odd, pivots = _signed_pivots(a, "det")
    return -_product(pivots) if is_odd else _product(pivots)


def _product(factors: Array) -> Array:
    """Multiply the factors. If the product fits the format, nothing overflows or underflows on the way."""
    ctx = factors.ctx
    if ctx.largest == math.inf or _stays_in_range(factors):
        return prod(factors)
    product, exponent = ctx.array(1), 0
    for factor in factors:
        shift = factor.max_exponent() - 1
        product = product * factor.ldexp(-shift)
        carry = product.max_exponent() - 1
        product, exponent = product.ldexp(-carry), exponent + shift + carry
    return product.ldexp(exponent)


def _stays_in_range(factors: Array) -> bool:
    if not factors.ctx.knows_values:  # in the normal range both ways give the same bits
        products = abs(cumprod(factors)).data
        return bool(np.all((products > factors.ctx.smallest_normal) & (products < factors.ctx.largest)))
    with np.errstate(all="ignore"):
        sizes = np.cumsum(np.log2(abs(to_doubles(factors.data))))
        low, high = np.log2([factors.ctx.smallest_normal, factors.ctx.largest], dtype=float)
    return bool(np.all((low + 1 < sizes) & (sizes < high - 1)))


@implements(np.linalg.slogdet)
@over_stacks(a=2)
def slogdet(a: Array) -> SlogdetResult:
    is_odd, pivots = _signed_pivots(a, "slogdet")
    sign = prod(enter(a, np.sign(pivots)))
    return SlogdetResult(-sign if is_odd else sign, total(enter(a.real, np.log(abs(pivots)))))


@implements(np.linalg.norm)
def norm(x: Array, ord: Any = None, axis: Axes = None, keepdims: bool = False) -> Array:
    if axis is None and not keepdims and x.data.ndim == 1 and ord in (None, 2):
        length = reductions.norm(x)
        # The general way below enters its norms into the context, which moves a random stream on by one.
        return x.ctx.array(length) if x.ctx.is_random else length
    axes = tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)
    if len(axes) == 1 or (ord is None and axis is None):
        return vector_norm(x, axis=axes, keepdims=keepdims, ord=2 if ord is None else ord)
    if len(axes) != 2:
        raise ValueError(f"a norm is taken over one axis or two, not {len(axes)}; pass axis=")
    if ord in (None, "fro", "f"):
        return vector_norm(x, axis=axes, keepdims=keepdims)
    if ord in (1, -1, math.inf, -math.inf):
        sums = total(abs(x), axes[0] if abs(ord) == 1 else axes[1], keepdims=True)
        if ord > 0:
            extreme = sums.max(axes, keepdims=keepdims, initial=0)
        else:
            extreme = sums.min(axes, keepdims=keepdims)
        return enter(x.real, extreme)
    of_matrix: dict[NormOrder, Callable[[Array], Array]] = {
        2: _spectral_norm,
        -2: lambda A: singular_values(A)[1].min(),
        "nuc": lambda A: total(singular_values(A)[1]),
    }
    if ord not in of_matrix:
        raise ValueError(f"there is no matrix norm {ord!r}; use 'fro', 'nuc', ±1, ±2 or ±np.inf")
    shape = [x.shape[i] for i in sorted(axes)]
    return reduce_columns(
        lambda M: enter(x.real, [of_matrix[ord](c.reshape(shape)) for c in M.T]), x, axes, keepdims
    )


@implements(np.linalg.matrix_norm)
def matrix_norm(x: Array, *, keepdims: bool = False, ord: NormOrder = "fro") -> Array:
    return norm(x, ord, (-2, -1), keepdims)


@implements(np.linalg.vector_norm)
def vector_norm(x: Array, *, axis: Axes = None, keepdims: bool = False, ord: float | str = 2) -> Array:
    if isinstance(ord, str):
        raise ValueError(f"the norm {ord!r} is for matrices; leave it out for a vector")

    def column_norms(M: Array) -> Any:
        if ord == 2:
            return enter(x.real, [reductions.norm(column) for column in M.T])
        if ord == 1:
            return total(abs(M), 0)
        if ord == 0:
            return enter(x.real, np.count_nonzero(M, axis=0))
        if math.isinf(ord):
            return abs(M).max(0, initial=0) if ord > 0 else abs(M).min(0)
        return _p_norms(abs(M), ord)

    return reduce_columns(column_norms, x, axis, keepdims)


def _p_norms(M: Array, p: float) -> Array:
    """Compute the p-norm of each column. Where the sum of the powers leaves the normal range, the entry that
    counts most is divided out, and the powers are averaged."""
    ctx, sums = M.ctx, total(power(M, p), 0)
    norms = power(sums, 1 / enter(M, p))
    if not len(M):
        return norms
    tiny = np.float64(ctx.smallest_normal * 2.0 ** min(ctx.precision, 53))
    for j in np.flatnonzero(reductions.may_have_overflowed(sums) | (sums.data < tiny)):
        scale = M[:, j].max() if p > 0 else M[:, j].min()
        if scale != 0 and scale.isfinite():
            powers = power(M[:, j, None] / scale, p)
            rest, count = total(powers, 0), 1
            if reductions.may_have_overflowed(rest).any():
                rest, count = average(powers, len(M)), len(M)
            norms[j] = scale * (power(rest, 1 / enter(M, p)) * count ** (1 / float(p)))[0]
    return norms


def _spectral_norm(A: Array) -> Array:
    if not (A.size and A.isfinite().all()):
        return enter(A.real, abs(A).max(initial=0))
    if A.is_complex:  # this real matrix has the same singular values
        A = concatenate([concatenate([A.real, -A.imag], 1), concatenate([A.imag, A.real], 1)], 0)
    return Array(A.ctx.spectral_norm(A.data), A.ctx)
