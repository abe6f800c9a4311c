"""Similarity transformations that prepare a matrix for the QR iteration (Golub and Van Loan, sections 7.4 and
7.5.7)."""

from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.array import Array, conjugated
from roundoff.arithmetic.exact import Indices, log10
from roundoff.library.linalg.householder import reflect, reflect_columns, reflector

_MOST_SWEEPS = 100


def hessenberg(A: Array) -> tuple[Array, Array]:
    """Return (H, Q) with A = QHQᴴ, by Householder reflections with LAPACK's signs."""
    n = len(A)
    H, Q = A.copy("F"), A.new_eye(n)
    for j in range(n - 1):
        v, tau, H[j + 1, j] = reflector(H[j + 1 :, j].copy())
        H[j + 2 :, j] = 0
        reflect(v, conjugated(tau), H[j + 1 :, j + 1 :])
        reflect_columns(v, tau, H[:, j + 1 :])
        reflect_columns(v, tau, Q[:, j + 1 :])
    return H, Q


def isolating_order(A: Array) -> tuple[Indices, slice]:
    """Find an order of the rows and columns in which the matrix is triangular outside the slice. The
    eigenvalues there are entries of A, and so exact."""
    links = np.asarray(A != 0) & ~np.eye(len(A), dtype=bool)
    top, middle, bottom = list[int](), list(range(len(A))), list[int]()
    while middle:
        block = links[np.ix_(middle, middle)]
        if (empty_rows := np.flatnonzero(~block.any(axis=1))).size:
            bottom.insert(0, middle.pop(empty_rows[-1]))
        elif (empty_columns := np.flatnonzero(~block.any(axis=0))).size:
            top.append(middle.pop(empty_columns[0]))
        else:
            break
    return np.array(top + middle + bottom, np.intp), slice(len(top), len(top) + len(middle))


class Balanced(NamedTuple):
    """`matrix` is D⁻¹·A[order][:, order]·D, where D has the powers of two with these exponents."""

    matrix: Array
    order: Indices
    exponents: Indices


def balanced(A: Array) -> Balanced:
    """Scale each row to about the length of its column (Parlett and Reinsch, 1969). Nothing is rounded."""
    order, middle = isolating_order(A)
    A, exponents = A[np.ix_(order, order)], np.zeros(len(A), np.intp)
    if middle.stop > middle.start:
        exponents[middle] = _balancing_exponents(A[middle, middle])
    scaled = np.ldexp(A, exponents - exponents[:, None]) if exponents.any() else A
    assert isinstance(scaled, Array)
    if not (abs(scaled) < A.ctx.largest).all():
        return Balanced(A, order, np.zeros_like(exponents))
    return Balanced(scaled, order, exponents)


def _balancing_exponents(A: Array) -> Indices:
    """Find the exponents from the logarithms of the entries' sizes, which fit a double in any context."""
    sizes = np.array([log10(entry) for entry in abs(A).data.ravel().tolist()]).reshape(A.shape) / log10(2)
    exponents = np.zeros(len(A), np.intp)
    for _ in range(_MOST_SWEEPS):
        before = exponents.copy()
        for i in range(len(A)):
            column, row = (np.logaddexp2.reduce(2 * line) / 2 for line in (sizes[:, i], sizes[i]))
            shift = int((row - column) / 2 + 0.45 * np.sign(row - column))
            sizes[:, i] += shift
            sizes[i] -= shift
            exponents[i] += shift
        if (exponents == before).all():
            break
    return exponents
