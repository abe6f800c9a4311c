"""The space around an example. It keeps what the example shows, because a function may presume it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles
from roundoff.hunt.moves import pick
from roundoff.hunt.regions import Arguments, EntryRange, Point, Region, rounded
from roundoff.matrices.boxes import Box

_SHORTEST_ORDER = 3
"""Any two numbers are in some order, so they show none."""
_TYPED = 1e-6
"""An example that was typed, or stored in single precision, has unit length only to about this."""


class Trait(NamedTuple):
    """A property of an array, such as symmetry. `holds(x, slack)` allows a relative error of `slack`."""

    words: str
    holds: Callable[[Doubles, float], object]
    imposed: Callable[[Doubles], Doubles]


def _exact(words: str, imposed: Callable[[Doubles], Doubles]) -> Trait:
    return Trait(words, lambda x, slack: np.array_equal(imposed(x), x), imposed)


def _near(words: str, imposed: Callable[[Doubles], Doubles]) -> Trait:
    return Trait(words, lambda x, slack: abs(imposed(x) - x).max() <= slack * abs(x).max(), imposed)


def _with_zeros(zeros: Doubles, x: Doubles) -> Doubles:
    return np.where(zeros, 0.0, x)


def _with_unit_diagonal(x: Doubles) -> Doubles:
    return np.where(np.eye(len(x), dtype=bool), 1.0, x)


def _definite(sign: int, x: Doubles) -> Doubles:
    """Return a definite matrix. If x is not one, its eigenvalues of the wrong sign are reflected."""
    if _is_definite(sign, x, 0):
        return x
    values, vectors = np.linalg.eigh(x)
    reflected = sign * (vectors * abs(values)) @ vectors.T
    return np.asarray((reflected + reflected.T) / 2)


def _is_definite(sign: int, x: Doubles, slack: float) -> bool:
    """Whether x is safely definite. A matrix within rounding errors of an indefinite one is unfair."""
    diagonal = sign * np.diag(x)
    if not (diagonal > 0).all():
        return False
    scaled = sign * x / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None]
    return bool(np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > min(slack, _TYPED))


def _orthonormal(x: Doubles) -> Doubles:
    U, _, Vt = np.linalg.svd(x, full_matrices=False)
    return np.asarray(U @ Vt)


def _sorted(sign: int, strictly: bool) -> Trait:
    def holds(x: Doubles, slack: float) -> bool:
        steps = sign * np.diff(x)
        return bool((steps > 0).all() if strictly else (steps >= 0).all() and steps.any())

    return Trait("increasing" if sign > 0 else "decreasing", holds, lambda x: sign * np.sort(sign * x))


def _candidates(example: Doubles) -> list[list[Trait]]:
    """Return groups of traits in the order in which they are imposed. At most one of a group is kept."""
    square = example.ndim == 2 and len(example) == example.shape[1] > 1
    groups = [[_exact("positive", lambda x: abs(x)), _exact("negative", lambda x: -abs(x))]]
    if example.ndim == 1 and example.size >= _SHORTEST_ORDER:
        groups.append([_sorted(sign, strictly) for strictly in (True, False) for sign in (1, -1)])
    if square:
        symmetric = _near("symmetric", lambda x: (x + x.T) / 2)
        groups.append([symmetric, _near("skew-symmetric", lambda x: (x - x.T) / 2)])
        if symmetric.holds(example, _TYPED):
            signs = {1: "positive definite", -1: "negative definite"}
            groups.append([Trait(signs[s], partial(_is_definite, s), partial(_definite, s)) for s in signs])
        groups.append([_exact("1 on the diagonal", _with_unit_diagonal)])
    if not example.all():
        groups.append([_exact("zero in the same places", partial(_with_zeros, example == 0))])
    if example.size > 1:
        groups.append(_normalisations(example))
    return groups


def _normalisations(example: Doubles) -> list[Trait]:
    def divided(size: Callable[..., Doubles], axis: int | None) -> Callable[[Doubles], Doubles]:
        return lambda x: x / size(x, axis=axis, keepdims=True)

    # Entries of both signs that add up to 1, such as 2, −4 and 3, do so by chance.
    sums = (example >= 0).all()
    traits = []
    if example.ndim == 2:
        traits.append(_near("orthonormal", _orthonormal))
        for axis, lines in enumerate(("columns", "rows")):
            traits.append(_near(f"scaled to {lines} of length 1", divided(np.linalg.norm, axis)))
            if sums:
                traits.append(_near(f"scaled to {lines} that add up to 1", divided(np.sum, axis)))
    traits.append(_near("of length 1", divided(np.linalg.norm, None)))
    if sums:
        traits.append(_near("scaled to a sum of 1", divided(np.sum, None)))
    return traits


def traits_of(example: Doubles, ctx: Context) -> tuple[Trait, ...]:
    if not example.any():
        return (_exact("zero", np.zeros_like),)
    slack = max(_TYPED, 4 * float(ctx.unit_roundoff)) if ctx.precision >= 11 else _TYPED
    with np.errstate(all="ignore"):
        shown = [[trait for trait in group if trait.holds(example, slack)] for group in _candidates(example)]
    return tuple(group[0] for group in shown if group)


@dataclass(frozen=True, eq=False)
class Like:
    """The arrays of `ctx` that have the `traits`, and that are zero only where the example is."""

    example: Doubles
    traits: tuple[Trait, ...]
    ctx: Context

    def admitted(self, values: Doubles) -> Doubles | None:
        try:
            for trait in self.traits:
                values = trait.imposed(values)
            values = rounded(np.asarray(values), self.ctx)
            slack = 4 * max(float(self.ctx.unit_roundoff), 2.0**-53) * len(np.atleast_1d(values))
            if not np.isfinite(values).all() or ((values == 0) & (self.example != 0)).any():
                return None
            return values if all(trait.holds(values, slack) for trait in self.traits) else None
        except np.linalg.LinAlgError:
            return None

    def drawn(self, rng: Generator) -> Doubles:
        size = pick((abs(self.example).max() or 1.0, 10 ** rng.uniform(-1, 1.5)), rng)
        return np.asarray(size * rng.standard_normal(self.example.shape))

    def moved(self, values: Doubles, rng: Generator, bits: int) -> None:
        return None


class Around(NamedTuple):
    space: Arguments
    kept: tuple[tuple[str, ...], ...]
    """For each argument, the words for what is kept."""
    ordered: tuple[int, ...]
    """The places of the single numbers that keep their order, from the smallest to the largest."""


def around(given: Sequence[Doubles | Box], ctx: Context, rng: Generator, keep: bool = True) -> Around:
    """Return the space in which each argument stays like its example, or inside its box."""
    regions: list[Region] = []
    start: list[Doubles] = []
    kept: list[tuple[str, ...]] = []
    for argument in given:
        if isinstance(argument, Box):
            box = argument.narrowed(ctx)
            regions.append(EntryRange(box.lo, box.hi))
            start.append(rounded(box(rng), ctx))
            kept.append((f"in {argument}",))
        else:
            traits = traits_of(argument, ctx) if keep else ()
            regions.append(Like(argument, traits, ctx))
            start.append(rounded(argument, ctx))
            kept.append(tuple(trait.words for trait in traits))
    ordered = _order_of_numbers(given) if keep else ()

    def in_order(point: Point) -> bool:
        return bool((np.diff([point[place] for place in ordered]) >= 0).all())

    return Around(Arguments(regions, tuple(start), ctx, in_order if ordered else None), tuple(kept), ordered)


def _order_of_numbers(given: Sequence[Doubles | Box]) -> tuple[int, ...]:
    """Return the order of positive numbers that come sorted, like the sides a ≥ b ≥ c of a triangle."""
    numbers = {i: float(x) for i, x in enumerate(given) if not isinstance(x, Box) and x.ndim == 0}
    if len(numbers) < _SHORTEST_ORDER or min(numbers.values()) <= 0:
        return ()
    for places in (tuple(numbers), tuple(reversed(numbers))):
        if (np.diff([numbers[place] for place in places]) > 0).all():
            return places
    return ()
