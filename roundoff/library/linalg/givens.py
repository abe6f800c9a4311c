"""Plane rotations (Golub and Van Loan, section 5.1)."""

from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array, conjugated


def rotation(f: Array, g: Array) -> tuple[Array, Array, Array]:
    """Return (c, s, r) with [c s; −s̄ c]·[f; g] = [r; 0] and c ≥ 0, as in LAPACK."""
    if g == 0:
        return f.ctx.array(1), f.ctx.array(0), f
    if f.is_complex or g.is_complex:
        return _complex_rotation(f, g)
    r: Any = np.hypot(f, g)
    if f < 0:
        r = -r
    if f.isfinite() and g.isfinite() and not r.ctx.smallest_normal <= abs(r).data < r.ctx.largest:
        exponent = max(f, g, key=abs).max_exponent()  # r is out of range, but c and s are not
        f, g = f.ldexp(-exponent), g.ldexp(-exponent)
        length = np.copysign(np.hypot(f, g), r)
        return f / length, g / length, r
    return f / r, g / r, r


def _complex_rotation(f: Array, g: Array) -> tuple[Array, Array, Array]:
    """Do the same as `rotation` for complex numbers. Then r has the phase of f."""
    exponent = max(x.max_exponent() for x in (f, g) if x != 0)
    phase: Any = np.sign(f.ldexp(-f.max_exponent())) if f != 0 else 1
    f, g = f.ldexp(-exponent), g.ldexp(-exponent)
    length: Any = np.hypot(abs(f), abs(g))
    return abs(f) / length, phase * (conjugated(g) / length), (phase * length).ldexp(exponent)


def rotate(x: Array, y: Array, c: Array, s: Array) -> None:
    """Overwrite two vectors with cx + sy and cy − s̄x."""
    x[:], y[:] = c * x + s * y, c * y - conjugated(s) * x
