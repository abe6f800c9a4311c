"""A solver with all its options, which can be written as one piece of text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import gmpy2
import numpy as np

from roundoff.algorithms.factorization import Algorithm, Choice, configure
from roundoff.algorithms.given import SketchChoice
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Mpfr, Real, exact_entries, real_number
from roundoff.matrices.krylov import POLYNOMIALS
from roundoff.solvers.cg import VARIANTS
from roundoff.solvers.goal import AT_WORKING_PRECISION
from roundoff.text.arguments import whole_number
from roundoff.text.names import choose

_OWN_OPTIONS = ("s", "restart", "maxiter", "tol", "polynomial", "arnoldi", "lookahead", "sketch")


@dataclass(frozen=True, kw_only=True)
class _Limits:
    """The options that say when GMRES and CG stop."""

    tol: Real | None
    maxiter: int | None

    def tolerance(self, ctx: Context) -> Mpfr:
        given = AT_WORKING_PRECISION * ctx.unit_roundoff if self.tol is None else self.tol
        return gmpy2.mpfr(exact_entries(given).item())


@dataclass(frozen=True, kw_only=True)
class CgSolver(_Limits):
    variant: str

    @property
    def label(self) -> str:
        return f"CG, {self.variant}"


@dataclass(frozen=True, kw_only=True)
class GmresSolver(_Limits):
    algorithm: Algorithm
    s: int
    restart: int | None
    is_newton: bool
    shifts: tuple[complex, ...] | None
    is_modified: bool
    looks_ahead: bool
    sketch: SketchChoice | None

    @property
    def is_sketched(self) -> bool:
        """Whether the residual is minimized in the sketch's norm."""
        method = self.algorithm.method
        return method.orthonormalizes_sketch or (self.sketch is not None and "space" in method.parameters)

    @property
    def label(self) -> str:
        details = {
            f"s = {self.s}": self.s > 1,
            "Newton": self.is_newton,
            "modified": self.is_modified,
            "waiting": not self.looks_ahead,
            f"restart = {self.restart}": self.restart,
            f"sketch = {self.sketch and self.sketch.rows}": self.sketch,
        }
        return ", ".join(
            [f"GMRES, {self.algorithm.label}", *(text for text, is_so in details.items() if is_so)]
        )


Solver: TypeAlias = CgSolver | GmresSolver


def _checked_tol(tol: object) -> Real | None:
    number = real_number("tol", tol)
    if number is not None and not (np.ndim(number) == 0 and 0 <= number < np.inf):
        raise ValueError(f"tol must be a finite number that is not negative, not {number!r}")
    return number


def _checked_steps(name: str, steps: object) -> int | None:
    return None if steps is None else whole_number(name, steps, 1)


def cg_solver(variant: str = "standard", tol: Real | None = None, maxiter: int | None = None) -> CgSolver:
    return CgSolver(
        variant=choose("variant", variant, VARIANTS),
        tol=_checked_tol(tol),
        maxiter=_checked_steps("maxiter", maxiter),
    )


def gmres_solver(
    method: Choice | None = None,
    *,
    s: int = 1,
    restart: int | None = None,
    polynomial: str = "monomial",
    shifts: Sequence[complex] | None = None,
    arnoldi: str = "classical",
    lookahead: bool = True,
    sketch: object = None,
    tol: Real | None = None,
    maxiter: int | None = None,
    **routines: Any,
) -> GmresSolver:
    """Check the options of `gmres`, which documents them."""
    s = whole_number("s", s, 1)
    if lookahead not in (True, False):
        raise TypeError(f"lookahead is True or False, not {lookahead!r}")
    if method is None and sketch is None:
        method = "BCGSI+A" if s > 1 else "MGS"
    elif method is None:
        method = "RBGS" if s > 1 else "RGS"
    algorithm = configure(method, **routines)
    if algorithm.B is not None:
        raise ValueError("GMRES minimizes the 2-norm of the residual, and takes no B")
    chosen = algorithm.sketch if sketch is None else SketchChoice.of(sketch)
    if chosen and not algorithm.takes("sketch"):
        algorithm.require_other_spaces("a sketched inner product")
    if any(routine.orthonormalizes_sketch for routine in algorithm.routines.values()):
        raise ValueError("in GMRES, an inner routine must make Q itself orthonormal; use RBGS as the method")
    return GmresSolver(
        algorithm=replace(algorithm, sketch=None),
        s=s,
        restart=_checked_steps("restart", restart),
        is_newton=choose("polynomial", polynomial, POLYNOMIALS) == "newton" or shifts is not None,
        shifts=None if shifts is None else _checked_shifts(shifts),
        is_modified=choose("form of Arnoldi", arnoldi, ("classical", "modified")) == "modified",
        looks_ahead=bool(lookahead),
        sketch=chosen,
        tol=_checked_tol(tol),
        maxiter=_checked_steps("maxiter", maxiter),
    )


def _checked_shifts(shifts: Sequence[complex]) -> tuple[complex, ...]:
    values = [complex(shift) for shift in np.ravel(shifts)]
    if not values or not np.isfinite(values).all():
        raise ValueError("shifts must be one or more finite numbers")
    return tuple(values)


def require_conjugate_pairs(shifts: Sequence[complex]) -> None:
    """Refuse shifts that would make the basis of a real system complex."""
    waiting = iter(shifts)
    for value in waiting:
        if value.imag and (value.imag < 0 or next(waiting, None) != value.conjugate()):
            raise ValueError("a complex shift α + iβ, with β > 0, must be followed by its conjugate")


def names_a_solver(text: object) -> bool:
    return isinstance(text, str) and text.partition(":")[0].strip().upper() in ("GMRES", "CG")


def parse_solver(text: str, options: Mapping[str, Any] | None = None) -> Solver:
    """Read a solver from text such as "CG:pipelined" or "GMRES:BCGSI+A:CholQR:s=4:restart=40"."""
    name, *parts = (part.strip() for part in text.split(":"))
    own, rest = dict(options or {}), []
    for part in parts:
        key, _, value = (word.strip() for word in part.partition("="))
        if key not in _OWN_OPTIONS:
            rest.append(part)
        elif key == "lookahead":
            own[key] = choose("value of lookahead", value, ("true", "false")) == "true"
        else:
            own[key] = int(value) if value.isdecimal() else value
    if name.upper() == "GMRES":
        return gmres_solver(":".join(rest) or None, **own)
    if option := min(own.keys() - {"tol", "maxiter"}, default=None):
        raise ValueError(f"CG has no option {option}")
    return cg_solver(":".join(rest) or "standard", **own)
