"""The matrix that an s-step Krylov solver has to orthogonalize."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roundoff.arithmetic.exact import Doubles, unmasked
from roundoff.arithmetic.operators import GivenMatrix
from roundoff.files.readers import limits
from roundoff.text.arguments import block_size_or_s, whole_number
from roundoff.text.names import choose

POLYNOMIALS = ("monomial", "newton")


@block_size_or_s
def krylov_basis(
    A: object,
    blocks: int,
    block_size: int = 4,
    *,
    polynomial: str = "monomial",
    start: ArrayLike | None = None,
    seed: int = 0,
) -> Doubles:
    """Return `blocks` blocks of s = `block_size` unit columns that span a Krylov space of the square A.

    The first block is v, Av, …, A^(s−1)v, with v = `start` or a random vector from `seed`. Each later one is
    Aq, …, A^s·q, where q is the last vector of an orthonormal basis of the columns so far, as in s-step
    Arnoldi. With `polynomial="newton"` each product is shifted by one of s Ritz values, in Leja order.
    The work is done in fp64, and a sparse A is only ever multiplied by vectors.

    Examples:
        >>> import roundoff as ro
        >>> import numpy as np
        >>> A = np.diag(np.linspace(1, 2, 100))
        >>> monomial, newton = (ro.krylov_basis(A, 2, 8, polynomial=name) for name in ("monomial", "newton"))
        >>> ro.condition_number(newton) < ro.condition_number(monomial) / 1000
        True
    """
    for name, count, least in (("blocks", blocks, 1), ("block_size", block_size, 1), ("seed", seed, 0)):
        whole_number(name, count, least)
    polynomial = choose("polynomial", polynomial, POLYNOMIALS)
    operator = _operator(A)
    m, n = operator.shape[0], blocks * block_size
    if n > m:
        raise ValueError(
            f"{blocks} blocks of {block_size} columns are more than the {m} dimensions of the space; "
            "use fewer or narrower blocks"
        )
    limits.check_dense((m, n))
    v = _start_vector(start, m, seed)
    v = v.astype(np.result_type(v, operator.dtype))
    shifts = [0j]
    if polynomial == "newton":
        shifts = leja_order(_ritz_values(operator, v, block_size), in_pairs=np.isrealobj(v))

    X, Q = np.empty((m, n), v.dtype, "F"), np.empty((m, n), v.dtype, "F")
    X[:, 0] = v
    _fill_powers(X, range(1, block_size), operator, v, shifts)
    for done in range(block_size, n, block_size):
        last = slice(done - block_size, done)
        Q[:, last] = _orthonormalized(X[:, last], Q[:, : last.start])
        _fill_powers(X, range(done, done + block_size), operator, Q[:, done - 1], shifts)
    return X


def _operator(A: object) -> GivenMatrix:
    """Return A as a CSR array, scaled by a power of two so that no product overflows."""
    from scipy.sparse import csr_array, issparse

    matrix: Any = A if issparse(A) else np.asarray(unmasked(A))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(
            f"a Krylov basis needs a square matrix, and this one is {limits.dimensions(matrix.shape)}"
        )
    if matrix.dtype.kind not in "biufc":
        raise ValueError(f"a Krylov basis needs a matrix of numbers, and this one holds {matrix.dtype}")
    operator = csr_array(matrix.astype(complex if matrix.dtype.kind == "c" else float), copy=True)
    largest = np.abs(operator.data).max(initial=0)
    if not math.isfinite(largest):
        raise ValueError("the matrix is not finite: it has NaN or infinity")
    operator.data = np.ldexp(operator.data.view(float), -math.frexp(largest)[1]).view(operator.dtype)
    return operator


def _start_vector(start: ArrayLike | None, m: int, seed: int) -> Doubles:
    if start is None:
        v = np.random.default_rng(seed).standard_normal(m)
    else:
        v = np.ravel(start)
    if v.size != m or v.dtype.kind not in "biufc" or not np.isfinite(v).all() or not v.any():
        raise ValueError(f"start must be a vector of {m} finite numbers that are not all zero")
    return v / _norm(abs(v).astype(np.float64))


def _norm(v: Doubles) -> float:
    largest = np.abs(v).max()
    return float(largest * np.linalg.norm(v / largest)) if largest else 0.0


def _fill_powers(
    X: Doubles, columns: range, operator: GivenMatrix, q: Doubles, shifts: list[complex]
) -> None:
    """Apply A − θI to q again and again. For a real q, a conjugate pair α ± iβ takes two steps, which
    together apply (A − αI)² + β²I and so stay real."""
    before, growth = q, 1.0
    for step, column in enumerate(columns):
        shift = shifts[step % len(shifts)]
        w = operator @ q - (shift.real if np.isrealobj(q) else shift) * q
        if shift.imag < 0 and np.isrealobj(q):
            w += shift.imag**2 / growth * before
        growth = _norm(w)
        if not growth:
            raise ValueError(
                f"the Krylov space ends before column {column + 1}, which is zero; use fewer columns"
            )
        X[:, column] = w / growth
        before, q = q, X[:, column]


def _orthonormalized(block: Doubles, Q: Doubles) -> Doubles:
    for _ in range(2):
        block, R = np.linalg.qr(block - Q @ (Q.conj().T @ block))
        block = block * np.copysign(1, np.diag(R).real)
    return block


def _ritz_values(operator: GivenMatrix, v: Doubles, steps: int) -> NDArray[np.inexact]:
    Q = v[:, None]
    for _ in range(steps - 1):
        Q = np.hstack([Q, _orthonormalized(operator @ Q[:, -1:], Q)])
    return np.linalg.eigvals(Q.conj().T @ (operator @ Q))


def leja_order(values: NDArray[np.inexact], in_pairs: bool = True) -> list[complex]:
    """Put the largest value first, and then always the one that is farthest from those before. If the values
    come `in_pairs`, as those of a real matrix do, each is followed by its conjugate."""
    waiting = [complex(value) for value in values if value.imag >= 0 or not in_pairs]
    ordered: list[complex] = []
    while waiting:
        with np.errstate(divide="ignore"):
            distances = np.log(np.abs(np.subtract.outer(waiting, ordered or [0]))).sum(axis=1)
        value = waiting.pop(int(distances.argmax()))
        ordered += [value, value.conjugate()] if value.imag and in_pairs else [value]
    return ordered
