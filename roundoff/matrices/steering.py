"""Finding the member of a family that has a wanted κ."""

import math
from functools import lru_cache

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Real, log10
from roundoff.arithmetic.factory import ContextLike, context
from roundoff.matrices.catalog import find_family
from roundoff.matrices.family import MAX_DIFFICULTY, Family, Shape, log10_of_kappa
from roundoff.measures.qr_errors import condition_number
from roundoff.text.arguments import block_size_or_s

_TOLERANCE = 0.02
"""The allowed miss in decades, with which κ is met within 5%."""
_ATTEMPTS = 8
_BITS_WORTH_KEEPING = 500_000  # a larger matrix is not cached, so that the cache stays small
_PROBES = (4.0, 7.0)
"""Two difficulties at which κ already follows its asymptote, and fp64 still measures it."""


def steer(family: Family, shape: Shape, log10_kappa: float, seed: int, ctx: Context) -> tuple[Array, float]:
    """Return the matrix in `ctx` whose κ is nearest to the wanted one, and log₁₀ of its real κ.

    A family has a smallest κ, and rounding into `ctx` seldom leaves one much above 1/u.
    """
    if ctx.is_random or shape.m * shape.n * ctx.precision > _BITS_WORTH_KEEPING:
        return _steer(family, shape, log10_kappa, seed, ctx)
    X, reached = _remembered(family, shape, log10_kappa, seed, ctx)
    return Array(X.data.copy("K"), ctx), reached


def _steer(family: Family, shape: Shape, log10_kappa: float, seed: int, ctx: Context) -> tuple[Array, float]:
    _, rate = _asymptote(family, shape, seed)
    difficulty = difficulty_for(family, shape, log10_kappa, seed)
    rounding_decides = log10_kappa > -log10(ctx.unit_roundoff) - 1
    too_easy, too_hard, tried = 0.0, math.inf, []
    for _ in range(_ATTEMPTS if family.steerable and not rounding_decides else 1):
        X = family.matrix(shape, difficulty, seed, ctx)
        reached = log10(condition_number(X))
        tried.append((X, reached))
        miss = reached - log10_kappa
        if abs(miss) <= _TOLERANCE or (miss > 0 and difficulty == 0) or math.isinf(miss):
            break
        too_easy, too_hard = (too_easy, difficulty) if miss > 0 else (difficulty, too_hard)
        difficulty = min(max(difficulty - miss / rate, 0), MAX_DIFFICULTY)
        if not too_easy <= difficulty <= too_hard:
            difficulty = (too_easy + too_hard) / 2
    return min(tried, key=lambda attempt: abs(attempt[1] - log10_kappa))


_remembered = lru_cache(maxsize=256)(_steer)
"""Methods that are compared, and claims with one hypothesis, ask for the same matrices."""


def difficulty_for(family: Family, shape: Shape, log10_kappa: float, seed: int) -> float:
    """Return a first guess at the difficulty for a κ, from the family's asymptote."""
    offset, rate = _asymptote(family, shape, seed)
    return min(max((log10_kappa - offset) / rate, 0), MAX_DIFFICULTY)


def log10_kappa_at(family: Family, shape: Shape, difficulty: float, seed: int) -> float:
    return log10(condition_number(family.matrix(shape, difficulty, seed, context("fp64"))))


@lru_cache(maxsize=256)
def _asymptote(family: Family, shape: Shape, seed: int) -> tuple[float, float]:
    """Return a and b with log₁₀ κ ≈ a + b·difficulty."""
    if family.steerable:
        low, high = (log10_kappa_at(family, shape, difficulty, seed) for difficulty in _PROBES)
        rate = (high - low) / (_PROBES[1] - _PROBES[0])
        if 0.1 < rate < math.inf:
            return low - rate * _PROBES[0], rate
    return 0, 1


@block_size_or_s
def make_matrix(
    family: str | Family,
    kappa: Real = 1e4,
    *,
    m: int = 40,
    p: int = 5,
    s: int = 4,
    seed: int = 0,
    ctx: ContextLike = "fp64",
    complex: bool = False,
) -> Array:
    """Return an m×ps test matrix whose κ is within 5% of `kappa`, or as near as family and precision allow.

    Args:
        family: "piled", "piled_hard", "nested", "glued", "default", "monomial" or "lauchli", or a `Family`.
        kappa: the condition number. Past 1e308, give it as text, such as "1e400".
        m: the number of rows.
        p: the number of blocks.
        s: the number of columns in a block; also called `block_size`.
        seed: the seed of the random numbers.
        ctx: a context or its name: "fp16", "bf16", "fp32", "fp64", "mp256", "fp16:rounding=up" and so on;
            see `context`.
        complex: build the family's complex form.

    Examples:
        >>> import roundoff as ro
        >>> X = ro.make_matrix("piled", kappa=1e30, m=12, p=3, s=2, ctx="mp256")
        >>> X.shape, round(ro.condition_number(X) / 1e30)
        ((12, 6), 1)
    """
    return steer(find_family(family, complex), Shape(m, p, s), log10_of_kappa(kappa), seed, context(ctx))[0]
