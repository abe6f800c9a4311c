"""The search for an input on which a real run has too large an error. The tape shows the way."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.random import Generator

from roundoff.adapter.relay import SUMS
from roundoff.hunt.climb import climb
from roundoff.tape.tape import Tape, TooLarge
from roundoff.text.phrases import Progress
from roundoff.tools.stability.calls import Call
from roundoff.tools.stability.domains import Domain
from roundoff.tools.stability.evidence import (
    RealRun,
    attempt,
    beyond_first_order,
    leaves_the_range,
    measured,
    stands_changes,
    unlimited,
)
from roundoff.tools.stability.model import Model, model_of
from roundoff.tools.stability.runs import Runs
from roundoff.tools.stability.simpler import Simplifier

MODEST = 1000
"""The largest excess that counts as a constant: three digits. Small stable functions stay below 30, and those
that take logarithms of extreme numbers below 200."""
_OPERATION = 200
"""About the microseconds that one operation on the tape costs."""
_CANDIDATES = 4
"""So many of the best points are kept, in case the very best does not stand a closer look."""


def terms_of(tape: Tape) -> int:
    return sum(x.operands[0].size * math.prod(x.shape[1:]) for x in tape.records if x.operation in SUMS)


def work_of(tape: Tape) -> int:
    """About the microseconds that one input costs, but counted, so that a search repeats on any machine."""
    rows = sum(part.size for part in tape.outputs)
    return (
        3000
        + _OPERATION * len(tape.records)
        + int((len(tape.values) + terms_of(tape) / 3) * (5 + 1.2 * rows))
    )


class Witness(NamedTuple):
    point: object
    model: Model
    backward: bool
    """Whether the backward error is meant, and not the forward error."""
    run: RealRun
    """The run in the context, as `ro.run` does it."""
    in_numpy: RealRun | None
    excess: float
    """The least among all the runs and estimates that were made of it."""


@dataclass
class Hunter:
    runs: Runs
    domain: Domain[Any]
    componentwise: bool
    threshold: float
    """An excess above this is no modest constant."""
    with_numpy: bool
    """Whether a witness has to show in plain NumPy too."""
    work_left: float
    progress: Progress | None = None
    tried: int = 0
    graded: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    """Why the exact run failed, which puts an input outside the domain."""
    worst: dict[bool, tuple[float, object]] = field(default_factory=dict)
    """For the forward and the backward error, the largest excess of the model, and its point."""
    worst_run: tuple[float, object] = (0, None)
    """The largest excess of a real run that raises no doubt, and its point."""
    suspects: int = 0
    """The number of inputs at which the model is above `doubt`."""
    cleared: int = 0
    """The number of those inputs at which a real run was not."""
    not_in_numpy: Witness | None = None
    broken: list[object] = field(default_factory=list)
    """Points at which a real run fails, although the problem is well posed."""
    surprises: list[object] = field(default_factory=list)
    """Points at which the error of a real run is far above the model's."""
    doubtful: Witness | None = None
    """A witness whose excess lies between `doubt` and the threshold."""

    @property
    def doubt(self) -> float:
        return self.threshold / 5

    @property
    def goal(self) -> float:
        """An excess that leaves no doubt: six digits, or half of those that there are."""
        return max(3 * self.threshold, min(2e6, 2 ** (min(self.runs.ctx.accurate_bits, 53) / 2)))

    def model(self, point: object) -> Model | None:
        """The model at a point. None outside the function's domain, and where no result can be graded."""
        call = self.domain.call(point)
        try:
            tape, exact = self.runs.taped(call)
        except Exception as error:  # far from its example a function may raise anything
            self.failures[f"{type(error).__name__}: {error}"] += 1
            if isinstance(error, TooLarge):
                self.work_left -= _OPERATION // 2 * self.runs.most_work
            return None
        self.work_left -= work_of(tape)
        if not exact.arrays:
            return None
        self.domain.note_tape(point, tape)
        model = model_of(call, tape, exact, self.componentwise)
        return model if len(model.rows) else None

    def witness(self, point: object, model: Model, backward: bool) -> Witness | None:
        """What real runs show at a point. None if one of them fails."""
        runs, call = self.runs, model.call
        if attempt(lambda: runs.metered(call)) is None:
            return None
        run = measured(model, attempt(lambda: runs.real(call)), backward)
        if run is None:
            return None
        excess = run.excess
        if excess > self.doubt and leaves_the_range(model):  # what underflow does is no matter of stability
            wide = measured(model, attempt(lambda: runs.metered(call, unlimited(runs.ctx))), backward)
            excess = min(excess, wide.excess if wide else 0)
        in_numpy = None
        if excess > self.doubt and self.with_numpy:
            in_numpy = measured(model, attempt(lambda: runs.in_numpy(call)), backward)
            record = self.not_in_numpy.excess if self.not_in_numpy else self.threshold
            if excess > record and (in_numpy is None or in_numpy.excess <= self.doubt):
                self.not_in_numpy = Witness(point, model, backward, run, None, excess)
            excess = min(excess, in_numpy.excess if in_numpy else 0)
        return Witness(point, model, backward, run, in_numpy, excess)

    def confirmed(self, witness: Witness) -> Witness | None:
        """The witness after a closer look, or None if that leaves no doubt about the function."""
        judged = self.judged(witness)
        return judged if judged and judged.excess > self.doubt else None

    def judged(self, witness: Witness) -> Witness | None:
        """The witness, with its excess judged beyond first order."""
        results = attempt(lambda: self.runs.real(witness.model.call))
        if results is None:
            return None
        self.work_left -= 10 * work_of(witness.model.tape)
        excess = beyond_first_order(self.runs, witness.model, results, witness.backward)
        return witness._replace(run=witness.run._replace(excess=excess), excess=min(excess, witness.excess))

    def hunt(self, backward: bool, steps: int, rng: Generator, start: object = None) -> Witness | None:
        """The best witness above the threshold that a climb on the forward or the backward error confirms."""
        candidates: list[Witness] = []

        def objective(point: object) -> float | None:
            model = self._counted(point)
            if model is None or (backward and not model.has_backward):
                return None
            predicted = self._noted(point, model, backward)
            if predicted <= self.doubt:
                self._look_for_failure(point, model)
                return math.log10(max(predicted, 1e-3))
            self.suspects += 1
            witness = self.witness(point, model, backward)
            if witness is None:
                self._look_for_failure(point, model)
                return None
            if witness.excess >= self.goal:
                witness = self.confirmed(witness)
            if witness is None or witness.excess <= self.doubt:
                # Level ground, on which the climb wanders until the roundings fall badly.
                self.cleared += 1
                return math.log10(self.doubt)
            candidates.append(witness)
            candidates.sort(key=lambda one: -one.excess)
            del candidates[_CANDIDATES:]
            return math.log10(witness.excess)

        # A local maximum of 3 or 4 is a trap. With few numbers to vary, a new start soon does better.
        patience = 40 + 10 * sum(x.size for x in self.domain.values(self.domain.start))
        climb(
            self.domain,
            objective,
            steps,
            rng,
            start=start,
            enough=math.log10(self.goal),
            gain=0.2,
            patience=patience,
        )
        for witness in filter(None, map(self.confirmed, candidates)):
            if witness.excess > self.threshold:
                return witness
            self.doubtful = self.doubtful or witness
        return None

    def _counted(self, point: object) -> Model | None:
        if self.work_left < 0:
            return None
        self.tried += 1
        if self.progress:
            self.progress(f"{self.runs.name}: {self.tried} inputs tried")
        model = self.model(point)
        self.graded += model is not None
        return model

    def _noted(self, point: object, model: Model, backward: bool) -> float:
        predicted = model.backward if backward else model.forward
        if predicted > self.worst.get(backward, (-1.0, None))[0]:
            self.worst[backward] = predicted, point
        return predicted

    def _look_for_failure(self, point: object, model: Model) -> None:
        """Make a real run, since no derivative announces a breakdown such as that of CholQR2 at a large κ."""
        if not self._may_not_fail(model):
            return
        results = attempt(lambda: self.runs.metered(model.call))
        if run := measured(model, results, backward=False):
            if run.excess > self.threshold and model.forward <= self.doubt:
                self.surprises.append(point)
            elif self.worst_run[0] < run.excess <= self.doubt:
                self.worst_run = run.excess, point
        elif results is None or model.errors(results) is not None:
            self.broken.append(point)

    def surprise(self) -> Witness | None:
        """A large error that first order misses: from a branch that rounding decides, or of order u²."""
        for point in self.surprises[:_CANDIDATES]:
            model = self.model(point)
            witness = model and self.witness(point, model, backward=False)
            if witness and witness.excess > self.threshold and (sure := self.confirmed(witness)):
                return sure
        return None

    def _may_not_fail(self, model: Model) -> bool:
        """Whether the problem and the range leave a run no excuse."""
        spoilt = model.condition.max() * float(self.runs.ctx.unit_roundoff) * self.threshold
        return bool(spoilt <= 0.01 and model.is_whole and not leaves_the_range(model))

    def breakdown(self) -> Call | None:
        """Inputs on which a real run fails, although exact runs stand changes of far more than u."""
        for point in self.broken[:_CANDIDATES]:
            if self._breaks_down(point):
                return self.domain.call(Simplifier(self.domain, point, self._breaks_down, 40).simplify()[-1])
        return None

    def _breaks_down(self, point: object) -> bool:
        model = self.model(point)
        if model is None or not self._may_not_fail(model) or not self.fails(model):
            return False
        return stands_changes(self.runs, model, self.threshold)

    def fails(self, model: Model) -> bool:
        results = attempt(lambda: self.runs.metered(model.call))
        errors = None if results is None else model.errors(results)
        return results is None or (errors is not None and not all(map(math.isfinite, errors)))
