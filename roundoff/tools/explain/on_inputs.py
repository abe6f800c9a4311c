"""`explain` on given inputs: real runs with one line rounded, and the worst case from the tape."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from roundoff.adapter.notes import DoubleWarning
from roundoff.adapter.lines import Endless, OneLine, Step
from roundoff.adapter.places import failing_place
from roundoff.adapter.running import entered, run_entered
from roundoff.algorithms.factorization import Choice
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import Real, log10
from roundoff.arithmetic.factory import context, finer_than
from roundoff.experiments.cost import Count, count_run
from roundoff.experiments.engine import Progress, run_subject
from roundoff.experiments.planning import measured_claim
from roundoff.experiments.same_draws import SameDraws
from roundoff.experiments.subjects import ClaimedSubject, claim_subject
from roundoff.output.numbers import scientific
from roundoff.sensitivity.recording import arrays_in, default_bits, require_room
from roundoff.sensitivity.tape import NoTape
from roundoff.theory.claim import Claim
from roundoff.tools.explain.arguments import readings
from roundoff.tools.explain.bench import Bench, Trial, fewest
from roundoff.tools.explain.events import Watch
from roundoff.tools.explain.explanation import Cure, Explanation, Line, lines_of
from roundoff.tools.explain.first_order import FirstOrder
from roundoff.tools.explain.results import MOST_BITS, binades_spanned, in_about, settled_truth
from roundoff.tools.explain.source import nothing_rounds

_SECONDS_FOR_A_RUN = 60
_SECONDS_FOR_A_LONG_REFERENCE = 0.5
"""A run that takes longer is not repeated in thousands of bits."""
_OPERATIONS_IN_A_LONG_LOOP = 1_000_000
_GUARD_BITS = 24
_WRONG_ARGUMENTS = (TypeError, LookupError, AttributeError, ValueError)


def explain_on_inputs(
    method: Choice | Claim,
    inputs: Sequence[Any],
    ctx: Any,
    block_size: int,
    options: dict[str, Any],
    progress: Progress | None,
) -> Explanation:
    low = context(ctx or next((x.ctx for x in arrays_in(inputs)), "fp64")).restarted()
    draws = SameDraws([method, inputs, options])
    with _doubles_allowed(low):
        bench, arguments, cost = _accepted(method, inputs, low, block_size, options, draws)
        return _Study(bench, arguments, low, cost, progress or (lambda message: None)).explanation()


@contextmanager
def _doubles_allowed(low: Context) -> Iterator[None]:
    """Our own finer runs are no reason to warn of a double."""
    with warnings.catch_warnings():
        if low.precision <= 53:
            warnings.simplefilter("ignore", DoubleWarning)
        yield


def _subject_for(
    method: Choice | Claim, inputs: Sequence[Any], block_size: int, options: dict[str, Any]
) -> tuple[ClaimedSubject, str]:
    """Unless the error is named, that of a QR factorization is its LOO, and any other the forward error."""
    claim, others = measured_claim(method, options)
    subject, measure, _ = claim_subject(claim, claim.variants[0], others)
    if not callable(method) or options.keys() & {"error", "reference"}:
        return subject, measure
    if len(inputs) == 1 and isinstance(X := inputs[0], Array) and X.ndim:
        with suppress(Exception):  # whatever the reason, it is then no QR factorization
            both = replace(subject, measures=("loo", "residual"))  # type: ignore[call-arg]
            errors = run_subject(both, both.admit([finer_than(X.ctx).array(X)]), block_size).errors
            if errors and max(errors.values()) < X.ctx.unit_roundoff:
                return subject, measure
    return _subject_for(method, inputs, block_size, options | {"error": "forward"})


def _accepted(
    method: Choice | Claim,
    inputs: Sequence[Any],
    low: Context,
    block_size: int,
    options: dict[str, Any],
    draws: SameDraws,
) -> tuple[Bench, list[Any], Count]:
    """The first reading of the inputs that the function takes, and the cost of a run."""
    refused = []
    for arguments in readings(inputs, low):
        _require_finite(arguments, inputs, low)
        subject, measure = _subject_for(method, arguments, block_size, options)
        bench = Bench(subject, measure, block_size, draws)
        if not bench.is_forward or bench.function is None:
            if not isinstance(arguments[0], Array):
                arguments[0] = low.array(arguments[0])
            arguments = list(subject.admit(arguments))
        cost, failure = count_run(lambda ctx: bench.run(entered(arguments, ctx), ctx), _SECONDS_FOR_A_RUN)  # noqa: B023
        if not isinstance(failure, _WRONG_ARGUMENTS) or isinstance(failure, np.linalg.LinAlgError):
            return bench, arguments, cost
        refused.append((bench, arguments, cost))
    return refused[0]  # rounding may be the cause; if not, the reference run raises the error again


def _require_finite(arguments: Sequence[Any], inputs: Sequence[Any], low: Context) -> None:
    """An infinite input may be meant, as a mask or a limit. One that has overflowed is not."""
    for rounded, given in zip(arguments, inputs, strict=True):
        if all(part.isfinite().all() for part in arrays_in(rounded)):
            continue
        originals = arrays_in(next(readings([given], context("mp53"))))
        for part, original in zip(arrays_in(rounded), originals, strict=True):
            if np.any(part != part) or np.any(part.isfinite() != original.isfinite()):
                raise ValueError(
                    f"the inputs are not finite in {low.name}; "
                    "scale them by a power of two, or use a wider format"
                )


class _Study:
    def __init__(
        self, bench: Bench, inputs: list[Any], low: Context, cost: Count, progress: Progress
    ) -> None:
        self.bench, self.inputs, self.low, self.cost, self.progress = bench, inputs, low, cost, progress
        # Large arrays are quick in fp64, which is as good as exact for a short format. Long loops are not.
        is_quick = low.precision <= 11 and cost.operations < _OPERATIONS_IN_A_LONG_LOOP
        if cost.seconds > _SECONDS_FOR_A_RUN and not is_quick:
            raise ValueError(
                f"each line takes a run in {finer_than(low).name}, too long at this size; "
                "use some of the rows and columns"
            )
        self.no_tape = ""
        self.first_order: FirstOrder | None = None
        self.bits = finer_than(low).precision + min(binades_spanned(inputs), MOST_BITS)
        self._find_truth_and_worst_case()
        self.bench = replace(self.bench, measuring=context(f"mp{self.bits // 3}"))
        self.exact, self.unrounded = self._exact_context()
        self.background = self.in_units(self.unrounded.error)
        # The function runs in exact arithmetic, so from here on whatever it raises is rounding's doing.
        self.bench = replace(self.bench, failures=Exception, most_operations=100 * cost.operations + 50_000)
        watch = Watch(low.restarted(), *bench.counted)
        self.real, self.events = self.bench.trial(inputs, watch), list(watch.events)
        if self.first_order and not self.real.failure:
            self.first_order.start_also_from(self.real.result)
        self.alone: dict[Step, Trial] = {}

    def in_units(self, error: Real) -> float:
        return float(error / self.low.unit_roundoff)

    # The reference and the tape

    def _find_truth_and_worst_case(self) -> None:
        """The worst case says how many bits are lost, and so whether the reference has had enough."""
        most = self.bits + (MOST_BITS if self.cost.seconds < _SECONDS_FOR_A_LONG_REFERENCE else 0)
        needed = self.low.precision + _GUARD_BITS
        while True:
            if self.bench.is_forward:
                self.progress("the true result")
                with self._without_rounding():
                    truth = settled_truth(self._true_parts, self.bits, needed, most)
                if getattr(self.bench.subject, "reference", None):
                    truth = replace(truth, is_given=True)
                self.bench = replace(self.bench, truth=truth)
                if not any(truth.is_zero) and truth.is_settled:
                    self.bits = truth.bits // 2
            self._record()
            if not self.bits < self._bits_needed() <= most:
                return
            self.bits = 2 * self._bits_needed()

    def _true_parts(self, fine: Context) -> list[Any]:
        arguments = entered(self.inputs, fine)
        if (reference := getattr(self.bench.subject, "reference", None)) is None:
            return list(self.bench.run(arguments, fine))
        with self.bench.draws.rewound():
            answer = run_entered(reference, arguments, {}, fine)
        parts = [fine.array(part) for part in (answer if isinstance(answer, tuple) else [answer])]
        if not all(part.isfinite().all() for part in parts):
            raise ValueError("the true answer is not finite")
        return parts

    @contextmanager
    def _without_rounding(self) -> Iterator[None]:
        try:
            yield
        except np.linalg.LinAlgError as failure:
            watch = Watch(finer_than(self.low), *self.bench.counted)
            replace(self.bench, failures=Exception).trial(self.inputs, watch)
            causes = [getattr(failure, "reason", str(failure))]
            causes += [
                f"the first {kind} is in line {step.lineno}"
                for kind, step in watch.events
                if kind != "cancellation"
            ]
            raise ValueError(
                f"{self.bench.subject.label} breaks down on these inputs even in mp{self.bits}, "
                f"so no line's rounding is the cause: {'; '.join(causes[:2])}"
            ) from None

    def _record(self) -> None:
        self.progress("the worst case")

        def first_order(fine: Context) -> FirstOrder | NoTape:
            try:
                found = FirstOrder(self.bench, self.inputs, self.low, fine.precision)
                found.worst_case  # noqa: B018  # the user's measure may refuse here
            except NoTape as reason:
                return reason
            return found

        try:
            require_room(self.cost.operations, self.cost.numbers, self.cost.terms)
            found = in_about(max(default_bits(self.low), 2 * self.bits), first_order)
        except NoTape as reason:
            found = reason
        except Exception as failure:
            found = NoTape(f"with {self.low.name}'s u in its tests, the exact run fails ({failure})")
        self.first_order, self.no_tape = (None, str(found)) if isinstance(found, NoTape) else (found, "")

    def _bits_needed(self) -> int:
        """For an error far below u, if all lines had them."""
        worst = self.first_order.worst_case.total if self.first_order else 1
        return self.low.precision + _GUARD_BITS + math.ceil(log10(max(worst, 1)) / log10(2))

    def _exact_context(self) -> tuple[Context, Trial]:
        """For the lines that do not round, and the run in which none does."""

        def unrounded(ctx: Context) -> tuple[Context, Trial]:
            trial = self.bench.trial(self.inputs, OneLine(self.low, ctx, None, *self.bench.counted))
            if trial.failure:
                raise trial.failure
            return ctx, trial

        if self.low.precision <= 11 and self._bits_needed() <= 53:  # the hardware is far quicker
            with suppress(Exception):
                ctx, trial = unrounded(context("fp64"))
                if self.in_units(trial.error) < 1e-3 or self.cost.seconds > _SECONDS_FOR_A_RUN:
                    return ctx, trial
        with self._without_rounding():
            return in_about(self.bits, unrounded)

    # The lines

    def _findings(self, seen: Sequence[Step], step: Step) -> dict[str, Any]:
        found: dict[str, Any] = {"events": tuple(kind for kind, at in self.events if at == step)}
        if self.first_order:
            found["worst_case"] = float(self.first_order.worst_case.lines.get(step, 0))
        if step in seen or not self.bench.further_contexts(self.low):
            self.progress(f"line {step.lineno} of {os.path.basename(step.file)}")
            self.alone[step] = self.bench.alone(step, self.inputs, self.low, self.exact)
            found["error"] = self._part(self.alone[step])
        return found

    def _part(self, trial: Trial) -> float | None:
        if isinstance(trial.failure, Endless):
            return None
        error, truth = self.in_units(trial.error), self.bench.truth
        if self.background < 1e-3:  # what is left of the exact lines' own error is no part of this line's
            return error if error > 100 * self.background else 0.0
        if truth and truth.arrays and not truth.is_given and not trial.failure:  # nor is a tolerance's
            arrays = [self.exact.array(array).data for array in arrays_in(self.unrounded.result)]
            return self.in_units(replace(truth, arrays=arrays).error(trial.result))
        return error

    def explanation(self) -> Explanation:
        seen = [*self.bench.steps(self.inputs, self.low, self.exact), *(step for _, step in self.events)]
        on_tape = self.first_order.worst_case.lines if self.first_order else ()
        if not (seen or on_tape):
            raise nothing_rounds(self.bench.function, self.no_tape)
        lines = lines_of(dict.fromkeys([*seen, *on_tape]), partial(self._findings, seen))
        shapes = [
            "×".join(map(str, part.shape)) or "a number" for part in self.inputs if hasattr(part, "shape")
        ]
        setting = f"{self.low.name}, u = {scientific(self.low.unit_roundoff)}"
        setting += f"; inputs: {' and '.join(shapes)}" if shapes else ""
        cures = _Cures(self.bench, self.inputs, self.low, lines, 2 * self.bits)
        notes = (*self._event_notes(lines), *self._truth_notes(lines), *self._order_notes(lines))
        notes += (*self._bits_note(cures), *self._reading_notes())
        first_order = self.first_order
        return Explanation(
            self.bench.subject.label,
            self.bench.measure,
            "kappa",
            setting,
            lines,
            notes,
            None,
            self.in_units(self.real.error),
            cures.find,
            cures.why_not,
            worst_case=float(first_order.worst_case.total) if first_order else None,
            condition=first_order.condition() if first_order else None,
        )

    # The notes

    def _event_notes(self, lines: Sequence[Line]) -> Iterator[str]:
        names, firsts = {line.place: line.name for line in lines}, dict(reversed(self.events))
        for kind in dict.fromkeys(kind for kind, _ in self.events):
            yield f"The first {kind} is in {names[firsts[kind]]}."
        if endless := [
            names[step] for step, trial in self.alone.items() if isinstance(trial.failure, Endless)
        ]:
            yield f"A loop does not seem to end if only {' or only '.join(endless)} rounds."
        if isinstance(failure := self.real.failure, Endless):
            yield (
                f"In {self.low.name} a loop does not seem to end: the run was stopped after "
                f"{self.bench.most_operations:,} operations, and in fp64 it takes {self.cost.operations:,}."
            )
        elif failure and not isinstance(failure, Breakdown):
            place = failing_place(failure, self.bench.counted.installed)
            where = f" in line {place.lineno}" if place else ""
            yield (
                f"In {self.low.name} the run ends{where} with {type(failure).__name__}: {failure}. "
                "In exact arithmetic it does not."
            )

    def _truth_notes(self, lines: Sequence[Line]) -> Iterator[str]:
        """What one relative error in the 2-norm does not say."""
        if (truth := self.bench.truth) is None:
            return
        if any(truth.is_zero):
            yield f"A true result is zero, as far as {truth.bits} bits tell, so its error is absolute."
        if not truth.is_settled:
            yield (
                f"The result still changes from {truth.bits // 2} to {truth.bits} bits, so these errors are "
                "not to be trusted. If the function draws random numbers, give it a seed."
            )
        if self.real.failure:
            return
        results = {line.name: self.alone[line.place].result for line in lines if line.place in self.alone}
        results = {name: result for name, result in results.items() if result is not None}
        if truth.differs(self.real.result) and not truth.is_given:
            guilty = [name for name, result in results.items() if truth.differs(result)]
            counted = (
                "This counts as an error of 1." if not truth.arrays else "This is not part of the error."
            )
            yield f"An index, a count or a flag in the result is not the true one. {counted}{_blame(guilty)}"
        u = self.low.unit_roundoff
        spoilt = truth.spoilt(self.real.result, u)
        if spoilt.wrong and self.real.error < u**0.5:
            guilty = [name for name, result in results.items() if truth.spoilt(result, u).wrong]
            yield (
                "The error is relative to the whole result, and hides that over half of the digits are wrong "
                f"in {spoilt.wrong} of its {spoilt.of} entries.{_blame(guilty)}"
            )

    def _order_notes(self, lines: Sequence[Line]) -> Iterator[str]:
        """Where the parts, or the worst case, do not account for the whole."""
        if self.background >= 1e-3:
            yield (
                f"With no rounding at all the error is still {scientific(self.background, 2)} u. That comes from "
                "the method, or from a tolerance that depends on the format, and is not in the worst case."
            )
            return
        total = self.in_units(self.real.error)
        worst = float(self.first_order.worst_case.total) if self.first_order else None
        parts = sum(line.error or 0 for line in lines)
        out_of_range = any(kind in ("overflow", "underflow") for kind, _ in self.events)
        exceeds_worst = worst is not None and total > 2 * worst + 1e-3
        exceeds_parts = total > 10 * max(parts, 1)
        is_linear = worst is not None and worst * self.low.unit_roundoff < 1e-2
        if exceeds_worst and out_of_range:
            yield "The worst case leaves out overflow and underflow, so the real error can exceed it."
        elif exceeds_worst or (exceeds_parts and not is_linear):
            than = "all the lines' parts together" if exceeds_parts else "the worst case"
            yield (
                f"First order does not hold here: the whole error is well above {than}. Rounding errors of "
                "different operations act on one another, or change the path of the run."
            )
        elif exceeds_parts:
            yield (
                "The whole error is well above all the lines' parts together, because a line that rounds "
                "alone sees other numbers than in the real run. Go by the worst case of each line."
            )
        elif worst is not None and worst * self.low.unit_roundoff > 1:
            yield (
                "The worst case is above 1/u, where first order does not hold: "
                "it only says that all digits can be lost."
            )

    def _bits_note(self, cures: "_Cures") -> Iterator[str]:
        """If the usual high precision is no cure."""
        limit, high = self.low.unit_roundoff**0.5, cures.high
        if self.real.error <= limit or self.background >= 1e-3:
            return
        if self.first_order and self._bits_needed() - _GUARD_BITS - self.low.precision < high.precision / 2:
            return
        if cures.with_all_in(high) > limit and (enough := cures.enough_for(4 * self.low.unit_roundoff)):
            yield (
                f"Even with every line in {high.name}, over half of the digits are lost. More than twice the "
                f'bits would do: ask for cure(tol=..., high="{enough.name}").'
            )

    def _reading_notes(self) -> Iterator[str]:
        yield (
            "Beside each line stands the error if it alone rounds. The parts need not add up, "
            "since errors may cancel."
        )
        if self.no_tape:
            yield f"There is no worst case, because {self.no_tape}."
        else:
            yield (
                "The worst case is of first order, with each operation wrong by a relative u in the worst "
                "direction; its parts add up. The condition is the same for the entries of the inputs."
            )


def _blame(names: Sequence[str]) -> str:
    return f" The rounding of {' or '.join(names)} is enough for that." if names else ""


class _Cures:
    """Real runs in mixed precision. It keeps no tape alive."""

    def __init__(
        self, bench: Bench, inputs: list[Any], low: Context, lines: Sequence[Line], most_bits: int
    ) -> None:
        self._bench, self._inputs, self._low, self._lines = bench, inputs, low, lines
        self._most_bits = most_bits
        self.high = context("fp64") if low.precision <= 26 else context(f"mp{2 * low.precision}")

    def _error(self, high: Context, steps: frozenset[Step]) -> Real:
        with _doubles_allowed(self._low):
            return self._bench.error_with(steps, self._inputs, self._low, high)

    def with_all_in(self, high: Context) -> Real:
        return self._error(high, frozenset(line.place for line in self._lines))

    def enough_for(self, tol: Real) -> Context | None:
        """The first precision, doubling from the usual high one, in which all lines together reach `tol`."""
        bits = self.high.precision
        while bits < self._most_bits:
            bits *= 2
            if self.with_all_in(high := context(f"mp{bits}")) <= tol:
                return high
        return None

    def why_not(self, tol: Real) -> str:
        left = self.with_all_in(self.high)
        if left <= tol:
            return ""
        reason = f"With every line in {self.high.name} the error is {scientific(left, 2)}."
        if enough := self.enough_for(tol):
            return f"{reason} More than twice the bits would do: {enough.name} is enough."
        return (
            f"{reason} More bits do not get there either. The result is still rounded to {self._low.name}, "
            "and the method may have an error of its own."
        )

    def find(self, tol: Real, high: Context | None) -> Cure | None:
        high = high or self.high
        if high.precision < self._low.precision or high.largest < self._low.largest:
            raise ValueError(f"high must hold every number of {self._low.name}, and {high.name} does not")
        ranked = sorted(self._lines, key=lambda line: (-(line.error or 0), not line.events))
        reached = cache(partial(self._error, high))
        steps = fewest([], [line.place for line in ranked], lambda steps: bool(reached(steps) <= tol))
        if steps is None:
            return None
        return Cure(
            (line for line in self._lines if line.place in steps), reached(frozenset(steps)), high.name
        )
