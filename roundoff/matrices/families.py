"""The constructions of test matrices. Each builds in the context that it is given.

The first ones get worse as c grows. Those that ignore c are the matrices of BlockStab's heat maps.
"""

import math
from collections.abc import Sequence

import gmpy2
import numpy as np
from numpy.random import Generator

from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles, mpfr_context
from roundoff.matrices.family import Shape


def default(shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """Build UΣVᵀ with random singular vectors, and singular values spaced evenly in log from 1 to 10^-c."""
    return _with_singular_values(shape.m, _log_spaced(0, -c, shape.n, ctx), rng)


def piled(shape: Shape, c: float, rng: Generator, ctx: Context, first: float = 1) -> Array:
    """X_k = X_(k−1) + Z_k, where X_1 has condition 10^first and each Z_k has condition 10^c.

    The smallest singular values of X_1 and the Z_k are equal, and the largest of all is 1.
    """
    width = _width(shape)
    top = max(c, first) if width < shape.n else first
    blocks = [_with_singular_values(shape.m, _log_spaced(first - top, -top, width, ctx), rng)]
    spectrum = _log_spaced(c - top, -top, width, ctx)
    while len(blocks) * width < shape.n:
        blocks.append(blocks[-1] + _with_singular_values(shape.m, spectrum, rng))
    return concatenate(blocks, axis=1)[:, : shape.n]


def piled_hard(shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """Like `piled`, but X_1 is as ill conditioned as the increments, which puts IO_A to the test."""
    return piled(shape, c, rng, ctx, first=c)


def nested(shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """X_k = X_(k−1) + 10^-c·Z_k with orthonormal X_1 and Z_k: a projection cancels nearly all of X_k."""
    width, step = _width(shape), _log_spaced(-c, 0, 1, ctx)
    blocks = [_orthonormal(shape.m, width, rng, ctx)]
    while len(blocks) * width < shape.n:
        blocks.append(blocks[-1] + step * _orthonormal(shape.m, width, rng, ctx))
    return concatenate(blocks, axis=1)[:, : shape.n]


def glued(shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """Multiply each block of a default matrix by one matrix. Both have the condition 10^(c/2)."""
    width = _width(shape)
    X = default(shape, c / 2, rng, ctx)
    glue = _log_spaced(0, -c / 2, width, ctx)[:, None] * _orthonormal(width, width, rng, ctx)
    for j in range(0, shape.n - width + 1, width):
        X[:, j : j + width] = X[:, j : j + width] @ glue
    return X


def monomial(shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """Build Krylov blocks whose operator has its eigenvalues in [1 − δ, 1]; δ shrinks from 2 as c grows."""
    width = _width(shape)
    spread = 2 * _log_spaced(-c / max(width - 1, 1), 0, 1, ctx)
    return krylov_blocks(shape, width, 1 - spread * ctx.array(np.linspace(1, 0, shape.m)), rng)


def krylov_blocks(shape: Shape, powers: int, eigenvalues: Array, rng: Generator) -> Array:
    """Build [v, Av, …, A^(powers−1)v] for one random unit vector v after another, with A diagonal."""
    ctx = eigenvalues.ctx
    starts = rng.random((shape.m, math.ceil(shape.n / powers)))
    vectors = ctx.array(starts / np.linalg.norm(starts, axis=0))
    X = vectors.new_zeros((shape.m, vectors.shape[1] * powers))
    for power in range(powers):
        X[:, power::powers] = vectors
        vectors = eigenvalues[:, None] * vectors
    return X[:, : shape.n]


def lauchli(shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """Build a row of ones above η·I, with η = 10^-c; zero rows fill it up. Nothing in it is random."""
    X = ctx.zeros((shape.m, shape.n))
    X[0] = 1
    X[1:] = ctx.eye(shape.m - 1, shape.n) * _log_spaced(-c, 0, 1, ctx)
    return X


def _width(shape: Shape) -> int:
    """Return the width of the family's blocks. One column cannot be ill conditioned, so s = 1 gets 4."""
    return shape.s if shape.s > 1 else max(1, min(4, shape.n // 2))


def _log_spaced(first: float, last: float, count: int, ctx: Context) -> Array:
    with mpfr_context(ctx.precision):
        return ctx.array([gmpy2.exp10(gmpy2.mpfr(power)) for power in np.linspace(first, last, count)])


def _orthonormal(rows: int, columns: int, rng: Generator, ctx: Context) -> Array:
    # fp64 is enough at any κ: a factor that is orthonormal to 1e-15 changes κ by 1e-15 of itself.
    Q, R = np.linalg.qr(rng.standard_normal((rows, columns)))
    return ctx.array(Q * np.sign(np.diag(R)))


def _with_singular_values(rows: int, sigma: Array, rng: Generator) -> Array:
    n, ctx = len(sigma), sigma.ctx
    return _orthonormal(rows, n, rng, ctx) @ (sigma[:, None] * _orthonormal(n, n, rng, ctx))


def graded(grades: Sequence[float], shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """Build QR, where row i of a well conditioned R is scaled by 10^(−c·grades[i]).

    Two more grades say how far later rows are added to earlier ones, which leaves small pivots in large
    rows, and how far the columns are brought to equal length.
    """
    n, rows, (mixed, levelled) = shape.n, -c * np.array(grades[:-2]), grades[-2:]
    # R is drawn first, so that it is the same for any number of rows.
    pattern, mixing = (np.triu(rng.normal(0, n**-0.5, (n, n)), 1) for _ in range(2))
    with mpfr_context(53):
        sizes, levels = (
            ctx.array([gmpy2.exp10(x) for x in powers.tolist()])
            for powers in (rows, -levelled * np.maximum.accumulate(rows))
        )
    R = sizes[:, None] * (np.eye(n) + pattern) * levels
    return _orthonormal(shape.m, n, rng, ctx) @ (ctx.array(np.eye(n) + mixed * mixing) @ R if mixed else R)


def rand_uniform(shape: Shape, _c: float, rng: Generator, ctx: Context) -> Array:
    return ctx.array(rng.random((shape.m, shape.n)))


def rand_normal(shape: Shape, _c: float, rng: Generator, ctx: Context) -> Array:
    return ctx.array(rng.standard_normal((shape.m, shape.n)))


def rank_def(shape: Shape, c: float, rng: Generator, ctx: Context) -> Array:
    """Draw normal entries, with the first block 100 times the last."""
    _require(shape.p >= 2, "rank_def", "two blocks or more; raise p")
    X = rand_normal(shape, c, rng, ctx)
    X[:, : shape.s] = 100 * X[:, -shape.s :]
    return X


def stewart(shape: Shape, _c: float, rng: Generator, ctx: Context) -> Array:
    """The singular values fall from 1 to 1e-20. Then column 5 copies column 1, and column 15 becomes zero.

    A matrix too narrow for that uses its last two columns.
    """
    _require(shape.n >= 3, "stewart", "three columns or more; raise p or s")
    X = default(shape, 20, rng, ctx)
    X[:, min(4, shape.n - 2)], X[:, min(14, shape.n - 1)] = X[:, 0], 0
    return X


def stewart_extreme(shape: Shape, _c: float, rng: Generator, ctx: Context) -> Array:
    """Half of the singular values fall from 1 to 1e-10, and the others are zero."""
    rank = (shape.n + 1) // 2
    orthonormal = default(Shape(shape.n, rank, 1), 0, rng, ctx)
    return default(Shape(shape.m, rank, 1), 10, rng, ctx) @ orthonormal.T


def hilbert(shape: Shape, _c: float, _rng: Generator, ctx: Context) -> Array:
    return 1 / ctx.array(np.add.outer(np.arange(shape.m), np.arange(shape.n)) + 1)


def s_step(shape: Shape, _c: float, rng: Generator, ctx: Context) -> Array:
    """One Krylov sequence v, Av, A²v, … runs through all the blocks. Each column has unit length."""
    eigenvalues = ctx.array(_eigenvalues(shape.m))
    return _unit_products([ctx.array(1)] + [eigenvalues] * (shape.n - 1), ctx.array(rng.random(shape.m)))


def newton(shape: Shape, _c: float, rng: Generator, ctx: Context) -> Array:
    """Like `s_step`, with A − θⱼI for A in step j. The shifts θⱼ are eigenvalues of A in Leja's order."""
    _require(shape.m > shape.n, "newton", "more rows than columns; raise m")
    eigenvalues = _eigenvalues(shape.m)
    factors = [ctx.array(eigenvalues) - shift for shift in _leja_points(eigenvalues, shape.n)]
    return _unit_products(factors, ctx.array(rng.random(shape.m)))


def _eigenvalues(m: int) -> Doubles:
    """Return the diagonal of the operator A of `s_step` and `newton`."""
    return np.linspace(0.1, 10, m)


def _unit_products(factors: list[Array], v: Array) -> Array:
    X = v.new_zeros((len(v), len(factors)))
    for j, factor in enumerate(factors):
        v = v * factor
        X[:, j] = v = v / (v.H @ v).real.sqrt()
    return X


def _leja_points(candidates: Doubles, count: int) -> list[float]:
    """Begin with the largest; each next point has the largest product of distances to those before it."""
    points, log_product = [float(candidates.max())], np.zeros(len(candidates))
    while len(points) < count:
        with np.errstate(divide="ignore"):
            log_product += np.log(np.abs(candidates - points[-1]))
        points.append(float(candidates[log_product.argmax()]))
    return points


def _require(condition: bool, name: str, need: str) -> None:
    if not condition:
        raise ValueError(f"a {name} matrix needs {need}")
