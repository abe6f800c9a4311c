"""`search`: the matrix of a given κ on which a method does worst."""

import math
from collections.abc import Callable
from typing import Any

from roundoff.algorithms.factorization import Choice, configure
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Real, log10
from roundoff.arithmetic.factory import context
from roundoff.experiments.settings import Settings
from roundoff.experiments.sources import input_source
from roundoff.experiments.subjects import MEASURES
from roundoff.matrices.family import Family, log10_of_kappa
from roundoff.text.arguments import block_size_or_s, whole_number
from roundoff.text.names import choose
from roundoff.tools.search.report import SearchReport
from roundoff.tools.search.worst_case import OPTIMIZERS, Start, find_worst


@block_size_or_s
def search(
    method: Choice,
    kappa: Real,
    ctx: str | Context = "fp64",
    family: str | Family | Callable[..., Any] = "default",
    *,
    m: int | None = None,
    p: int = 5,
    s: int = 4,
    seed: int = 0,
    budget: int = 1000,
    measure: str = "loo",
    optimizer: str = "evolution",
    progress: Callable[[str], None] | None = None,
    **routines: Any,
) -> SearchReport:
    """Look for the m×ps matrix of a given κ on which a method has its largest error.

    Ctrl-C returns what was found so far, marked as `interrupted`.

    Args:
        method: a name, such as "HouseQR", "TSQR", "MGS", "CGS", "CholQR", "CholQR2", "BCGSI+A-1S" or
            "BCGSI+A:CholQR" (`roundoff methods` lists all), or a function.
        kappa: each matrix has this κ within 1%, measured after rounding.
        ctx: a context or its name: "fp16", "bf16", "fp32", "fp64", "mp256", "fp16:rounding=up" and so on;
            see `context`.
        family: where the search starts: "piled", "piled_hard", "nested", "glued", "default", "monomial" or
            "lauchli", or a function.
        m: rows.
        p: blocks.
        s: columns in a block; also called `block_size`.
        seed: of all that is random.
        budget: how many matrices to try.
        measure: "loo", "residual" or "cholesky_residual".
        optimizer: "evolution", "nelder-mead" or "powell".
        progress: called with a line of text as the work goes on.
        **routines: those of `qr`.

    Examples:
        >>> import roundoff as ro
        >>> found = ro.search("CGS", kappa=1e4, m=12, p=3, s=2, budget=60)
        >>> found.worst.error > found.start.error
        True
    """
    algorithm, ctx = configure(method, **routines), context(ctx).restarted()
    measure, optimizer = choose("measure", measure, MEASURES), choose("optimizer", optimizer, OPTIMIZERS)
    log10_kappa, log10_u = log10_of_kappa(kappa), log10(ctx.unit_roundoff)
    if not 0 < log10_kappa < -log10_u:
        raise ValueError(
            f"kappa must lie between 1 and 1/u, which is 2^{-log10_u / math.log10(2):.0f} in {ctx.name}; "
            "past that, rounding decides κ, so use a wider context"
        )
    start = Start(input_source(family), Settings(m=m, p=p, s=s).shape({}), seed, ctx)
    budget = whole_number("budget", budget, 1)
    found = find_worst(algorithm, measure, start, log10_kappa, budget, optimizer, progress)
    return SearchReport(**vars(found))
