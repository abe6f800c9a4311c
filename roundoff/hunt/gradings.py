"""The space of gradings: the sizes of the rows of R in X = QR, on which Gram-Schmidt's errors depend.

A point has a grade for each row, from 0 for the largest to 1 for the smallest. Two more say how far later
rows are mixed into earlier ones, and how far the columns are brought to equal length.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

Grades = tuple[float, ...]

_LEVELS = (0, 0, 1, 1, 0.5)
"""The worst rows are the very large and the very small."""
_LEAPS = 0.25
"""The share of moves that start anew. The errors of different patterns differ by whole powers of κ."""


@dataclass(frozen=True)
class Gradings:
    start: Grades
    block_size: int

    def fresh(self, rng: Generator) -> Grades:
        """Draw grades that are often the same in each block, and whose first row or block is often large."""
        n = len(self.start) - 2
        if rng.random() < 0.25:
            return tuple(rng.uniform(-0.5, 1.5, n + 2).clip(0, 1).tolist())
        period = int(rng.choice([self.block_size, n]))
        rows = np.resize([_level(rng) for _ in range(period)], n)
        rows[: rng.choice([0, 1, self.block_size])] = 0
        return (*rows.tolist(), float(rng.integers(2)), float(rng.integers(2)))

    def moved(self, point: Grades, rng: Generator) -> Grades | None:
        if rng.random() < _LEAPS:
            return self.fresh(rng)
        grades, kind = np.array(point), rng.random()
        if kind < 0.1:  # toward the extremes
            grades[:-2] = (0.5 + 2 * (grades[:-2] - rng.uniform(0.3, 0.7))).clip(0, 1)
        elif kind < 0.25:  # one block like another
            source, place = self.block_size * rng.integers((len(grades) - 2) // self.block_size or 1, size=2)
            grades[place : place + self.block_size] = grades[source : source + self.block_size]
        elif kind < 0.45:  # these two bear on all rows
            grades[-2:] = rng.uniform(-0.3, 1.3, 2).clip(0, 1)
        else:
            for place in rng.integers(len(grades), size=rng.integers(1, 4)):
                grades[place] = _level(rng)
        moved = tuple(grades.tolist())
        return None if moved == point else moved


def _level(rng: Generator) -> float:
    return float(rng.choice(_LEVELS) if rng.random() < 0.8 else rng.random())
