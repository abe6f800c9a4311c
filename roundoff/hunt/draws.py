"""The space inside a user's family: its random draws are changed, and never its outputs.

A family states a hypothesis, such as that its matrices are dominant. It is handed a generator that records
each draw, and later one that replays them, moved within the support of their distributions. So every input is
one that the family can make.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from roundoff.arithmetic.exact import Doubles
from roundoff.hunt import moves
from roundoff.hunt.regions import EntryRange, Point, Region, neighbour, same
from roundoff.matrices.family import seeded_generator
from roundoff.text.arguments import Function

T = TypeVar("T")
_Size: TypeAlias = SupportsIndex | Sequence[SupportsIndex] | None
"""The shape of a draw, as NumPy's generators take it."""

_TINY = 1e-100  # an open or infinite end becomes this or its reciprocal, to keep the arithmetic finite
_REAL, _POSITIVE, _FRACTION = (-1 / _TINY, 1 / _TINY), (_TINY, 1 / _TINY), (_TINY, 1 - 2.0**-53)
_SUPPORTS = {
    "standard_normal": _REAL,
    "standard_cauchy": _REAL,
    "standard_t": _REAL,
    "laplace": _REAL,
    "logistic": _REAL,
    "gumbel": _REAL,
    "standard_exponential": _POSITIVE,
    "exponential": _POSITIVE,
    "standard_gamma": _POSITIVE,
    "gamma": _POSITIVE,
    "chisquare": _POSITIVE,
    "rayleigh": _POSITIVE,
    "weibull": _POSITIVE,
    "pareto": _POSITIVE,
    "beta": _FRACTION,
    "random": (0.0, 1 - 2.0**-53),
}
"""Distributions whose support does not depend on their parameters. Those that are neither here nor methods of
`_Replay` change only with the seed."""


@dataclass(frozen=True)
class _Unbounded(EntryRange):
    """A range whose ends only keep the arithmetic finite, so that no move aims at them."""

    def _is_bounded(self) -> bool:
        return False


@dataclass(frozen=True)
class _Orders:
    """The first `count` entries of a permutation of range(`size`)."""

    size: int
    count: int

    def admitted(self, values: Doubles) -> Doubles | None:
        distinct = len(np.intersect1d(values, np.arange(self.size))) == self.count
        return values if distinct else None

    def drawn(self, rng: Generator) -> Doubles:
        return rng.permutation(self.size)[: self.count].astype(float)

    def moved(self, values: Doubles, rng: Generator, bits: int) -> Doubles:
        order = np.concatenate([values, np.setdiff1d(np.arange(self.size), values)])
        pair = [rng.integers(self.count), rng.integers(self.size)]
        order[pair] = order[pair[::-1]]
        return moves.pick((order[: self.count], order[: self.count], np.sort(values), self.drawn(rng)), rng)


class Draw(NamedTuple):
    method: str
    values: Doubles
    region: Region


class _Replay(Generator):
    """A generator that gives the `script` where the family asks for the same draws, and else its own."""

    def __init__(self, source: Generator, script: Sequence[Draw]) -> None:
        super().__init__(source.bit_generator)
        self._source, self._script = source, script
        self.draws: list[Draw] = []

    def _noted(self, method: str, own: Any, region: Region) -> Any:
        """Record a draw, or replace it by the script. `own` is always drawn, so other draws do not shift."""
        values, place = np.array(own, float), len(self.draws)
        if not values.size:
            return own
        if place < len(self._script):
            scripted = self._script[place]
            if scripted.method == method and scripted.values.shape == values.shape:
                member = region.admitted(scripted.values)
                values = values if member is None else member
        self.draws.append(Draw(method, values, region))
        if isinstance(own, np.ndarray):
            own[...] = values
            return own
        return type(own)(values)

    def _between(
        self, method: str, own: Any, lo: ArrayLike, hi: ArrayLike, kind: type[EntryRange] = EntryRange
    ) -> Any:
        lo, hi = (np.broadcast_to(np.asarray(end, float), np.shape(own)) for end in (lo, hi))
        return self._noted(method, own, kind(lo, hi, np.asarray(own).dtype.kind != "f"))

    def normal(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: _Size = None) -> Any:
        if np.any(np.less(scale, 0)):
            raise ValueError("scale < 0")
        shape = np.broadcast_shapes(np.shape(loc), np.shape(scale)) or None
        return np.add(loc, np.multiply(scale, self.standard_normal(shape if size is None else size)))

    def lognormal(self, mean: ArrayLike = 0.0, sigma: ArrayLike = 1.0, size: _Size = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: _Size = None) -> Any:
        own = self._source.uniform(low, high, size)
        return self._between("uniform", own, low, np.maximum(np.nextafter(high, low), own))

    def integers(
        self, low: Any, high: Any = None, size: _Size = None, dtype: Any = np.int64, endpoint: bool = False
    ) -> Any:
        own = self._source.integers(low, high, size, dtype, endpoint)
        if high is None:
            low, high = 0, low
        lo, hi = np.asarray(low, float), np.asarray(high, float)
        if max(abs(lo).max(initial=0), abs(hi).max(initial=0)) >= 2**53:  # a double would not hold them
            return own
        return self._between("integers", own, lo, hi if endpoint else hi - 1)

    def choice(
        self,
        a: Any,
        size: _Size = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        if (p is not None and not np.all(p)) or not shuffle:
            return self._source.choice(a, size, replace, p, axis, shuffle)
        count = np.shape(a)[axis] if np.ndim(a) else a
        own = self._source.choice(count, size, replace, p)
        if replace or size is None:
            places = self._between("choice", own, 0, count - 1)
        else:
            places = self._noted("sample", own.ravel(), _Orders(count, own.size)).reshape(own.shape)
        return np.take(a, places, axis) if np.ndim(a) else places

    def permutation(self, x: Any, axis: int = 0) -> Any:
        count = np.shape(x)[axis] if np.ndim(x) else x
        order = self._noted("permutation", self._source.permutation(count), _Orders(count, count))
        return np.take(x, order, axis) if np.ndim(x) else order

    def shuffle(self, x: Any, axis: int = 0) -> None:
        if isinstance(x, np.ndarray):
            x[...] = self.permutation(x, axis)
        else:
            x[:] = [x[i] for i in self.permutation(len(x))]


def _recorded(method: str, lo: float, hi: float) -> Function:
    def draw(self: _Replay, *arguments: object, **options: object) -> object:
        own = getattr(self._source, method)(*arguments, **options)
        if not np.any(own) or np.asarray(own).dtype != float:  # a scale of 0, or float32 with its own ends
            return own
        return self._between(method, own, lo, hi, EntryRange if hi < 1 else _Unbounded)

    return draw


for _method, _support in _SUPPORTS.items():
    setattr(_Replay, _method, _recorded(_method, *_support))


@dataclass(frozen=True, eq=False)
class Drawn(Generic[T]):
    """A point inside a family: what it `made`, and from which draws."""

    made: T
    key: tuple[int, ...]
    draws: tuple[Draw, ...] = field(repr=False)
    used_rng: bool

    @property
    def values(self) -> Point:
        return tuple(draw.values for draw in self.draws)


class Draws(Generic[T]):
    """The space of all that `make(rng)` can return. Its start is `make(seeded_generator(*key))`.

    Errors of `make` at the start are passed on. Elsewhere, one that is `tolerated` only refuses the move, and
    so does a result of None.
    """

    def __init__(
        self,
        make: Callable[[Generator], T | None],
        key: tuple[int, ...],
        bits: int,
        tolerated: tuple[type[Exception], ...] = (ArithmeticError, ValueError, AssertionError),
    ) -> None:
        self._make, self._bits, self._tolerated = make, bits, tolerated
        start = self._replayed(key, ())
        if start is None:
            raise ValueError("the family made no inputs")
        self.start: Drawn[T] = start

    @property
    def is_random(self) -> bool:
        """Whether the family uses its `rng`. If it does not, there is nothing to search."""
        return self.start.used_rng

    def moved(self, point: Drawn[T], rng: Generator) -> Drawn[T] | None:
        if not point.draws:
            return self.fresh(rng)
        proposal = neighbour(point.values, [draw.region for draw in point.draws], rng, self._bits)
        return None if proposal is None else self.with_values(point, proposal)

    def fresh(self, rng: Generator) -> Drawn[T] | None:
        if self.is_random:
            return self.replayed((*self.start.key, int(rng.integers(2**31))), ())
        return None

    def with_values(self, point: Drawn[T], values: Point) -> Drawn[T] | None:
        """Return the point with other values for its draws, or None if that changes nothing."""
        script = []
        for draw, new in zip(point.draws, values, strict=True):
            member = draw.region.admitted(new)
            script.append(draw if member is None else draw._replace(values=member))
        if same(tuple(draw.values for draw in script), point.values):
            return None
        return self.replayed(point.key, script)

    def replayed(self, key: tuple[int, ...], script: Sequence[Draw]) -> Drawn[T] | None:
        """Make a point from a script, which may come from another space, such as the family at another κ."""
        try:
            return self._replayed(key, script)
        except self._tolerated:
            return None

    def _replayed(self, key: tuple[int, ...], script: Sequence[Draw]) -> Drawn[T] | None:
        source = seeded_generator(*key)
        before, rng = source.bit_generator.state, _Replay(source, script)
        with np.errstate(all="ignore"):
            made = self._make(rng)
        if made is None:
            return None
        return Drawn(made, key, tuple(rng.draws), source.bit_generator.state != before)
