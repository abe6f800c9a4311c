"""SciPy's eigenvalues, singular values and least squares.

An option that names one of LAPACK's drivers is checked, and the results have that driver's form. The method
is the same for all drivers.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array, conjugated
from roundoff.library.linalg.triangular import hermitian, solve_lower, solve_upper
from roundoff.library.numpy import spectral
from roundoff.library.numpy.linalg import Tolerance, require_matrix
from roundoff.library.numpy.neighbours import finfo
from roundoff.library.numpy.registry import RealArray
from roundoff.library.numpy.stacks import over_stacks
from roundoff.library.scipy.linalg import cholesky, in_scipy_linalg
from roundoff.text.names import choose


@in_scipy_linalg
def svdvals(a: Array) -> Any:
    return spectral.svdvals(a)


@in_scipy_linalg
def svd(a: Array, full_matrices: bool = True, compute_uv: bool = True, lapack_driver: str = "gesdd") -> Any:
    choose("lapack_driver", lapack_driver, ("gesdd", "gesvd"))
    return spectral.svd(a, full_matrices, compute_uv)


@in_scipy_linalg
@over_stacks(a=2, b="1 or 2")
def lstsq(
    a: Array, b: Array, cond: Tolerance | None = None, lapack_driver: str | None = None
) -> tuple[Array, Array, int, Array | None]:
    driver = choose("lapack_driver", lapack_driver or "gelsd", ("gelsd", "gelss", "gelsy"))
    solve = spectral.lstsq if driver == "gelsd" else spectral.least_squares
    x, residues, rank, sigma = solve(a, b, finfo(a.ctx).eps if cond is None or cond < 0 else cond)
    if a.shape == (0, 0):
        return x, a.ctx.zeros(b.shape[1:]), rank, sigma
    if driver == "gelsy" and a.size:
        return x, residues[:0], rank, None
    return x, residues[0] if b.ndim == 1 and residues.size else residues, rank, sigma


@in_scipy_linalg
@over_stacks(a=2)
def pinv(
    a: Array, *, atol: Tolerance | None = None, rtol: Tolerance | None = None, return_rank: bool = False
) -> Array | tuple[Array, int]:
    if any(tolerance is not None and tolerance < 0 for tolerance in (atol, rtol)):
        raise ValueError("atol and rtol must not be negative")
    inverse, rank = spectral.pseudoinverse(a, rtol, atol or 0)
    return (inverse, rank) if return_rank else inverse


# Symmetric and Hermitian matrices


@in_scipy_linalg
@over_stacks(a=2, b=2)
def eigh(
    a: Array,
    b: Array | None = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    type: int = 1,
    subset_by_index: Sequence[int] | None = None,
    subset_by_value: Sequence[float] | None = None,
    driver: str | None = None,
) -> Array | tuple[Array, Array]:
    require_matrix(a, "eigh")
    if driver is not None:
        has_subset = subset_by_index is not None or subset_by_value is not None
        drivers = ("ev", "evd", "evr", "evx") if b is None else ("gv", "gvd", "gvx")
        choose("driver for this problem", driver, drivers[2:] if has_subset else drivers)
    if b is None:
        values, vectors = spectral.eigh(hermitian(a, lower))
    else:
        values, vectors = _pencil(a, b, lower, type)
    chosen = _subset(values, subset_by_index, subset_by_value)
    return values[chosen] if eigvals_only else (values[chosen], vectors[:, chosen])


def _pencil(a: Array, b: Array, lower: bool, kind: int) -> tuple[Array, Array]:
    """Solve ax = λbx, abx = λx or bax = λx. With b = LLᴴ, the λ are eigenvalues of L⁻¹aL⁻ᴴ or of LᴴaL."""
    if b.shape != a.shape:
        raise ValueError(f"b must have the shape {a.shape} of a, not {b.shape}")
    if kind not in (1, 2, 3):
        raise ValueError(f"type must be 1, 2 or 3, not {kind!r}")
    A, L = hermitian(a, lower), cholesky(b, True) if lower else cholesky(b).H
    values, vectors = spectral.eigh(solve_lower(L, solve_lower(L, A).H) if kind == 1 else L.H @ A @ L)
    return values, L @ vectors if kind == 3 else solve_upper(L.H, vectors)


def _subset(values: Array, by_index: Sequence[int] | None, by_value: Sequence[float] | None) -> slice:
    if by_index is not None and by_value is not None:
        raise ValueError("a subset is chosen by index or by value, not by both")
    if by_index is not None:
        first, last = map(int, by_index)
        if not 0 <= first <= last < len(values):
            raise ValueError(
                f"the indices {first} to {last} are not among those of {len(values)} eigenvalues"
            )
        return slice(first, last + 1)
    if by_value is not None:
        low, high = by_value
        if not low < high:
            raise ValueError("the lower bound for the eigenvalues must be below the upper one")
        return slice(np.count_nonzero(values <= low), np.count_nonzero(values <= high))
    return slice(None)


@in_scipy_linalg
def eigvalsh(a: Array, b: Array | None = None, **options: Any) -> Array | tuple[Array, Array]:
    return eigh(a, b, eigvals_only=True, **options)


def _selection(select: str | int, select_range: Any) -> dict[str, Any]:
    """Translate `select` and `select_range` into the options of `eigh`."""
    kind = select.lower() if isinstance(select, str) else select
    if kind in ("a", "all", 0):
        return {}
    if kind not in ("v", "value", 1, "i", "index", 2) or np.shape(select_range) != (2,):
        raise ValueError("select must be 'a', or else 'v' or 'i' with two numbers in select_range")
    if kind in ("v", "value", 1):
        return {"subset_by_value": select_range}
    if not all(isinstance(index, int | np.integer) for index in select_range):
        raise ValueError("with select='i', select_range must hold integers")
    return {"subset_by_index": select_range}


@in_scipy_linalg
@over_stacks(a_band=2)
def eig_banded(
    a_band: Array,
    lower: bool = False,
    eigvals_only: bool = False,
    select: str = "a",
    select_range: Sequence[float] | None = None,
) -> Array | tuple[Array, Array]:
    require_matrix(a_band, "eig_banded", square=False)
    n = a_band.shape[1]
    A = a_band.new_zeros((n, n))
    for k in range(min(len(a_band), n)):
        A[np.arange(k, n), np.arange(n - k)] = a_band[k, : n - k] if lower else conjugated(a_band[-1 - k, k:])
    return eigh(A, eigvals_only=eigvals_only, **_selection(select, select_range))


@in_scipy_linalg
@over_stacks(d=1, e=1)
def eigh_tridiagonal(
    d: RealArray,
    e: RealArray,
    eigvals_only: bool = False,
    select: str = "a",
    select_range: Sequence[float] | None = None,
    tol: float = 0,
    lapack_driver: str = "auto",
) -> Array | tuple[Array, Array]:
    """`tol` is ignored: it only allows a larger error."""
    if d.ndim != 1 or e.shape != (len(d) - 1,):
        raise ValueError(f"d must be a vector with one more entry than e, not shapes {d.shape} and {e.shape}")
    selection = _selection(select, select_range)
    drivers = ["auto", "stemr", "stebz"]
    if not selection:
        drivers += ["stev", "stevd", "sterf"] if eigvals_only else ["stev", "stevd"]
    choose("lapack_driver for this problem", lapack_driver, drivers)
    band = d.ctx.zeros((2, len(d)))
    band[0], band[1, :-1] = d, e
    return eig_banded(band, True, eigvals_only, select, select_range)
