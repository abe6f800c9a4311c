"""The running of one solve, from the set-up of its method until it converges, fails or meets a limit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from roundoff.algorithms.given import ROWS_PER_COLUMN, SketchChoice, require_symmetric
from roundoff.algorithms.spaces import EUCLIDEAN, Sketch
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import OVERFLOW, Breakdown, require_finite
from roundoff.arithmetic.complex.pairs import parts_of
from roundoff.arithmetic.exact import mpfr_context
from roundoff.arithmetic.operators import operator_in, stored
from roundoff.arithmetic.syncs import count_syncs
from roundoff.matrices.krylov import leja_order
from roundoff.measures.solve_errors import length_of
from roundoff.solvers.arnoldi import Arnoldi, ritz_values
from roundoff.solvers.cg import VARIANTS, State
from roundoff.solvers.gmres import Gmres
from roundoff.solvers.goal import AT_WORKING_PRECISION
from roundoff.solvers.limits import affordable_steps
from roundoff.solvers.log import Finished, Log, Stop
from roundoff.solvers.maps import exponent_of_growth, exponent_of_norm, unchanged
from roundoff.solvers.solver import CgSolver, GmresSolver, Solver, require_conjugate_pairs
from roundoff.solvers.system import RoundedSystem, System
from roundoff.text.phrases import Progress

NO_RESIDUAL = "the computed residual is zero"
NEGATIVE_CURVATURE = "pᵀAp is negative"
NO_CURVATURE = "pᵀAp is zero to working precision"
INDEFINITE_M = "rᵀMr is negative"
SINGULAR_M = "rᵀMr is zero"
UNDERFLOW = "underflow"
VANISHED = "a recurrence has given zero"


@dataclass(frozen=True, eq=False)
class Solve:
    """A solve that has ended, with all that is needed to judge it or to run it again."""

    solver: Solver
    given: System
    system: RoundedSystem
    log: Log
    stop: Stop
    breakdown: Breakdown | None

    @property
    def ctx(self) -> Context:
        return self.system.b.ctx

    @property
    def n(self) -> int:
        return len(self.system.b)

    @property
    def counts_syncs(self) -> bool:
        return isinstance(self.solver, CgSolver) or self.solver.algorithm.is_incremental


def solved(solver: Solver, given: System, ctx: Context, progress: Progress | None = None) -> Solve:
    """Run a solver to its end. A breakdown, a lack of memory and Ctrl-C end it too, and raise nothing."""
    if isinstance(solver, CgSolver):
        # A matrix that was formed in single precision is symmetric only to a few of its last bits.
        is_single = parts_of(stored(given.A))[0].dtype == np.float32
        require_symmetric(given.A, "A", 2.0**-20 if is_single else 0.0)
    system, breakdown = given.rounded(ctx), None
    with mpfr_context(53), count_syncs() as syncs:
        log = Log(solver, system, given.solution, syncs, progress)
        try:
            stop = _run(solver, system, log)
        except Finished as finished:
            stop = finished.stop
        except Breakdown as failure:
            stop, breakdown = Stop.BREAKDOWN, failure.with_traceback(None)
        except MemoryError:
            stop = Stop.MEMORY
        except KeyboardInterrupt:
            stop = Stop.INTERRUPTED
    if log.accepted:
        breakdown = None  # It only ended the attempt to lower the residual further.
    return Solve(solver, given, system, log, stop, breakdown)


def _run(solver: Solver, system: RoundedSystem, log: Log) -> Stop:
    if log.goal.is_settled(log.best.errors):
        return Stop.CONVERGED
    if isinstance(solver, CgSolver):
        return _run_cg(solver, system, log)
    return _run_gmres(solver, system, log)


def _residual(system: RoundedSystem, x: Array) -> Array:
    r = system.residual(x)
    if not r.any():
        raise Breakdown(NO_RESIDUAL, "residual")
    return r


def _run_cg(solver: CgSolver, system: RoundedSystem, log: Log) -> Stop:
    x, r = system.x0, _residual(system, system.x0)
    exponent = _exponent_for_cg(solver, system, r)
    states = VARIANTS[solver.variant](system.times, system.M, r.ldexp(-exponent))
    for step, state in enumerate(states, start=1):
        _require_a_step(state, system, log)
        x = require_finite(x + (state.nu / state.mu).ldexp(exponent) * state.p, "iterate")
        log.saw(x, step, state.r, exponent)
        if step == (solver.maxiter or 10 * len(x)):
            break
    return Stop.STEPS


def _exponent_for_cg(solver: CgSolver, system: RoundedSystem, r: Array) -> int:
    """Return the e for which CG runs on r/2^e.

    ν falls by u² and μ is ‖A‖ times ν, so in a narrow format ν starts as high as it safely can.
    """
    of_M = 0 if system.M is unchanged else exponent_of_growth(system.M, r, 1)
    of_A = max(exponent_of_growth(system.preconditioned, r), 0)
    if solver.variant == "predict_recompute":  # Its γ is ‖A‖² times ν.
        of_A *= 2
    room = math.log2(min(r.ctx.largest, 1e300)) / 2 - of_A
    return exponent_of_norm(r) - math.floor((min(room, 8) - of_M) / 2)


def _require_a_step(state: State, system: RoundedSystem, log: Log) -> None:
    """Raise a Breakdown if α = ν/μ is no step. Rounding alone can change a sign, so A and M are tested."""
    r, p, nu, mu = state
    if not (nu.isfinite() and mu.isfinite()) or max(abs(nu), abs(mu)).data >= np.float64(nu.ctx.largest_sum):
        raise Breakdown(OVERFLOW, "inner product")
    if nu <= 0 and system.M is not unchanged and r.any():
        unit = r.ldexp(-exponent_of_norm(r))
        if (product := (unit.H @ system.M(unit)).real) <= 0:
            raise Breakdown(INDEFINITE_M if product else SINGULAR_M, "inner product")
    if nu == 0:
        raise Breakdown(UNDERFLOW if r.any() else VANISHED, "inner product")
    if mu > 0:
        return
    curvature = log.residuals.energy(p.data)
    if curvature <= 0 and p.any():
        # Rounding can give a singular matrix that is semidefinite a slightly negative curvature.
        noise = AT_WORKING_PRECISION * log.goal.u * log.residuals.size_without_cancellation(p)
        is_clear = curvature < -noise * length_of(p.data)
        raise Breakdown(NEGATIVE_CURVATURE if is_clear else NO_CURVATURE, "inner product")
    if mu == 0:
        raise Breakdown(UNDERFLOW if 0 < curvature < mu.ctx.smallest_normal else VANISHED, "inner product")


def _run_gmres(solver: GmresSolver, system: RoundedSystem, log: Log) -> Stop:
    n = len(system.b)
    maxiter = solver.maxiter or (10 * n if solver.restart else n)
    wanted = min(solver.restart or n, maxiter, n)
    length = min(wanted, affordable_steps(system.b, min(solver.s, wanted)))
    log.runs_in_cycles = maxiter > wanted
    method = _set_up(solver, system, length)
    if isinstance(method.arnoldi.space, Sketch):
        log.sketch = method.arnoldi.space.S
    while log.steps < maxiter:
        method.cycle(log.last_x, _residual(system, log.last_x), min(length, maxiter - log.steps), log)
        if length < wanted:
            return Stop.MEMORY
    return Stop.STEPS


def _set_up(solver: GmresSolver, system: RoundedSystem, steps: int) -> Gmres:
    """Find the scale, the sketch and the shifts for cycles of so many steps."""
    r = _residual(system, system.x0)
    growth = exponent_of_growth(system.preconditioned, r)
    sketch = _sketch(solver, r, steps)
    space = sketch if sketch and solver.is_sketched else EUCLIDEAN
    arnoldi = Arnoldi(solver.s, is_modified=solver.is_modified, looks_ahead=solver.looks_ahead, space=space)
    method = Gmres(system.times, system.M, growth, solver.algorithm, arnoldi, sketch)
    if not solver.is_newton or solver.s == 1:
        return method
    if solver.shifts is None:
        values = ritz_values(method.operator, r.ldexp(-exponent_of_norm(r)), min(solver.s, steps))
        shifts = leja_order(values, in_pairs=not r.is_complex)
    else:
        if not r.is_complex:
            require_conjugate_pairs(solver.shifts)
        shifts = [complex(math.ldexp(z.real, -growth), math.ldexp(z.imag, -growth)) for z in solver.shifts]
    return replace(method, arnoldi=replace(arnoldi, shifts=shifts))


def _sketch(solver: GmresSolver, r: Array, steps: int) -> Sketch | None:
    if not (solver.sketch or solver.algorithm.takes("sketch")):
        return None
    vectors = steps + 1
    choice = solver.sketch or SketchChoice(ROWS_PER_COLUMN * vectors)
    if solver.maxiter is None and not solver.restart:
        vectors = min(vectors, choice.rows)  # The user has not asked for n steps, and fewer may be enough.
    return Sketch(operator_in(r.ctx, choice.matrix_for(len(r), vectors), "the sketch"))
