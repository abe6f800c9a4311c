"""The error of a subject to first order, from the tape of one run."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from roundoff.adapter.calling import function_name
from roundoff.adapter.lines import Step
from roundoff.adapter.values import mapped
from roundoff.algorithms.factorization import Factorization
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Storage, mpfr_context
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.linalg.triangular import divide_right
from roundoff.matrices.family import seeded_generator
from roundoff.sensitivity.recording import Recorder, arrays_in, record
from roundoff.sensitivity.sweeps import ZERO, Linearization
from roundoff.sensitivity.tape import NoTape, Tape
from roundoff.sensitivity.worst import Gauge, TwoNorm, Worst, by_step, input_reach, worst_case
from roundoff.tools.explain.bench import Bench
from roundoff.tools.explain.results import size_of

_TYPICAL_DELTA = 0.425
"""The root mean square of δ/u when rounding to nearest, if significands are spread as Benford's law says."""
_MOVES_ONLY = ("input", "constant", "negative", "absolute", "ldexp", "convert")
_SMALL_TAPE = 5000
"""With so few numbers, further probes and rounds cost next to nothing."""


class WorstCase(NamedTuple):
    """In units of u, as MPFR numbers."""

    total: Any
    lines: dict[Step, Any]


class FirstOrder:
    """Raises `NoTape` if the run, or its measure of error, cannot be followed."""

    def __init__(
        self, bench: Bench, inputs: Sequence[Any], target: Context, bits: int, seed: int = 0
    ) -> None:
        recorder = Recorder(target, bits, *bench.counted)
        contexts = bench.further_contexts(target)
        self._bench = bench.beside({name: recorder.beside(one) for name, one in contexts.items()})
        self.tape = recorder.run(lambda *given: self._measured(recorder, given), inputs)
        if not self.tape.outputs:
            raise NoTape("the result holds no floating-point number, so it has no derivative")
        self._linear, self._seed = Linearization(self.tape), seed
        self._is_small = len(self.tape.values) < _SMALL_TAPE
        self._floor = gmpy2.exp2(-(bits // 4))  # what is left below it is the tape's own rounding
        self._gauges = self._gauges_for(inputs)

    def _measured(self, recorder: Recorder, given: Sequence[Any]) -> Any:
        """What the error is a norm of. Operations out here are on no line, so they count as exact."""
        result = self._bench.run(given, recorder)
        if not isinstance(result, Factorization):
            return result
        X, Q, R = given[0], result.Q, result.R
        # A factor that the user's function does not return has been worked out off the tape.
        if self._bench.measure != "cholesky_residual" and not recorder.knows(Q):
            Q = divide_right(X, R)
        if self._bench.measure == "loo":
            return Q.T @ Q
        if not recorder.knows(R):
            R = Q.T @ X
        return Q @ R if self._bench.measure == "residual" else R.T @ R

    def _gauges_for(self, inputs: Sequence[Any]) -> list[Gauge]:
        if error := getattr(self._bench.subject, "error", None):
            return [_UsersMeasure(error, self._linear, inputs, self._reach)]
        truth, tape = self._bench.truth, self.tape
        scales = [size_of(tape.values[nodes.ravel()].reshape(nodes.shape)) for nodes in tape.outputs]
        for k, is_zero in enumerate(truth.is_zero[: len(scales)] if truth else ()):
            if is_zero:
                scales[k] = 1
        return [TwoNorm(tape, k, scale or 1) for k, scale in enumerate(scales)]

    @cached_property
    def _on_a_line(self) -> Storage:
        sizes = [record.results.stop - record.start for record in self.tape.records]
        return np.repeat([record.step is not None for record in self.tape.records], sizes)

    @cached_property
    def _reach(self) -> Storage:
        return np.where(self._on_a_line, self._linear.roundings.worst, ZERO)

    @cached_property
    def _adjoints(self) -> list[Storage]:
        """For each gauge, those of its probes."""
        count, rng = 4 if self._is_small else 1, seeded_generator(self._seed, 3)
        return [self._linear.backward(gauge.probes(count, rng)) for gauge in self._gauges]

    def steps(self) -> list[Step]:
        """The lines that do arithmetic or round a number, in the order of the run."""
        found = (
            record.step
            for record in self.tape.records
            if record.operation not in _MOVES_ONLY or self._reach[record.results].any()
        )
        return [step for step in dict.fromkeys(found) if step]

    def _by_line(self, amounts: Storage, power: float = 1) -> dict[Step, Any]:
        with mpfr_context(53):
            sums = {step: amount**power for step, amount in by_step(self.tape, amounts).items() if step}
        return {step: amount for step, amount in sums.items() if amount > self._floor}

    @cached_property
    def typical(self) -> dict[Step, Any]:
        """The error of each line alone if its δ are independent and random, in units of u."""
        errors: dict[Step, Any] = {}
        for adjoints in self._adjoints:
            with mpfr_context(53):
                spread = self._linear.roundings.spread * _TYPICAL_DELTA
                squares = (adjoints * adjoints).sum(axis=1) * (spread * spread) / adjoints.shape[1]
            for step, error in self._by_line(squares, 0.5).items():
                errors[step] = max(error, errors.get(step, ZERO))
        return errors

    def _worst(self, reach: Storage) -> Worst:
        rounds = 8 if self._is_small else 3
        found = (
            worst_case(self._linear, gauge, reach, starts, rounds)
            for gauge, starts in zip(self._gauges, self._adjoints, strict=True)
        )
        return max(found, key=lambda worst: worst.size)

    @cached_property
    def worst_case(self) -> WorstCase:
        lines = self._by_line(self._worst(self._reach).shares)
        with mpfr_context(64):
            return WorstCase(sum(lines.values(), ZERO), lines)

    def condition(self) -> Any:
        """The worst error, in units of u, if only the entries of the inputs err."""
        size = self._worst(input_reach(self.tape)).size
        return size if size > self._floor else ZERO


class _UsersMeasure:
    """`error(result, *inputs)`, which must be like a norm of the result's change. It has no derivative at the
    true result, so it is recorded a little way off."""

    is_one_number = False

    def __init__(
        self, error: Callable[..., Any], linear: Linearization, inputs: Sequence[Any], reach: Storage
    ) -> None:
        self._error, self._linear, self._inputs, self._reach = error, linear, inputs, reach
        self._tape: Tape = linear.tape
        self._values = self._tape.values[linear.outputs]

    def probes(self, count: int, rng: np.random.Generator) -> Storage:
        """They face what random roundings do, and a random relative change of the result."""
        with self._linear.precision():
            changes = [self._values * rng.standard_normal(len(self._values))]
            for _ in range(max(1, count - 1)):
                changes.insert(0, self._linear.forward(self._reach * rng.uniform(-1, 1, len(self._reach))))
        return np.hstack([self.facing(change) for change in changes])

    def facing(self, change: Storage) -> Storage:
        if not change.any():
            return change[:, None]
        fine = context(f"mp{self._tape.bits}")
        with self._linear.precision():
            step = change * (gmpy2.exp2(-(fine.precision // 2)) * (abs(self._values).max() or 1))
            step = step / abs(change).max()
            entries = iter((self._values + step).tolist())

        def moved(part: Any) -> Any:
            if not isinstance(part, Array):
                return part
            return Array(np.fromiter(entries, object, part.size).reshape(part.shape), fine)

        results = mapped(moved, self._tape.result)
        given = results[0] if len(results) == 1 else tuple(results)
        tape = record(self._error, [given, *self._inputs], fine, bits=2 * fine.precision)
        linear = Linearization(tape)
        nodes = np.concatenate([part.ravel() for part in tape.inputs[: len(arrays_in(results))]])
        seeds: Storage = linear.backward(np.ones((len(linear.outputs), 1), object))[nodes]
        with self._linear.precision():
            value, predicted = tape.values[linear.outputs].sum(), (seeds[:, 0] * step).sum()
            noise = abs(step).max() * gmpy2.exp2(-(fine.precision // 4))
            if not abs(value - predicted) <= abs(value) / 100 + noise:
                raise NoTape(
                    f"{function_name(self._error)} is not like a norm of the result's change, "
                    "or computes off the tape"
                )
        return seeds
