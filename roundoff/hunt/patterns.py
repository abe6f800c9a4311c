"""The classic bad arrays, as places from which to climb. A few moves do not reach them from random data.

A pattern is offered as a family's random draws, so it is tried only as far as their distribution allows.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from roundoff.arithmetic.exact import Doubles
from roundoff.hunt.draws import Drawn, Draws

T = TypeVar("T")
Pattern = Callable[[Doubles, Generator, int], Doubles]


def _equal(x: Doubles, rng: Generator, bits: int) -> Doubles:
    """Equal terms make errors of one sign."""
    return np.full(x.shape, abs(x.flat[rng.integers(x.size)]))


def _swamped(x: Doubles, rng: Generator, bits: int) -> Doubles:
    """Each term is just under half a unit in the last place of the first, and is lost."""
    leader = _power_of_two_below(x)
    values = np.full(x.shape, leader * 2.0 ** -min(bits, 300) * (1 - 2.0 ** -min(bits // 2, 26)))
    values.flat[0] = leader
    return values


def _swamped_products(x: Doubles, rng: Generator, bits: int) -> Doubles:
    """The products of two such arrays, or the squares of one, are lost as in `_swamped`."""
    return np.sqrt(_swamped(x, rng, bits) * _power_of_two_below(x))


def _clustered(x: Doubles, rng: Generator, bits: int) -> Doubles:
    return np.asarray(abs(x).max() * (1 - 2.0 ** -(bits // 2) * rng.random(x.shape)))


def _alternating(x: Doubles, rng: Generator, bits: int) -> Doubles:
    signs = (-1.0) ** np.indices(x.shape).sum(axis=0)
    return np.asarray(signs * _clustered(x, rng, bits))


def _graded_rows(x: Doubles, rng: Generator, bits: int) -> Doubles:
    return np.asarray((x.T * 2.0 ** np.linspace(-bits, 0, len(x))).T)


def _graded_columns(x: Doubles, rng: Generator, bits: int) -> Doubles:
    return np.asarray(x * 2.0 ** np.linspace(0, -bits, x.shape[-1]))


def _coherent(x: Doubles, rng: Generator, bits: int) -> Doubles:
    """The columns are nearly those of the identity, so that a few rows hold everything."""
    return np.asarray(abs(x).max() * np.eye(*x.shape) + 2.0 ** -(bits // 2) * x)


def _lauchli(x: Doubles, rng: Generator, bits: int) -> Doubles:
    values = 2.0 ** -(bits // 2) * np.eye(len(x), x.shape[1], k=-1)
    values[0] = 1
    return np.asarray(abs(x).max() * values)


def _wilkinson(x: Doubles, rng: Generator, bits: int) -> Doubles:
    """In this matrix, partial pivoting doubles the last column at each step."""
    values = np.eye(*x.shape) - np.tri(len(x), x.shape[1], k=-1)
    values[:, -1] = rng.uniform(0.5, 1, len(x))
    return np.asarray(_power_of_two_below(x) * values)


def _one_sign_off_the_diagonal(x: Doubles, rng: Generator, bits: int) -> Doubles:
    """The inverse of either triangle of this matrix grows like 2ⁿ, as for Kahan's matrix."""
    return np.asarray(abs(x).max() * (2 * np.eye(*x.shape) - 1) * rng.uniform(0.8, 1, x.shape))


def _hilbert(x: Doubles, rng: Generator, bits: int) -> Doubles:
    return np.asarray(abs(x).max() / (1 + np.indices(x.shape).sum(axis=0)))


def _power_of_two_below(x: Doubles) -> float:
    return float(np.ldexp(0.5, np.frexp(abs(x).max())[1]))


_FOR_VECTORS: tuple[Pattern, ...] = (
    _swamped,
    _equal,
    _swamped_products,
    _clustered,
    _alternating,
    _graded_rows,
)
_FOR_MATRICES: tuple[Pattern, ...] = (
    _wilkinson,
    _coherent,
    _lauchli,
    _one_sign_off_the_diagonal,
    _hilbert,
    _graded_columns,
)


def classic_points(space: Draws[T], rng: Generator, bits: int) -> Iterator[Drawn[T]]:
    """Yield the start of the space once for each pattern, which replaces all draws that it fits."""
    start = space.start
    for patterns, dimensions in ((_FOR_MATRICES, (2,)), (_FOR_VECTORS, (1, 2, 3))):
        for pattern in patterns:
            values = [pattern(x, rng, bits) if x.ndim in dimensions else x for x in start.values]
            if (point := space.with_values(start, tuple(values))) is not None:
                yield point
