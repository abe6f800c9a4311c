"""Eigenvalues and eigenvectors of any matrix: balancing, the Schur form, and substitution in that."""

from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array, conjugated
from roundoff.arithmetic.exact import Indices
from roundoff.library.linalg.hessenberg import balanced
from roundoff.library.linalg.reductions import norm, pivot_sizes
from roundoff.library.linalg.scaling import safe_exponent
from roundoff.library.linalg.schur import block_starts, eigenvalues, schur, triangular_form


def eigensystem(A: Array, left: bool, right: bool) -> tuple[Array, Array | None, Array | None]:
    """The eigenvalues, and the left and right eigenvectors that are asked for, with LAPACK's conventions."""
    B, order, exponents = balanced(A)
    T, Z = schur(B)
    values, pairs = eigenvalues(T), block_starts(T)
    if not (left or right):
        return values, None, None
    T, Z = triangular_form(T, Z)

    def finished(Y: Array, exponents: Indices) -> Array:
        V = _normalized(Z @ Y, exponents)[np.argsort(order)]
        if pairs:
            alone = [k for k in range(len(A)) if k not in pairs and k - 1 not in pairs]
            V[:, alone], V[:, np.add(pairs, 1)] = V[:, alone].real, V[:, pairs].conj()
        return V.copy("C")

    return (
        values,
        finished(_of_triangle(T.H[::-1, ::-1])[::-1, ::-1], -exponents) if left else None,
        finished(_of_triangle(T), exponents) if right else None,
    )


def _exponents(x: Array) -> Indices:
    return np.frexp(pivot_sizes(x))[1].astype(np.intp)


def _of_triangle(T: Array) -> Array:
    """Find the right eigenvectors, row by row from the last. A column is scaled down before it can grow."""
    T, Y, u = T.ldexp(-safe_exponent(T)), T.new_eye(len(T)), T.ctx.unit_roundoff
    values = T.diagonal()
    # Equal eigenvalues are moved apart by as much as rounding might have.
    least: Any = np.maximum(pivot_sizes(values) * u, T.ctx.smallest_normal or u**4)
    for i in reversed(range(len(T) - 1)):
        later = slice(i + 1, None)
        sums, gaps = T[i, later] @ Y[later, later], values[later] - values[i]
        too_close = pivot_sizes(gaps) < least[later]
        gaps[too_close] = least[later][too_close]
        growth = np.where(sums != 0, _exponents(sums) - _exponents(gaps), 0).clip(0)
        Y[i, later] = np.ldexp(sums, -growth) / gaps
        Y[later, later] = np.ldexp(Y[later, later], -growth)
    return Y


def _normalized(V: Array, exponents: Indices) -> Array:
    """Scale the rows by these powers of two. Then give each column length 1 and a real largest entry."""
    for j, column in enumerate(V.T):
        top = (_exponents(column) + exponents)[column != 0].max()
        x: Any = np.ldexp(column, exponents - top)
        x = x / norm(x)
        if x.is_complex and x[largest := abs(x).argmax()].imag != 0:
            x = x * conjugated(np.sign(x[largest]))
            x[largest] = x[largest].real
        V[:, j] = x
    return V
