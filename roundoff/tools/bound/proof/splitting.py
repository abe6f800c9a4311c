"""Branch and bound: the pieces with the largest bounds are cut, until no cut can help or the budget ends."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Doubles
from roundoff.tape.rounding_model import options_of
from roundoff.tools.bound.proof.cutting import Cutter
from roundoff.tools.bound.proof.grids import Grid
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.paths import BoundProblem, Paths, Route, Trouble
from roundoff.tools.bound.proof.pieces import Examination, Piece, inputs_that_count

DEFAULT_WORK = 5e6
"""The work that is done without a budget, in the units of a schedule's costs. It takes a few seconds."""
_CLOSE_ENOUGH, _CLOSE_WITH_A_BUDGET = 1.005, 1.0001
"""No cut can bring the bound below its value at a single point. The work ends this near to that."""
_NEAR, _WORTH_IT, _PATIENCE = 2, 1.01, 1e5
"""By default it also ends within this factor, once it has doubled, and lasted this long, with no such
gain."""
_FAR_OFF = 1000
"""A bound this far above that value points to a singularity, and not to a box that is merely wide."""
_MOST_AT_ONCE, _MOST_TROUBLED, _MOST_POINTS = 1000, 32, 16
_WORK_AT_ONCE = 3e5
_POINT = 10**9
"""The depth of a piece that is one point."""


class Failure(NamedTuple):
    trouble: Trouble
    point: Doubles | None
    """Where no cut helps, if such an input was found."""


def _part_of(piece: Piece, **changes: Any) -> Piece:
    """A smaller piece, on which the bound of the larger one still holds."""
    return piece._replace(depth=piece.depth + 1, trouble=None, cases=(), **changes)


class Splitting:
    """The cutting of a box. At any moment, `worst` is a piece whose bound holds on the whole box."""

    def __init__(self, problem: BoundProblem, budget: int | None = None) -> None:
        """`budget` counts the pieces that are examined."""
        self.problem, self._budget = problem, budget
        self._close_enough = _CLOSE_ENOUGH if budget is None else _CLOSE_WITH_A_BUDGET
        is_discrete = not problem.rounded_inputs and problem.ctx.precision <= 53
        self.cutter = Cutter(problem.box, Grid.of(options_of(problem.ctx)) if is_discrete else None)
        self.paths = Paths(problem)
        self._heap: list[tuple[float, int, int, Piece]] = []
        self._order, self._rng = count(), np.random.default_rng(0)
        self._at_once = 8
        self.examined = 0
        self.worst = Piece(problem.box.lo, problem.box.hi)
        self.peak = self.worst._replace(bound=0.0)
        """The worst piece that cannot be cut."""
        self.failure: Failure | None = None
        self._push(self.worst)

    def first_trouble(self) -> Trouble | None:
        """The trouble of the smallest piece that has one."""
        return min((entry for entry in self._heap if entry[-1].trouble), default=[self.worst])[-1].trouble

    @property
    def is_settled(self) -> bool:
        """Whether more budget would change nothing to speak of."""
        return self.failure is not None or self.worst.bound <= self.peak.bound * self._close_enough

    def run(self, report: Callable[[], None]) -> None:
        budget, patience, last_gain = self._budget, DEFAULT_WORK, np.inf
        with np.errstate(all="ignore"):
            while not self.is_settled:
                left = _MOST_AT_ONCE * 4 if budget is None else budget - self.examined
                if self.examined and (left < 2 or (budget is None and self._has_done_enough(patience))):
                    return
                self._examine(self._next_pieces(max(left // 2, 1)))
                is_in_heap = self._heap and self._heap[0][-1].bound > self.peak.bound
                self.worst = self._heap[0][-1] if is_in_heap else self.peak
                if self.worst.bound * _WORTH_IT < last_gain:
                    patience, last_gain = _PATIENCE + 2 * self.paths.work, self.worst.bound
                report()

    def _has_done_enough(self, patience: float) -> bool:
        is_near = self.worst.bound < _NEAR * self.peak.bound
        return self.paths.work > DEFAULT_WORK or (is_near and self.paths.work > patience)

    def _push(self, piece: Piece) -> None:
        # Among troubled pieces the smallest come first, so that one input at which a proof fails is soon
        # found.
        urgency = -piece.depth if piece.bound == np.inf else 0
        heapq.heappush(self._heap, (-piece.bound, urgency, next(self._order), piece))

    def _next_pieces(self, most: int) -> list[Piece]:
        top = self._heap[0][-1]
        affordable = _WORK_AT_ONCE / self.paths[top.route].schedule.cost_of_a_box
        most = int(
            max(1, min(most, self._at_once, affordable, _MOST_TROUBLED if top.bound == np.inf else np.inf))
        )
        self._at_once = min(2 * self._at_once, _MOST_AT_ONCE)
        least = max(self.peak.bound * self._close_enough, np.finfo(float).max if top.bound == np.inf else 0)
        taken: list[Piece] = []
        while self._heap and len(taken) < most and self._heap[0][-1].bound > least:
            taken.append(heapq.heappop(self._heap)[-1])
        new = [piece for piece in taken if piece.is_new]
        has_cases = [piece for piece in taken if piece.cases and piece.depth < _POINT]
        others = [piece for piece in taken if not (piece.is_new or (piece.cases and piece.depth < _POINT))]
        cases = [_part_of(piece, facts=(*piece.facts, *case)) for piece in has_cases for case in piece.cases]
        return new + cases + (self._cut(others) if others else [])

    def _cut(self, pieces: list[Piece]) -> list[Piece]:
        boxes = Interval([piece.lo for piece in pieces], [piece.hi for piece in pieces])
        allowed = np.zeros(boxes.lo.shape, bool)
        for row, piece in zip(allowed, pieces, strict=True):
            row[inputs_that_count(piece, self.paths[piece.route])] = True
        allowed &= self.cutter.can_cut(boxes)
        far_off = _FAR_OFF * self.peak.bound
        toward_zero = np.array([x.depth % 2 == 1 and x.bound > far_off for x in pieces])
        left, right = self.cutter.halves(boxes, allowed, toward_zero)
        parts: list[Piece] = []
        for k, (piece, is_cut) in enumerate(zip(pieces, np.asarray(allowed.any(axis=1)), strict=True)):
            if is_cut:
                parts += [_part_of(piece, lo=half.lo[k], hi=half.hi[k]) for half in (left, right)]
            else:
                parts += self._at_the_end(piece)
        # Points in the worst pieces show how far the bound can fall, or that there is none.
        for k, piece in enumerate(pieces[: 1 if pieces[0].trouble else _MOST_POINTS]):
            if piece.depth < _POINT:
                point = self._point_in(boxes[k], piece.depth + k, piece.trouble is not None)
                speck = Interval(point) if piece.trouble else self.cutter.speck(point, boxes[k])
                parts.append(_part_of(piece, lo=speck.lo, hi=speck.hi, facts=())._replace(depth=_POINT))
        return parts

    def _point_in(self, box: Interval, turn: int, is_troubled: bool) -> Doubles:
        """A point to try. Errors tend to be largest in a corner, and trouble tends to lie near zero."""
        points = [
            np.where(box.hi == box.size, box.hi, box.lo),
            np.where(self._rng.random(len(box.lo)) < 0.5, box.lo, box.hi),
            self.cutter.snapped(box.middle),
            np.where(box.hi > 0, 1, -1) * self.cutter.first_number,
        ]
        if is_troubled:
            points.insert(0, np.zeros(len(box.lo)))
        return np.asarray(np.clip(points[turn % len(points)], box.lo, box.hi))

    def _at_the_end(self, piece: Piece) -> list[Piece]:
        """Deal with a piece that cannot be cut. Its trouble may still go if its inputs are taken as
        constants, which are computed on exactly."""
        if not piece.trouble:
            self.peak = max(self.peak, piece, key=lambda piece: piece.bound)
            return []
        inputs = piece.trouble.inputs
        pins = {int(k): float(piece.lo[k]) for k in inputs if piece.lo[k] == piece.hi[k]}
        if pins:
            route = Route(tuple(sorted({**dict(piece.route.pins), **pins}.items())))
            return [Piece(piece.lo, piece.hi, route, depth=piece.depth)]
        point = self.cutter.snapped(Interval(piece.lo, piece.hi).middle)
        self.failure = self.failure or Failure(
            piece.trouble, point if len(inputs) or piece.route.pins else None
        )
        self._push(piece)
        return []

    def _examine(self, pieces: list[Piece]) -> None:
        for piece in self._outcome(pieces):
            if piece.depth >= _POINT and piece.bound < np.inf:
                self._at_the_end(piece)
            else:
                self._push(piece)
        self.examined += sum(piece.depth < _POINT for piece in pieces) or 1

    def _outcome(self, pieces: list[Piece]) -> Iterator[Piece]:
        by_route: dict[Route, list[Piece]] = defaultdict(list)
        for piece in pieces:
            by_route[piece.route].append(piece)
        for route, alike in by_route.items():
            path = self.paths[route]
            for first in range(0, len(alike), path.schedule.boxes_at_once):
                some = alike[first : first + path.schedule.boxes_at_once]
                yield from Examination(self.paths, some).outcome()

    def examined_once(self, pieces: list[Piece]) -> list[Piece]:
        """Examine the pieces with no cuts, on each path that they may take, within the default budget."""
        done: list[Piece] = []
        with np.errstate(all="ignore"):
            while pieces and self.paths.work < DEFAULT_WORK:
                outcome = list(self._outcome(pieces))
                done += [piece for piece in outcome if not piece.is_new]
                pieces = [piece for piece in outcome if piece.is_new]
        return done + pieces
