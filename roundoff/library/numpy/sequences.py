"""Functions of sampled data: differences, interpolation, convolution, quantiles and sums by bin."""

from typing import Any, Literal

import gmpy2
import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from roundoff.arithmetic.array import Array, concatenate, conjugated, unwrap
from roundoff.arithmetic.exact import exact_entries
from roundoff.library.numpy.ordering import in_order, sort
from roundoff.library.numpy.reductions import Axes, mean, reduce_columns
from roundoff.library.numpy.registry import RealArray, enter, implements
from roundoff.text.arguments import Function


@implements(np.diff)
def diff(
    a: Array, n: int = 1, axis: int = -1, prepend: Array | None = None, append: Array | None = None
) -> Array:
    if n < 0:
        raise ValueError(f"order must be non-negative but got {n}")
    if n == 0:
        return a
    axis = normalize_axis_index(axis, a.ndim)
    end_shape = (*a.shape[:axis], 1, *a.shape[axis + 1 :])
    pieces = [piece for piece in (prepend, a, append) if piece is not None]
    pieces = [x if x.ndim else Array(np.broadcast_to(x.data, end_shape), a.ctx) for x in pieces]
    rows = concatenate(pieces, axis).swapaxes(0, axis)
    for _ in range(n):
        rows = rows[1:] - rows[:-1]
    return enter(a, rows.swapaxes(0, axis))


@implements(np.ediff1d)
def ediff1d(ary: Array, to_end: Array | None = None, to_begin: Array | None = None) -> Array:
    pieces = (to_begin, diff(ary.reshape(-1)), to_end)
    return concatenate([piece.reshape(-1) for piece in pieces if piece is not None], 0)


@implements(np.interp)
def interp(
    x: RealArray, xp: RealArray, fp: Array, left: Array | None = None, right: Array | None = None
) -> Array:
    """Each value is the slope times the distance from the node before, plus the value at that node."""
    if xp.ndim != 1 or xp.shape != fp.shape or not len(xp):
        raise ValueError("fp and xp must be vectors of one length, and not empty")
    points, nodes = in_order(x.ravel(), xp)
    before = (np.searchsorted(nodes, points, "right") - 1).clip(0)
    values = fp[before]
    inside = (points > nodes[before]) & (points < nodes[-1])
    i, between = before[inside], x.ravel()[inside]
    slopes = (fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i])
    line: Any = slopes * (between - xp[i]) + fp[i]
    if np.isnan(line).any():  # an infinite value at one end; NumPy then starts from the other
        line = np.where(np.isnan(line), slopes * (between - xp[i + 1]) + fp[i + 1], line)
        line = np.where(np.isnan(line) & (fp[i] == fp[i + 1]), fp[i], line)
    values[inside] = line
    values[points < nodes[0]] = fp[0] if left is None else left
    values[points > nodes[-1]] = fp[-1] if right is None else right
    values[np.isnan(points) & (len(xp) > 1)] = np.nan
    return values.reshape(x.shape)


@implements(np.correlate)
def correlate(a: Array, v: Array, mode: Literal["valid", "same", "full"] = "valid") -> Array:
    return _sliding_products(a, conjugated(v), mode)


def _sliding_products(a: Array, v: Array, mode: Literal["valid", "same", "full"]) -> Array:
    """Compute one inner product for each shift of v along a."""
    count = len(np.correlate(np.zeros(a.shape), np.zeros(v.shape), mode))  # NumPy checks shapes and mode
    if len(a) < len(v):
        return _sliding_products(v, a, mode)[::-1].copy()
    first = {len(a) + len(v) - 1: 1 - len(v), len(a): -(len(v) // 2)}.get(count, 0)
    sums = Array(np.empty(count, a.data.dtype), a.ctx)
    for k, shift in enumerate(range(first, first + count)):
        start, stop = max(shift, 0), min(shift + len(v), len(a))
        sums[k] = a[start:stop] @ v[start - shift : stop - shift]
    return sums


@implements(np.convolve)
def convolve(a: Array, v: Array, mode: Literal["valid", "same", "full"] = "full") -> Array:
    a, v = (x if x.ndim else x.reshape(1) for x in (a, v))
    longer, shorter = (v, a) if len(v) > len(a) else (a, v)
    return _sliding_products(longer, shorter[::-1], mode)


@implements(np.bincount)
def bincount(x: Any, weights: Array | None = None, minlength: int = 0) -> Array:
    if weights is None or isinstance(x, Array):
        raise TypeError("np.bincount counts integers, not floating-point numbers")
    sums = weights.new_zeros(len(np.bincount(x, np.zeros(weights.shape), minlength)))
    np.add.at(sums, np.asarray(x), weights)
    return sums


@implements(np.median)
def median(a: Array, axis: Axes = None, *, keepdims: bool = False) -> Array:
    def middle(M: Array) -> Array:
        if not len(M):
            return mean(M, 0)
        ordered = sort(M, 0)
        centre = mean(ordered[(len(M) - 1) // 2 : len(M) // 2 + 1], 0)
        return enter(a, np.where(np.isnan(ordered[-1]), np.nan, centre))

    return reduce_columns(middle, a, axis, keepdims)


_PLOTTING_POSITIONS = {
    "linear": (1, 1),
    "interpolated_inverted_cdf": (0, 1),
    "hazen": (gmpy2.mpq(1, 2),) * 2,
    "weibull": (0, 0),
    "median_unbiased": (gmpy2.mpq(1, 3),) * 2,
    "normal_unbiased": (gmpy2.mpq(3, 8),) * 2,
}
"""α and β of the continuous methods: quantile q of n numbers stands at q(n + 1 − α − β) + α, from 1."""


def _quantile_of_columns(ordered: Array, position: gmpy2.mpq) -> Any:
    """Interpolate between sorted rows. The position is exact, and only its fractional part is rounded."""
    position = min(max(position, 0), len(ordered) - 1)
    below = int(position)
    low, high, part = ordered[below], ordered[min(below + 1, len(ordered) - 1)], position - below
    if not part:
        between = low
    elif 2 * part < 1:
        between = low + (high - low) * part
    else:
        between = high - (high - low) * (1 - part)
    return np.where(np.isnan(ordered[-1]), np.nan, between)


def _register_quantile(function: Function, whole: int) -> None:
    @implements(function)
    def quantile(
        a: RealArray, q: object, axis: Axes = None, method: str = "linear", keepdims: bool = False
    ) -> Array:
        levels = exact_entries(a.ctx.conventions.admit(unwrap(q), a))

        def at_level(level: gmpy2.mpq) -> Array:
            def of_columns(M: Array) -> Any:
                # NumPy checks the arguments, and knows where the other methods stand.
                position = gmpy2.mpq(function(np.arange(float(len(M))), float(level), method=method))
                if method in _PLOTTING_POSITIONS:
                    alpha, beta = _PLOTTING_POSITIONS[method]
                    position = gmpy2.mpq(level) / whole * (len(M) + 1 - alpha - beta) + alpha - 1
                return _quantile_of_columns(sort(M, 0), position)

            return reduce_columns(of_columns, a, axis, keepdims)

        found = enter(a, [at_level(level) for level in levels.ravel().tolist()])
        return found.reshape(levels.shape + found.shape[1:])


_register_quantile(np.quantile, 1)
_register_quantile(np.percentile, 100)
