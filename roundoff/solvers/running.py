"""One solve, from its set-up to its end, whatever that is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from roundoff.algorithms.basis import normalize
from roundoff.algorithms.given import ROWS_PER_COLUMN, SketchChoice, require_symmetric
from roundoff.algorithms.spaces import EUCLIDEAN, Sketch
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import OVERFLOW, Breakdown, require_finite
from roundoff.arithmetic.complex.pairs import parts_of
from roundoff.arithmetic.exact import mpfr_context
from roundoff.arithmetic.operators import operator_in, stored
from roundoff.arithmetic.syncs import count_syncs
from roundoff.library.linalg.reductions import inner
from roundoff.matrices.krylov import leja_order
from roundoff.measures.solve_errors import length_of
from roundoff.solvers.arnoldi import Arnoldi
from roundoff.solvers.cg import VARIANTS, State, unchanged
from roundoff.solvers.gmres import Gmres
from roundoff.solvers.goal import AT_WORKING_PRECISION
from roundoff.solvers.limits import affordable_steps
from roundoff.solvers.log import Finished, Log, Stop
from roundoff.solvers.scaling import Map, exponent_of_growth, exponent_of_norm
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
    def counts_syncs(self) -> bool:
        return not isinstance(self.solver, GmresSolver) or self.solver.algorithm.is_incremental


def solved(solver: Solver, given: System, ctx: Context, progress: Progress | None = None) -> Solve:
    """Run a solver to its end. A breakdown, a lack of memory and Ctrl-C end it too, and raise nothing."""
    is_cg = isinstance(solver, CgSolver)
    if is_cg:
        is_single = parts_of(stored(given.A))[0].dtype == np.float32
        require_symmetric(given.A, "A", 2.0**-20 if is_single else 0.0)
    system = given.rounded(ctx)
    stop, breakdown = Stop.CONVERGED, None
    with mpfr_context(53):
        log = Log(system, given.solution, solver.tolerance(ctx), in_energy=is_cg)
        with count_syncs() as log.syncs:
            log.progress = progress
            try:
                if not log.goal.is_settled(log.best.errors):
                    stop = _run(solver, system, log)
            except Finished as finished:
                stop = finished.stop
            except Breakdown as failure:
                stop, breakdown = Stop.BREAKDOWN, failure.with_traceback(None)
            except MemoryError:
                stop = Stop.MEMORY
            except KeyboardInterrupt:
                stop = Stop.INTERRUPTED
    log.progress = None
    if log.accepted:
        breakdown = None  # It only ended the attempt to lower the residual further.
    return Solve(solver, given, system, log, stop, breakdown)


def _run(solver: Solver, system: RoundedSystem, log: Log) -> Stop:
    if isinstance(solver, CgSolver):
        return _run_cg(solver, system, log)
    assert isinstance(solver, GmresSolver)
    return _run_gmres(solver, system, log)


def _residual(system: RoundedSystem, x: Array) -> Array:
    r = system.residual(x)
    if not r.any():
        raise Breakdown(NO_RESIDUAL, "residual")
    return r


def _run_cg(solver: CgSolver, system: RoundedSystem, log: Log) -> Stop:
    x, r = system.x0, _residual(system, system.x0)
    size = _scale_for_cg(solver, system, r)
    states = VARIANTS[solver.variant](system.times, system.M, r.ldexp(-size))
    for step, state in enumerate(states, start=1):
        _require_a_step(state, system, log)
        x = require_finite(x + (state.nu / state.mu).ldexp(size) * state.p, "iterate")
        log.saw(x, step, state.r, size)
        if step == (solver.maxiter or 10 * len(x)):
            break
    return Stop.STEPS


def _scale_for_cg(solver: CgSolver, system: RoundedSystem, r: Array) -> int:
    """ν falls by u² and μ is ‖A‖ times ν, so in a narrow format ν starts as high as it safely can."""
    of_M = 0 if system.M is unchanged else exponent_of_growth(system.M, r, 1)
    of_A = max(exponent_of_growth(lambda v: system.times(system.M(v)), r), 0)
    room = math.log2(min(r.ctx.largest, 1e300)) / 2 - of_A * (
        2 if solver.variant == "predict_recompute" else 1
    )
    return exponent_of_norm(r) - math.floor((min(room, 8) - of_M) / 2)


def _require_a_step(state: State, system: RoundedSystem, log: Log) -> None:
    """A recurrence can make ν or μ negative by rounding alone, so A and M are asked themselves."""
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
    r, ctx = _residual(system, system.x0), system.b.ctx
    growth = exponent_of_growth(lambda v: system.times(system.M(v)), r)
    sketch = None
    if solver.sketch or solver.algorithm.takes("sketch"):
        choice = solver.sketch or SketchChoice(ROWS_PER_COLUMN * (steps + 1))
        if solver.maxiter is None and not solver.restart:
            vectors = min(steps + 1, choice.rows)
        else:
            vectors = steps + 1
        sketch = Sketch(operator_in(ctx, choice.matrix_for(len(r), vectors), "the sketch"))
    arnoldi = Arnoldi(
        solver.s,
        (0,),
        solver.is_modified,
        solver.looks_ahead,
        sketch if sketch and solver.is_sketched else EUCLIDEAN,
    )
    method = Gmres(system.times, system.M, growth, solver.algorithm, arnoldi, sketch)
    if not solver.is_newton or solver.s == 1:
        return method
    if solver.shifts is None:
        values = _ritz_values(method.operator, r.ldexp(-exponent_of_norm(r)), min(solver.s, steps))
        shifts = leja_order(values, in_pairs=not r.is_complex)
    else:
        if not r.is_complex:
            require_conjugate_pairs(solver.shifts)
        shifts = [complex(math.ldexp(z.real, -growth), math.ldexp(z.imag, -growth)) for z in solver.shifts]
    return replace(method, arnoldi=replace(arnoldi, shifts=shifts))


def _ritz_values(A: Map, r: Array, steps: int) -> np.ndarray:
    """Return the Ritz values of some steps of Arnoldi, whose syncs count.

    Only their first digits matter, so the eigenvalues of the small matrix are found in fp64.
    """
    Q, H = normalize(r[:, None])[0], np.zeros((steps + 1, steps), complex if r.is_complex else float)
    for j in range(steps):
        v = A(Q[:, j])[:, None]
        for _ in range(2):
            coefficients = inner(Q, v)
            v = v - Q @ coefficients
            H[: j + 1, j] += coefficients.to_numpy()[:, 0]
        if j + 1 == steps or not v.any():
            break
        q, length = normalize(v)
        Q, H[j + 1, j] = concatenate([Q, q], axis=1), length.to_numpy().item()
    return np.asarray(np.linalg.eigvals(H[: j + 1, : j + 1]))
