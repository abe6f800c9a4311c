"""`np.linalg`, on the kernels that the library's own algorithms use."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import require_finite
from roundoff.arithmetic.linalg import householder, lu, reductions, triangular
from roundoff.arithmetic.linalg.jacobi import singular_values
from roundoff.arithmetic.numpy_api.elementary import power
from roundoff.arithmetic.numpy_api.reductions import Axes, average, prod, reduce_columns, total
from roundoff.arithmetic.numpy_api.registry import enter, implements


class QRResult(NamedTuple):
    Q: Array
    R: Array


def require_matrix(a: Array, function: str, square: bool = True) -> None:
    if a.ndim != 2 or (square and a.shape[0] != a.shape[1]):
        fix = "; loop over the stack" if a.ndim > 2 else ""
        kind = "square matrix" if square else "matrix"
        raise np.linalg.LinAlgError(f"np.linalg.{function} takes one {kind}, not shape {a.shape}{fix}")


@implements(np.linalg.cholesky)
def cholesky(a: Array, *, upper: bool = False) -> Array:
    require_matrix(a, "cholesky")
    return (triangular.cholesky(a) if upper else triangular.cholesky(a.T).T).copy("C")


@implements(np.linalg.qr)
def qr(a: Array, mode: str = "reduced") -> QRResult | Array:
    require_matrix(a, "qr", square=False)
    if mode not in ("reduced", "complete", "r"):
        raise ValueError(f"np.linalg.qr has no mode {mode!r} in {a.ctx.name}; use reduced, complete or r")
    Q, R = householder.householder_qr(a, complete=mode == "complete")
    require_finite(R, "Householder QR")
    return R.copy("C") if mode == "r" else QRResult(Q.copy("C"), R.copy("C"))


@implements(np.linalg.solve)
def solve(a: Array, b: Array) -> Array:
    require_matrix(a, "solve")
    if b.ndim not in (1, 2) or len(b) != len(a):
        raise ValueError(f"np.linalg.solve needs a vector or matrix of {len(a)} rows, not shape {b.shape}")
    return lu.solve(a, b).copy("C") if b.ndim == 2 else lu.solve(a, b[:, None])[:, 0]


@implements(np.linalg.inv)
def inv(a: Array) -> Array:
    require_matrix(a, "inv")
    return lu.solve(a, a.ctx.eye(len(a))).copy("C")


class SlogdetResult(NamedTuple):
    sign: Array
    logabsdet: Array


def _signed_pivots(a: Array, function: str) -> tuple[bool, Array]:
    require_matrix(a, function)
    rows, _, U = lu.lu(a)
    return sum(earlier > later for earlier, later in combinations(rows, 2)) % 2 == 1, U.diagonal()


@implements(np.linalg.det)
def det(a: Array) -> Array:
    odd, pivots = _signed_pivots(a, "det")
    return -prod(pivots) if odd else prod(pivots)


@implements(np.linalg.slogdet)
def slogdet(a: Array) -> SlogdetResult:
    odd, pivots = _signed_pivots(a, "slogdet")
    sign = prod(enter(a, np.sign(pivots)))
    return SlogdetResult(-sign if odd else sign, total(enter(a, np.log(abs(pivots)))))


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
        extreme = (
            sums.max(axes, keepdims=keepdims, initial=0) if ord > 0 else sums.min(axes, keepdims=keepdims)
        )
        return enter(x, extreme)
    of_matrix: dict[Any, Callable[[Array], Array]] = {
        2: _spectral_norm,
        -2: lambda A: singular_values(A)[1][-1],
        "nuc": lambda A: total(singular_values(A)[1]),
    }
    if ord not in of_matrix:
        raise ValueError(f"there is no matrix norm {ord!r}; use 'fro', 'nuc', ±1, ±2 or ±np.inf")
    shape = [x.shape[i] for i in sorted(axes)]
    return reduce_columns(
        lambda M: enter(x, [of_matrix[ord](c.reshape(shape)) for c in M.T]), x, axes, keepdims
    )


@implements(np.linalg.matrix_norm)
def matrix_norm(x: Array, *, keepdims: bool = False, ord: Any = "fro") -> Array:
    return norm(x, ord, (-2, -1), keepdims)


@implements(np.linalg.vector_norm)
def vector_norm(x: Array, *, axis: Axes = None, keepdims: bool = False, ord: Any = 2) -> Array:
    if isinstance(ord, str):
        raise ValueError(f"the norm {ord!r} is for matrices; leave it out for a vector")

    def column_norms(M: Array) -> Any:
        if ord == 2:
            return enter(x, [reductions.norm(column) for column in M.T])
        if ord == 1:
            return total(abs(M), 0)
        if ord == 0:
            return enter(x, np.count_nonzero(M.data, axis=0))
        if math.isinf(ord):
            return abs(M).max(0, initial=0) if ord > 0 else abs(M).min(0)
        return _p_norms(abs(M), ord)

    return reduce_columns(column_norms, x, axis, keepdims)


def _p_norms(M: Array, p: Any) -> Array:
    """Of the columns. Where the sum of the powers leaves the normal range, the entry that counts most is
    divided out, and the powers are averaged."""
    ctx, sums = M.ctx, total(power(M, p), 0)
    norms = power(sums, 1 / enter(M, p))
    tiny = np.float64(ctx.smallest_normal * 2.0 ** min(ctx.precision, 53))
    for j in np.flatnonzero(reductions.may_have_overflowed(sums) | (sums.data < tiny)) if len(M) else ():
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
        return enter(A, abs(A).max(initial=0))
    return Array(A.ctx.spectral_norm(A.data), A.ctx)
