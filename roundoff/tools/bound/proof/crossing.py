"""Inputs on which rounding sends a run down the other side of a branch.

The rounded run then takes a path P, and the true one a path Q. The error is at most that of P, plus the gap
between P and Q in exact arithmetic. The true value that the branch tests is within its rounding error of the
limit. So the gap is small if the two sides meet there.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Doubles, Indices, Mask
from roundoff.tools.bound.proof.enclosure import SOUND, Enclosure
from roundoff.tools.bound.proof.facts import Fact, Facts, as_ranges, side_of
from roundoff.tools.bound.proof.gaps import Gaps, without_rounding
from roundoff.tools.bound.proof.graph import Graph, Node
from roundoff.tools.bound.proof.intervals import Interval, over, plus
from roundoff.tools.bound.proof.paths import Path, Paths, Route, verdicts_on
from roundoff.tools.bound.proof.schedule import Schedule

_MOST_PATHS, _MOST_NODES = 8, 2000
"""The most paths on each side of a branch, and nodes on each. Every pair of paths takes milliseconds."""
_ROUNDINGS_APART = 32
"""The sides meet if their gap is at most so many times their rounding errors. A bound would hold across a
jump too, but it is more useful to name the input at which the jump happens."""


class Crossing(NamedTuple):
    """What is proven, for each box, of the inputs on which the two runs part at one branch."""

    bounds: Doubles
    """Bounds on the error of a run that leaves the true path here; infinite if the sides do not meet."""
    routes: list[Route]
    results: Indices
    """The path of the rounded run, and the entry of its result, that have that bound."""


class _Side(NamedTuple):
    """One way from the branch to the end of the function."""

    route: Route
    path: Path
    found: Enclosure
    is_taken: Mask
    errors: Doubles
    """A row for each entry of the result, and a column for each box."""


def crossing_at(
    paths: Paths, route: Route, place: int, boxes: Interval, facts: Sequence[Facts], reaches: Doubles
) -> Crossing:
    """Bound the runs that part at the guard in this `place`, whose node errs by at most the `reaches`."""
    guards, count = paths[route].guards, len(reaches)
    index = guards[place].node.index
    facts = [(*some, Fact(index, -reach, reach)) for some, reach in zip(facts, reaches.tolist(), strict=True)]
    worst = Crossing(np.zeros(count), [route] * count, np.zeros(count, np.intp))
    before = tuple(guard.holds for guard in guards[:place])
    yes, no = (
        list(_sides(paths, Route(route.pins, (*before, answer)), boxes, facts, worst.bounds))
        for answer in (True, False)
    )
    for rounded, true in (*product(yes, no), *product(no, yes)):
        is_open = rounded.is_taken & true.is_taken & (worst.bounds < np.inf)
        if not is_open.any():
            continue
        bounds = np.where(is_open, _bounds(paths, rounded, true, place, boxes, facts), 0)
        for box in np.flatnonzero(bounds.max(axis=0, initial=0) > worst.bounds):
            worst.bounds[box], worst.results[box] = bounds[:, box].max(), bounds[:, box].argmax()
            worst.routes[box] = rounded.route
    return worst


def _sides(
    paths: Paths, start: Route, boxes: Interval, facts: Sequence[Facts], bounds: Doubles
) -> Iterator[_Side]:
    """All paths that either run may take after these decisions. Where one has no bound, `bounds` says so."""
    waiting = [(start, np.ones(len(facts), bool))]
    for _ in range(_MOST_PATHS):
        if not waiting:
            return
        route, is_taken = waiting.pop()
        path = paths[route]
        if len(path.schedule.nodes) > _MOST_NODES:
            bounds[is_taken] = np.inf
            continue
        found = paths.enclosure(path, boxes, facts)
        is_taken = is_taken & ~found.is_impossible
        for place in range(len(route.decisions), len(path.guards)):
            verdicts = verdicts_on(path, place, found)
            bounds[is_taken & ~verdicts.holds & ~verdicts.has_other_side] = np.inf
            if (leaves := is_taken & ~verdicts.holds & verdicts.has_other_side).any():
                waiting.append((path.turning_at(place, route), leaves))
            is_taken = is_taken & ~verdicts.fails
        if path.ending:
            bounds[is_taken] = np.inf
            continue
        rows, columns = (
            x.ravel() for x in np.meshgrid(path.result_rows, np.arange(len(facts)), indexing="ij")
        )
        errors = found.bounds(rows, columns, is_relative=False).reshape(len(path.results), len(facts))
        yield _Side(route, path, found, is_taken, errors)
    for _, is_taken in waiting:
        bounds[is_taken] = np.inf


def _bounds(
    paths: Paths, rounded: _Side, true: _Side, place: int, boxes: Interval, facts: Sequence[Facts]
) -> Doubles:
    """The bound for each entry of the result and each box, if the two runs take these two sides."""
    ours, theirs = rounded.path.parts, true.path.parts
    if not (ours and theirs and list(ours.parts) == list(theirs.parts) and ours.has_parts_like(theirs)):
        return np.full((1, len(facts)), np.inf)
    graph = Graph()
    copies = without_rounding(graph, rounded.path.schedule.nodes) | without_rounding(
        graph, true.path.schedule.nodes
    )
    schedule, tested = Schedule(graph.nodes, copies.values()), rounded.path.guards[place].node
    reach = rounded.found.drift.absolute[rounded.path.schedule.row[tested]]
    noise = rounded.errors + true.errors + reach
    noise += float(paths.problem.ctx.unit_roundoff) * true.found.values[true.path.result_rows].size
    bounds = np.zeros(rounded.errors.shape)
    for signs in _signs_inside(copies[tested]):
        paths.work += 3 * schedule.cost_of_a_pass
        gaps = Gaps(schedule, boxes, small=2 * reach)
        for node, sign in signs:
            gaps.presume(node, sign)
        known = as_ranges(rounded.path.schedule, facts)
        for row in np.flatnonzero((np.isfinite(known.lo) | np.isfinite(known.hi)).any(axis=1)):
            gaps.presume(copies[rounded.path.schedule.nodes[row]], known[row])
        _presume_the_branches(gaps, rounded, true, place, copies)
        for entry, (a, b) in enumerate(zip(rounded.path.results, true.path.results, strict=True)):
            gap = gaps.between(copies[a], copies[b]).size
            do_meet = (gap <= _ROUNDINGS_APART * noise[entry]) & (noise[entry] < np.inf)
            bound = np.where(do_meet, plus(rounded.errors[entry], gap), np.inf)
            if paths.problem.is_relative:
                bound = over(bound, gaps.range_of(copies[b]).least)
            bounds[entry] = np.maximum(bounds[entry], np.where(gaps.is_impossible, 0, bound))
    return bounds


def _signs_inside(tested: Node) -> list[list[tuple[Node, Interval]]]:
    """A test such as |r| < 1 has two limits, and each is a case of its own."""
    for operand in tested.operands:
        if operand.operation == "absolute":
            return [[(operand.operands[0], sign)] for sign in (Interval(0, np.inf), Interval(-np.inf, 0))]
    return [[]]


def _presume_the_branches(
    gaps: Gaps, rounded: _Side, true: _Side, place: int, copies: dict[Node, Node]
) -> None:
    """Presume the guards from `place` on: exactly for the true run, and up to their errors for the other."""
    ours, theirs = ([x for x in side.path.guards[place:] if x.is_branch] for side in (rounded, true))
    for guard in theirs:
        gaps.presume(copies[guard.node], side_of(guard))
    for guard in ours:
        row = rounded.path.schedule.row[guard.node]
        reach = np.where(rounded.found.trouble[row] == SOUND, rounded.found.drift.absolute[row], np.inf)
        gaps.presume(copies[guard.node], side_of(guard) + Interval.around(reach))
    gaps.update()
    for one, other in zip(ours, theirs, strict=False):
        a, b = copies[one.node], copies[other.node]
        if one.holds == other.holds:
            continue
        if a is not b:  # an earlier branch has moved this one a little
            gap = gaps.between(a, b)
            gaps.presume(a, gaps.range_of(b) + gap)
            gaps.presume(b, gaps.range_of(a) - gap)
            gaps.update()
        gaps.presume_tiny(a)
        gaps.presume_tiny(b)
