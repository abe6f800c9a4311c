"""Pieces of the box, and what can be proved on each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roundoff.adapter.lines import Step
from roundoff.arithmetic.exact import Doubles, Indices
from roundoff.tools.bound.proof.crossing import crossing_at
from roundoff.tools.bound.proof.enclosure import SOUND
from roundoff.tools.bound.proof.facts import Fact, Facts, side_of
from roundoff.tools.bound.proof.graph import Guard, Node
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.paths import Path, Paths, Route, Trouble, verdicts_on

_OUTSIDE = {
    "divide": "may divide by zero",
    "sqrt": "may take the square root of a negative number",
    "pow": "may take a power that is not a real number",
    "atan2": "may take atan2 where it jumps",
    "constant": "computes with an infinity or a NaN",
}


class Piece(NamedTuple):
    """The inputs from `lo` to `hi` on which both runs take the first `settled` guards of a path."""

    lo: Doubles
    hi: Doubles
    route: Route = Route()
    settled: int = 0
    result: int | None = None
    """The entry of the result that it is about, once all guards are settled; None for all entries."""
    depth: int = 0
    bound: float = np.inf
    trouble: Trouble | None = None
    """Why the bound is infinite."""
    facts: Facts = ()
    """The piece has only the inputs on which these facts are true."""
    cases: tuple[Facts, ...] = ()
    """A better way to cut it than along an input, if there is one."""
    is_crossing: bool = False
    """Whether the piece has only the inputs on which the two runs part at the next guard."""
    worst_result: int = 0
    """The entry that has the bound."""

    @property
    def is_new(self) -> bool:
        """Whether it is yet to be examined."""
        return self.bound == np.inf and not self.trouble


def _boxes_of(pieces: Sequence[Piece]) -> Interval:
    return Interval(np.array([piece.lo for piece in pieces]).T, np.array([piece.hi for piece in pieces]).T)


def _passing(guard: Guard, facts: Facts) -> Facts:
    """The facts of a piece that passes a branch. Those about later nodes may mean others on another path."""
    side = side_of(guard)
    return (*_up_to(guard, facts), Fact(guard.node.index, float(side.lo), float(side.hi)))


def _up_to(guard: Guard, facts: Facts) -> Facts:
    return tuple(fact for fact in facts if fact.index_of_node <= guard.node.index)


class Examination:
    """What can be proved on some pieces that have one route."""

    def __init__(self, paths: Paths, pieces: Sequence[Piece]) -> None:
        self._paths, self._pieces, self._path = paths, pieces, paths[pieces[0].route]
        self._found = paths.enclosure(self._path, _boxes_of(pieces), [piece.facts for piece in pieces])
        self._verdicts = [verdicts_on(self._path, k, self._found) for k in range(len(self._path.guards))]

    def outcome(self) -> Iterator[Piece]:
        """Pieces that cover the same inputs: bounded ones, troubled ones, and new ones beyond a branch."""
        path, passed, undecided = self._path, list[int](), dict[int, list[int]]()
        places = self._first_open_guards()
        for box in np.flatnonzero(places >= 0).tolist():
            piece, place = self._pieces[box], int(places[box])
            if place == len(path.guards) and path.ending:
                yield piece._replace(settled=place, trouble=path.ending)
            elif place == len(path.guards):
                passed.append(box)
            elif self._verdicts[place].fails[box] or self._verdicts[place].runs_agree[box]:
                yield from self._forked(box, place)
            elif self._verdicts[place].has_other_side[box]:
                undecided.setdefault(place, []).append(box)
            else:
                yield self._stuck(box, place)
        for place, boxes in undecided.items():
            yield from self._crossed(place, boxes)
        yield from self._bounded(passed)

    def _first_open_guards(self) -> Indices:
        """For each piece, the first guard that some run may not pass; −1 if the piece has no inputs."""
        settled = np.array([piece.settled for piece in self._pieces])
        is_crossing = np.array([piece.is_crossing for piece in self._pieces])
        places, is_empty = np.full(len(settled), len(self._verdicts)), self._found.is_impossible.copy()
        for place, verdicts in reversed(list(enumerate(self._verdicts))):
            places[(settled <= place) & ~verdicts.holds] = place
            is_empty |= (settled > place) & verdicts.fails
            is_empty |= (
                is_crossing & (settled == place) & (verdicts.holds | verdicts.fails | verdicts.runs_agree)
            )
        return np.where(is_empty, -1, places)

    def _forked(self, box: int, place: int) -> Iterator[Piece]:
        """The inputs on which both runs take one side of a branch, and those on which both take the other.

        The same goes for each further branch at which the runs agree, so that this path is followed at once.
        """
        piece, guards = self._pieces[box]._replace(trouble=None, cases=()), self._path.guards
        while True:
            other = guards[place]._replace(holds=not guards[place].holds)
            route = self._path.turning_at(place, piece.route)
            yield piece._replace(route=route, settled=place + 1, facts=_passing(other, piece.facts))
            if self._verdicts[place].fails[box]:
                return
            piece = piece._replace(settled=place + 1, facts=_passing(guards[place], piece.facts))
            place = next((k for k in range(place + 1, len(guards)) if not self._verdicts[k].holds[box]), -1)
            if place < 0 or not (self._verdicts[place].fails[box] or self._verdicts[place].runs_agree[box]):
                yield piece
                return

    def _crossed(self, place: int, boxes: list[int]) -> Iterator[Piece]:
        """The pieces that cover these boxes at a branch that rounding may decide."""
        guard, pieces = self._path.guards[place], [self._pieces[box] for box in boxes]
        reaches = self._found.drift.absolute[self._path.schedule.row[guard.node], boxes]
        facts = [_up_to(guard, piece.facts) for piece in pieces]
        crossing = crossing_at(self._paths, pieces[0].route, place, _boxes_of(pieces), facts, reaches)
        for box, piece, bound, route, result in zip(boxes, pieces, *crossing, strict=True):
            if not piece.is_crossing and bound == np.inf:
                yield self._stuck(box, place)
                continue
            if not piece.is_crossing:
                yield from self._forked(box, place)
            yield piece._replace(
                route=route,
                settled=place,
                bound=min(float(bound), piece.bound),
                trouble=None,
                facts=_up_to(guard, piece.facts),
                is_crossing=True,
                worst_result=int(result),
            )

    def _stuck(self, box: int, place: int) -> Piece:
        piece, guard = self._pieces[box], self._path.guards[place]
        if piece.is_crossing:  # the bound of the piece that it was cut from still holds
            return piece
        trouble = self._trouble_of(guard, box)
        return piece._replace(settled=place, trouble=trouble, cases=self._cases(guard.node, box))

    def _bounded(self, boxes: list[int]) -> Iterator[Piece]:
        path, everything = self._path, np.arange(len(self._path.results))
        chosen = [self._pieces[box].result for box in boxes]
        entries = [everything if entry is None else np.array([entry]) for entry in chosen]
        counts = list(map(len, entries))
        if not sum(counts):
            return
        rows = path.result_rows[np.concatenate(entries)]
        found = self._found.bounds(rows, np.repeat(boxes, counts), self._paths.problem.is_relative)
        for box, bounds in zip(boxes, np.split(found, np.cumsum(counts)[:-1]), strict=True):
            piece = self._pieces[box]
            if piece.result is not None:
                yield self._with_bound(box, piece.result, bounds[0])
                continue
            worst = self._with_bound(box, int(bounds.argmax()), bounds.max())
            if worst.cases and path.pivots.are_shared_by(path.results):  # one cut then serves all entries
                yield worst._replace(result=None)
            else:
                yield from (self._with_bound(box, entry, bound) for entry, bound in enumerate(bounds))

    def _with_bound(self, box: int, entry: int, found: float) -> Piece:
        piece = self._pieces[box]
        bound = min(float(found), piece.bound)
        return piece._replace(
            settled=len(self._path.guards),
            result=entry,
            bound=bound,
            trouble=None if bound < np.inf else self._trouble_of_result(entry, box),
            cases=self._cases(self._path.results[entry], box),
            worst_result=entry,
        )

    def _cases(self, node: Node, box: int) -> tuple[Facts, ...]:
        return self._path.pivots.cases(node, self._found, box, self._pieces[box].facts)

    def _trouble_of(self, guard: Guard, box: int) -> Trouble:
        if guard.relation == "nonzero":
            words = _OUTSIDE["divide"]
        elif not guard.zeros_agree:
            words = "asks for the sign of a number that may be zero, where the two runs need not agree on it"
        else:
            words = "has a branch that rounding could decide either way"
        return self._trouble(self._path.schedule.row[guard.node], box, guard.step, words)

    def _trouble_of_result(self, entry: int, box: int) -> Trouble:
        words = "gives a result whose error is beyond the range of a double"
        if self._paths.problem.is_relative:
            words = "gives a result that may be zero or underflow, where a relative error has no bound"
        return self._trouble(self._path.result_rows[entry], box, self._path.results[entry].step, words)

    def _trouble(self, row: int, box: int, step: Step | None, words: str) -> Trouble:
        """The first failure on the way to a node or, if there is none, these words."""
        schedule, first = self._path.schedule, self._found.trouble[row, box]
        if first == SOUND:
            return Trouble(step, words, schedule.inputs_of(schedule.nodes[row], *self._forks(box)))
        node = schedule.nodes[first]
        if self._found.is_undefined[first, box]:
            words = _OUTSIDE.get(node.operation, f"may call {node.operation} outside its domain")
        elif node.grid and node.grid.format.emax is not None:
            words = f"may overflow {node.grid.format.name}"
        else:
            words = "may pass the range of a double, in which proofs are worked out"
        return Trouble(node.step or step, words, schedule.inputs_of(node, *self._forks(box)))

    def _forks(self, box: int) -> list[Node]:
        """The open branches so far. A cut along their inputs may show that a troubled path is not taken."""
        settled = zip(self._path.guards[: self._pieces[box].settled], self._verdicts, strict=False)
        return [guard.node for guard, verdicts in settled if guard.is_branch and not verdicts.holds[box]]


def inputs_that_count(piece: Piece, path: Path) -> Indices:
    if piece.trouble:
        return piece.trouble.inputs
    results = path.results if piece.result is None else [path.results[piece.result]]
    return path.schedule.inputs_of(*results, *path.branches)


def parts_by_line(paths: Paths, piece: Piece) -> dict[Step | None, float]:
    """The bound on a piece if only one line rounds, for each line."""
    path = paths[piece.route]
    rounding = [x for x in path.schedule.nodes if x.grid and x.operation != "input" and not x.is_exact]
    steps = list(dict.fromkeys(node.step for node in rounding))
    if len(steps) == 1:
        return {steps[0]: piece.bound}
    own = np.array([[node.step == step for step in steps] for node in path.schedule.nodes], bool)
    # The error of a run that takes the wrong side comes from the roundings that sent it there.
    node = path.guards[piece.settled].node if piece.is_crossing else path.results[piece.worst_result]
    is_relative = paths.problem.is_relative and not piece.is_crossing
    parts: list[float] = []
    for first in range(0, len(steps), path.schedule.boxes_at_once):
        counted = own[:, first : first + path.schedule.boxes_at_once]
        count = counted.shape[1]
        found = paths.enclosure(path, _boxes_of([piece] * count), [piece.facts] * count, counted)
        parts += found.bounds(np.full(count, path.schedule.row[node]), np.arange(count), is_relative).tolist()
    if not any(parts):  # the bound comes from the gap between the two sides of a branch
        return {node.step: piece.bound}
    return dict(zip(steps, parts, strict=True))
