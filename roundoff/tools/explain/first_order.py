"""The error of a subject to first order, from the tape of one run."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import gmpy2
import numpy as np

from roundoff.adapter.lines import Step
from roundoff.algorithms.factorization import Factorization
from roundoff.algorithms.spaces import EUCLIDEAN, Sketch, Space, Weighted
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.pairs import interleaved
from roundoff.arithmetic.exact import Mpfr, Storage, mpfr_context
from roundoff.arithmetic.operators import operator_in
from roundoff.experiments.subjects import FunctionSubject, QRSubject
from roundoff.library.linalg.triangular import divide_right
from roundoff.matrices.family import seeded_generator
from roundoff.program.errors import size_of
from roundoff.program.results import Results, arrays_in
from roundoff.tape.recording import Recorder
from roundoff.tape.sweeps import ZERO, Linearization
from roundoff.tape.tape import NoTape, joined
from roundoff.tape.worst import ChangeGauge, TwoNorm, Worst, by_step, input_reach, worst_case
from roundoff.tools.explain.bench import Bench
from roundoff.tools.explain.users_measure import UsersMeasure

_TYPICAL_DELTA = 0.425
"""The root mean square of δ/u when rounding to nearest, if significands are spread as Benford's law says."""
_MOVES_ONLY = ("input", "constant", "negative", "absolute", "ldexp", "convert")
_SMALL_TAPE = 5000
"""With so few numbers, further probes and rounds cost next to nothing."""


class WorstCase(NamedTuple):
    """The worst error and each line's part of it, in units of u."""

    total: Mpfr
    lines: dict[Step, Mpfr]


class FirstOrder:
    """The errors of one run to first order. Raises `NoTape` if the tape cannot follow it or its measure."""

    def __init__(
        self, bench: Bench, inputs: Sequence[object], target: Context, bits: int, seed: int = 0
    ) -> None:
        recorder = Recorder(target, bits, bench.counted)
        self._users_error = bench.subject.error if isinstance(bench.subject, FunctionSubject) else None
        contexts = bench.further_contexts(target)
        self._bench = bench.beside({name: recorder.beside(one) for name, one in contexts.items()})
        self.tape = recorder.run(lambda *given: self._measured(recorder, given), inputs)
        if not self.tape.outputs:
            raise NoTape("the result holds no floating-point number, so it has no derivative")
        self._linear, self._seed = Linearization(self.tape), seed
        self._is_small = len(self.tape.values) < _SMALL_TAPE
        self._floor = gmpy2.exp2(-(bits // 4))  # what is left below it is the tape's own rounding
        self._gauges = self._gauges_for(inputs)

    def _measured(self, recorder: Recorder, given: Sequence[Array]) -> object:
        """What the error is a norm of. Operations out here are on no line, so they count as exact."""
        result = self._bench.run(given, recorder)
        if isinstance(result, Results):
            return result.for_error_function() if self._users_error else result.arrays
        X, Q, R = given[0], result.Q, result.R
        # A factor that the user's function does not return has been worked out off the tape.
        if self._bench.measure != "cholesky_residual" and not recorder.knows(Q):
            Q = divide_right(X, R)
        if self._bench.measure == "loo":
            left, right = self._space(result, given).paired(Q, Q)
            return left.H @ right
        if not recorder.knows(R):
            R = Q.H @ X
        return Q @ R if self._bench.measure == "residual" else R.H @ R

    def _space(self, result: Factorization, given: Sequence[Array]) -> Space:
        subject, ctx = self._bench.subject, result.Q.ctx
        if not isinstance(subject, QRSubject):
            return EUCLIDEAN
        for kind, matrix in subject.space_of_loo(result, given).items():
            operator = matrix if isinstance(matrix, Array) else operator_in(ctx, matrix, kind)
            return Weighted(operator) if kind == "B" else Sketch(operator)
        return EUCLIDEAN

    def _gauges_for(self, inputs: Sequence[object]) -> list[ChangeGauge]:
        if self._users_error:
            return [UsersMeasure(self._users_error, self._linear, inputs, self._reach)]
        truth, tape = self._bench.truth, self.tape
        scales = [size_of(array.data) for array in arrays_in(tape.result)]
        for k, name in enumerate(list(truth.arrays)[: len(scales)] if truth else ()):
            if truth and (name in truth.zeros or self._bench.measure == "absolute"):
                scales[k] = 1
        return [TwoNorm(tape, k, scale or 1) for k, scale in enumerate(scales)]

    def _for_nodes(self, of_records: Sequence[int]) -> Storage:
        return np.repeat(of_records, [math.prod(record.shape) for record in self.tape.records])

    @cached_property
    def _reach(self) -> Storage:
        is_on_a_line = self._for_nodes([record.step is not None for record in self.tape.records])
        return np.where(is_on_a_line, self._linear.roundings.worst, ZERO)

    @cached_property
    def _adjoints(self) -> list[Storage]:
        """For each gauge, the adjoints of its probes."""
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

    def _by_line(self, amounts: Storage, power: float = 1) -> dict[Step, Mpfr]:
        with mpfr_context(53):
            sums = {step: amount**power for step, amount in by_step(self.tape, amounts).items() if step}
        return {step: amount for step, amount in sums.items() if amount > self._floor}

    @cached_property
    def typical(self) -> dict[Step, Mpfr]:
        """The error of each line alone if its δ are independent and random, in units of u."""
        if isinstance(measure := self._gauges[0], UsersMeasure):
            return self._typical_in(measure)
        errors: dict[Step, Mpfr] = {}
        for adjoints in self._adjoints:
            with mpfr_context(53):
                spread = self._linear.roundings.spread * _TYPICAL_DELTA
                squares = (adjoints * adjoints).sum(axis=1) * (spread * spread) / adjoints.shape[1]
            for step, error in self._by_line(squares, 0.5).items():
                errors[step] = max(error, errors.get(step, ZERO))
        return errors

    def _typical_in(self, measure: UsersMeasure) -> dict[Step, Mpfr]:
        """A measure such as the largest entry sees one entry through each probe, and so would miss lines.
        Each line therefore gets a sweep of its own."""
        u, rng = gmpy2.mpfr(2) ** -self.tape.target.precision, seeded_generator(self._seed, 4)
        if measure.of(np.full(len(self._linear.outputs), ZERO)) > u * self._floor:
            raise NoTape("the error does not vanish in exact arithmetic")
        steps = self.steps()
        place: dict[Step | None, int] = {step: k for k, step in enumerate(steps)}
        lines = self._for_nodes([place.get(record.step, -1) for record in self.tape.records])
        with self._linear.precision():
            moves = self._linear.roundings.spread * (rng.normal(0, _TYPICAL_DELTA, len(lines)) * u)
        changes = {step: self._linear.forward(np.where(lines == k, moves, ZERO)) for step, k in place.items()}
        errors = {step: measure.of(change) / u for step, change in changes.items()}
        return {step: error for step, error in errors.items() if step and error > self._floor}

    def rough_worst_case(self) -> Mpfr:
        """The worst case along the probes, with no climb. It grows with κ as the true worst case does."""
        with mpfr_context(53):
            return max(max(self._reach @ abs(adjoints)) for adjoints in self._adjoints)

    def start_also_from(self, result: Results) -> None:
        """Let the search for the worst case start from a real run's error too, if it may need that."""
        if not isinstance(measure := self._gauges[0], UsersMeasure):
            return
        arrays = [interleaved(array.data) for array in arrays_in(result.for_error_function())]
        if [array.shape for array in arrays] != [nodes.shape for nodes in self.tape.outputs]:
            return
        with self._linear.precision(), suppress(NoTape):
            computed = np.concatenate([array.astype(object).ravel() for array in arrays])
            start = self._linear.backward(measure.facing(computed - self.tape.values[self._linear.outputs]))
            found = self._split(worst_case(self._linear, measure, self._reach, start))
            self.worst_case = max(self.worst_case, found, key=lambda worst: worst.total)

    def _worst(self, reach: Storage) -> Worst:
        rounds = 8 if self._is_small else 3
        found = (
            worst_case(self._linear, gauge, reach, starts, rounds)
            for gauge, starts in zip(self._gauges, self._adjoints, strict=True)
        )
        return max(found, key=lambda worst: worst.size)

    @cached_property
    def worst_case(self) -> WorstCase:
        return self._split(self._worst(self._reach))

    def _split(self, worst: Worst) -> WorstCase:
        lines = self._by_line(worst.shares)
        with mpfr_context(64):
            return WorstCase(sum(lines.values(), ZERO), lines)

    def condition(self) -> float | None:
        """The worst error, in units of u, if only the entries of the inputs err."""
        reach, nodes = input_reach(self.tape), joined(self.tape.inputs)
        with mpfr_context(53):
            felt = max((reach[nodes] @ abs(adjoints[nodes])).max() for adjoints in self._adjoints)
        try:
            # What no random probe feels is zero, as for a loss of orthogonality.
            return float(self._worst(reach).size) if felt > self._floor else 0.0
        except NoTape:
            return None
