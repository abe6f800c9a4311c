"""The search for an input whose error comes near the bound.

It begins where the bound is largest. There it looks for last bits with which all roundings push one way,
which takes far more inputs than the climb in `hunt/` can try: whole generations are scored at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Doubles, Indices
from roundoff.text.phrases import Progress
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.paths import BoundProblem
from roundoff.tools.bound.proof.splitting import Splitting
from roundoff.tools.bound.real_errors import real_error
from roundoff.tools.bound.replay import replay_of

_REPLAYED_OPERATIONS, _REAL_OPERATIONS = 4_000_000, 150_000
"""About how many operations the search spends in replays, and in real runs."""
_GENERATIONS, _MOST_RUNS = 24, 400
_CONFIRMED = 6
"""So many of the best inputs get a real run, since a replay proves nothing."""

Score = Callable[[Doubles], Doubles]


class ErrorWitness(NamedTuple):
    error: float
    point: Doubles


class _Breeding:
    def __init__(self, splitting: Splitting) -> None:
        self._box, self._snapped = splitting.problem.box, splitting.cutter.snapped
        self._bits = min(splitting.problem.ctx.precision + 4 * splitting.problem.rounded_inputs, 53)
        self._rng = np.random.default_rng(0)

    def _inside(self, points: Doubles) -> Doubles:
        return self._snapped(np.clip(np.nan_to_num(points), self._box.lo, self._box.hi))

    def uniform(self, box: Interval, count: int) -> Doubles:
        shares = self._rng.random((count, len(box.lo)))
        return self._inside(box.lo * (1 - shares) + box.hi * shares)

    def changed(self, parents: Doubles, every: float) -> Doubles:
        """One entry of each, or with the chance `every` all entries, moves by a step of any size."""
        count, inputs = parents.shape
        chosen = np.arange(inputs) == self._rng.integers(inputs, size=(count, 1))
        chosen |= self._rng.random((count, 1)) < every
        widest = self._box.hi / 4 - self._box.lo / 4
        shrinking = 2.0 ** -self._rng.uniform(0, self._bits, (count, 1))
        steps = np.maximum(widest * shrinking, abs(parents) * 2.0 ** (2 - self._bits))
        moved = parents + chosen * steps * self._rng.standard_normal(parents.shape)
        return self._inside(
            np.where((moved < self._box.lo) | (moved > self._box.hi), 2 * parents - moved, moved)
        )

    def best(self, score: Score, points: Doubles, generations: int, population: int) -> Doubles:
        """Breed from these points, and return the best few, the very best first."""
        scores = score(points)
        for generation in range(generations):
            kept = self._fittest(scores, max(1, population >> (3 + 5 * generation // generations)))
            points, scores = points[kept], scores[kept]
            parents = self._rng.integers(len(points), size=population)
            children = self.changed(points[parents], every=0.2)
            found = score(children)
            joined = _joined(points[0], children[(parents == 0) & (found > scores[0])])
            points = np.concatenate([points, children, joined])
            scores = np.concatenate([scores, found, score(joined) if len(joined) else []])
        return points[self._fittest(scores, _CONFIRMED)]

    def fittest(self, score: Score, points: Doubles, count: int) -> Doubles:
        """The `count` best of these points, the very best first."""
        return points[self._fittest(score(points), count)]

    @staticmethod
    def _fittest(scores: Doubles, count: int) -> Indices:
        """The places of the best scores. Equal scores are most likely one input, and count once."""
        return np.unique(-scores, return_index=True)[1][:count]


def _joined(parent: Doubles, children: Doubles) -> Doubles:
    """Changes of single entries that helped, taken together: the first two, the first three, and so on."""
    point, joined = parent, []
    for child in children[(children != parent).sum(axis=1) == 1]:
        point = np.where(child != parent, child, point)
        joined.append(point)
    return np.reshape(joined[1:], (-1, len(parent)))


def worst_found(problem: BoundProblem, splitting: Splitting, progress: Progress) -> ErrorWitness:
    """The best of plain random inputs, and of inputs that are bred from those and from the worst pieces."""
    worst, breeding = splitting.worst, _Breeding(splitting)
    path = splitting.paths[worst.route]
    size, groups = max(len(path.schedule.nodes), len(worst.lo), 20), len(path.schedule.groups)

    def near_the_bound(count: int) -> Doubles:
        near = breeding.uniform(Interval(worst.lo, worst.hi), count)
        near[::2] = breeding.uniform(Interval(splitting.peak.lo, splitting.peak.hi), len(near[::2]))
        return breeding.changed(near, every=1)

    def by_real_runs(points: Doubles) -> Doubles:
        progress("looking for an input that comes near the bound")
        return np.nan_to_num([real_error(problem, point, is_rough=True) for point in points], nan=-1)

    runs = max(min(_REAL_OPERATIONS // (size + 100 * groups), _MOST_RUNS), 1)
    with np.errstate(all="ignore"):
        if replay := replay_of(problem, [path, *splitting.paths]):
            population = max(_REPLAYED_OPERATIONS // (replay.size * _GENERATIONS), 50)
            generations = min(_GENERATIONS, max(50_000 // groups, 2))
            batches = (breeding.uniform(problem.box, population) for _ in range(generations))
            sampled = np.concatenate([breeding.fittest(replay, batch, runs) for batch in batches])
            sampled = breeding.fittest(replay, sampled, runs)
            start = np.concatenate([near_the_bound(2 * population), sampled])
            bred = breeding.best(replay, start, generations, population)
        else:
            sampled, bred = breeding.uniform(problem.box, runs), near_the_bound(runs // 4 + 1)
        if replay and replay.is_faithful:
            points = np.concatenate([bred[: runs // 4 + 1], sampled[: min(runs // 4, _CONFIRMED)]])
        else:
            points = breeding.best(by_real_runs, np.concatenate([bred[:runs], sampled]), runs // 10, 8)
            points = points[: runs // 4 + 1]
    found = [ErrorWitness(real_error(problem, point), point) for point in points]
    return max(found, key=lambda witness: np.nan_to_num(witness.error, nan=-1))
