"""`scipy.signal.lfilter`."""

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.library.numpy.registry import implements


@implements("scipy.signal:lfilter")
def lfilter(
    b: Array, a: Array, x: Array, axis: int = -1, zi: Array | None = None
) -> Array | tuple[Array, Array]:
    """Filter x in the transposed direct form II, as SciPy does."""
    if b.ndim > 1 or a.ndim > 1 or not (b.size and a.size and x.ndim):
        raise ValueError("b and a must be vectors with at least one entry, and x must be an array")
    order, first = max(a.size, b.size) - 1, a.reshape(-1)[0]
    if first == 0:
        raise ValueError("a[0] must not be zero")
    forward, backward = b.reshape(-1) / first, a.reshape(-1)[1:] / first

    signal = _moved(x, axis, -1)
    y, state = x.new_zeros(signal.shape), x.new_zeros((*signal.shape[:-1], order + 1))
    if zi is not None:
        if zi.ndim != x.ndim or zi.shape[axis] != order:
            raise ValueError(f"zi must have the axes of x, with {order} entries along the filter's axis")
        state[..., :order] = _moved(zi, axis, -1)
    for k in range(signal.shape[-1]):
        state[..., : len(forward)] += signal[..., k, None] * forward
        y[..., k] = state[..., 0]
        state[..., :order], state[..., order] = state[..., 1:], 0
        state[..., : len(backward)] -= y[..., k, None] * backward

    y = _moved(y, -1, axis).copy("C")
    return y if zi is None else (y, _moved(state[..., :order], -1, axis).copy("C"))


def _moved(x: Array, source: int, destination: int) -> Array:
    return Array(np.moveaxis(x.data, source, destination), x.ctx)
