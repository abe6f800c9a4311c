"""A space for the last few percent of an explicit bound, which only the luck of the roundings gives."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from roundoff.hunt.draws import Drawn, Draws

T = TypeVar("T")


@dataclass(frozen=True)
class Shaken(Generic[T]):
    """Half of its moves change all draws a little: too little to matter, but enough to round differently."""

    space: Draws[T]
    bits: int

    @property
    def start(self) -> Drawn[T]:
        return self.space.start

    def fresh(self, rng: Generator) -> Drawn[T] | None:
        return self.space.fresh(rng)

    def moved(self, point: Drawn[T], rng: Generator) -> Drawn[T] | None:
        if rng.random() < 0.5:
            return self.space.moved(point, rng)
        size = 2.0 ** -rng.uniform(min(4, self.bits / 2), min(self.bits - 1, 12))
        shaken = tuple(np.asarray(x * (1 + size * rng.uniform(-1, 1, x.shape))) for x in point.values)
        return self.space.with_values(point, shaken)
