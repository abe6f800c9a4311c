"""Ways to change real arrays so that rounding may come to matter. They know nothing of what is allowed.

A move changes its array in place. `bits` is the precision under test: it sets how far a move reaches, and
which bits are the last. A new move is one function, and one line in a table.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from roundoff.arithmetic.exact import Doubles, Mask

T = TypeVar("T")
Move = Callable[[Doubles, Generator, int], None]


def pick(choices: Sequence[T], rng: Generator) -> T:
    return choices[int(rng.integers(len(choices)))]


def small(rng: Generator, bits: int) -> float:
    """Draw a factor between 1 and u, which is more often mild than extreme."""
    reach = pick((2, bits / 4, bits / 2, bits), rng)
    return float(2.0 ** -rng.uniform(0, min(reach, 200)))


def _factor(rng: Generator, bits: int) -> float:
    return float(small(rng, bits) ** pick((-1, 1), rng))


def part_of(shape: tuple[int, ...], rng: Generator) -> Mask:
    """Draw a mask that is not empty: one entry, all, some, a tail, or a row, column or triangle."""
    mask = np.zeros(shape, bool)
    kinds = ["entry", "entry", "all", "some", "tail"]
    if len(shape) > 1:
        kinds += ["line", "triangle"]
    kind = pick(kinds, rng)
    if kind == "all":
        mask[...] = True
    elif kind == "some":
        mask[...] = rng.random(shape) < 0.5
    elif kind in ("tail", "line") and shape:
        along = np.moveaxis(mask, int(rng.integers(len(shape))), 0)
        first = int(rng.integers(len(along)))
        along[first : first + 1 if kind == "line" else None] = True
    elif kind == "triangle":
        below = np.tri(shape[-2], shape[-1], int(rng.integers(-1, 1)), dtype=bool)
        mask[...] = below if rng.random() < 0.5 else ~below
    if not mask.any():
        mask.flat[rng.integers(mask.size)] = True
    return mask


def _scale(x: Doubles, rng: Generator, bits: int) -> None:
    x[part_of(x.shape, rng)] *= _factor(rng, bits)


def _negate(x: Doubles, rng: Generator, bits: int) -> None:
    x[part_of(x.shape, rng)] *= -1


def _one_sign(x: Doubles, rng: Generator, bits: int) -> None:
    part = part_of(x.shape, rng)
    x[part] = abs(x[part]) * pick((1, 1, -1), rng)


def _noise(x: Doubles, rng: Generator, bits: int) -> None:
    part = part_of(x.shape, rng)
    size = pick((abs(x[part]), abs(x).max() or 1.0), rng)
    x[part] += size * small(rng, bits) * rng.standard_normal(part.sum())


def _last_bits(x: Doubles, rng: Generator, bits: int) -> None:
    part = part_of(x.shape, rng)
    reach = 2 ** int(rng.integers(1, 6))
    x[part] += np.ldexp(1.0, np.frexp(x[part])[1] - min(bits, 53)) * rng.integers(
        -reach, reach + 1, part.sum()
    )


def _toward_the_mean(x: Doubles, rng: Generator, bits: int) -> None:
    """Pull the entries toward the mean of all of them, or of their row or column."""
    mean = x.mean(axis=pick((None, *range(x.ndim)), rng), keepdims=True)
    x[...] = mean + (x - mean) * small(rng, bits)


def _cancel_the_mean(x: Doubles, rng: Generator, bits: int) -> None:
    x -= x.mean(axis=pick((None, *range(x.ndim)), rng), keepdims=True) * (1 - small(rng, bits))


def _toward_an_entry(x: Doubles, rng: Generator, bits: int) -> None:
    _pull(x, x.flat[rng.integers(x.size)] * pick((1, 1, -1), rng), rng, bits)


def _toward_one(x: Doubles, rng: Generator, bits: int) -> None:
    _pull(x, np.sign(x), rng, bits)


def _toward_a_power_of_two(x: Doubles, rng: Generator, bits: int) -> None:
    """Pull entries toward a power of two, just above which rounding errors are relatively largest."""
    _pull(x, np.ldexp(np.sign(x), np.frexp(x)[1] - rng.integers(2)), rng, bits)


def _pull(x: Doubles, target: Doubles | float, rng: Generator, bits: int) -> None:
    np.copyto(x, target + (x - target) * small(rng, bits), where=part_of(x.shape, rng))


def _swamp(x: Doubles, rng: Generator, bits: int) -> None:
    """Make all entries but one about half a unit in its last place, so that each is lost or doubled."""
    place = pick((0, int(rng.integers(x.size))), rng)
    leader = np.ldexp(np.sign(x.flat[place]), np.frexp(x.flat[place])[1] - 1)
    x[...] = leader * 2.0**-bits * (1 + pick((-1, 1), rng) * small(rng, bits // 2))
    x.flat[place] = leader


def _grade(x: Doubles, rng: Generator, bits: int) -> None:
    along = np.moveaxis(x, int(rng.integers(x.ndim)), -1)
    along *= _factor(rng, bits) ** np.linspace(0, 1, along.shape[-1])


def _swap(x: Doubles, rng: Generator, bits: int) -> None:
    along = np.moveaxis(x, int(rng.integers(x.ndim)), 0)
    pair = rng.integers(len(along), size=2)
    along[pair] = along[pair[::-1]]


def _toward_a_line(x: Doubles, rng: Generator, bits: int) -> None:
    """Pull one row or column, or all of them, toward another."""
    along = np.moveaxis(x, int(rng.integers(x.ndim)), 0)
    target = along[rng.integers(len(along))].copy()
    line = int(rng.integers(len(along)))
    moved = pick((slice(None), slice(line, line + 1)), rng)
    along[moved] = target + (along[moved] - target) * small(rng, bits)


def _shrink_singular_values(x: Doubles, rng: Generator, bits: int) -> None:
    """Shrink the last singular values of the matrix or of a leading part, which makes a pivot small."""
    order = int(rng.integers(1, max(x.shape[-2:]) + 1))
    block = pick((x, x[..., :order, :order], x[..., : max(order - 1, 2)]), rng)
    U, sigma, Vt = np.linalg.svd(block, full_matrices=False)
    count = sigma.shape[-1]
    if rng.random() < 0.3:
        sigma *= small(rng, bits) ** np.linspace(0, 1, count)
    else:
        sigma[..., rng.integers(min(1, count - 1), count) :] *= small(rng, bits)
    block[...] = (U * sigma[..., None, :]) @ Vt


_FOR_NUMBERS: tuple[Move, ...] = (
    *[_scale] * 4,
    *[_noise] * 2,
    _negate,
    _last_bits,
    _toward_one,
    _toward_a_power_of_two,
)
_FOR_VECTORS = (
    *_FOR_NUMBERS,
    *[_toward_the_mean] * 2,
    _cancel_the_mean,
    _toward_an_entry,
    _one_sign,
    _swamp,
    _grade,
    _swap,
)
_FOR_MATRICES = (*_FOR_VECTORS, *[_shrink_singular_values] * 4, *[_toward_a_line] * 2)


def move_one(x: Doubles, rng: Generator, bits: int) -> None:
    if x.size == 1:
        moves = _FOR_NUMBERS
    elif x.ndim == 1:
        moves = _FOR_VECTORS
    else:
        moves = _FOR_MATRICES
    pick(moves, rng)(x, rng, bits)


def _scale_all(arrays: Sequence[Doubles], rng: Generator, bits: int) -> None:
    factor = _factor(rng, bits)
    for x in arrays:
        x *= factor


def _shift_all(arrays: Sequence[Doubles], rng: Generator, bits: int) -> None:
    """Move the arrays far from the origin, like dates or the coordinates on a map."""
    offset = arrays[0].flat[0] / small(rng, bits)
    for x in arrays[: pick((2, len(arrays)), rng)]:
        x += offset


def _toward_another(arrays: Sequence[Doubles], rng: Generator, bits: int) -> None:
    x, other = arrays[:2]
    if other.shape != x.shape:
        other = np.resize(pick((other, np.array(rng.choice(other.ravel()))), rng), x.shape)
    target = other * pick((1, 1, -1), rng)
    x[...] = target + (x - target) * small(rng, bits)


def _nearly_orthogonal(arrays: Sequence[Doubles], rng: Generator, bits: int) -> None:
    x, other = arrays[:2]
    if other.shape == x.shape and x.size > 1:
        x -= other * (np.vdot(other, x) / np.vdot(other, other)) * (1 - small(rng, bits))


def _into_the_range(arrays: Sequence[Doubles], rng: Generator, bits: int) -> None:
    """Set b = Ax for a modest x, perhaps after a move of A. A random b hides faults of many solvers."""
    for A in arrays:
        for b in arrays:
            if A.ndim == 2 and b is not A and b.ndim in (1, 2) and len(b) == len(A):
                x = rng.standard_normal((A.shape[1], *b.shape[1:]))
                if rng.random() < 0.5:
                    x[...] = np.linalg.lstsq(A, b, rcond=0)[0]
                if rng.random() < 0.8:
                    pick((move_one, _shrink_singular_values), rng)(A, rng, bits)
                b[...] = A @ x
                return


_JOINT = (_scale_all, _shift_all, _toward_another, _toward_another, _nearly_orthogonal)


def move(arrays: Sequence[Doubles], rng: Generator, bits: int) -> None:
    """Make one move, of one array or of several together. The entries may come out infinite or NaN."""
    shuffled = [arrays[i] for i in rng.permutation(len(arrays))]
    with np.errstate(all="ignore"):
        if len(arrays) == 1 or rng.random() < 0.65:
            move_one(shuffled[0], rng, bits)
        elif any(x.ndim == 2 for x in arrays) and rng.random() < 0.6:
            _into_the_range(shuffled, rng, bits)
        else:
            pick(_JOINT, rng)(shuffled, rng, bits)
