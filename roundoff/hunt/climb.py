"""A climb on any objective, in any space. A count of steps bounds it, so the same seed repeats it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

P = TypeVar("P")

_PROPOSALS = 20
"""A space may refuse a move. After this many refusals in a row, the step is spent."""
_CLIMBS = 4
"""A climb starts anew when it has gained nothing in this part of the budget."""


class SearchSpace(Protocol[P]):
    """The points that a climb may visit. Both methods return None for a proposal that leaves the space."""

    @property
    def start(self) -> P: ...

    def moved(self, point: P, rng: np.random.Generator) -> P | None:
        """Return a neighbour of the point."""

    def fresh(self, rng: np.random.Generator) -> P | None:
        """Return a point that does not depend on the climb so far."""


@dataclass(frozen=True)
class Found(Generic[P]):
    point: P
    score: float
    """The score of the point, or −∞ if no point had one."""
    tried: int
    """The number of calls of the objective."""
    scored: int
    """The number of those calls that gave a score."""
    records: tuple[tuple[P, float], ...]
    """Each point that beat all before it, with its score. The last is `point`."""


def climb(
    space: SearchSpace[P],
    objective: Callable[[P], float | None],
    budget: int,
    rng: np.random.Generator,
    *,
    start: P | None = None,
    enough: float = math.inf,
    gain: float = 0.01,
    patience: float = math.inf,
    progress: Callable[[int, float], None] | None = None,
) -> Found[P]:
    """Find the point with the highest score, in at most `budget` calls of the objective.

    The objective returns the decimal logarithm of what is to be made large, or None for a point that does not
    count. The climb ends early at a score of `enough`. `progress` is told the calls and the best score.
    The climb starts anew after at most `patience` steps in which no rise was larger than `gain`.
    """
    first = space.start if start is None else start
    here, height = first, -math.inf
    records: list[tuple[P, float]] = []
    best, tried, scored, stalled = -math.inf, 0, 0, 0
    for step in range(budget):
        if stalled > min(max(budget // _CLIMBS, _PROPOSALS), patience):
            height, stalled = -math.inf, 0
        stalled += 1
        candidate = first if step == 0 else _proposal(space, here, height == -math.inf, rng)
        if candidate is None:
            continue
        score = objective(candidate)
        tried += 1
        if progress:
            progress(tried, best)
        if score is None or math.isnan(score):
            continue
        scored += 1
        if score > height + gain:
            stalled = 0
        if score >= height:  # a tie moves on, and so crosses level ground
            here, height = candidate, score
        if score > best:
            best = score
            records.append((candidate, score))
        if best >= enough:
            break
    return Found(records[-1][0] if records else first, best, tried, scored, tuple(records))


def _proposal(space: SearchSpace[P], here: P, anew: bool, rng: np.random.Generator) -> P | None:
    for _ in range(_PROPOSALS):
        candidate = space.fresh(rng) if anew else space.moved(here, rng)
        if candidate is not None:
            return candidate
    return None
