"""The discrete Fourier transform of any length, along the last axis.

It is Cooley and Tukey's, with decimation in time by the smallest prime factor. So for a power of two it is
the radix-2 method of the textbooks. A large prime factor goes by Bluestein's convolution.
"""

import math
from functools import lru_cache
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.array import from_parts
from roundoff.arithmetic.exact import GUARD_BITS, Storage, mpfr_context
from roundoff.library.linalg.reductions import may_have_overflowed

LARGEST_DIRECT_PRIME = 31
_BITS_FROM_DOUBLES = 24  # up to this precision, a sine in doubles has 29 bits to spare


def transform(x: Array, is_inverse: bool, scaling: float) -> Array:
    """Compute Σ xⱼ·exp(∓2πi·jk/n), times n to the power −`scaling`, which is 0, 1/2 or 1."""
    z = x.as_complex()
    sums, exponent = _sums(z, is_inverse), 0
    if z.ctx.knows_values and may_have_overflowed(sums).any() and z.isfinite().all():
        # The scaled result may yet fit the format.
        exponent = (
            z.max_exponent() + (4 * z.shape[-1]).bit_length() - math.floor(math.log2(z.ctx.largest_sum))
        )
        sums = _sums(z.ldexp(-exponent), is_inverse)
    with mpfr_context(z.ctx.constant_bits + GUARD_BITS):
        shift, factor = gmpy2.frexp(gmpy2.mpfr(z.shape[-1]) ** -scaling)
    if factor == 0.5:
        shift -= 1
    else:
        sums = sums.by_parts(lambda part: part * factor)
    return sums.ldexp(exponent + shift) if exponent + shift else sums


def _sums(z: Array, is_inverse: bool) -> Array:
    return _forward(z.conj()).conj() if is_inverse else _forward(z)


def _forward(z: Array) -> Array:
    *stack, n = z.shape
    if n == 1:
        return z.copy()
    p = next(factor for factor in (*range(2, math.isqrt(n) + 1), n) if n % factor == 0)
    # Row j holds the transform of the entries j, j + p, j + 2p, …
    rows = _forward(z.reshape(*stack, n // p, p).mT)
    if n > p:
        rows[..., 1:, 1:] *= roots_of_unity(np.outer(range(1, p), range(1, n // p)), n, z.ctx)
    return _of_prime_length(rows).reshape(*stack, n)


def _of_prime_length(rows: Array) -> Array:
    """Transform down each column. The number of rows is prime."""
    p, first = rows.shape[-2], rows[..., :1, :]
    if p == 2:
        return concatenate([first + rows[..., 1:, :], first - rows[..., 1:, :]], -2)
    if p > LARGEST_DIRECT_PRIME:
        return _by_convolution(rows.mT).mT
    roots, total = roots_of_unity(np.outer(range(p), range(p)), p, rows.ctx), first
    for j in range(1, p):
        total = total + roots[:, j, None] * rows[..., j : j + 1, :]
    return total


def _by_convolution(z: Array) -> Array:
    """Transform by a convolution with a chirp, using 2jk = j² + k² − (k − j)². It may be padded freely."""
    *stack, n = z.shape
    chirp, length = roots_of_unity(np.arange(n) ** 2, 2 * n, z.ctx), 1 << (2 * n - 2).bit_length()
    signal, kernel = z.new_zeros((*stack, length)), z.new_zeros(length)
    signal[..., :n] = z * chirp
    kernel[:n], kernel[:-n:-1] = chirp.conj(), chirp[1:].conj()
    # The kernel's transform is about √length in size. Scaling it down keeps the sums near those of the
    # result.
    half = length.bit_length() // 2
    spectrum = _forward(signal) * _forward(kernel).ldexp(-half)
    return transform(spectrum, True, 1)[..., :n].ldexp(half) * chirp


def roots_of_unity(powers: NDArray[np.integer], n: int, ctx: Context) -> Array:
    """Compute exp(−2πi·powers/n). The size of each part is rounded once from its exact value."""
    quadrant, rest = divmod(4 * (powers % n), n)
    distinct, places = np.unique([rest, n - rest], return_inverse=True)
    sines = ctx.array(_sines(distinct.tobytes(), n, ctx.constant_bits))
    sine, cosine = sines[places.reshape(2, *powers.shape)]
    real: Any = np.choose(quadrant, [cosine, -sine, -cosine, sine])
    imag: Any = np.choose(quadrant, [-sine, -cosine, sine, cosine])
    return from_parts(real, imag)


@lru_cache(maxsize=64)
def _sines(steps: bytes, n: int, bits: int) -> Storage:
    """Compute sin(kπ/2n) for each k in `steps`, which holds 64-bit integers as bytes for the cache."""
    counts = np.frombuffer(steps, np.int64)
    if bits <= _BITS_FROM_DOUBLES:
        return np.where(3 * counts == n, 0.5, np.sin(counts * (np.pi / (2 * n))))
    with mpfr_context(bits + GUARD_BITS):
        unit, exact = gmpy2.const_pi() / (2 * n), {3 * n: gmpy2.mpfr(1), n: gmpy2.mpfr(0.5)}
        return np.array([exact.get(3 * k) or gmpy2.sin(k * unit) for k in counts.tolist()], object)
