"""Families of test matrices, and their shapes."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import log10, real_number
from roundoff.arithmetic.factory import context
from roundoff.text.arguments import whole_number

COMPLEX = "complex "
"""This prefix turns the name of a family into that of its complex form."""
MAX_ENTRIES = 2_000_000
MAX_DIFFICULTY = 10_000

_GUARD_BITS = 64
_FP64_DIFFICULTY = 10
"""Up to here, building in fp64 moves σ_min by at most 1e-5 of itself, and is far faster."""


@dataclass(frozen=True)
class Shape:
    """The shape of a test matrix: m rows, and p blocks of s columns.

    Examples:
        >>> import roundoff as ro
        >>> ro.Shape(m=40, p=5, s=4).n
        20
    """

    m: int
    p: int
    s: int

    def __post_init__(self) -> None:
        for letter, value in vars(self).items():
            object.__setattr__(self, letter, whole_number(letter, value, 1))
        self._check()

    def _check(self) -> None:
        if self.m < self.n:
            raise ValueError(
                f"the matrix would be wide: m = {self.m} rows but p·s = {self.n} columns; raise m"
            )
        if self.m * self.n > MAX_ENTRIES:
            raise ValueError(
                f"a test matrix of {self.m}×{self.n} is past the limit of {MAX_ENTRIES:,} entries"
            )

    @property
    def n(self) -> int:
        return self.p * self.s


class Sizes(Shape):
    """The sizes that a user's function is given. They need not be those of a tall matrix."""

    def _check(self) -> None:
        pass


@dataclass(frozen=True)
class Family:
    """Matrices that get worse as a difficulty c ≥ 0 grows: κ is roughly proportional to 10^c.

    `build(shape, c, rng, ctx)` must draw the same random numbers for every c, so that one seed gives one
    smooth curve. A family that ignores c is not `steerable`.

    Examples:
        >>> import roundoff as ro
        >>> import numpy as np
        >>> def graded(shape, c, rng, ctx):
        ...     return ctx.array(rng.standard_normal((shape.m, shape.n)) * np.logspace(0, -c, shape.n))
        >>> X = ro.make_matrix(ro.Family("graded", graded), kappa=1e6)
        >>> round(ro.condition_number(X) / 1e6)
        1
    """

    name: str
    build: Callable[[Shape, float, np.random.Generator, Context], Array]
    steerable: bool = True

    @property
    def is_complex(self) -> bool:
        return isinstance(self.build, _ComplexBuild)

    def complex_form(self) -> "Family":
        """Return the same construction from complex random numbers. If that leaves the matrix real, its rows
        and columns are turned by random phases, which keeps its singular values."""
        if self.is_complex:
            return self
        return Family(COMPLEX + self.name, _ComplexBuild(self.build), self.steerable)

    def matrix(self, shape: Shape, difficulty: float, seed: int, ctx: Context) -> Array:
        """Build the matrix in enough precision for its κ, and then round it once into `ctx`."""
        return self.drawn(shape, difficulty, seeded_generator(seed), ctx)

    def drawn(self, shape: Shape, difficulty: float, rng: np.random.Generator, ctx: Context) -> Array:
        """Build the matrix as `matrix` does, but from the numbers of `rng` and not from a seed."""
        if not 0 <= difficulty <= MAX_DIFFICULTY:
            raise ValueError(f"κ must lie between 1 and 1e{MAX_DIFFICULTY}")
        if ctx.precision <= 53 and difficulty <= _FP64_DIFFICULTY:
            workshop = context("fp64")
        else:
            workshop = context(f"mp{max(ctx.precision, math.ceil(difficulty * math.log2(10))) + _GUARD_BITS}")
        return ctx.array(self.build(shape, difficulty, rng, workshop))


class _ComplexDraws:
    """A generator whose normal and uniform numbers have an imaginary part, drawn like the real one."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def __getattr__(self, name: str) -> object:
        draw = getattr(self._rng, name)
        if name not in ("standard_normal", "normal", "random"):
            return draw
        return lambda *given, **options: draw(*given, **options) + 1j * draw(*given, **options)


@dataclass(frozen=True)
class _ComplexBuild:
    real: Callable[[Shape, float, Any, Context], Array]

    def __call__(self, shape: Shape, difficulty: float, rng: np.random.Generator, ctx: Context) -> Array:
        X = ctx.array(self.real(shape, difficulty, _ComplexDraws(rng), ctx))
        if X.is_complex:
            return X
        rows, columns = (ctx.array(np.exp(2j * np.pi * rng.random(size))) for size in X.shape)
        return rows[:, None] * X * columns


def seeded_generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng([whole_number("seed", seed, 0), *key])


def log10_of_kappa(kappa: object) -> float:
    """Check a κ that is asked for, as a number or as text, and return its log₁₀."""
    number, value = real_number("kappa", kappa), math.nan
    with suppress(TypeError, ValueError):
        value = log10(number)
    if not 0 <= value <= MAX_DIFFICULTY:
        hint = '; past 1e308, give it as text, such as "1e400"' if kappa == math.inf else ""
        raise ValueError(f"kappa must be a number between 1 and 1e{MAX_DIFFICULTY}, not {kappa!r}{hint}")
    return value
