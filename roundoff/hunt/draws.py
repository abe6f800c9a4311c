"""The space inside a user's family: its random draws are changed, and never its outputs.

A family states a hypothesis, such as that its matrices are dominant. It is handed a generator that records
each draw, and later one that replays them, moved within the support of their distributions. So every input is
one that the family can make.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from roundoff.arithmetic.exact import Doubles
from roundoff.hunt import moves
from roundoff.hunt.regions import EntryRange, Point, Region, neighbour, same
from roundoff.matrices.family import seeded_generator

T = TypeVar("T")

_TINY = 1e-100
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
    """Its ends only keep the arithmetic finite, so no move aims at them."""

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
    """Gives the `script` where the family asks for the same draws, and else the seed's own numbers."""

    def __init__(self, source: Generator, script: Sequence[Draw]) -> None:
        super().__init__(source.bit_generator)
        self._source, self._script = source, script
        self.draws: list[Draw] = []

    def _noted(self, method: str, own: Any, region: Region) -> Any:
        """The source has always drawn `own`, so that what is not recorded stays as it was."""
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

    def _between(self, method: str, own: Any, lo: Any, hi: Any, kind: type[EntryRange] = EntryRange) -> Any:
        lo, hi = (np.broadcast_to(np.asarray(end, float), np.shape(own)) for end in (lo, hi))
        return self._noted(method, own, kind(lo, hi, np.asarray(own).dtype.kind != "f"))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if np.any(np.less(scale, 0)):
            raise ValueError("scale < 0")
        shape = np.broadcast_shapes(np.shape(loc), np.shape(scale)) or None
        return np.add(loc, np.multiply(scale, self.standard_normal(shape if size is None else size)))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        own = self._source.uniform(low, high, size)
        return self._between("uniform", own, low, np.maximum(np.nextafter(high, low), own))

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: bool = False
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
        size: Any = None,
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


def _recorded(method: str, lo: float, hi: float) -> Callable[..., Any]:
    def draw(self: _Replay, *arguments: Any, **options: Any) -> Any:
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
        """If not, the family does not use its `rng`, and there is nothing to search."""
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
        """The point with other values for its draws; None if that changes nothing."""
        script = []
        for draw, new in zip(point.draws, values, strict=True):
            member = draw.region.admitted(new)
            script.append(draw if member is None else draw._replace(values=member))
        if same(tuple(draw.values for draw in script), point.values):
            return None
        return self.replayed(point.key, script)

    def replayed(self, key: tuple[int, ...], script: Sequence[Draw]) -> Drawn[T] | None:
        """The script may come from another space, such as the same family at another κ."""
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
