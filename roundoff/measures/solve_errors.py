"""The errors of an iterate, and the state of a Krylov basis, in more precision than the solve has."""

import math
from functools import cached_property
from typing import Any

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.complex.pairs import interleaved
from roundoff.arithmetic.exact import Doubles, Mpfr, Storage, exact_entries, real_form, to_doubles
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.operators import (
    Operator,
    SparseRows,
    entries_of,
    moved_to,
    real_form_of,
    with_doubles,
)
from roundoff.library.linalg.reductions import real_entries
from roundoff.library.linalg.triangular import cholesky, solve_upper
from roundoff.measures.accurate import (
    accurate_product,
    bits_of_a_slice,
    longest_row,
    slices_of,
    split_scale,
    with_entries,
)

_ENTRIES_AT_ONCE = 2**20
_WIDEST_SPAN = 900
"""A result that is this many bits below its scale may have underflowed in doubles, so MPFR forms it."""


def for_products(ctx: Context) -> Context:
    """Return a context that holds the product of two numbers of `ctx`, with bits to spare for sums."""
    return context(f"mp{2 * ctx.precision + 64}")


def length_of(entries: Storage) -> Mpfr:
    """Return the 2-norm of all entries."""
    if not entries.size:
        return gmpy2.mpfr(0)
    entries = interleaved(entries)
    if entries.dtype == np.float32:
        scaled, exponent = entries.astype(np.float64).ravel(), 0
    else:
        scaled, exponent = split_scale(entries.ravel())
    return math.sqrt(scaled @ scaled) * gmpy2.exp2(exponent)


def in_real_form(A: Operator) -> Operator:
    if isinstance(A, Array):
        return Array(real_form(A.data), A.ctx)
    form = real_form_of(with_doubles(A, A.entries.to_numpy()))
    return SparseRows(form.indptr, form.indices, A.ctx.restarted().array(form.data), form.shape)


class Residuals:
    """An object that measures iterates against a rounded system, in its real form if it is complex."""

    def __init__(self, A: Operator, b: Array) -> None:
        self.norm_of_A, self.norm_of_b = length_of(entries_of(A).data), length_of(b.data)
        """The norm of A is the Frobenius norm."""
        self._is_complex = b.is_complex
        if b.is_complex:
            A, b = in_real_form(A), real_entries(b)
        self._held = A, b
        self._fine = for_products(b.ctx)
        self._is_mpfr = b.data.dtype == object
        if self._is_mpfr:
            return
        doubles = to_doubles(entries_of(A).data)
        entries, self._exponent = split_scale(doubles) if doubles.size else (doubles, 0)
        self._A, self._b = with_doubles(A, entries), b.to_numpy()
        self._bits = bits_of_a_slice(longest_row(self._A))
        self._is_narrow = b.data.dtype == np.float32
        if not self._is_narrow:
            [top], [_, rest] = slices_of(entries, self._bits, 1)
            self._top, self._rest = with_entries(self._A, top), with_entries(self._A, rest)

    @cached_property
    def _in_mpfr(self) -> tuple[Operator, Array]:
        A, b = self._held
        return moved_to(self._fine, A), self._fine.array(b)

    def _as_real(self, v: Storage) -> Storage:
        """Return v in the real form. A vector that is in that form already is known by its double length."""
        if self._is_complex and 2 * len(v) == len(self._held[1]):
            return real_form(v[:, None])[:, 0]
        return v

    def _size_in_mpfr(self, x: Array) -> Mpfr:
        A, b = self._in_mpfr
        return length_of((b - A @ self._fine.array(x)).data)

    def size_at(self, x: Array) -> Mpfr:
        """Return ‖b − Ax‖."""
        x = real_entries(x)
        if self._is_mpfr:
            return self._size_in_mpfr(x)
        if self._is_narrow:
            residual = self._b - self._A @ (x.data * np.float64(2.0**self._exponent))
            return gmpy2.mpfr(math.sqrt(residual @ residual))
        # The products of the top bits are exact, and the others are a million times smaller.
        least = split_scale(self._b)[1] - self._exponent
        exponent = max(x.max_exponent(), least)
        if exponent - least > _WIDEST_SPAN:
            return self._size_in_mpfr(x)
        scaled = np.ldexp(x.data, -exponent)
        [top], [_, rest] = slices_of(scaled, self._bits, 1)
        residual = np.ldexp(self._b, -exponent - self._exponent) - self._top @ top
        residual -= self._top @ rest + self._rest @ scaled
        return length_of(residual) * gmpy2.exp2(exponent + self._exponent)

    def size_without_cancellation(self, x: Array) -> Mpfr:
        """Return ‖|A||x|‖. Rounding the entries of x can change the residual by u times as much."""
        x = real_entries(x)
        if self._is_mpfr:
            A = self._in_mpfr[0]
            moduli = abs(A) if isinstance(A, Array) else A._replace(entries=abs(A.entries))
            return length_of((moduli @ abs(self._fine.array(x))).data)
        scaled, exponent = split_scale(x.data)
        return length_of(abs(self._A) @ abs(scaled)) * gmpy2.exp2(exponent + self._exponent)

    def energy(self, v: Storage) -> Mpfr:
        """Return vᴴAv."""
        v = self._as_real(v)
        if not self._is_mpfr:
            scaled, exponent = split_scale(v)
            product = float(scaled @ (self._A @ scaled))
            if abs(product) > 2.0**-_WIDEST_SPAN or not v.any():
                return product * gmpy2.exp2(2 * exponent + self._exponent)
        column = Array(self._fine.convert(exact_entries(v)), self._fine)
        return (column @ (self._in_mpfr[0] @ column)).data.item()

    def difference(self, x: Array, solution: Storage) -> Storage:
        """Return the solution minus x, in the real form."""
        x, solution = real_entries(x), self._as_real(solution)
        if self._is_mpfr:
            return self._fine.subtract(self._fine.convert(solution), x.data)
        return np.asarray(to_doubles(solution) - x.data)


def _row_blocks(A: Storage) -> list[Storage]:
    """Cut a matrix into blocks of rows, so that a long basis is never copied whole."""
    step = max(_ENTRIES_AT_ONCE // max(A.shape[1], 1), 2 * A.shape[1])
    return [A[first : first + step] for first in range(0, len(A), step)]


def gram_defect(Q: Array, sketch: Operator | None = None) -> Doubles:
    """Return I − QᵀQ, or the same for SQ, for columns of about unit length."""
    if Q.data.dtype == object:
        fine = for_products(Q.ctx)
        W = fine.array(Q) if sketch is None else moved_to(fine, sketch) @ fine.array(Q)
        return (fine.eye(Q.shape[1]) - W.T @ W).to_numpy()
    high, defect, small = Q.data, np.eye(Q.shape[1]), np.zeros((Q.shape[1],) * 2)
    if sketch is not None:
        high, low = accurate_product(with_doubles(sketch, entries_of(sketch).to_numpy()), Q.to_numpy())
        small = high.T @ low + low.T @ high
    for rows in _row_blocks(high):
        whole = rows.astype(np.float64)
        [top], [_, rest] = slices_of(whole, 25, 1)
        defect -= top.T @ top  # exact, since all partial sums are multiples of 2^-50 and below 8
        small += top.T @ rest + rest.T @ whole
    return defect - small


def triangle_and_inverse(B: Array) -> tuple[Doubles, Doubles]:
    """Return R and R⁻¹ of B with unit columns. R⁻¹ is infinite from the first dependent column on."""
    k = B.shape[1]
    inverse = np.full((k, k), np.inf)
    if B.data.dtype == object:
        fine = for_products(B.ctx)
        gram = fine.array(B).T @ fine.array(B)
        lengths = gram.diagonal().sqrt()
        gram = gram / lengths / lengths[:, None]
        try:
            R = cholesky(gram)
        except Breakdown as breakdown:
            R = cholesky(gram[: breakdown.column - 1, : breakdown.column - 1])
        inverse[: len(R), : len(R)] = solve_upper(R, fine.eye(len(R))).to_numpy()
        return np.pad(R.to_numpy(), (0, k - len(R))), inverse
    from scipy.linalg import solve_triangular

    T: Any = np.zeros((k, k))
    for rows in _row_blocks(B.data):
        T = np.linalg.qr(np.vstack([T, rows]), mode="r")
    T = T / np.where(T.any(axis=0), abs(T).max(axis=0), 1)
    T = T / np.where(T.any(axis=0), np.linalg.norm(T, axis=0), 1)
    rank = int(np.argmin(np.append(T.diagonal() != 0, False)))
    inverse[:rank, :rank] = solve_triangular(T[:rank, :rank], np.eye(rank)) if rank else 0
    return T, inverse
