"""The Schur form A = ZTZᴴ by the implicitly shifted QR iteration (Golub and Van Loan, section 7.5).

A complex matrix takes Wilkinson's shift. A real one takes Francis's double shift and so stays real: each pair
of complex eigenvalues is left in a 2×2 block with equal diagonal entries.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array, concatenate, conjugated
from roundoff.arithmetic.breakdown import NOT_FINITE, Breakdown, require_finite
from roundoff.arithmetic.complex.array import from_parts
from roundoff.arithmetic.exact import log10
from roundoff.library.linalg import lu
from roundoff.library.linalg.givens import rotate, rotation
from roundoff.library.linalg.hessenberg import hessenberg, isolating_order
from roundoff.library.linalg.householder import householder_qr, reflect, reflect_columns, reflector
from roundoff.library.linalg.reductions import pivot_sizes
from roundoff.library.linalg.scaling import safe_exponent

_STEP = "QR iteration"
_EXCEPTIONAL_EVERY = 10
"""After so many steps without a deflation, another shift breaks any cycle."""


def schur(A: Array) -> tuple[Array, Array]:
    """Return (T, Z) with A = ZTZᴴ. The matrix is scaled so that the sums of its entries stay in range."""
    require_finite(A, _STEP, NOT_FINITE)
    order, _ = isolating_order(A)
    exponent = safe_exponent(A) if _needs_scaling(A) else 0
    T, Z = hessenberg(A[np.ix_(order, order)].ldexp(-exponent))
    stop, steps = len(A), 0
    while stop > 1:
        start = _start_of_block(T, stop, is_careful=steps < _EXCEPTIONAL_EVERY)
        if stop - start == 1 or (stop - start == 2 and not T.is_complex):
            if stop - start == 2:
                _standardize(T, Z, start)
            stop, steps = start, 0
            continue
        steps += 1
        # A defective eigenvalue gains only a few bits in a step.
        if steps > 30 * max(len(A), 10) + 4 * A.ctx.precision:
            raise Breakdown(f"it does not converge in {A.ctx.name}", _STEP, stop)
        _chase(T, Z, start, stop, _first_column(T[start:stop, start:stop], steps % _EXCEPTIONAL_EVERY == 0))
    return require_finite(T.ldexp(exponent), _STEP), Z[np.argsort(order)]


def _needs_scaling(A: Array) -> bool:
    """Whether the largest entry is far from 1. If not, scaling could only push small entries out of range."""
    return not A.ctx.stays_in_range([abs(A).max(initial=0)], degree=3)


def _start_of_block(T: Array, stop: int, is_careful: bool) -> int:
    """Find where the last unreduced block above row `stop` starts, and zero the negligible entry there."""
    diagonal, below = pivot_sizes(T.diagonal()[:stop]), pivot_sizes(T.diagonal(-1)[: stop - 1])
    neighbours = diagonal[1:] + diagonal[:-1]
    if (are_zero := neighbours == 0).any():
        neighbours[are_zero] = below.max()
    is_negligible = (below <= neighbours * T.ctx.unit_roundoff) | (below < T.ctx.smallest_normal)
    if is_careful:
        for k in np.flatnonzero(is_negligible & (below != 0) & (below >= T.ctx.smallest_normal)):
            is_negligible[k] = not _decides_eigenvalue(T[k : k + 2, k : k + 2])
    start = int(np.flatnonzero(is_negligible).max(initial=-1)) + 1
    if start:
        T[start, start - 1] = 0
    return start


def _decides_eigenvalue(block: Array) -> bool:
    """Whether c, although tiny beside a or d, matters to the smaller eigenvalue of a graded [a b; c d]. It
    moves that by about bc over the larger one. The logarithms fit a double in any context."""
    a, b, c, d = map(log10, pivot_sizes(block).data.ravel().tolist())
    u = log10(block.ctx.unit_roundoff)
    is_graded = b < max(a, d) + u / 2  # otherwise a small eigenvalue is rounding error in any case
    return is_graded and b + c > a + d + u


def _first_column(H: Array, is_exceptional: bool) -> Array:
    """The entries that are not zero in the first column of H − σI or of (H − σI)(H − σ̄I), up to a factor."""
    corner = H[-2:, -2:].copy()
    if is_exceptional:  # the shift of LAPACK's dlahqr
        size = pivot_sizes(H.diagonal(-1)[-2:]).sum()
        corner[0, 0] = corner[1, 1] = H[-1, -1] + size * 0.75
        corner[0, 1], corner[1, 0] = size * -0.4375, size
    if H.is_complex:
        return H.ctx.array([H[0, 0] - _nearer_eigenvalue(corner), H[1, 0]])
    (a, b), (c, d) = corner
    terms = H.ctx.array([H[0, 0] - a, H[0, 0] - d, H[1, 1] - d, b, c, H[0, 1], H[1, 0], H[2, 1]])
    from_a, from_d, second_from_d, b, c, h12, h21, h32 = terms.ldexp(-terms.max_exponent())
    return H.ctx.array([from_a * from_d - b * c + h12 * h21, h21 * (from_a + second_from_d), h21 * h32])


def _nearer_eigenvalue(corner: Array) -> Array:
    """Return the eigenvalue of a complex 2×2 matrix that is nearer to its last entry."""
    (a, b), (c, d) = corner
    terms = corner.ctx.array([(a - d).ldexp(-1), b.sqrt() * c.sqrt()])
    exponent = terms.max_exponent()
    gap, mean = terms.ldexp(-exponent)
    if mean == 0:
        return corner[1, 1]
    root = (gap * gap + mean * mean).sqrt()
    larger = gap + root if (conjugated(gap) * root).real >= 0 else gap - root
    return d - (mean * (mean / larger)).ldexp(exponent)


def _chase(T: Array, Z: Array, start: int, stop: int, first_column: Array) -> None:
    """Take one step on a diagonal block: a reflection makes a bulge, and others chase it down."""
    for k in range(start, stop - 1):
        rows = slice(k, min(k + len(first_column), stop))
        if k == start:
            v, tau, _ = reflector(first_column)
        else:
            v, tau, T[k, k - 1] = reflector(T[rows, k - 1].copy())
            T[k + 1 : rows.stop, k - 1] = 0
        reflect(v, conjugated(tau), T[rows, k:])
        reflect_columns(v, tau, T[: min(rows.stop + 1, stop), rows])
        reflect_columns(v, tau, Z[:, rows])


def _rotate_both_sides(T: Array, Z: Array, k: int, c: Array, s: Array) -> None:
    rotate(T[k, k:], T[k + 1, k:], c, s)
    for M in (T[: k + 2], Z):
        rotate(M[:, k], M[:, k + 1], c, conjugated(s))


def _standardize(T: Array, Z: Array, k: int) -> None:
    """Make the real 2×2 block at k triangular or, if its eigenvalues are complex, its diagonal constant."""
    block = T[k : k + 2, k : k + 2]
    if not _split(T, Z, k) and block[0, 0] != block[1, 1]:
        (a, b), (c, d) = block.ldexp(-block.max_exponent())
        # The angle θ has tan 2θ = (d − a)/(b + c).
        radius: Any = np.copysign(np.hypot(b + c, d - a), b + c)
        _rotate_both_sides(T, Z, k, *rotation(b + c + radius, d - a)[:2])
        block[0, 0] = block[1, 1] = block[0, 0].ldexp(-1) + block[1, 1].ldexp(-1)
        _split(T, Z, k)  # rounding may have made two close eigenvalues real


def _split(T: Array, Z: Array, k: int) -> bool:
    """Make the real 2×2 block at k triangular if its eigenvalues are real, and say whether they are."""
    (a, b), (c, d) = T[k : k + 2, k : k + 2]
    if c == 0:
        return True
    gap, mean = a.ldexp(-1) - d.ldexp(-1), abs(b).sqrt() * abs(c).sqrt()
    if b == 0 or (b < 0) == (c < 0):
        root: Any = np.hypot(gap, mean)
    elif abs(gap) >= mean:
        root = (abs(gap) - mean).sqrt() * (abs(gap) + mean).sqrt()
    else:
        return False
    step = gap - root if gap < 0 else gap + root  # d + step is an eigenvalue, with the vector (step, c)
    _rotate_both_sides(T, Z, k, *rotation(step, c)[:2])
    T[k, k], T[k + 1, k] = d + step, 0
    T[k + 1, k + 1] = d - b / step * c if step != 0 else d
    return True


def block_starts(T: Array) -> list[int]:
    """List the first row of each 2×2 block of a real Schur form."""
    return [int(k) for k in np.flatnonzero(T.diagonal(-1) != 0)]


def eigenvalues(T: Array) -> Array:
    """Read the eigenvalues off a Schur form. In a pair, the one above the real axis comes first."""
    starts = np.array(block_starts(T), np.intp)
    diagonal: Array = T.diagonal().copy()
    if not starts.size:
        return diagonal
    imag = T.ctx.zeros(len(T))
    imag[starts] = abs(T[starts, starts + 1]).sqrt() * abs(T[starts + 1, starts]).sqrt()
    imag[starts + 1] = -imag[starts]
    return from_parts(diagonal, imag)


def triangular_form(T: Array, Z: Array) -> tuple[Array, Array]:
    """Turn a real Schur form into the complex one, if it has any 2×2 blocks."""
    if not (starts := block_starts(T)):
        return T, Z
    values, T, Z = eigenvalues(T), T.as_complex(), Z.as_complex()
    for k in starts:
        _rotate_both_sides(T, Z, k, *rotation(values[k] - T[k + 1, k + 1], T[k + 1, k])[:2])
        T[k, k], T[k + 1, k], T[k + 1, k + 1] = values[k], 0, values[k + 1]
    return T, Z


def reorder(T: Array, Z: Array, is_chosen: Callable[[Array], bool]) -> int:
    """Move the chosen eigenvalues to the top of a Schur form, and count them. A pair moves together."""
    values, pairs = eigenvalues(T), block_starts(T)
    passed: list[int] = []  # the widths of the blocks that have not been chosen
    for k in (k for k in range(len(T)) if k - 1 not in pairs):
        width = 2 if k in pairs else 1
        if not any(map(is_chosen, values[k : k + width])):
            passed.append(width)
            continue
        place = k
        for above in reversed(passed):
            place -= above
            _swap(T, Z, place, above, width)
    return len(T) - sum(passed)


def _swap(T: Array, Z: Array, k: int, p: int, q: int) -> None:
    """Exchange the blocks A of order p and B of order q in [A C; 0 B], at k. If AX − XB = C, then the columns
    of [−X; I] span the invariant subspace of B (Bai and Demmel, 1993)."""
    both = slice(k, k + p + q)
    A, C, B = T[both, both][:p, :p], T[both, both][:p, p:], T[both, both][p:, p:]
    sylvester: Any = np.kron(A, T.ctx.eye(q)) - np.kron(T.ctx.eye(p), B.T)
    X = lu.solve(sylvester, C.reshape(-1, 1)).reshape(p, q)
    Q, _ = householder_qr(concatenate([-X, T.ctx.eye(q)], 0), complete=True)
    T[both, k:] = Q.H @ T[both, k:]
    T[: both.stop, both], Z[:, both] = T[: both.stop, both] @ Q, Z[:, both] @ Q
    T[k + q : both.stop, k : k + q] = 0
    for start, width in ((k, q), (k + q, p)):
        if width == 2:
            _standardize(T, Z, start)
