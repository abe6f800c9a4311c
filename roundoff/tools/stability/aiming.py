"""Moves that the tape chooses: Newton's method shrinks one sum of the run, such as a pivot.

No blind move finds that 1 − cos x cancels near 2π. The steps go on from one another whatever the climb makes
of them, since the error may fall before it rises.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from roundoff.adapter.relay import SUMS
from roundoff.arithmetic.exact import Mpfr, mpfr_context, to_doubles
from roundoff.hunt.moves import pick, small
from roundoff.hunt.regions import Point
from roundoff.tape.sweeps import Linearization
from roundoff.tape.tape import Tape, joined

_STEEP_AT_ONE = ("asin", "acos", "atanh", "acosh")
_CANCELLING = ("add", "subtract", "fma", "sin", "cos", "log", *SUMS, *_STEEP_AT_ONE)
_STEPS = 6


@dataclass
class Aim:
    node: int
    target: int
    """The value that the node is brought near."""
    wanted: Mpfr
    """The distance from the target at which the node is to end."""
    order: int
    """The order of the zero that is hoped for. 1 − cos x has one of order 2."""
    entry: int | None = None
    """The one entry of the data that moves. A sum is often linear in it, and then one step is exact."""
    steps_left: int = _STEPS
    distance: Mpfr = math.inf

    def step(self, point: Point, tape: Tape, rng: Generator) -> Point | None:
        """The point after one step of Newton's method. None when it has arrived, or comes no nearer."""
        if not self.steps_left or self.node >= len(tape.values):
            return None
        with mpfr_context(tape.bits):
            offset = tape.values[self.node] - self.target
        if not 3 * self.wanted < abs(offset) < self.distance:
            return None
        adjoints = Linearization(replace(tape, outputs=[np.array([self.node])])).backward(
            np.ones((1, 1), object)
        )
        data = np.concatenate([x.ravel() for x in point])
        with mpfr_context(53), np.errstate(all="ignore"):
            effects = to_doubles(adjoints[joined(tape.inputs), 0] / offset) * data
            if self.steps_left == _STEPS and 0 < abs(effects).sum() < math.inf and rng.random() < 0.6:
                self.entry = int(rng.choice(len(data), p=abs(effects) / abs(effects).sum()))
            if self.entry is not None:
                effects *= np.arange(len(data)) == self.entry
            if not 0 < effects @ effects < math.inf:
                return None
            length = self.order * (1 - float(self.wanted / abs(offset)) ** (1 / self.order))
            data *= 1 - length * effects / (effects @ effects)
        self.steps_left, self.distance = self.steps_left - 1, abs(offset)
        parts = np.split(data, np.cumsum([x.size for x in point])[:-1])
        return tuple(part.reshape(x.shape) for part, x in zip(parts, point, strict=True))


def some_aim(tape: Tape, rng: Generator) -> Aim | None:
    records = [record for record in tape.records if record.operation in _CANCELLING and 0 not in record.shape]
    if not records:
        return None
    record = pick(records, rng)
    place = int(rng.integers(math.prod(record.shape)))
    node, target = record.start + place, 0
    if record.operation in _STEEP_AT_ONE:
        node = record.operands[0].item(place)
        target = -1 if tape.values[node] < 0 else 1
    with mpfr_context(tape.bits):
        wanted = abs(tape.values[node] - target) * small(rng, min(tape.target.precision, 53)) / 4
    return Aim(node, target, wanted, pick((1, 1, 2), rng))
