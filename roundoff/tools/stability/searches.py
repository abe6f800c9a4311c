"""The searches that one call of `stability` makes, and how it shares its budget among them."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from roundoff.matrices.family import Family, Shape, seeded_generator
from roundoff.program.writing import digits_of
from roundoff.text.arguments import Function
from roundoff.text.phrases import Progress
from roundoff.tools.stability.domains import SHAPE, Examples, InsideFamily
from roundoff.tools.stability.evidence import attempt, measured
from roundoff.tools.stability.examples import Prepared, from_examples, prepared
from roundoff.tools.stability.findings import described, simplest
from roundoff.tools.stability.grading import Grade, GradeFinding, graded
from roundoff.tools.stability.hunter import MODEST, Hunter, Witness, work_of
from roundoff.tools.stability.ranges import range_failure
from roundoff.tools.stability.report import Stability
from roundoff.tools.stability.runs import MethodProgram, Runs

_MOST_STEPS = 1000
_USUAL_WORK = 8_000_000
"""Without a budget, a costly function gets fewer inputs; see `work_of`."""
_FEWEST_STEPS, _FEWEST_EDITS = 60, 40
_FURTHER_CLIMBS, _FEW_DIGITS = 2, 2.5
_FULL_PRECISION = 24
"""With fewer bits, a loss of three digits cannot be told from the loss of all."""


@dataclass(frozen=True)
class Searches:
    runs: Runs
    arguments: Sequence[object]
    family: str | Family | Function | None
    seed: int
    budget: int | None
    componentwise: bool
    progress: Progress | None

    def prepared(self, runs: Runs) -> Prepared:
        if self.family is None:
            return from_examples(runs, self.arguments, self.seed)
        s = runs.program.block_size if isinstance(runs.program, MethodProgram) else SHAPE.s
        shape = Shape(m=SHAPE.p * s + 2, p=SHAPE.p, s=s)
        return prepared(runs, InsideFamily(self.family, shape, runs.ctx, self.seed), self.seed)

    def _steps(self, setup: Prepared) -> int:
        return self.budget or max(_FEWEST_STEPS, min(_MOST_STEPS, _USUAL_WORK // work_of(setup.tape)))

    def _hunter(self, setup: Prepared, steps: int, threshold: float | None = None) -> Hunter:
        """A hunter with a limit on its work too, since other inputs may cost more than the example."""
        usual = max(MODEST, setup.roundings)
        work = 1.5 * steps * max(work_of(setup.tape), _USUAL_WORK / _MOST_STEPS)
        hunter = Hunter(
            setup.runs, setup.domain, self.componentwise, threshold or usual, False, work, self.progress
        )
        hunter.with_numpy = _numpy_agrees(hunter)
        return hunter

    def _graded(self, setup: Prepared) -> tuple[Hunter, GradeFinding]:
        steps = self._steps(setup)
        hunter, several = self._hunter(setup, steps), sum(x.size for x in setup.tape.outputs) > 1
        return hunter, graded(hunter, steps, several, seeded_generator(self.seed, 4))

    def _graded_in_few_bits(self, setup: Prepared) -> tuple[Hunter, GradeFinding, int]:
        """The grade is found in fp64. A fault that was found there is then shown in the context itself."""
        in_doubles, wide = self._graded(self.prepared(self.runs.in_doubles()))
        ctx = setup.runs.ctx
        if wide.grade in (Grade.BACKWARD, Grade.INCONCLUSIVE):
            hunter = self._hunter(setup, self._steps(setup))
            narrow = graded(hunter, self._steps(setup) // 10 + 1, False, seeded_generator(self.seed, 4))
            if narrow.grade is Grade.UNSTABLE:
                finding = narrow
            else:
                finding = wide._replace(witness=narrow.witness)
            return hunter, finding, in_doubles.tried
        hunter = self._hunter(setup, self._steps(setup), max(4, float(ctx.unit_roundoff) ** -0.4))
        rng, backward = seeded_generator(self.seed, 4), wide.grade is Grade.FORWARD
        witness = hunter.hunt(backward, self._steps(setup), rng)
        if witness is None and hunter.not_in_numpy:
            witness = hunter.confirmed(hunter.not_in_numpy)
        if witness is not None and witness.excess > hunter.threshold:
            return hunter, GradeFinding(wide.grade, witness), in_doubles.tried
        reason = f"in fp64 its grade is “{wide.grade}”, but no run in {ctx.name} has shown as much"
        return hunter, GradeFinding(Grade.INCONCLUSIVE, witness or hunter.doubtful, reason), in_doubles.tried

    def report(self, setup: Prepared) -> Stability:
        steps, rng = self._steps(setup), seeded_generator(self.seed, 5)
        if setup.runs.ctx.accurate_bits < _FULL_PRECISION:
            hunter, finding, in_doubles = self._graded_in_few_bits(setup)
        else:
            (hunter, finding), in_doubles = self._graded(setup), 0
        if finding.witness and finding.grade in (Grade.UNSTABLE, Grade.FORWARD):
            finding = finding._replace(witness=_shortest(hunter, finding.witness, steps, rng))
        beyond = self._beyond(setup, steps // 6, rng) if finding.grade is Grade.BACKWARD else None
        failure = range_failure(self._hunter(setup, steps // 2), max(steps // 8, 1), rng)
        return described(setup, hunter, finding, beyond, failure, in_doubles, self.seed)

    def _beyond(self, setup: Prepared, steps: int, rng: Generator) -> Witness | None:
        """Search briefly without the example's traits, since it may be positive or sorted by chance."""
        domain = setup.domain
        if not isinstance(domain, Examples) or not domain.presumes:
            return None
        free = Examples(domain.template, domain.given, setup.runs.ctx, self.seed, keep=False)
        free.limit_reach(domain.reach)
        hunter = self._hunter(setup._replace(domain=free), steps)
        witness = hunter.hunt(False, steps, rng)
        return witness and simplest(hunter, witness, max(steps, _FEWEST_EDITS))


def _shortest(hunter: Hunter, witness: Witness, steps: int, rng: Generator) -> Witness:
    """Simplify the witness. A climb may end in a tangle that no edit undoes, so others are tried too."""

    def digits(witness: Witness) -> list[int]:
        return [digits_of(float(x), hunter.runs.ctx) for array in witness.model.call.data for x in array.flat]

    edits = max(steps // 4, _FEWEST_EDITS)
    best = simplest(hunter, witness, edits)
    for _ in range(_FURTHER_CLIMBS):
        if statistics.mean(digits(best)) <= _FEW_DIGITS or hunter.tried > steps // 2:
            break
        if other := hunter.hunt(best.backward, steps // 4, rng):
            other = simplest(hunter, other, edits)
            if other.excess > min(best.excess, hunter.goal) / 25 and sum(digits(other)) < sum(digits(best)):
                best = other
    return best


def _numpy_agrees(hunter: Hunter) -> bool:
    """Whether plain NumPy computes the same on the example. Its eigenvectors, say, may differ in sign."""
    model, runs = hunter.model(hunter.domain.start), hunter.runs
    if model is None:
        return attempt(lambda: runs.in_numpy(hunter.domain.call(hunter.domain.start))) is not None
    if attempt(lambda: runs.metered(model.call)) is None:
        return False
    plain = measured(model, attempt(lambda: runs.in_numpy(model.call)), backward=False)
    return plain is not None and plain.excess <= 100 * max(model.forward, 1)
