"""The search for a whole family on which an error grows fastest. It never sees a bound.

`worst_case.py` holds κ fixed and looks for one matrix. Here κ is free, and the aim is the exponent, so that
the result can be swept like any other family.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import log10
from roundoff.arithmetic.factory import context
from roundoff.experiments.cost import count_cost
from roundoff.experiments.engine import Subject, run_subject
from roundoff.experiments.means import SECONDS_PER_PRODUCT_TERM
from roundoff.experiments.sampling import log10_floor
from roundoff.hunt.climb import climb
from roundoff.hunt.gradings import Grades, Gradings
from roundoff.matrices.families import graded
from roundoff.matrices.family import Family, Shape, seeded_generator
from roundoff.measures.qr_errors import condition_number
from roundoff.text.phrases import Progress

SEARCHED = "searched"
BUDGET = 300

_DECADES = 16
_CONTEXT = "mp640"
"""This precision has room for exponents up to 12 over those decades."""


def hardest_family(
    subject: Subject,
    measure: str,
    shape: Shape,
    seed: int,
    progress: Progress | None = None,
    budget: int = BUDGET,
) -> Family:
    # Gram-Schmidt's errors depend on R alone, so the rows beyond a square are saved.
    small = replace(shape, m=min(shape.m, shape.n + 1))
    ctx, rng = context(_CONTEXT), seeded_generator(seed, 2)
    floor = log10_floor(log10(ctx.unit_roundoff), 2 * shape.n)

    def family(grades: Sequence[float]) -> Family:
        low, high = min(grades[:-2]), max(grades[:-2])
        spread = [(grade - low) / (high - low or 1) for grade in grades[:-2]]
        return Family(SEARCHED, partial(graded, (*spread, *grades[-2:])))

    @cache
    def exponent(grades: Grades) -> float | None:
        X = family(grades).matrix(small, _DECADES, seed, ctx)
        outcome = run_subject(subject, [X], shape.s)
        if not (log10_kappa := log10(condition_number(X))) > _DECADES / 4 or outcome.breakdown:
            return None
        return (outcome.log10_errors[measure] - floor) / max(log10_kappa, _DECADES / 2)

    def tell(tried: int, best: float) -> None:
        if progress:
            progress(f"{subject.label}: searching, {tried} of {budget} matrices")

    space = Gradings((*np.linspace(0, 1, shape.n).tolist(), 0.0, 0.0), shape.s)
    budget = _budget(subject, family(space.start).matrix(small, 1, seed, context("fp64")), shape.s, budget)
    return family(climb(space, exponent, budget, rng, progress=tell).point)


def _budget(subject: Subject, X: Array, block_size: int, most: int) -> int:
    """Return the number of matrices to try: fewer if each is slow, so that a search takes some 10 s."""
    seconds = count_cost(subject, [X], block_size, limit=1).seconds
    seconds += SECONDS_PER_PRODUCT_TERM * X.shape[1] ** 3
    return max(10, min(most, int(10 / seconds)))


@dataclass(eq=False)
class SearchedFamily:
    """The hardest family. It is searched for on first use, after all input has been checked."""

    subject: Subject
    measure: str
    shape: Shape
    seed: int
    progress: Progress | None
    budget: int = BUDGET

    @cached_property
    def _found(self) -> Family:
        return hardest_family(self.subject, self.measure, self.shape, self.seed, self.progress, self.budget)

    def __call__(self, shape: Shape, c: float, rng: np.random.Generator, ctx: Context) -> Array:
        return self._found.build(shape, c, rng, ctx)
