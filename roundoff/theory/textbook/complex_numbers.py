"""The complex product, and the fast Fourier transform."""

import numpy as np
from numpy.random import Generator

from roundoff.theory.claim import Claim
from roundoff.theory.textbook.common import HIGHAM, Arithmetic, Numeric, full_width


def complex_product(z: Numeric, w: Numeric) -> Numeric:
    return z * w


def fft(x: Numeric) -> Numeric:
    return np.fft.fft(x)


def _complex_numbers(ctx: Arithmetic, rng: Generator, *shape: int) -> Numeric:
    """Each part has either sign, and a size between 1/2 and 2."""
    real, imag = (full_width(ctx, rng, *shape) * rng.choice([-1, -0.5, 0.5, 1], shape) for _ in range(2))
    return real + 1j * imag


def two_factors(rng: Generator, ctx: Arithmetic) -> tuple[Numeric, Numeric]:
    return _complex_numbers(ctx, rng), _complex_numbers(ctx, rng)


def signal(n: int, rng: Generator, ctx: Arithmetic) -> Numeric:
    return _complex_numbers(ctx, rng, n)


def _product_by_parts(z: Numeric, w: Numeric) -> Numeric:
    return (z.real * w.real - z.imag * w.imag) + 1j * (z.real * w.imag + z.imag * w.real)


COMPLEX_NUMBERS = (
    Claim(
        "complex_product",
        complex_product,
        title="The complex product",
        bound="sqrt(5)*eps",
        explicit=True,
        family=two_factors,
        reference=_product_by_parts,
        source="Brent, Percival and Zimmermann, Math. Comp. 76, 2007",
    ),
    Claim(
        "fft",
        fft,
        title="The fast Fourier transform",
        variable="n",
        hypothesis=["n >= 2", "n <= 512"],
        bound="eps*log(n)",
        family=signal,
        error="forward",
        source=HIGHAM,
    ),
)
