"""The inputs among which a function is graded: around an example, inside boxes, or inside a family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles
from roundoff.hunt.draws import Drawn, Draws
from roundoff.hunt.example import around
from roundoff.hunt.moves import pick
from roundoff.hunt.regions import Point, rounded
from roundoff.matrices.boxes import Box
from roundoff.matrices.catalog import find_family
from roundoff.matrices.family import Family, Shape, seeded_generator
from roundoff.program.signatures import declared_parameters, function_name
from roundoff.tape.tape import Tape
from roundoff.text.arguments import Function
from roundoff.tools.stability.aiming import Aim, some_aim
from roundoff.tools.stability.calls import Call, split

P = TypeVar("P")

REACH = 1e30
"""Around an example, entries stay within this factor of its own sizes and of 1."""
SHAPE = Shape(m=6, p=2, s=2)
"""The shape of a family's matrices, which is small and yet has two blocks."""

_GUIDED = 0.2
"""The share of the moves that the tape chooses."""


class Domain(ABC, Generic[P]):
    """A space for `climb`, whose points can be turned into calls, and edited as arrays."""

    start: P

    @abstractmethod
    def call(self, point: P) -> Call: ...

    @abstractmethod
    def moved(self, point: P, rng: Generator) -> P | None: ...

    @abstractmethod
    def fresh(self, rng: Generator) -> P | None: ...

    @abstractmethod
    def values(self, point: P) -> Point:
        """The arrays that a move changes."""

    @abstractmethod
    def edited(self, point: P, values: Point) -> P | None:
        """The member that has about these values; None if there is none."""

    def note_tape(self, point: P, tape: Tape) -> None:
        """Note the run at the point that was tried last, which may guide the next move."""


class Examples(Domain[Point]):
    """The inputs in which each array of data stays like its example, or inside its box."""

    def __init__(
        self,
        template: tuple[object, ...],
        given: Sequence[Doubles | Box],
        ctx: Context,
        seed: int,
        keep: bool = True,
    ) -> None:
        self.template, self.given = template, given
        # An example such as f(0.0) would leave nothing to vary.
        keep = keep and any(isinstance(x, Box) or x.any() for x in given)
        self._space, self.kept, self.ordered = around(given, ctx, seeded_generator(seed, 1), keep)
        self.start = self._space.start
        self._ctx = ctx
        self.limit_reach(REACH)
        self._tapes: list[tuple[Point, Tape]] = []
        """The tapes of the climb's own point, and of the one that was tried last."""
        self._aim: Aim | None = None
        self._aimed: Point | None = None

    def limit_reach(self, reach: float) -> None:
        self.reach = reach
        self._limits = [_limits(x, self._ctx, reach) for x in self.given]

    @property
    def presumes(self) -> bool:
        """Whether an example shows something that is kept."""
        return any(words and not isinstance(x, Box) for x, words in zip(self.given, self.kept, strict=True))

    def call(self, point: Point) -> Call:
        return Call(self.template, point)

    def values(self, point: Point) -> Point:
        return point

    def edited(self, point: Point, values: Point) -> Point | None:
        return self._within_reach(self._space.admitted(values))

    def fresh(self, rng: Generator) -> Point | None:
        return self._within_reach(self._space.fresh(rng))

    def moved(self, point: Point, rng: Generator) -> Point | None:
        last, self._tapes = self._tapes[-1:], [(at, tape) for at, tape in self._tapes if at is point]
        aim, self._aim = self._aim, None
        if aim and last and last[0][0] is self._aimed:
            return self._step(aim, *last[0], rng)
        if last and rng.random() < _GUIDED:
            origin, tape = pick([*self._tapes[:1], *last], rng)  # a rejected point may lie near another fault
            aim = some_aim(tape, rng)
            return self._step(aim, origin, tape, rng) if aim else None
        return self._within_reach(self._space.moved(point, rng))

    def _step(self, aim: Aim, point: Point, tape: Tape, rng: Generator) -> Point | None:
        values = aim.step(point, tape, rng)
        self._aim, self._aimed = aim, None if values is None else self.edited(point, values)
        return self._aimed

    def note_tape(self, point: Point, tape: Tape) -> None:
        self._tapes = [*self._tapes[:1], (point, tape)]

    def _within_reach(self, point: Point | None) -> Point | None:
        if point is None:
            return None
        for x, (least, most) in zip(point, self._limits, strict=True):
            if ((x != 0) & ((abs(x) < least) | (abs(x) > most))).any():
                return None
        return point


def _limits(given: Doubles | Box, ctx: Context, reach: float) -> tuple[float, float]:
    sizes = abs(np.append(given.lo, given.hi) if isinstance(given, Box) else given.ravel())
    least, most = float(sizes[sizes > 0].min(initial=1)), float(sizes.max(initial=1))
    return min(least, max(least / reach, ctx.smallest_normal)), most * reach


class InsideFamily(Domain[Drawn[Call]]):
    """The inputs that a family makes. Only its random draws are changed, of which κ is one."""

    def __init__(self, family: str | Family | Function, shape: Shape, ctx: Context, seed: int) -> None:
        self._family = family if callable(family) else find_family(family)
        if isinstance(self._family, Family):
            self.name = self._family.name
        else:
            self.name = function_name(self._family)
        self._shape, self._ctx, self._seed = shape, ctx, seed
        self._space = Draws(self._made, (seed, 1), ctx.precision, (Exception,))
        self.start = self._space.start

    def _made(self, rng: Generator) -> Call:
        template, data = split(self._arguments(rng))
        if not data:
            raise TypeError(f"the family {self.name} returned no floats")
        point = tuple(rounded(x, self._ctx) for x in data if not isinstance(x, Box))
        if len(point) < len(data) or not all(np.isfinite(x).all() for x in point):
            raise ValueError(
                f"the family {self.name} must return numbers that are finite in {self._ctx.name}"
            )
        return Call(template, point)

    def _arguments(self, rng: Generator) -> tuple[object, ...]:
        def decades() -> float:
            """Draw log₁₀ κ. The square makes the first input mild more often than not."""
            return float(rng.uniform(0, 1) ** 2 * min(self._ctx.precision, 53) * math.log10(2))

        shape, family = self._shape, self._family
        if isinstance(family, Family):
            return (family.drawn(shape, decades(), rng, self._ctx.restarted()),)
        parameters = declared_parameters(family)
        offered = {"rng": rng, "ctx": self._ctx.restarted()}
        given: dict[str, object] = {name: value for name, value in offered.items() if name in parameters}
        if "kappa" in parameters:
            given["kappa"] = 10 ** decades()
        sizes = {"m": shape.m, "n": shape.n, "p": shape.p, "s": shape.s, "block_size": shape.s}
        for name, parameter in parameters.items():
            is_needed = parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
            if is_needed and name not in given:
                if name not in sizes:
                    raise TypeError(
                        f"the family {self.name} has a parameter {name}, and can be given only rng, ctx, "
                        "kappa, m, n, p and s; fix the others with functools.partial"
                    )
                given[name] = sizes[name]
        made = family(**given)
        return made if isinstance(made, tuple) else (made,)

    def call(self, point: Drawn[Call]) -> Call:
        return point.made

    def moved(self, point: Drawn[Call], rng: Generator) -> Drawn[Call] | None:
        return self._space.moved(point, rng)

    def fresh(self, rng: Generator) -> Drawn[Call] | None:
        return self._space.fresh(rng)

    def values(self, point: Drawn[Call]) -> Point:
        return point.values

    def edited(self, point: Drawn[Call], values: Point) -> Drawn[Call] | None:
        return self._space.with_values(point, values)
