"""The paths through a function whose arguments are boxes, and what stands in the way of a proof on each."""

import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from roundoff.adapter.kinds import Float
from roundoff.adapter.lines import CountedLines, Step
from roundoff.adapter.places import failing_place
from roundoff.adapter.running import entered
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles, Indices, Mask
from roundoff.arithmetic.values import mapped
from roundoff.program.budget import OverBudget, Stop
from roundoff.program.program import Program
from roundoff.program.results import Results
from roundoff.tools.bound.proof.cases import CasePivots
from roundoff.tools.bound.proof.enclosure import SOUND, Enclosure
from roundoff.tools.bound.proof.facts import Facts
from roundoff.tools.bound.proof.graph import Graph, Guard, Node, NoProof
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.plain_numpy import Doubt
from roundoff.tools.bound.proof.schedule import Schedule
from roundoff.tools.bound.proof.tracing import Tracer
from roundoff.tools.bound.proof.watching import WatchedRunner

ENTRY = Step("the inputs", 0)
"""The step to which the rounding of the inputs on entry is charged."""


@dataclass(frozen=True)
class BoxSlot:
    """Where a box was among the arguments. Its entries are the inputs from `start` on."""

    start: int
    ends: Interval
    """The ends of the box, as the user gave them."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.ends.lo.shape

    @property
    def inputs(self) -> range:
        return range(self.start, self.start + math.prod(self.shape))


class Trouble(NamedTuple):
    """What stands in the way of a proof."""

    step: Step | None
    words: str
    """The rest of a sentence that begins with the name of that line."""
    inputs: Indices
    """The numbers of the inputs that have a part in it."""


class Route(NamedTuple):
    """What chooses a path."""

    pins: tuple[tuple[int, float], ...] = ()
    """Inputs that have one value, and are computed on exactly."""
    decisions: tuple[bool, ...] = ()


@dataclass(frozen=True, eq=False)
class Path:
    schedule: Schedule
    guards: list[Guard]
    results: list[Node]
    """The single numbers of all its results."""
    parts: Results | None
    """The results by name, if the run returns."""
    ending: Trouble | None
    """Why the run does not return; None if it does."""
    doubts: list[Doubt]
    """Why a bound on this path may not hold in plain NumPy."""
    is_past_limit: bool
    needs_branches: bool
    """Whether it ends only because `max` and `min` were taken for operations."""

    def turning_at(self, place: int, route: Route) -> Route:
        """The route that follows this path, which `route` has chosen, up to a guard, and then leaves it."""
        decisions = [guard.holds for guard in self.guards[: place + 1]]
        return Route(route.pins, (*decisions[:-1], not decisions[-1]))

    @cached_property
    def pivots(self) -> CasePivots:
        return CasePivots(self.schedule)

    @cached_property
    def result_rows(self) -> Indices:
        return np.array([self.schedule.row[node] for node in self.results], np.intp)

    @cached_property
    def branches(self) -> list[Node]:
        return [guard.node for guard in self.guards if guard.is_branch]

    def outline(self) -> list[object]:
        """A summary that is equal for two paths that compute the same."""
        row = self.schedule.row
        nodes = [(x.operation, x.exact, [row[y] for y in x.operands]) for x in self.schedule.nodes]
        return [nodes, self.result_rows.tolist(), [(row[guard.node], guard.holds) for guard in self.guards]]


class Verdicts(NamedTuple):
    """What is known of one guard, for each box."""

    holds: Mask
    fails: Mask
    has_other_side: Mask
    """It is a branch, on numbers that are defined. So a run that fails it goes on along another path."""
    runs_agree: Mask
    """It compares numbers without any rounding error, so both runs go the same way, whichever that is."""


def verdicts_on(path: Path, place: int, found: Enclosure) -> Verdicts:
    """Whether the runs on each box pass the guard in this place."""
    guard = path.guards[place]
    row = path.schedule.row[guard.node]
    x, is_sound = found.values[row], found.trouble[row] == SOUND
    if not guard.is_branch:
        never = np.zeros_like(is_sound)
        return Verdicts(is_sound & ((guard.relation == "finite") | (x.least > 0)), never, never, never)
    yes, no = {
        "<": (x.hi < 0, x.lo >= 0),
        "<=": (x.hi <= 0, x.lo > 0),
        "==": (x.size == 0, x.least > 0),
        "signbit": (x.hi < 0, x.lo > 0),  # a zero may have either sign
    }[guard.relation]
    holds, fails = (yes, no) if guard.holds else (no, yes)
    runs_agree = (found.drift.absolute[row] == 0) & guard.zeros_agree
    return Verdicts(holds & is_sound, fails & is_sound, is_sound, runs_agree & is_sound)


@dataclass(frozen=True, eq=False)
class BoundProblem:
    program: Program
    given: Sequence[object]
    """The arguments, with a `BoxSlot` for each box."""
    arguments: Sequence[object]
    """The same arguments, with other floats rounded into the context, unless that rounding is to count."""
    ctx: Context
    box: Interval
    """All inputs, in one row."""
    rounded_inputs: bool
    is_relative: bool
    ulps: float
    """By how much the library's elementary functions may err; zero if they round correctly."""
    joins_extremes: bool = True
    """Whether Python's `max` and `min` are taken for operations, and not for branches."""
    most_work: float = math.inf
    """A limit on each real run, since rounding may keep a loop from ever ending."""

    def at(self, point: Doubles) -> list[object]:
        return _filled(self.arguments, partial(_plain, point))

    def as_given(self, point: Doubles) -> tuple[object, ...]:
        return tuple(_filled(self.given, partial(_plain, point)))

    @cached_property
    def sample(self) -> Doubles:
        """An input that chooses the first path. It lies off the middle, which is too often zero."""
        shares = 0.25 + (np.arange(1, len(self.box.lo) + 1) * 0.6180339887 % 1) / 2
        return np.clip(self.box.lo * (1 - shares) + self.box.hi * shares, self.box.lo, self.box.hi)

    def traced(self, route: Route) -> Path:
        graph = Graph(route.decisions)
        tracer = Tracer(self.ctx, graph, CountedLines(self.program.package), self.ulps)
        runner = WatchedRunner(tracer, self.program.package, self.joins_extremes)
        results: Results | None = None
        failure: BaseException | None = None
        try:
            with warnings.catch_warnings(action="ignore"):  # a real run gives them
                results = self._run(runner, tracer, dict(route.pins))
            tracer.budget.require_within_limit()  # the code may have caught that
            nodes = list(map(tracer.node, results.entries(results.parts)))
        except (Exception, Stop) as error:
            nodes, failure = [], error
        tracer.has_ended = True
        failure = next(iter(graph.stops), failure)
        if needs_branches := runner.extremes.need_branches:
            failure = NoProof("depends on which argument max or min returns")
        schedule = Schedule(graph.nodes, [*nodes, *(guard.node for guard in graph.guards)])
        ending = None
        if failure is not None:
            inputs = schedule.inputs_of(*(guard.node for guard in graph.guards))
            place = failing_place(failure, self.program.package)
            ending = Trouble(Step(*place) if place else None, _words(failure), inputs)
            traceback.clear_frames(failure.__traceback__)
        is_past_limit = isinstance(failure, OverBudget)
        return Path(
            schedule, graph.guards, nodes, results, ending, runner.doubts.all(), is_past_limit, needs_branches
        )

    def _run(self, runner: WatchedRunner, tracer: Tracer, pins: dict[int, float]) -> Results:
        graph, grid = tracer.graph, tracer.grid

        def one_input(k: int) -> Node:
            if k in pins:
                return graph.constant(pins[k], grid, ENTRY)
            if not self.rounded_inputs:
                return graph.input(k, float(self.sample[k]), grid)
            return graph.apply("convert", [graph.input(k, float(self.sample[k]), None)], grid, ENTRY)

        def entries(slot: BoxSlot) -> Array:
            terms = tracer.terms(list(map(one_input, slot.inputs)), are_inputs=True)
            array = Array(terms.reshape(slot.shape), tracer)
            return array if slot.shape else Float.of(array)

        tracer.whole_call = ENTRY
        arguments = entered(_filled(self.arguments, entries), tracer)
        tracer.whole_call = Step(self.program.name, 0)
        return self.program.call(arguments, tracer, runner)


class Paths:
    """The paths of a problem, each traced once, and a count of the work that is done on them."""

    def __init__(self, problem: BoundProblem) -> None:
        self.problem = problem
        self._traced: dict[Route, Path] = {}
        self.work = 0.0
        """The work so far, in the units of a schedule's costs."""

    def __getitem__(self, route: Route) -> Path:
        if route not in self._traced:
            self._traced[route] = path = self.problem.traced(route)
            self.work += 2000 + 50 * len(path.schedule.nodes)
        return self._traced[route]

    @property
    def first(self) -> Path:
        """The path on which no decision is forced."""
        return self[Route()]

    def __iter__(self) -> Iterator[Path]:
        """Go through the paths that have been traced so far."""
        return iter(self._traced.values())

    def enclosure(
        self, path: Path, boxes: Interval, facts: Sequence[Facts], counted: Mask | None = None
    ) -> Enclosure:
        cost = path.schedule.cost_of_a_pass + len(facts) * path.schedule.cost_of_a_box
        self.work += 1.5 * cost if any(facts) else cost
        return Enclosure(path.schedule, boxes, facts, counted)


def _filled(arguments: Sequence[object], entries: Callable[[BoxSlot], object]) -> list[object]:
    return list(
        mapped(lambda value: entries(value) if isinstance(value, BoxSlot) else value, list(arguments))
    )


def _plain(point: Doubles, slot: BoxSlot) -> Doubles | float:
    if slot.shape:
        return point[slot.inputs].reshape(slot.shape)
    return float(point[slot.start])


def _words(failure: BaseException) -> str:
    if isinstance(failure, Stop):
        return str(failure)
    if isinstance(failure, ZeroDivisionError):
        return "may divide by zero"
    return f"may raise {type(failure).__name__} ({failure})"
