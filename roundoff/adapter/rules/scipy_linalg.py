"""SciPy's dense linear algebra and a few special functions, with SciPy's own conventions.

SciPy has no dispatch on foreign arrays, so these serve only inside a run. The options that only let LAPACK
overwrite or skip a check are accepted, and change nothing.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import Breakdown, require_finite
from roundoff.arithmetic.linalg import lu as elimination
from roundoff.arithmetic.linalg import triangular
from roundoff.arithmetic.linalg.householder import householder_qr
from roundoff.arithmetic.names import choose
from roundoff.arithmetic.numpy_api import linalg, spectral
from roundoff.arithmetic.numpy_api.elementary import rounded_once
from roundoff.arithmetic.numpy_api.registry import enter, implements

F = TypeVar("F", bound=Callable[..., Any])


def _linalg(function: F) -> F:
    return implements(f"scipy.linalg:{function.__name__}")(function)


def _special(function: F) -> F:
    return implements(f"scipy.special:{function.__name__}")(function)


@_linalg
def solve_triangular(
    a: Array, b: Array, trans: Any = 0, lower: bool = False, unit_diagonal: bool = False
) -> Array:
    linalg.require_matrix(a, "solve_triangular")
    if len(b) != len(a):
        raise ValueError(f"shapes of a {a.shape} and b {b.shape} are incompatible")
    T, lower = (a.copy(), lower) if trans in (0, "N") else (a.T.copy(), not lower)
    if unit_diagonal:
        T[np.diag_indices(len(T))] = 1
    if (zeros := np.flatnonzero(T.diagonal() == 0)).size:
        raise Breakdown(f"the matrix is singular in {a.ctx.name}", "substitution", int(zeros[0]) + 1)
    substitute = triangular.solve_lower if lower else triangular.solve_upper
    return substitute(T, b.reshape(len(b), -1)).reshape(b.shape)


@_linalg
def cholesky(a: Array, lower: bool = False) -> Array:
    return linalg.cholesky(a, upper=not lower)


@_linalg
def cho_factor(a: Array, lower: bool = False) -> tuple[Array, bool]:
    return cholesky(a, lower), lower


@_linalg
def cho_solve(c_and_lower: tuple[Any, bool], b: Array) -> Array:
    c, lower = enter(b, c_and_lower[0]), c_and_lower[1]
    return solve_triangular(c, solve_triangular(c, b, int(not lower), lower), int(lower), lower)


@_linalg
def lu(a: Array, permute_l: bool = False, p_indices: bool = False) -> tuple[Any, ...]:
    linalg.require_matrix(a, "lu", square=False)
    rows, L, U = elimination.lu(a)
    back = np.argsort(rows)
    return (L[back], U) if permute_l else (back if p_indices else a.ctx.eye(len(a))[back], L, U)


@_linalg
def lu_factor(a: Array) -> tuple[Array, Any]:
    """The pivots are LAPACK's: step k exchanged rows k and pivots[k]."""
    linalg.require_matrix(a, "lu_factor", square=False)
    rows, L, U = elimination.lu(a)
    packed, order, pivots = a.ctx.zeros(a.shape), list(range(len(a))), []
    packed[: len(U)] = U
    for k in range(len(U)):
        packed[k + 1 :, k] = L[k + 1 :, k]
        pivots.append(j := order.index(rows[k]))
        order[k], order[j] = order[j], order[k]
    return packed, np.array(pivots, np.int32)


@_linalg
def lu_solve(lu_and_piv: tuple[Any, Any], b: Array, trans: int = 0) -> Array:
    packed, rows = enter(b, lu_and_piv[0]), list(range(len(b)))
    for k, j in enumerate(lu_and_piv[1]):
        rows[k], rows[j] = rows[j], rows[k]
    if not trans:
        return solve_triangular(packed, solve_triangular(packed, b[rows], 0, True, True))
    return solve_triangular(packed, solve_triangular(packed, b, 1), 1, True, True)[np.argsort(rows)]


@_linalg
def solve(
    a: Array, b: Array, lower: bool = False, assume_a: str | None = None, transposed: bool = False
) -> Array:
    kind = (assume_a or "general")[:3]
    if kind == "pos":
        return cho_solve(cho_factor(a, lower), b)
    if kind in ("upp", "low"):
        return solve_triangular(a, b, int(transposed), kind == "low")
    if kind in ("sym", "her"):
        a = enter(a, np.where(np.tri(len(a), dtype=bool) == lower, a, a.T))
    return linalg.solve(a.T if transposed else a, b)


@_linalg
def inv(a: Array) -> Array:
    return linalg.inv(a)


@_linalg
def det(a: Array) -> Array:
    return linalg.det(a)


@_linalg
def norm(a: Array, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Array:
    return linalg.norm(a, ord, axis, keepdims)


@_linalg
def qr(a: Array, *, mode: str = "full", pivoting: bool = False) -> tuple[Any, ...]:
    linalg.require_matrix(a, "qr", square=False)
    mode, order = choose("mode", mode, ("full", "economic", "r")), list(range(a.shape[1]))
    Q, R = householder_qr(a, complete=mode != "economic", order=order if pivoting else None)
    return *[Q] * (mode != "r"), require_finite(R, "Householder QR"), *[np.array(order, np.int32)] * pivoting


@_linalg
def lstsq(a: Array, b: Array, cond: Any = None) -> tuple[Array, Array, int, Array]:
    x, residues, rank, sigma = spectral.lstsq(a, b, -1 if cond is None else cond)
    return x, residues[0] if b.ndim == 1 and residues.size else residues, rank, sigma


@_linalg
def svd(a: Array, full_matrices: bool = True, compute_uv: bool = True) -> Any:
    return spectral.svd(a, full_matrices, compute_uv)


@_linalg
def svdvals(a: Array) -> Any:
    return spectral.svdvals(a)


@_linalg
def pinv(a: Array, *, atol: Any = 0, rtol: Any = None, return_rank: bool = False) -> Any:
    inverse, rank = spectral.pseudoinverse(a, rtol, atol or 0)
    return (inverse, rank) if return_rank else inverse


@_linalg
def eigh(
    a: Array, b: Any = None, *, lower: bool = True, eigvals_only: bool = False, subset_by_index: Any = None
) -> Any:
    a = enter(a, np.where(np.tri(len(a), dtype=bool) == lower, a, a.T))
    if b is not None:  # with b = LLᵀ, the pencil has the eigenvalues of L⁻¹aL⁻ᵀ
        L = cholesky(enter(a, b), True) if lower else cholesky(enter(a, b)).T
        a = triangular.solve_lower(L, triangular.solve_lower(L, a).T)
    values, vectors = spectral.eigh(a)
    vectors = vectors if b is None else triangular.solve_upper(L.T, vectors)
    chosen = slice(None) if subset_by_index is None else slice(subset_by_index[0], subset_by_index[1] + 1)
    return values[chosen] if eigvals_only else (values[chosen], vectors[:, chosen])


@_linalg
def eigvalsh(a: Array, b: Any = None, *, lower: bool = True, subset_by_index: Any = None) -> Any:
    return eigh(a, b, lower=lower, eigvals_only=True, subset_by_index=subset_by_index)


@_special
def logsumexp(
    a: Array, axis: Any = None, b: Any = None, keepdims: bool = False, return_sign: bool = False
) -> Any:
    top = a.max(axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0)
    terms: Any = np.exp(a - top)
    total = (terms if b is None else terms * b).sum(axis, keepdims=keepdims)
    logarithm = np.log(abs(total) if return_sign else total) + top.reshape(total.shape)
    return (logarithm, np.sign(total)) if return_sign else logarithm


@_special
def softmax(x: Array, axis: Any = None) -> Any:
    terms: Any = np.exp(x - x.max(axis, keepdims=True))
    return terms / terms.sum(axis, keepdims=True)


@_special
def log_softmax(x: Array, axis: Any = None) -> Any:
    shifted = x - x.max(axis, keepdims=True)
    return shifted - logsumexp(shifted, axis, keepdims=True)


@_special
def expit(x: Array) -> Any:
    small: Any = np.exp(-abs(x))
    return np.where(x < 0, small, 1) / (1 + small)


def _register_rounded_once(name: str) -> None:
    @implements(f"scipy.special:{name}")
    def function(x: Array) -> Array:
        return rounded_once(name, x)


for _name in ("erf", "erfc", "gamma"):
    _register_rounded_once(_name)
