"""The runs behind an explanation on given inputs: the reference, the tape, and each line rounding alone."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from roundoff.adapter.lines import Endless, OneLine, Step
from roundoff.adapter.running import entered, run_entered
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Real, gmpy_numbers, log10
from roundoff.arithmetic.factory import context, finer_than
from roundoff.arithmetic.values import as_tuple
from roundoff.experiments.cost import Count
from roundoff.tape.recording import arrays_in, default_bits, require_room
from roundoff.tape.tape import NoTape
from roundoff.text.phrases import Progress
from roundoff.tools.explain.bench import Bench, BenchRun
from roundoff.tools.explain.events import Watch
from roundoff.tools.explain.explanation import Line, lines_of
from roundoff.tools.explain.first_order import FirstOrder
from roundoff.tools.explain.results import MOST_BITS, binades_spanned, in_about, settled_truth
from roundoff.tools.explain.source import nothing_rounds

SECONDS_FOR_A_RUN = 60
_SECONDS_FOR_A_LONG_REFERENCE = 0.5
"""A run that takes longer is not repeated in thousands of bits."""
_OPERATIONS_IN_A_LONG_LOOP = 1_000_000
_SPARE_OPERATIONS = 50_000
"""With these beyond 100 times those of a run in fp64, a loop is taken to be endless."""
_GUARD_BITS = 24


class InputStudy:
    def __init__(
        self, bench: Bench, inputs: list[Any], low: Context, cost: Count, progress: Progress
    ) -> None:
        self.bench, self.inputs, self.low, self.cost, self.progress = bench, inputs, low, cost, progress
        # Large arrays are quick in fp64, which is as good as exact for a short format. Long loops are not.
        is_quick = low.precision <= 11 and cost.operations < _OPERATIONS_IN_A_LONG_LOOP
        if cost.seconds > SECONDS_FOR_A_RUN and not is_quick:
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
        self.bench = replace(
            self.bench, failures=Exception, most_operations=100 * cost.operations + _SPARE_OPERATIONS
        )
        watch = Watch(low.restarted(), *bench.counted)
        self.real, self.events = self.bench.trial(inputs, watch), list(watch.events)
        if self.first_order and not self.real.failure:
            self.first_order.start_also_from(self.real.result)
        self.alone: dict[Step, BenchRun] = {}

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
        parts = [fine.array(part) for part in as_tuple(answer)]
        if not all(part.isfinite().all() for part in parts):
            raise ValueError("the true answer is not finite")
        return parts

    @contextmanager
    def _without_rounding(self) -> Iterator[None]:
        try:
            yield
        except (np.linalg.LinAlgError, ArithmeticError) as failure:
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

    def bits_lost(self) -> int:
        """In the worst case; 0 if that is not known."""
        worst = self.first_order.worst_case.total if self.first_order else 1
        return math.ceil(log10(max(worst, 1)) / log10(2))

    def _bits_needed(self) -> int:
        """For an error far below u, if all lines had them."""
        return self.low.precision + _GUARD_BITS + self.bits_lost()

    def _exact_context(self) -> tuple[Context, BenchRun]:
        """For the lines that do not round, and the run in which none does."""

        def unrounded(ctx: Context) -> tuple[Context, BenchRun]:
            trial = self.bench.trial(self.inputs, OneLine(self.low, ctx, None, *self.bench.counted))
            if trial.failure:
                raise trial.failure
            return ctx, trial

        if self.low.precision <= 11 and self._bits_needed() <= 53:  # the hardware is far quicker
            with suppress(Exception):
                ctx, trial = unrounded(context("fp64"))
                if self.in_units(trial.error) < 1e-3 or self.cost.seconds > SECONDS_FOR_A_RUN:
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

    def _part(self, trial: BenchRun) -> float | None:
        if isinstance(trial.failure, Endless):
            return None
        error, truth = self.in_units(trial.error), self.bench.truth
        if self.background < 1e-3:  # what is left of the exact lines' own error is no part of this line's
            return error if error > 100 * self.background else 0.0
        if truth and truth.arrays and not truth.is_given and not trial.failure:  # nor is a tolerance's
            arrays = [
                gmpy_numbers(self.exact.array(array).data) for array in arrays_in(self.unrounded.result)
            ]
            return self.in_units(replace(truth, arrays=arrays).error(trial.result))
        return error

    def lines(self) -> tuple[Line, ...]:
        seen = [*self.bench.steps(self.inputs, self.low, self.exact), *(step for _, step in self.events)]
        on_tape = self.first_order.worst_case.lines if self.first_order else ()
        if not (seen or on_tape):
            raise nothing_rounds(self.bench.function, self.no_tape)
        return lines_of(dict.fromkeys([*seen, *on_tape]), partial(self._findings, seen))
