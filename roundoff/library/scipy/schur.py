"""SciPy's functions that rest on the Schur form of a general matrix, and its matrix exponential."""

from collections.abc import Callable
from functools import partial
from inspect import signature

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exits import Refusal
from roundoff.library.linalg import matrix_functions
from roundoff.library.linalg import schur as qr_iteration
from roundoff.library.linalg.hessenberg import hessenberg as reduced
from roundoff.library.linalg.reductions import norm
from roundoff.library.numpy.linalg import require_matrix
from roundoff.library.numpy.spectral import eigen
from roundoff.library.numpy.stacks import over_stacks
from roundoff.library.scipy.linalg import in_scipy_linalg
from roundoff.text.arguments import Function

_REGIONS: dict[str, Callable[[Array], bool]] = {
    "lhp": lambda z: z.real < 0,
    "rhp": lambda z: z.real >= 0,
    "iuc": lambda z: abs(z) <= 1,
    "ouc": lambda z: abs(z) > 1,
}


@in_scipy_linalg
@over_stacks(a=2, b=2)
def eig(
    a: Array,
    b: Array | None = None,
    left: bool = False,
    right: bool = True,
    homogeneous_eigvals: bool = False,
) -> Array | tuple[Array, ...]:
    """Solve the eigenproblem. Unlike in NumPy, the eigenvalues are always of a complex type."""
    if b is not None:
        raise Refusal(f"eig of two matrices cannot be computed in {a.ctx.name}", "use eigh, if b is definite")
    values, *both_sides = eigen(a, left, right)
    values = values.as_complex()
    if homogeneous_eigvals:
        values = a.ctx.array([values, np.ones(len(a))])
    vectors = [V for V in both_sides if V is not None]
    return (values, *vectors) if vectors else values


@in_scipy_linalg
@over_stacks(a=2)
def hessenberg(a: Array, calc_q: bool = False) -> Array | tuple[Array, ...]:
    require_matrix(a, "hessenberg")
    H, Q = reduced(a) if len(a) > 2 else (a, a.ctx.eye(len(a)))
    return (H, Q) if calc_q else H


@in_scipy_linalg
@over_stacks(a=2)
def schur(
    a: Array, output: str = "real", lwork: int | None = None, sort: Function | str | None = None
) -> tuple[Array, Array] | tuple[Array, Array, int]:
    """`lwork` sizes a workspace, of which there is none here."""
    require_matrix(a, "schur")
    if output not in ("real", "complex", "r", "c"):
        raise ValueError(f"output must be 'real' or 'complex', not {output!r}")
    if not (sort is None or callable(sort) or sort in _REGIONS):
        raise ValueError(f"sort must be None, a function, or one of {', '.join(_REGIONS)}")
    T, Z = qr_iteration.schur(a.as_complex() if output.startswith("c") else a)
    if sort is None:
        return T, Z
    return T, Z, qr_iteration.reorder(T, Z, partial(_asked, sort, T) if callable(sort) else _REGIONS[sort])


def _asked(sort: Callable[..., bool], T: Array, value: Array) -> bool:
    """Ask `sort` about an eigenvalue. For a real matrix LAPACK passes both parts, if `sort` takes two."""
    if T.is_complex:
        return sort(value)
    if len(signature(sort).parameters) > 1:
        return sort(value.real, value.imag)
    return sort(value.real)


@in_scipy_linalg
@over_stacks(T=2, Z=2)
def rsf2csf(T: Array, Z: Array) -> tuple[Array, Array]:
    require_matrix(T, "rsf2csf")
    if Z.shape != T.shape:
        raise ValueError(f"Input array shapes must match: Z: {Z.shape} vs. T: {T.shape}")
    T, Q = qr_iteration.schur(T)  # the caller's 2×2 blocks need not be in standard form
    T, Z = qr_iteration.triangular_form(T, Z @ Q)
    return T.as_complex(), Z.as_complex()


@in_scipy_linalg
@over_stacks(A=2)
def expm(A: Array) -> Array:
    A = A if A.size != 1 else A.reshape(1, 1)
    require_matrix(A, "expm")
    return matrix_functions.exponential(A) if A.size else A.copy()


@in_scipy_linalg
@over_stacks(A=2)
def sqrtm(A: Array, disp: bool = True, blocksize: int | None = None) -> Array | tuple[Array, ...]:
    """`blocksize` only changes the order of the work."""
    A = A if A.size != 1 else A.reshape(1, 1)
    require_matrix(A, "sqrtm")
    X = matrix_functions.square_root(A) if A.size else A.copy()
    return X if disp else (X, norm((X @ X - A).reshape(-1)) ** 2 / norm(A.reshape(-1)))
