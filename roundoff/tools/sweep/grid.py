"""The points of a study, and the row that each gives."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from itertools import islice
from typing import Any

import numpy as np

from roundoff import __version__
from roundoff.algorithms.factorization import Choice, configure
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import log10
from roundoff.arithmetic.factory import context
from roundoff.experiments.engine import Subject
from roundoff.experiments.sampling import Experiment
from roundoff.experiments.settings import Settings
from roundoff.experiments.solver_subjects import SolveSubject
from roundoff.experiments.sources import input_source
from roundoff.experiments.subjects import MEASURES, QRSubject
from roundoff.matrices.boxes import FamilyLike
from roundoff.matrices.family import Shape, log10_of_kappa
from roundoff.measures.qr_errors import QR_MEASURES
from roundoff.solvers.diagnosis import diagnosed
from roundoff.solvers.solver import CgSolver, names_a_solver, parse_solver
from roundoff.text.arguments import whole_number
from roundoff.text.names import lookup
from roundoff.theory.krylov import definite_system, general_system

MAX_POINTS = 100_000
AXES = ("algorithm", "context", "family", "log10_target", "seed")
RESULTS = ("log10_kappa", *(f"log10_{name}" for name in QR_MEASURES))
COLUMNS = ("index", *AXES, *RESULTS, "status", "message")
SOLVE_COLUMNS = ("log10_backward_error", "steps", "syncs")
"""The further columns in the rows of a solver, which describe its best iterate."""
STATUSES = ("ok", "breakdown", "error")

SweepRow = dict[str, Any]
"""The result at one point of a grid, by the names of its columns."""


@cache
def versions() -> dict[str, str]:
    """Return this process's versions of the packages that decide a row's digits."""
    return {"roundoff": __version__, **{name: version(name) for name in ("numpy", "gmpy2", "numba")}}


def values_at(axes: Sequence[Sequence[Any]], index: int) -> list[Any]:
    """The value on each axis for the point with this index. The last axis runs fastest."""
    return [axis[int(i)] for axis, i in zip(axes, np.unravel_index(index, list(map(len, axes))), strict=True)]


def _subject(method: Choice) -> Subject:
    if isinstance(method, str) and names_a_solver(method):
        return SolveSubject(parse_solver(method))
    return QRSubject(configure(method), MEASURES)


def _systems(methods: Sequence[str], family: FamilyLike) -> FamilyLike:
    """Return the family of linear systems that solvers use in place of a family of tall matrices."""
    if not all(map(names_a_solver, methods)):
        raise ValueError("a sweep runs either solvers or QR methods; make two sweeps")
    if family == "piled":  # the default
        has_cg = any(isinstance(parse_solver(method), CgSolver) for method in methods)
        return definite_system if has_cg else general_system
    known = {system.__name__: system for system in (general_system, definite_system)}
    if isinstance(family, str):
        return lookup("family of systems", family, known)
    return family


@dataclass(frozen=True)
class GridPoint:
    """All that a worker needs for one row, so that the row does not depend on who computes it or when."""

    index: int
    method: Choice
    ctx: Context
    family: FamilyLike
    log10_target: float
    seed: int
    shape: Shape
    complex: bool = False

    def experiment(self) -> Experiment:
        subject, source = _subject(self.method), input_source(self.family, complex=self.complex)
        return Experiment(subject, source, self.ctx, self.shape, self.seed)

    def blank_row(self, status: str, message: str) -> SweepRow:
        run = self.experiment()
        names = self.index, run.subject.label, run.ctx.name, run.source.name, self.log10_target, self.seed
        values = *names, *[None] * len(RESULTS), status, " ".join(message.split())
        of_a_solve = dict.fromkeys(SOLVE_COLUMNS if names_a_solver(self.method) else ())
        return {**dict(zip(COLUMNS, values, strict=True)), **of_a_solve, "versions": versions()}

    def _solve(self) -> SweepRow:
        experiment = self.experiment()
        inputs, log10_kappa = experiment.draw(self.log10_target, 0)
        solve = experiment.subject.run(inputs, 1)
        diagnosis, best = diagnosed(solve), solve.log.best
        is_broken = solve.breakdown is not None and diagnosis.limit != "precision"
        logs = {
            "kappa": log10_kappa,
            "backward_error": log10(best.backward_error),
            "residual": log10(best.residual),
        }
        row = self.blank_row("breakdown" if is_broken else "ok", diagnosis.reason)
        row |= {"steps": best.steps, "syncs": best.syncs if solve.counts_syncs else None}
        return row | {f"log10_{name}": value for name, value in logs.items() if math.isfinite(value)}

    def __call__(self) -> SweepRow:
        try:
            if names_a_solver(self.method):
                return self._solve()
            sample = self.experiment().sample(self.log10_target)
        except (Exception, SystemExit) as error:  # one failing point must not end the study
            return self.blank_row("error", f"{type(error).__name__}: {error}")
        if sample.fault:
            return self.blank_row("error", sample.fault)
        if not all(error < math.inf for error in sample.log10_errors.values()):
            # Left empty in a row that is ok, it would read as exactly zero.
            return self.blank_row("error", "the relative errors are not defined for this matrix")
        values = {"kappa": sample.log10_x, **sample.log10_errors}
        return self.blank_row("breakdown" if sample.breakdown else "ok", str(sample.breakdown or "")) | {
            f"log10_{name}": value for name, value in values.items() if math.isfinite(value)
        }


class SweepGrid:
    """Every combination of the axes, each given as one value or several. A bad grid is refused at once."""

    def __init__(self, axes: Iterable[object], sizes: Mapping[str, object], complex: bool) -> None:
        given = [_axis(values) for values in axes]
        self.size = math.prod(map(len, given))
        if not 0 < self.size <= MAX_POINTS:
            count = f"over {MAX_POINTS:,}" if max(map(len, given)) > MAX_POINTS else f"{self.size:,}"
            raise ValueError(f"the grid has {count} points; it needs between 1 and {MAX_POINTS:,}")
        methods, contexts, families, kappas, seeds = given
        if any(map(names_a_solver, methods)):
            families = [_systems(methods, family) for family in families]
        # A context travels to a worker, which a bare pychop object cannot.
        contexts = [context(ctx) for ctx in contexts]
        targets = [round(log10_of_kappa(kappa), 9) for kappa in kappas]
        seeds = [whole_number("seed", seed, 0) for seed in seeds]
        chosen = {letter: whole_number(letter, size, 1) for letter, size in sizes.items() if size is not None}
        self._axes = methods, contexts, families, targets, seeds
        self._shape, self._complex = Settings().shape(chosen), complex
        names: tuple[Sequence[object], ...] = (
            [_subject(method).label for method in methods],
            [ctx.name for ctx in contexts],
            [input_source(family, complex=complex).name for family in families],
            targets,
            seeds,
        )
        for axis, values in zip(AXES, names, strict=True):
            _refuse_repeats(axis, values)
        self.point(0).experiment()  # which limits the work for one matrix
        self.description = {**dict(zip(AXES, names, strict=True)), **vars(self._shape)}
        """The grid under its usual names, so that two spellings of it are equal."""
        self.objects = [part for part in (*methods, *families) if not isinstance(part, str)]
        """What was not given by name, such as the user's functions."""

    def point(self, index: int) -> GridPoint:
        method, ctx, family, target, seed = values_at(self._axes, index)
        return GridPoint(index, method, ctx, family, target, seed, self._shape, self._complex)


def _axis(values: object) -> list[Any]:
    """List an axis's values, but only just past the limit, so that a vast range takes no memory."""
    if isinstance(values, Iterable) and not isinstance(values, str):
        return list(islice(values, MAX_POINTS + 1))
    return [values]


def _refuse_repeats(axis: str, values: Iterable[object]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            if axis == "log10_target":
                what = f"κ twice (1e{value:g})"
            else:
                what = f"{axis} twice ({value})"
            raise ValueError(f"the grid names the same {what}; drop one, or rename it if it is a function")
        seen.add(value)
