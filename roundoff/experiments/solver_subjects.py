"""A solver as the subject of a sweep, and as the algorithm of a claim."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import Real, to_real
from roundoff.experiments.engine import Subject
from roundoff.program.results import Results
from roundoff.solvers.running import Solve, solved
from roundoff.solvers.solver import Solver
from roundoff.solvers.system import System


@dataclass(frozen=True)
class SolveSubject(Subject):
    solver: Solver

    @property
    def label(self) -> str:
        return self.solver.label

    def run(self, inputs: Sequence[Array], block_size: int) -> Solve:
        if len(inputs) != 2:
            raise ValueError(f"{self.label} needs a family that returns A and b")
        return solved(self.solver, System.of(*inputs), inputs[0].ctx)

    def errors(self, result: Solve, inputs: Sequence[Array], block_size: int) -> Mapping[str, Real]:
        return {"backward_error": to_real(result.log.best.backward_error)}


@dataclass(frozen=True)
class SolverAsFunction:
    solver: Solver

    @property
    def __name__(self) -> str:
        return self.solver.label

    def __call__(self, *inputs: Array) -> Results:
        """Solve Ax = b. Return the x of least backward error, and the largest κ of a basis (1 for CG)."""
        log, ctx = SolveSubject(self.solver).run(inputs, 1).log, inputs[0].ctx
        condition = max((cycle.condition(len(cycle.R)) for cycle in log.cycles), default=1.0)
        return Results.of(x=log.x, kappa=ctx.array(min(condition, ctx.largest, 1e300)))
