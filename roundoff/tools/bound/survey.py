"""The bound and real errors across a box of one or two inputs, for its picture."""

from itertools import product
from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Doubles
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.paths import BoundProblem
from roundoff.tools.bound.proof.pieces import Piece
from roundoff.tools.bound.proof.splitting import Splitting
from roundoff.tools.bound.real_errors import real_error

_CELLS = {1: 300, 2: 24}
"""The most cells along each axis, by the number of axes."""
_RUNS = {1: 3, 2: 4}
"""The real runs in each cell, by the number of axes."""
_WORK = 4e6
"""The work for one picture, in the units of a schedule's costs. A costly function gets fewer cells."""


class Survey(NamedTuple):
    edges: list[Doubles]
    """The edges of the cells, along each axis."""
    bounds: Doubles
    """The proven bound in each cell; infinite where there is no proof."""
    points: Doubles
    errors: Doubles
    """The errors of real runs at the `points`. Both have the axes of the cells, and one for the runs."""


def spans_many_sizes(lo: float, hi: float) -> bool:
    return lo > 0 and hi > 100 * lo


def surveyed(problem: BoundProblem, axes: list[int]) -> Survey:
    """The bounds and real errors in the cells of the box. `axes` are the inputs that vary."""
    box, whole = problem.box, Splitting(problem)
    schedule = whole.paths[whole.worst.route].schedule
    work_of_a_run = 300 + 40 * len(schedule.groups) + len(schedule.nodes)
    affordable = _WORK / (_RUNS[len(axes)] * work_of_a_run + schedule.cost_of_a_box)
    count = int(np.clip(affordable ** (1 / len(axes)), 4, _CELLS[len(axes)]))
    with np.errstate(all="ignore"):
        edges = [np.unique(whole.cutter.snapped(_spaced(box.lo[k], box.hi[k], count + 1))) for k in axes]
        shape = [len(along) - 1 for along in edges]
        cells = Interval(np.tile(box.lo, (*shape, 1)), np.tile(box.hi, (*shape, 1)))
        for k, lo, hi in zip(
            axes, np.ix_(*(x[:-1] for x in edges)), np.ix_(*(x[1:] for x in edges)), strict=True
        ):
            cells.lo[..., k], cells.hi[..., k] = lo, hi
        shares = np.random.default_rng(0).random((*shape, _RUNS[len(axes)], len(box.lo)))
        lo, hi = cells.lo[..., None, :], cells.hi[..., None, :]
        points = whole.cutter.snapped(np.clip(lo * (1 - shares) + hi * shares, lo, hi))
    places = list(product(*map(range, shape)))
    bounds = np.zeros(shape)
    for piece in whole.examined_once([Piece(cells.lo[place], cells.hi[place]) for place in places]):
        place = tuple(int(np.searchsorted(along, piece.lo[k])) for along, k in zip(edges, axes, strict=True))
        bounds[place] = max(bounds[place], piece.bound)
    errors = np.apply_along_axis(lambda point: real_error(problem, point, is_rough=True), -1, points)
    return Survey(edges, bounds, points[..., axes], errors)


def _spaced(lo: float, hi: float, count: int) -> Doubles:
    shares = np.linspace(0, 1, count)
    if spans_many_sizes(lo, hi):
        inner = lo ** (1 - shares) * hi**shares
    else:
        inner = lo * (1 - shares) + hi * shares
    return np.asarray(np.clip(inner, lo, hi))
