"""Looking for the matrix of a given κ on which a method does worst."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from roundoff.algorithms.factorization import Algorithm
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Doubles, Real, log10
from roundoff.arithmetic.matrix_entry import tall_matrix
from roundoff.experiments.engine import run_subject
from roundoff.experiments.sources import Source
from roundoff.experiments.subjects import QRSubject
from roundoff.hunt.climb import climb
from roundoff.hunt.gradings import Gradings
from roundoff.matrices.family import Shape, seeded_generator
from roundoff.text.phrases import Progress
from roundoff.tools.search.regrading import KAPPA_TOLERANCE, Candidate, Regrading, aim_at

Loss = Callable[[Doubles], float]
"""The function of a point that an optimizer minimizes."""


@dataclass(frozen=True)
class Attempt:
    """A matrix, its measured κ, and the method's error on it or else why the method broke down."""

    matrix: Array = field(repr=False)
    kappa: Real
    error: Real | None = None
    breakdown: str | None = None


@dataclass(frozen=True)
class SearchResult:
    """What `search` found. A breakdown has no error to compare, so the first one is kept apart."""

    algorithm: str
    block_size: int
    measure: str
    worst: Attempt | None = None
    """The attempt with the largest error; None if the method broke down on every matrix."""
    start: Attempt | None = None
    """The family's own matrix, regraded if it cannot have the wanted κ; None if that fails too."""
    first_breakdown: Attempt | None = None
    tried: int = 0
    breakdowns: int = 0
    rejected: int = 0
    """The number of matrices that were not factored because their κ was not the wanted one."""
    interrupted: bool = False
    records: tuple[tuple[int, float], ...] = ()
    """For each error above all before it: how many matrices had been tried, and its log₁₀."""


def _evolution(loss: Loss, space: Gradings, rng: np.random.Generator, budget: int) -> None:
    """The common climb: one parent, one changed child, and the better of them goes on."""
    climb(space, lambda grades: -loss(np.array(grades)), budget, rng)


def _nelder_mead(loss: Loss, space: Gradings, rng: np.random.Generator, budget: int) -> None:
    start = np.array(space.start)
    # Steps must be long: over short ones the noise of rounding hides the slope.
    simplex = np.vstack([start, np.where(np.eye(len(start)), (start + 0.5) % 1, start)])
    _minimize(loss, start, "Nelder-Mead", initial_simplex=simplex, adaptive=True, xatol=0.01, fatol=math.inf)


def _powell(loss: Loss, space: Gradings, rng: np.random.Generator, budget: int) -> None:
    start = np.array(space.start)
    _minimize(loss, start, "Powell", xtol=0.1, direc=rng.permutation(np.eye(len(start))))


def _minimize(loss: Loss, start: Doubles, method: str, **options: object) -> None:
    from scipy.optimize import minimize

    minimize(loss, start, method=method, bounds=[(0, 1)] * len(start), options=options)


OPTIMIZERS = {"evolution": _evolution, "nelder-mead": _nelder_mead, "powell": _powell}


class _EndOfSearch(Exception):
    """Ends the optimizer, and carries past it any error, which SciPy would report as one of its own."""


@dataclass
class _Objective:
    """The loss, −log₁₀ of the error. It keeps the record, so nothing depends on how the optimizer ends."""

    algorithm: Algorithm
    regrading: Regrading
    budget: int
    progress: Progress | None
    no_gain: float
    result: SearchResult
    best_point: Doubles

    def __call__(self, point: Doubles) -> float:
        if self.result.tried >= self.budget:
            raise _EndOfSearch
        try:
            return self.record(point, self.regrading.matrix(point))
        except Exception as error:
            raise _EndOfSearch from error

    def record(self, point: Doubles, candidate: Candidate | None) -> float:
        result = self.result
        attempt = None if candidate is None else self._attempt(*candidate)
        loss = self.no_gain
        if attempt is None:
            result = replace(result, rejected=result.rejected + 1)
        elif attempt.error is None:
            first = result.first_breakdown or attempt
            result = replace(result, breakdowns=result.breakdowns + 1, first_breakdown=first)
        else:
            loss = min(-log10(attempt.error), loss)
            if result.worst is None or attempt.error > (result.worst.error or 0):
                result, self.best_point = replace(result, worst=attempt), point.copy()
                if attempt.error:
                    result = replace(result, records=(*result.records, (result.tried + 1, -loss)))
        # One assignment, so that Ctrl-C cannot leave the record half made.
        self.result = replace(result, tried=result.tried + 1, start=result.start if result.tried else attempt)
        if self.progress:
            record = f", worst 1e{log10(result.worst.error or 0):.1f}" if result.worst else ""
            self.progress(f"{self.result.tried} of {self.budget} matrices{record}")
        return loss

    def _attempt(self, X: Array, kappa: Real) -> Attempt:
        # Random rounding starts anew, as when the saved matrix is factored again.
        high, measure = self.algorithm.high, self.result.measure
        subject = QRSubject(replace(self.algorithm, high=high and high.restarted()), (measure,))
        X = X.ctx.restarted().array(X)
        outcome = run_subject(subject, [X], self.result.block_size)
        return Attempt(X, kappa, outcome.errors.get(measure), outcome.breakdown)


class Start(NamedTuple):
    """Where the first matrix of a search comes from."""

    source: Source
    shape: Shape
    seed: int
    ctx: Context

    def member(self, log10_kappa: float) -> Array:
        inputs, _ = self.source.draw(self.shape, log10_kappa, self.seed, 0, self.ctx)
        return tall_matrix(inputs[0], self.ctx)


def find_worst(
    algorithm: Algorithm,
    measure: str,
    start: Start,
    log10_kappa: float,
    budget: int,
    optimizer: str = "evolution",
    progress: Progress | None = None,
) -> SearchResult:
    ctx, optimize, rng = start.ctx, OPTIMIZERS[optimizer], seeded_generator(start.seed, 1)
    own = aim_at(log10_kappa, start.member)
    X = own[0] if own else start.member(log10_kappa)
    if X.shape[1] < 2:
        raise ValueError("one column always has κ = 1; raise p or s")
    regrading = Regrading(X, log10_kappa, rng)
    objective = _Objective(
        algorithm,
        regrading,
        budget,
        progress,
        no_gain=-3 * log10(ctx.unit_roundoff),
        result=SearchResult(algorithm.label, start.shape.s, measure),
        best_point=regrading.start,
    )
    try:
        point = regrading.start
        objective.record(point, own or regrading.matrix(point))
        while True:  # an optimizer that has settled starts again, near the best point but not on it
            optimize(objective, Gradings(tuple(point.tolist()), start.shape.s), rng, budget)
            point = np.clip(objective.best_point + rng.normal(0, 0.2, len(point)), 0, 1)
    except _EndOfSearch as stop:
        failure = stop.__cause__
    except KeyboardInterrupt:
        if objective.result.tried == objective.result.rejected:
            raise
        return replace(objective.result, interrupted=True)
    if failure is not None:
        raise failure
    if objective.result.rejected == budget:
        raise ValueError(
            f"none of {budget} matrices kept its κ within {KAPPA_TOLERANCE:.0%} when rounded to {ctx.name}; "
            "lower kappa, raise the budget or use a wider context"
        )
    return objective.result
